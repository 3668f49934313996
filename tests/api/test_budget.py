import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import phnbench as pb
from helpers import WIENER, coded, command, environment, run, scenario
from phnbench.simulation.decades import bands_of, decade_shares, decades
from phnbench.simulation.plan import make_plan
from phnbench_schemes.smoother.turbo_smoother import TurboSmoother

SMOOTHER = {"kind": "phase-smoother", "pilots": 8}
CPE = {"kind": "cpe-only", "pilots": 8, "pilot_energy": 1}
STOP = {"max_frames": 2048}


def link(*schemes, **keys):
    return scenario(*schemes, **{"target_ser": 0.03, "stop": STOP} | keys)


def budget(given, **options):
    return pb.budget(given, **{"workers": 1, "progress": False, "figures": False} | options)


def wiener(shift_db):
    return WIENER | {"variance_rad2_per_s": WIENER["variance_rad2_per_s"] * 10 ** (shift_db / 10)}


def loss_on_another_seed(given, **oscillators):
    keys = {"seed": 99, "snr_db": "auto", "stop": {"max_frames": 8192}, "oscillator": oscillators}
    return run(given | keys, schemes=["no-phn"]).ranking.net_gap_db[1]


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    costly = {"kind": "cpe-only", "pilots": 100, "pilot_energy": 1, "label": "<costly>"}
    given = link(CPE, SMOOTHER, costly)
    return given, budget(given, out=tmp_path_factory.mktemp("budget"), figures=True)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [CPE, SMOOTHER], ids=["cpe-only", "phase-smoother"])
def test_an_oscillator_shifted_by_its_margin_costs_the_loss_on_another_seed(found, scheme):
    row = found[1].table.set_index("scheme").loc[scheme["kind"]]
    assert row.margin_db_low < row.margin_db < row.margin_db_high
    assert loss_on_another_seed(link(scheme), rx=wiener(row.margin_db)) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_so_it_does_on_a_coded_link_with_one_end_shifted():
    given = coded(CPE, oscillator={"tx": wiener(-10), "rx": WIENER}, stop=STOP)
    margin = budget(given, end="rx", loss_db=0.8).table.margin_db[0]
    assert loss_on_another_seed(given, tx=wiener(-10), rx=wiener(margin)) == pytest.approx(0.8, abs=0.2)


def test_it_leads_with_a_sentence_and_says_when_the_pilots_alone_cost_too_much(found):
    table = found[1].table
    assert table.status.tolist() == ["reached", "reached", "pilots alone cost more than the loss"]
    spare, short = (table.loc[row, ["margin_db", "margin_db_low", "margin_db_high"]] for row in (0, 1))
    assert found[1].headline == (
        "phase-smoother has {:.1f} dB ({:.1f} to {:.1f}) to spare; ".format(*spare)
        + "cpe-only needs {0:.1f} dB ({2:.1f} to {1:.1f}) less phase noise; ".format(*-short)
        + "<costly> loses more than 1 dB to its pilots alone."
    )
    page = (found[1].out / "report.html").read_text()
    assert page.index(") to spare") < page.index("<img") < page.index("<table")
    assert "<costly>" not in page
    assert pd.read_csv(found[1].out / "budget.csv").margin_db.tolist()[:2] == pytest.approx(table.margin_db[:2])


def test_a_mask_is_the_spectrum_raised_by_the_margin(found):
    mask, margin = found[1].masks.query("scheme == 'cpe-only'"), found[1].table.margin_db[1]
    expected = 10 * np.log10(wiener(margin)["variance_rad2_per_s"] / (2 * np.pi * mask.offset_hz) ** 2)
    assert len(mask) > 10
    assert mask.level_dbc_hz.tolist() == pytest.approx(expected.tolist(), abs=0.01)


def test_after_cpe_removal_each_decade_leaves_its_share_of_the_ici(found):
    rows = found[1].decades.query("scheme == 'cpe-only'")
    bands = zip(rows.from_hz / 1e6, rows.to_hz / 1e6, strict=True)
    ici = np.array([quad(lambda f: (1 - np.sinc(f) ** 2) / f**2, *band, limit=500)[0] for band in bands])
    # 2,048 symbols give each share to about 0.01.
    assert rows.share.tolist() == pytest.approx(ici / ici.sum(), abs=0.03)


@pytest.mark.slow
def test_it_resumes_and_does_not_depend_on_the_workers_or_the_other_schemes(found):
    given, first = found
    assert budget(given, out=first.out, figures=True).simulated_frames == 0
    alone = budget(link(CPE), workers=2).table
    pd.testing.assert_frame_equal(alone, first.table[1:2].reset_index(drop=True))


@pytest.mark.slow
def test_a_plugins_oscillator_is_shifted_although_it_wraps_its_phase(found):
    @attrs.frozen
    class Walk(pb.Oscillator):
        def draw(self, rng, frames, samples, link):
            steps = rng.normal(0, (1e5 / link.sample_rate_hz) ** 0.5, (frames, samples))
            return (steps.cumsum(axis=1) + rng.uniform(0, 7, (frames, 1))) % (2 * np.pi) - np.pi

        def increment_variance(self, samples, link):
            return 1e5 / link.sample_rate_hz * np.arange(samples)

    own, built_in = budget(link(CPE, oscillator={"rx": Walk()})).table.iloc[0], found[1].table.iloc[1]
    assert own.margin_db_low < built_in.margin_db_high
    assert built_in.margin_db_low < own.margin_db_high


def test_the_margin_comes_on_top_of_a_scenarios_own_shift():
    margins = [
        budget(link(CPE, oscillator={"rx": {"kind": "tr38803-ue", "shift_db": shift}})).table.margin_db[0]
        for shift in (0, -4)
    ]
    assert margins[1] - margins[0] == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--loss-db", 0], "loss_db"), (["--end", "middle"], "middle"), (["--end", "tx"], "no phase noise to shift")],
)
def test_the_command_refuses_what_has_no_budget(path, folder, words, message):
    done = command("budget", path, *words)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr
    assert not (folder / "reports").exists()


@pytest.mark.slow
def test_a_receiver_with_the_decoder_is_not_charged_for_slow_noise_that_it_follows():
    """It follows about five cosine modes here, so an ideal smoother leaves 5 % of its error below the spacing."""
    shared = environment(coded("turbo-smoother"))
    plan = make_plan(TurboSmoother(), shared, 7)
    shares = decade_shares(plan, shared, {"rx": bands_of(shared.rx, shared.link)}, 0)
    assert sum(share for share, (_, high) in zip(shares, decades(shared.link), strict=True) if high <= 1e6) < 0.1
    assert shares.sum() == pytest.approx(1)
