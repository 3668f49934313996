"""Searches and verdicts on synthetic curves, where a block fails if the SNR is below its own Gaussian threshold."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from phnbench.analysis.budget import REACHED, UNDECIDED, sentence
from phnbench.statistics import adaptation
from phnbench.statistics.bootstrap import Cells
from phnbench.statistics.crossing import Measured, block_quality, crossing, needs_less
from phnbench.statistics.margin import Gap, MarginSearch
from phnbench.statistics.moments import Moments
from phnbench.statistics.search import Search
from phnbench.statistics.stopping import Stop

TARGET = 0.1


def measured(thresholds, snr_db):
    cells = Cells()
    cells.add(wrong := snr_db < thresholds)
    return Measured(snr_db, Moments.of(wrong), 1, {0: cells})


def searched(thresholds, tolerance_db=0.25):
    stop = Stop(min_frames=min(32, len(thresholds)), max_frames=len(thresholds), tolerance_db=tolerance_db)
    search = Search(start_db=0, targets=[TARGET], quality=block_quality, stop=stop, batch_frames=8)
    points = {}
    while wanted := search.step([points[snr_db] for snr_db in sorted(points)], []).frames:
        points |= {snr_db: measured(thresholds[:frames], snr_db) for snr_db, frames in wanted.items()}
    return crossing([points[snr_db] for snr_db in sorted(points)], TARGET, block_quality, cubic=False)


def thresholds_for(rng, needed_db, spread_db, frames):
    return needed_db + spread_db * (rng.normal(size=frames) - ndtri(1 - TARGET))


@pytest.mark.parametrize("needed_db", [3.05, 3.3, 5.55, 6.9])
@pytest.mark.parametrize(("spread_db", "frames"), [(0.03, 64), (0.15, 64), (0.1, 128)])
def test_the_search_is_unbiased_on_a_steep_curve(needed_db, spread_db, frames):
    rng = np.random.default_rng(0)
    found = [searched(thresholds_for(rng, needed_db, spread_db, frames)).snr_db for _ in range(20)]
    assert np.mean(found) == pytest.approx(needed_db, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("spread_db", "frames"), [(0.1, 16), (0.1, 64), (1, 64), (4, 128)])
def test_the_scheme_that_is_a_little_worse_is_seldom_named_the_winner(spread_db, frames):
    rng, wrong = np.random.default_rng(0), []
    for needed_db in rng.uniform(3, 12, 100):
        better, worse = (searched(thresholds_for(rng, needed_db + more, spread_db, frames)) for more in (0, 0.001))
        wrong.append(needs_less(worse, better))
    assert np.mean(wrong) <= 0.05


@pytest.mark.parametrize(("spread_db", "frames"), [(0.5, 64), (2, 64), (4, 256)])
def test_ten_standard_errors_are_always_significant(spread_db, frames):
    rng = np.random.default_rng(0)
    density = np.exp(-(ndtri(TARGET) ** 2) / 2) / np.sqrt(2 * np.pi) / spread_db
    error_db = np.sqrt(2 * TARGET * (1 - TARGET) / frames) / density
    for needed_db in rng.uniform(3, 12, 40):
        pair = [searched(thresholds_for(rng, needed_db + more, spread_db, frames), 0.05) for more in (0, 10 * error_db)]
        assert needs_less(*pair)


def budget_row(**keys):
    return pd.DataFrame([{"scheme": "a", "status": REACHED, "loss_db": 1} | keys])


def with_margin(value, low, high):
    return sentence(budget_row(margin_db=value, margin_db_low=low, margin_db_high=high))


def test_a_budget_claims_only_what_its_interval_shows():
    assert with_margin(1.7, 1.2, 2.1) == "a has 1.7 dB (1.2 to 2.1) to spare."
    assert with_margin(-3, -np.inf, -2) == "a needs at least 2.0 dB less phase noise."
    assert with_margin(1.7, -np.inf, 3).startswith("a is undecided: its margin may be anything from -∞ to +3.0 dB. To")
    row = budget_row(status=UNDECIDED, margin_db=np.nan, margin_db_low=np.nan, margin_db_high=np.nan)
    assert sentence(row).startswith("a is undecided")


@pytest.mark.slow
@pytest.mark.parametrize("frames", [64, 256])
def test_a_margins_interval_holds_the_truth(frames):
    rng, covered = np.random.default_rng(0), []
    search = MarginSearch(loss_db=1, lowest_db=-40, highest_db=16)
    for truth_db in rng.uniform(-5, 5, 60):
        shared, own = rng.normal(0, 0.3, (2, frames))
        bound, gaps = searched(3 + (shared * 2**0.5)), {}
        while shifts := search.wanted(gaps, frames):
            for shift_db in shifts:
                ici = (1 - 10**-0.1) * 10 ** ((shift_db - truth_db) / 10)
                gap_db = -10 * np.log10(1 - ici) if ici < 1 else np.inf
                gaps[shift_db] = Gap.of(searched(3 + gap_db + shared + own), bound, frames)
        margin = search.margin(gaps)
        covered.append(margin.low <= truth_db <= margin.high)
    assert np.mean(covered) >= 0.95


@pytest.mark.parametrize(("spread", "frames"), [(0.2, 16), (0.2, 64), (1, 64), (1, 512), (3, 256)])
def test_the_range_of_an_adapted_payload_holds_the_truth(spread, frames):
    rng, covered = np.random.default_rng(0), []
    search = adaptation.Search([adaptation.Rung(4, 100 * (mcs + 1)) for mcs in range(20)], TARGET)
    for reach in rng.uniform(8, 16, 200):
        reaches, trials = reach + spread * rng.normal(size=frames), {}
        while wanted := search.wanted(trials):
            mcs, whole = wanted
            errors = Moments.of(mcs > reaches[: frames if whole else adaptation.PROBE_FRAMES])
            trials[mcs] = adaptation.Trial(errors, whole)
        blers = ndtr((np.arange(20) - reach) / spread)
        truth = max(
            (1 - bler) * rung.payload_bits for bler, rung in zip(blers, search.rungs, strict=True) if bler <= TARGET
        )
        least, most = search.payload_range(trials)
        covered.append(least <= truth <= most)
    assert np.mean(covered) >= 0.95
