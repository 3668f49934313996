import json
import math

import numpy as np
import pytest

import phnbench as pb
from helpers import command, run, scenario

POINTS = ["--points", "10kHz=-90, 100 kHz=-100, 1MHz=-120, 10MHz=-140"]


@pytest.mark.parametrize("variance", [1e3, 1e5, 1e6])
def test_the_ici_of_wiener_noise_has_its_closed_form(variance):
    """The CPE's mean power is the mean of exp(−σ²·|t − s|/2) over a symbol's instants t and s."""
    half = variance / 120e3 / 2
    expected = 1 - 2 * (half - 1 + math.exp(-half)) / half**2
    spectrum = pb.oscillator("wiener", keys={"variance_rad2_per_s": variance}, spacing_hz=120e3)
    assert 10 ** (spectrum.ici_db / 10) == pytest.approx(expected, rel=1e-3)
    assert spectrum.evm_percent == pytest.approx(100 * expected**0.5, rel=1e-3)
    assert spectrum.bandwidth_hz == 3168 * 120e3


def test_the_evm_is_that_of_a_simulated_link_without_noise():
    link = {"carrier_hz": 30e9, "spacing_hz": 120e3, "subcarriers": 1024}
    scheme = {"kind": "cpe-only", "pilots": 256, "pilot_energy": 1}
    row = run(scenario(scheme, link=link, snr_db=100, oscillator={"rx": "tr38803-ue"}, count=2048)).table.iloc[0]
    spectrum = pb.oscillator("tr38803-ue", carrier_hz=30e9, spacing_hz=120e3, bandwidth_hz=1024 * 120e3)
    # That is a 95 % interval, and twice its width is four standard errors.
    assert row.evm_percent == pytest.approx(spectrum.evm_percent, abs=row.evm_percent_high - row.evm_percent_low)
    assert row.evm_percent == pytest.approx(100 * 10 ** (row.evm_db / 20))


def test_a_data_sheets_points_rise_by_twenty_log_of_the_carriers(folder):
    words = ["oscillator", *POINTS, "--measured-hz", "6GHz", "--carrier-hz", "60e9", "--spacing-hz", "120k"]
    found = json.loads(command(*words, "--json").stdout)
    assert np.allclose(found["level_dbc_hz"], [-70, -80, -100, -120])
    assert found["evm_percent"] == pytest.approx(100 * 10 ** (found["ici_db"] / 20))
    printed = " ".join(command(*words).stdout.split())
    for words in ("60 GHz, from 6 GHz", "+20.00 dB", "17.5 %", "3.5 %", "380.16 MHz", "all of a transmitter's"):
        assert words in printed


def test_a_carrier_alone_scales_nothing_and_says_so(folder):
    done = command("oscillator", *POINTS, "--carrier-hz", "60GHz", "--json")
    assert json.loads(done.stdout)["level_dbc_hz"] == [-90, -100, -120, -140]
    assert "nothing was scaled" in done.stderr
    assert "--measured-hz" in done.stderr
