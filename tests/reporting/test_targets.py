import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import phnbench as pb
from helpers import coded, command, run, scenario

TARGETS = [0.3, 0.15]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("targets")


@pytest.fixture(scope="module")
def results(out):
    return run(scenario("cpe-only", "no-phn", snr_db=[7, 10, 13, 16, 19], target_ser=TARGETS, count=64), out=out)


def test_every_target_has_its_snr_and_gap_in_the_terminal_and_in_latex(results, out):
    printed = command("report", out, "--no-figures").stdout
    plain, with_cost = ((out / f"tables/{name}.tex").read_text() for name in ("ranking", "ranking-with-cost"))
    for row in results.ranking.query("not bound").itertuples():
        for text in (printed, plain, with_cost):
            assert f"{row.snr_needed_db:.2f}" in text
            assert f"{row.net_gap_db:.2f}" in text
        assert f"{row.multiplications_per_symbol:,}" in with_cost


@pytest.mark.parametrize("target", TARGETS)
def test_plot_draws_the_gap_at_a_target(results, target):
    axes = results.plot("gaps", ax=Figure().add_subplot(), target=target)
    (gap_db,) = results.ranking.query("not bound and target_ser == @target").net_gap_db
    assert f"{gap_db:.2f}" in [text.get_text() for text in axes.texts]


def test_plot_names_the_targets_that_there_are(results):
    with pytest.raises(pb.InputError, match=r"target: .*\(0.3, 0.15\), not 0.5"):
        results.plot("gaps", target=0.5)


def test_without_bands_only_a_rate_from_a_few_errors_is_hollow():
    results = run(scenario("no-phn", snr_db=[10, 18], count=32))
    many, few = results.table.itertuples()
    assert 0 < few.symbol_errors < 10 < many.symbol_errors
    for bands, expected in ((False, [[18, few.ser]]), (True, [])):
        lines = results.plot("ser", ax=Figure().add_subplot(), bands=bands).lines
        assert [xy for line in lines if line.get_mfc() == "white" for xy in line.get_xydata().tolist()] == expected


def test_the_data_rate_is_the_payload_over_the_slots_duration():
    link = {"resource_blocks": 10, "spacing_hz": 120e3, "fft_size": 2048}
    row = run(coded("no-phn", link=link, snr_db=[20], count=2)).table.iloc[0]
    assert row.goodput_mbit_per_s == pytest.approx(row.payload_bits / (14 * (2048 + 144) / 2048 / 120e3) / 1e6)


@pytest.mark.slow
def test_a_report_lists_its_answers_first_and_draws_the_gaps_at_each_target(folder):
    link = {"resource_blocks": 20, "symbols_per_frame": 2}
    given = [
        scenario("cpe-only", "no-phn", name="plain", snr_db=[10, 16, 22], target_ser=TARGETS, count=16),
        coded("cpe-only", "no-phn", name="slot", link=link, channel="uma", snr_db=[4, 8, 12], count=16),
    ]
    run(given, out="out", figures=True)
    page = (folder / "out/report.html").read_text()
    assert re.findall(r"<h2>(.*?)</h2>", page)[:3] == ["Answers", "plain", "slot"]
    for anchor, name in re.findall(r'<a href="#(.*?)">(.*?)</a>', page):
        assert re.search(rf'id="{anchor}">\s*<h2>{name}</h2>', page)
    assert len(list(folder.glob("out/figures/plain-gaps*.svg"))) == 2
    assert "20 resource blocks (240 sub-carriers)" in page
    assert "32 × 8 antenna elements at the transmitter" in page
    shown = re.findall(r"<small>slot-(.*?)</small>", re.sub(r"(?s)<details.*?</details>", "", page))
    assert shown == ["gaps", "bler", "multiplications"]
    assert not list(folder.glob("out/figures/slot-throughput*"))


@pytest.mark.slow
def test_the_leaderboard_names_the_best_receiver_within_each_cost(folder):
    schemes = ["cpe-only", "lean-smoother", "phase-smoother", "no-phn"]
    schemes = [{"kind": kind} | ({} if kind == "no-phn" else {"pilots": 16, "pilot_energy": 1}) for kind in schemes]
    overrides = {"scheme": schemes, "stop.max_frames": 128}
    ranking = pb.leaderboard(["uma-los-coded"], out="out", overrides=overrides, workers=1, progress=False).ranking
    table = pd.read_csv("out/affordable.csv")
    assert table.cost_limit.tolist() == [3, 12, 30, 100]
    assert table.scheme.tolist()[:3] == ["cpe-only", "lean-smoother", "lean-smoother"]
    assert table.scheme[3] == ranking.query("rank == 1").scheme.item()
    assert np.all(table.multiplications_per_symbol <= table.cost_limit * 8 * 1024)
    assert table.latency_symbols.tolist() == [0, 0, 0, 0]
