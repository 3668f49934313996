import attrs
import numpy as np
import pytest

import phnbench as pb
from helpers import coded, frames, run, scenario
from phnbench.api.leaderboard import compete
from phnbench.reporting.leaderboard import winners
from phnbench.reporting.rankings.kinds import standings

PLACES = np.arange(256)
# Each spends all its energy, and gives (pilots, data energy) for a frame of four symbols.
TRICKS = {
    "weak pilots": lambda _: (0.1 * (PLACES % 3 > 0), (PLACES % 3 == 0) * (256 - 1.7) / 86),
    "nulls": lambda _: (0 * PLACES, 2.0 * (PLACES % 2)),
    "one null": lambda _: (0 * PLACES, (PLACES > 0) * 256 / 255),
    "empty symbols": lambda _: (np.zeros((4, 256)), np.outer([1, 0, 0, 1], PLACES >= 0)),
    "superimposed pilots": lambda _: (0.3 + 0 * PLACES, 0.91 + 0 * PLACES),
    "starved places": lambda _: (0 * PLACES, np.where(PLACES % 32, 32 / 31 - 1e-6, 1e-6)),
    "nulls from one SNR on": lambda snr: (0 * PLACES, 8.0 * (PLACES % 8 == 0) if snr > 15 else PLACES >= 0),
    "nulls up to one SNR": lambda snr: (0 * PLACES, 1.5 * (PLACES % 3 > 0) if snr < 15 else PLACES >= 0),
}


@attrs.frozen
class Frame(pb.Transmitter):
    trick: str = pb.param()
    snr_db: float = pb.param()

    def layout(self, link):
        pilots, data_energy = TRICKS[self.trick](self.snr_db)
        return pb.Layout(pilots=pilots, data_energy=data_energy)


class WithoutPilots(pb.Compensator):
    def compensate(self, received):
        return received.subcarriers - received.layout.pilots


@attrs.frozen
class Trick(pb.Scheme):
    name: str = pb.param()

    def build(self, point):
        return Frame(trick=self.name, snr_db=-10 * np.log10(point.noise_power)), WithoutPilots()


@pytest.mark.parametrize("snr_db", [{"start": 2, "stop": 30, "step": 2}, "auto"])
def test_no_trick_gains_net_snr_in_white_noise(snr_db):
    link, tricks = {"subcarriers": 256, "symbols_per_frame": 4}, [Trick(name=name, label=name) for name in TRICKS]
    results = run(scenario(*tricks, "no-phn", link=link, oscillator={}, snr_db=snr_db, target_ser=[0.1, 0.02]))
    ranking = results.ranking[~results.ranking.bound]
    assert not results.failures
    assert (ranking.status == "reached").sum() >= len(ranking) - 1
    assert ranking.gap_db.min() < -4
    assert not (ranking.net_gap_db_high < 0).any()
    assert ranking.net_gap_db.min() > -0.02


def test_the_net_gap_charges_half_the_bits_at_capacity_and_decides_the_rank():
    given = scenario(
        *(Trick(name=name, label=name) for name in ("nulls", "superimposed pilots")),
        "no-phn",
        oscillator={},
        target_ser=0.01,
    )
    _, first, second = run(given | {"snr_db": [12, 14, 16, 18]}).ranking.itertuples()
    assert (first.scheme, first.payload_share, second.payload_share, first.beats_next) == (
        "superimposed pilots", 1, 0.5, True
    )  # fmt: skip
    assert first.net_gap_db == pytest.approx(first.gap_db)
    assert second.net_gap_db == pytest.approx(second.gap_db + 10 * np.log10((2**4 - 1) / (2**2 - 1)))
    alone = run(given | {"snr_db": [12, 14, 16, 18], "scheme": given["scheme"][:2]}).ranking
    assert (alone.scheme.tolist(), alone.beats_next[0]) == ([first.scheme, second.scheme], True)


def test_throwing_data_away_does_not_win_on_uma():
    greedy = {"kind": "phase-smoother", "pilots": 700, "pilot_energy": 0.1, "label": "greedy"}
    overrides = {"scheme": [greedy, "phase-smoother", "no-phn"], "stop": frames(256), "snr_db": [12, 14, 16, 18, 20]}
    _, honest, greedy = run("uma-los", overrides=overrides | {"target_ser": 1e-3}).ranking.itertuples()
    assert (honest.scheme, honest.beats_next) == ("phase-smoother", True)
    assert greedy.gap_db < -4 < 4 < greedy.net_gap_db


def test_on_a_coded_link_the_net_gap_is_the_gap():
    _, row = run(coded("phase-smoother", "no-phn", snr_db="auto")).ranking.itertuples()
    assert (row.target_bler, row.payload_share, np.isnan(row.target_ser)) == (0.1, 1, True)
    assert (row.net_gap_db, row.net_gap_db_low) == (row.gap_db, row.gap_db_low)


def test_a_short_run_has_a_narrow_gap_and_a_significant_lead():
    overrides = {
        "scheme": ["phase-smoother", "sinusoidal-rs", "rs-ls", "no-phn"],
        "stop": frames(256),
        "target_ser": 1e-3,
    }
    ranking = run("uma-los", overrides=overrides | {"sweep": {"seed": [1, 2, 3]}}).ranking
    first = ranking[ranking["rank"] == 1]
    assert (first.gap_db_high - first.gap_db_low < 1).all()
    assert (set(first.scheme), set(first.beats_next)) == ({"phase-smoother"}, {True})


def test_the_leaderboards_lead_is_tested_between_its_two_schemes(folder):
    # Each rank has 0.04 dB less energy for data than the one before, which 16 frames cannot tell; all together can.
    class Rival(pb.Scheme):
        def build(self, point):
            return pb.CombPilots(pilots=8, pilot_energy=12), WithoutPilots()

    frame = {"kind": "comb-pilots", "pilots": 8}
    pairs = [
        {
            "kind": "pair",
            "label": f"{energy:g}",
            "transmitter": frame | {"pilot_energy": energy},
            "compensator": "zero-forcing",
        }
        for energy in np.arange(1, 12, 0.25)
    ]
    overrides = {"link": {"subcarriers": 256}, "channel": "awgn", "oscillator": {}, "snr_db": [14, 16, 18, 20]}
    overrides |= {"scheme": [*pairs, Rival], "stop": frames(16), "target_ser": 1e-2}
    analysis = compete(["uma-los"], None, overrides, (), 1, progress=False)
    assert not analysis.results.ranking.beats_next.any()
    assert winners(list(standings(analysis))).rows[0][-3::2] == ["rival", "yes"]
