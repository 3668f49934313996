"""A verdict, a cause or a suggestion is right or absent, and no floor is silent."""

import attrs
import numpy as np
import pytest

import phnbench as pb
from helpers import WIENER, coded, command, run, scenario
from phnbench.scoring import calibration
from phnbench_schemes import Learned

SLOT = {"spacing_hz": 120e3, "resource_blocks": 16, "symbols_per_frame": 14, "channel_estimate": "dmrs"}


def test_a_lead_at_one_snr_is_significant_where_the_paired_test_says_so():
    results = run(scenario("cpe-only", "phase-smoother", snr_db=20, target_ser=0.1, count=64))
    assert results.ranking.status.tolist() == ["at most"] * 2
    assert (results.ranking.scheme[0], results.ranking.beats_next[0]) == ("phase-smoother", True)


def test_fewer_errors_that_are_bought_with_less_data_are_no_lead():
    sparse = {"kind": "cpe-only", "pilots": 128, "pilot_energy": 0.1, "label": "sparse"}
    full = {"kind": "cpe-only", "pilots": 16, "pilot_energy": 1}
    results = run(scenario(sparse, full, oscillator={}, snr_db=15, target_ser=0.1, count=64))
    assert (results.comparisons.better[0], results.ranking.scheme[0]) == ("sparse", "cpe-only")


def test_a_difference_of_rates_stays_within_one():
    results = run(
        coded("cpe-only", "no-phn", oscillator={"rx": WIENER | {"variance_rad2_per_s": 3e6}}, snr_db=20, count=8)
    )
    assert results.comparisons[["bler_difference", "bler_difference_high"]].iloc[0].tolist() == [1, 1]


def test_a_budget_looks_below_a_shift_at_which_a_scheme_declines():
    link = {"subcarriers": 192, "spacing_hz": 120e3, "symbols_per_frame": 14}
    given = coded("rs-ls", link=link, code={"mcs": 26}, stop={"max_frames": 64})
    assert run(given).table.status[0] == "declined"
    assert pb.budget(given, loss_db=4, workers=1, progress=False).table.margin_db[0] == pytest.approx(-14, abs=2)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"link.num_layers": 2}, "has layers and rx_chains"),
        ({"code.harq": True}, "no HARQ"),
        ({"link.weather": 1}, "unknown key 'weather'. Known"),
        (
            {"link.subcarriers": 32768, "scheme": [{"kind": "blind-phase-search", "pilots": 1024}]},
            r"scheme\[0\].pilots",
        ),
    ],
)
def test_an_error_names_only_what_exists(overrides, message):
    with pytest.raises(pb.InputError, match=message):
        run(coded("no-phn"), overrides=overrides)


@pytest.mark.parametrize(
    "assignments",
    [("link.subcarriers=16", "scheme=cpe-only", "scheme.cpe-only.pilots=30"), ("seed=1", "scheme=turbo-smoother")],
)
def test_a_run_in_which_nothing_can_run_has_one_status_and_one_form(path, assignments):
    done = command("run", path, *(word for text in assignments for word in ("--set", text)))
    assert (done.returncode, ": no scheme can run. " in done.stderr) == (2, True)


def test_a_sweep_keeps_at_most(path):
    words = "--set", 'sweep={"link.modulation"=["qpsk","16qam"]}', "--set", "snr_db=30", "--set", "target_ser=0.4"
    printed = command("run", path, *words, "--workers", 1, "--no-figures").stdout
    assert "net SNR needed (dB)" in printed
    assert printed.count("≤3") == 4
    assert "best value" not in printed


def test_a_cap_on_training_is_said():
    assert "trains on 16,384 symbols" in Learned(training_symbols=10**6).caveats(pb.Link(subcarriers=256))[0]


def with_echo(delay_s):
    channel = {"kind": "taps", "delays_s": [0, delay_s], "gains": [1, 0.5]}
    link = SLOT | {"cyclic_prefix_s": 6e-6}
    return run(coded("no-phn", link=link, channel=channel, code={"mcs": 27}, snr_db=35, count=16))


@pytest.mark.parametrize("delay_s", [1.5e-6, 2.5e-6, 3.4e-6, -2.5e-6])
def test_dmrs_holds_any_echo_that_its_pilots_resolve(delay_s):
    results = with_echo(delay_s)
    assert (results.table.bler[0], results.notes) == (0, [])
    assert results.table.evm_db[0] < -30


def test_an_echo_that_they_cannot_resolve_gets_a_note():
    results = with_echo(5e-6)
    assert results.table.bler[0] == 1
    assert "channel estimator (dmrs)" in results.notes[0]
    assert "to 5 µs" in results.notes[0]


@attrs.frozen
class Stating(pb.Compensator):
    needs = ("channel", "noise_power")
    factor: float = 1
    order: int = 1

    def compensate(self, received):
        values = received.equalised()
        llrs = received.link.qam.llrs(values, received.noise_power / pb.power(received.channel))
        return pb.Estimates(values, llrs=np.ascontiguousarray(self.factor * llrs[..., :: self.order]))


@pytest.mark.parametrize(
    ("keys", "remark"),
    [
        ({}, None),
        ({"factor": 1.3}, None),
        ({"factor": -1}, calibration.WRONG_SIGN),
        ({"order": -1}, calibration.WRONG_ORDER),
        ({"factor": 0.1}, calibration.TOO_SMALL),
        ({"factor": 5}, calibration.TOO_LARGE),
    ],
)
def test_llrs_of_the_wrong_sign_order_or_scale_get_a_note(keys, remark):
    scheme = {"kind": "pair", "transmitter": "data-only", "compensator": Stating(**keys)}
    notes = run(coded(scheme, oscillator={}, snr_db=[8, 9], count=16)).notes
    assert notes == ([f"test: pair {remark}."] if remark else [])


def test_the_checks_warn_of_the_scale():
    problems = {check.name: check.problem for check in pb.check(Stating(factor=0.1))}
    assert calibration.TOO_SMALL in problems["scale of its LLRs"]
