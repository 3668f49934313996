import re

import numpy as np
import pytest

import phnbench as pb
from helpers import coded, command, run, scenario

CPE = {"kind": "cpe-only", "pilots": 8, "pilot_energy": 1}
NEARLY = CPE | {"pilot_energy": 1.1, "label": "nearly"}
ADAPTING = {"code": {"mcs": "auto"}, "count": 48}


def printed(folder, given):
    results = run(given, out=folder / "out")
    return results, " ".join(command("report", folder / "out", "--no-figures").stdout.split())


def test_a_sure_winner_is_named_with_its_intervals(folder):
    results, text = printed(folder, coded("phase-smoother", CPE | {"pilots": 64}, "no-phn", snr_db="auto"))
    best = results.ranking.query("rank == 1").iloc[0]
    interval = f"({best.snr_needed_db_low:.1f} to {best.snr_needed_db_high:.1f})"
    assert f"phase-smoother is first: it needs {best.snr_needed_db:.1f} dB {interval}" in text
    assert f"is {best.gap_db:.2f} dB ({best.gap_db_low:.2f} to {best.gap_db_high:.2f})" in text
    assert "undecided" not in text


def test_schemes_that_few_frames_cannot_tell_apart_are_undecided(folder):
    text = printed(folder, coded(CPE, NEARLY, snr_db="auto", count=64))[1]
    assert re.search(r"First place is undecided between \S+ and \S+: .* To decide, raise stop.max_frames", text)
    assert "is first" not in text


def test_a_target_that_the_frames_cannot_show_is_neither_reached_nor_missed(folder):
    text = printed(folder, coded(CPE, snr_db=[30], count=16, target_bler=0.01, oscillator={}))[1]
    assert "Whether any scheme reaches a BLER of 1e-2 is undecided. To decide" in text


def test_a_sweep_counts_only_sure_first_places_and_its_table_has_intervals(folder):
    text = printed(folder, coded(CPE, NEARLY, snr_db="auto", count=64, sweep={"code.rate": [0.3, 0.5]}))[1]
    assert "First place is undecided at 2 of the 2 links" in text
    assert len(re.findall(r"\d\.\d\d±\d\.\d\d", text)) == 4


def test_a_curve_goes_through_its_stated_crossing():
    results = run(coded(CPE, snr_db=[6, 8, 10, 12]))
    line = results.plot("bler").get_lines()[0]
    needed_db = results.ranking.snr_needed_db[0]
    assert np.interp(needed_db, line.get_xdata(), line.get_ydata()) == pytest.approx(0.1)
    assert needed_db not in np.asarray(line.get_xdata())[line.get_markevery()]


@pytest.mark.slow
def test_adapting_runs_are_compared_at_their_shared_snrs_and_one_target(folder):
    run(coded("phase-smoother", snr_db=[5, 10], **ADAPTING), out="a")
    run(coded(CPE, snr_db=[5, 10, 25], **ADAPTING), out="b")
    merged = pb.report(["a", "b"], out="both", figures=False)
    shared = merged.table.query("snr_db <= 10").groupby("scheme").goodput.mean()
    assert merged.ranking.set_index("scheme").mean_goodput.to_dict() == pytest.approx(shared.to_dict())
    run(coded(CPE, snr_db=[5], target_bler=0.3, **ADAPTING), out="c")
    run(coded(CPE, snr_db=[7], **ADAPTING), out="d")
    for other, cause in (("c", "target_bler"), ("d", "no SNR in common")):
        with pytest.raises(pb.InputError, match=cause):
            pb.report(["a", other], out="refused")


@pytest.mark.parametrize(("link", "latency"), [({}, 0), ({"channel_estimate": "dmrs", "dmrs_symbols": [2, 11]}, 11)])
def test_the_latency_counts_the_wait_for_the_channels_estimate(link, latency):
    link = {"subcarriers": 96, "symbols_per_frame": 14} | link
    row = run(scenario(CPE, link=link, count=8)).ranking.iloc[0]
    assert (row.lookahead_symbols, row.latency_symbols) == (0, latency)
