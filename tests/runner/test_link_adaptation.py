import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import phnbench as pb
from helpers import coded, command, run
from phnbench.coding.code import MCS_TABLES
from phnbench.statistics.adaptation import PROBE_FRAMES, Rung, Search, Trial
from phnbench.statistics.moments import Moments

SCHEMES = ({"kind": "cpe-only", "pilots": 8}, "no-phn")
AUTO = {"code": {"mcs": "auto"}, "snr_db": [-12, 6, 16], "count": 96}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("adapted")


@pytest.fixture(scope="module")
def adapted(out):
    return run(coded(*SCHEMES, **AUTO), out=out, figures=True)


@pytest.mark.slow
def test_it_finds_what_a_sweep_of_every_mcs_finds_in_a_fraction_of_the_frames(adapted):
    swept = run(coded(*SCHEMES, **AUTO | {"code": {"mcs": 0}, "sweep": {"code.mcs": list(range(29))}}))
    met = swept.table.query("bler <= 0.1").sort_values("goodput").groupby(["scheme", "snr_db"]).last()
    found = adapted.table.query("snr_db > 0").set_index(["scheme", "snr_db"]).sort_index()
    for ours, theirs in (("mcs", "code.mcs"), ("goodput", "goodput"), ("ber", "ber"), ("payload_bits", "payload_bits")):
        assert found[ours].tolist() == met[theirs].tolist()
    loss = 100 * (1 - met.goodput["cpe-only"] / met.goodput["no-phn"])
    assert found.goodput_loss_percent["cpe-only"].tolist() == pytest.approx(loss.tolist())
    assert adapted.simulated_frames < swept.simulated_frames / 5


def test_an_snr_that_no_mcs_meets_has_no_goodput_and_says_so(adapted, out):
    rows = adapted.table.query("snr_db < 0")
    assert (rows.goodput.tolist(), rows.goodput_high.max(), rows.mcs.isna().all()) == ([0, 0], 0, True)
    assert rows.note.str.startswith("no MCS meets the target").all()
    assert "no MCS meets the target for cpe-only at -12 dB" in (out / "report.html").read_text()


def test_it_is_ranked_by_goodput_drawn_resumed_and_rebuilt(adapted, out):
    means = adapted.table.groupby("scheme").goodput.mean()
    assert adapted.ranking.set_index("scheme").mean_goodput.to_dict() == pytest.approx(means.to_dict())
    assert {"goodput", "loss-percent", "mcs"} <= {
        path.stem.split("-", 1)[1].removeprefix("goodput-") for path in out.glob("figures/*.svg")
    }
    assert pb.report(out).table.equals(adapted.table)
    assert run(coded(*SCHEMES, **AUTO), out=out).simulated_frames == 0
    assert (
        "With the best MCS for a BLER of 1e-1 at each SNR, cpe-only carries"
        in command("report", out, "--no-figures").stdout
    )


@settings(max_examples=200)
@given(st.lists(st.integers(-1, 12), min_size=3, max_size=3), st.floats(0, 0.1))
def test_the_search_finds_the_best_wherever_each_constellation_gives_out(reaches, edge):
    rungs = [Rung(2**bits, round(1000 * bits * rate)) for bits, rate in MCS_TABLES[1]]
    blers, is_open = [], True
    for order, reach in zip((4, 16, 64), reaches, strict=True):
        is_open &= reach >= 0
        places = range(sum(rung.order == order for rung in rungs))
        blers += [1 if place > reach or not is_open else edge * (place == reach) for place in places]
    search, trials = Search(rungs, 0.1), {}
    while wanted := search.wanted(trials):
        frames = 1000 if wanted[1] else PROBE_FRAMES
        trials[wanted[0]] = Trial(Moments.of(np.arange(frames) < round(blers[wanted[0]] * frames)), wanted[1])
    goodputs = [
        (1 - round(bler, 3)) * rung.payload_bits * (bler <= 0.1) for bler, rung in zip(blers, rungs, strict=True)
    ]
    best = search.best(trials)
    assert (0 if best is None else goodputs[best]) == pytest.approx(max(goodputs), rel=2e-3)
    assert sum(trial.whole for trial in trials.values()) <= 5


def test_the_overhead_sizes_the_block_as_the_standard_does():
    link = {"resource_blocks": 8, "symbols_per_frame": 12, "channel_estimate": "dmrs", "dmrs_symbols": [0]}
    given = coded("no-phn", link=link, code={"mcs": 20}, count=1, sweep={"code.overhead": [0, 18]})
    # 8 · (132 − X) places of 6 · 567/1024 bits are 3508 and 3030, or 3488 and 3008 in steps of 32; then the table.
    assert run(given).table.payload_bits.tolist() == [3496, 3104]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run uma-los-coded --set code.mcs=auto", 'code.mcs: cannot be "auto" while the SNR is searched'),
        ("budget uma-los-coded --set code.mcs=auto", "or a budget"),
        ("export nr-60ghz-coded --set sweep={} --out sent --set code.mcs=auto --set snr_db=9", "give one MCS"),
        ("run uma-los-coded --set code.overhead=8", "code.overhead: NR has an overhead of 0, 6, 12 or 18"),
        ("run uma-los-coded --set code.overhead=12 --set link.symbols_per_frame=1", "leaves no resource element"),
        ("run three-path --set figures.math=true --set scheme.rs-ls.label=$\\nosuch$", "Unknown symbol: \\nosuch"),
    ],
)
def test_bad_input_gets_one_line(folder, words, cause):
    done = command(*words.split())
    assert (done.returncode, cause in done.stderr, len(done.stderr.splitlines())) == (2, True, 1), done.stderr


@pytest.mark.parametrize(("keys", "tables", "top"), [({}, [2, 4], 26), ({"mcs_table": 1}, [1, 1], 28)])
def test_without_a_table_the_search_goes_on_into_the_larger_constellations(keys, tables, top):
    # Capacity at 23 dB is 7.6 bits: well above the 5.6 of table 1, and below the 7.9 of the lowest 1024-QAM.
    done = run(coded("no-phn", code={"mcs": "auto"} | keys, snr_db=[23, 40], count=32))
    assert (done.table.mcs_table.tolist(), done.table.mcs[1]) == (tables, top)
    axes = done.plot("mcs")
    labels = [axes.yaxis.get_major_formatter()(height) for height in axes.get_lines()[0].get_ydata()]
    assert labels == [f"{tables[0]}:{done.table.mcs[0]}", f"{tables[1]}:{top}"]


def test_an_amplifiers_back_off_is_charged():
    def goodput(snr_db, **keys):
        return run(coded("no-phn", code={"mcs": "auto"}, snr_db=snr_db, count=32, **keys)).table.goodput[0]

    # So far below saturation the amplifier is linear.
    assert goodput(38, impairment={"tx": {"kind": "rapp", "backoff_db": 30}}) == goodput(8) < goodput(38)
