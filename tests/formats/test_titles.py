"""A unit or a meaning that a title states is used, or the table is refused."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import phnbench as pb
from phnbench.formats.amplifier_table import read_curve

INPUTS = np.arange(-20.0, 10, 3)
OUTPUTS = 30 + INPUTS - 5 * np.log10(1 + 10 ** (INPUTS / 5))
TURNS = np.linspace(0, 10, len(INPUTS))


def curve(titles, *columns):
    np.savetxt("amp.csv", np.transpose(columns), delimiter=",", header=titles, comments="", encoding="utf-8")
    return read_curve(Path("amp.csv"), None)


@pytest.mark.parametrize(
    ("titles", "columns"),
    [
        ("Input back-off (dB),Output back-off (dB),Phase (deg)", (10 - INPUTS, 30 - OUTPUTS, TURNS)),
        ("IBO [dB],OBO [dB],AM/PM [°]", (10 - INPUTS, 30 - OUTPUTS, TURNS)),
        ("Pi_dBm,Po_dBm,phi_mrad", (INPUTS, OUTPUTS, np.radians(TURNS) * 1e3)),
        ("Pin (mW),Gain compression (dB),Phase (cycles)", (10 ** (INPUTS / 10), 30 + INPUTS - OUTPUTS, TURNS / 360)),
        ("Vin (V),Gain at 28 GHz (V/V),Phase (deg)", (10 ** (INPUTS / 20), 10 ** ((OUTPUTS - INPUTS) / 20), TURNS)),
        ("Pin (dBm),Input return loss (dB),Pout (dBm),Phase (deg)", (INPUTS, TURNS, OUTPUTS, TURNS)),
    ],
)
def test_an_amplifiers_titles_give_one_curve(folder, titles, columns):
    inputs_db, outputs_db, phases = curve(titles, *columns)
    assert inputs_db - inputs_db[0] == pytest.approx(INPUTS - INPUTS[0])
    assert outputs_db - outputs_db[0] == pytest.approx(OUTPUTS - OUTPUTS[0])
    assert phases == pytest.approx(np.radians(TURNS))


@pytest.mark.parametrize(
    ("titles", "cause"),
    [
        ("Pin (dBm),Pout (dBm),AM/PM (deg/dB)", "not one that can be used"),
        ("Pin (dBm),Pout (dBm),Phase lag (deg)", "what 'lag' means"),
        ("Pin (dBm),Output IM3 (dBm),Phase (deg)", "what 'im' means"),
        ("Pin (dBm/Hz),Pout (dBm),Phase (deg)", "not one that can be used"),
        ("Pin (dBm),Pout (dBm),Phase (ps)", "not one that can be used"),
    ],
)
def test_an_amplifiers_title_that_cannot_be_used_is_refused(folder, titles, cause):
    with pytest.raises(pb.InputError, match=cause):
        curve(titles, INPUTS, OUTPUTS, TURNS)


def test_two_sweeps_and_a_matlab_file_are_refused_as_what_they_are(folder):
    with pytest.raises(pb.InputError, match="holds 2 sweeps"):
        curve("Frequency (GHz),Input (dBm),Output (dBm)", np.repeat([27, 28], 10), *np.tile([INPUTS, OUTPUTS], 2))
    savemat("amp.mat", {"pin": INPUTS, "pout": OUTPUTS})
    with pytest.raises(pb.InputError, match="is a MATLAB file; save the table as CSV"):
        read_curve(Path("amp.mat"), None)


@pytest.mark.parametrize(
    ("title", "level"),
    [("L (dBc/kHz)", -70), ("L (dBc/10 Hz)", -90), ("L (dBc/1Hz)", -100), ("S (UI^2/Hz)", 2e-10 / (2 * np.pi) ** 2)],
)
def test_a_masks_unit_is_used(folder, title, level):
    Path("pn.csv").write_text(f"Carrier Power (dBm),2.5\nOffset (Hz),{title}\n1e3,{level}\n1e6,{level}\n")
    assert pb.oscillator("pn.csv").level_dbc_hz == pytest.approx([-100, -100])


def test_offsets_in_another_unit_are_refused_and_a_carriers_power_is_no_floor(folder):
    Path("pn.csv").write_text("Offset (ppm),L (dBc/Hz)\n1,-100\n10,-110\n")
    with pytest.raises(pb.InputError, match="must hold offsets in Hz"):
        pb.oscillator("pn.csv")
    Path("pn.csv").write_text("Carrier Frequency (Hz),14e9\nCarrier Power (dBm),2.5\n1000,-100\n10000,-100\n")
    assert pb.oscillator("pn.csv").warnings == []
