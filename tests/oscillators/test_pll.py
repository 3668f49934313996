"""The phase-locked loop against its transfer functions."""

import numpy as np
import pytest
from scipy import signal

import phnbench as pb
from phnbench.oscillators.trace import Trace

VCO = {"kind": "wiener", "level_dbc_hz": -120, "level_offset_hz": 1e6}
REFERENCE = {"kind": "pole-zero", "level_dbc_hz": -130, "poles_hz": [1e4], "carrier_hz": 100e6}
LOOP = {"carrier_hz": 7e9, "loop_bandwidth_hz": 3e5, "in_band_dbc_hz": -105, "vco": VCO}


def open_loop(offsets_hz, margin_deg):
    omega, margin = 2 * np.pi * 3e5, np.radians(margin_deg)
    t1 = (1 / np.cos(margin) - np.tan(margin)) / omega
    at_crossing, *shape = signal.freqs([1 / (omega**2 * t1), 1], [t1, 1, 0, 0], [omega, *2 * np.pi * offsets_hz])[1]
    assert np.angle(-at_crossing, deg=True) == pytest.approx(margin_deg)
    return np.array(shape) / abs(at_crossing)


@pytest.mark.parametrize("margin_deg", [10, 55, 85])
def test_its_spectrum_is_the_formulas(margin_deg):
    keys = LOOP | {"phase_margin_deg": margin_deg, "in_band_corner_hz": 1e4, "reference": REFERENCE}
    found = pb.oscillator("pll", carrier_hz=28e9, keys=keys)
    offsets = np.array(found.offset_hz)
    gain = open_loop(offsets, margin_deg)
    inside = 10**-10.5 * (1 + 1e4 / offsets) + 1e-13 / (1 + (offsets / 1e4) ** 2) * 70**2
    expected = 16 * (abs(gain / (1 + gain)) ** 2 * inside + abs(1 / (1 + gain)) ** 2 / offsets**2)
    assert found.level_dbc_hz == pytest.approx(10 * np.log10(expected), abs=1e-6)
    assert not found.spur_offset_hz


def test_the_loop_filters_the_spurs_of_its_parts():
    spur = [{"offset_hz": 1e6, "level_dbc": -90}]
    keys = LOOP | {"spurs": spur, "vco": VCO | {"spurs": spur, "carrier_hz": 14e9}}
    found = pb.oscillator("pll", carrier_hz=14e9, keys=keys | {"reference": REFERENCE | {"spurs": spur}})
    (gain,) = open_loop(np.array([1e6]), 55)
    expected = -90 + 20 * np.log10(abs(np.array([2, 1 / (1 + gain), 140 * gain / (1 + gain)])))
    assert found.spur_level_dbc == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"phase_margin_deg": 90}, "phase_margin_deg: must be between 0 and 90"),
        ({"phase_margin_deg": 0}, "phase_margin_deg: must be between 0 and 90"),
        ({"vco": {"kind": "trace", **Trace.example}}, "vco: trace has no spectrum"),
        ({"reference": VCO}, "reference.carrier_hz: is missing"),
    ],
)
def test_bad_loops(keys, cause):
    with pytest.raises(pb.InputError, match=cause):
        pb.oscillator("pll", keys=LOOP | keys)
