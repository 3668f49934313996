"""What a table holds: its quantity, its axis, its traces, its carrier, and the rows that are left out."""

import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import phnbench as pb
from helpers import unless_refused
from phnbench.oscillators.mask import Mask

F = np.array([1e2, 1e3, 1e4, 1e5, 1e6, 1e7])
L = np.array([-70.5, -88, -96.5, -101, -122.5, -141])
CARRIER = 7.5e9
# IEEE Std 1139.
S_PHI = 2 * 10 ** (L / 10)
S_NU = S_PHI * F**2


def table(head, *columns, separator=","):
    return head + "\n" + "".join(separator.join(f"{x:.12g}" for x in row) + "\n" for row in zip(*columns, strict=True))


def row(label, values, separator=","):
    return separator.join([label, *(f"{x:.12g}" for x in values)]) + "\n"


def read(folder, text, **keys):
    (folder / "mask.csv").write_text(text, "utf-8")
    return Mask(file=folder / "mask.csv", **keys).points


def assert_is_the_oscillator(points):
    assert points.offsets_hz == pytest.approx(F)
    assert points.levels_dbc_hz == pytest.approx(L)


PLAIN = table("Offset (Hz),L (dBc/Hz)", F, L)
QUANTITIES = {
    "S_phi (rad^2/Hz)": S_PHI,
    "Phase noise [rad²/Hz]": S_PHI,
    "Sφ (dBrad²/Hz)": 10 * np.log10(S_PHI),
    "Phase noise (rad/√Hz)": S_PHI**0.5,
    "ASD (µrad/sqrt(Hz))": S_PHI**0.5 * 1e6,
    "PSD (deg^2/Hz)": S_PHI * (180 / np.pi) ** 2,
    "L(f) (1/Hz)": S_PHI / 2,
    "Frequency noise (dB Hz^2/Hz)": 10 * np.log10(S_NU),
    "Frequency noise (Hz²/Hz)": S_NU,
    "FM noise (Hz/rtHz)": S_NU**0.5,
    "S_nu": S_NU,
    "S_y (1/Hz)": S_NU / CARRIER**2,
    "Sy(f) (dB/Hz)": 10 * np.log10(S_NU / CARRIER**2),
    "Fractional frequency (1/√Hz)": S_NU**0.5 / CARRIER,
    "Timing noise (fs/√Hz)": S_PHI**0.5 / (2 * np.pi * CARRIER) * 1e15,
}


@pytest.mark.parametrize("head", ["Offset (Hz),{}", "# Frequency (Hz), {}", "y-Unit: {}"])
@pytest.mark.parametrize("title", QUANTITIES)
def test_each_quantity_is_converted_and_named(folder, head, title):
    points = read(folder, "Carrier,7.5 GHz\n" + table(head.format(title), F, QUANTITIES[title]))
    assert_is_the_oscillator(points)
    assert "converted to dBc/Hz" in points.warnings[0]


SAME = {
    "upper sideband": "Carrier,7.5 GHz\n" + table("Frequency (Hz),Level (dBc/Hz)", CARRIER + F, L),
    "lower sideband": "Carrier,7.5 GHz\n" + table("Frequency (MHz),Level (dBc/Hz)", (CARRIER - F) / 1e6, L),
    "wide absolute axis": "Carrier,10 MHz\n" + table("Frequency (Hz),Level (dBc/Hz)", 1e7 + F, L),
    "negative offsets": table("Offset (Hz),L (dBc/Hz)", -F, L),
    "both sidebands": table("Offset (Hz),L (dBc/Hz)", [*-F[::-1], *F], [*L[::-1] - 1, *L]),
    "total last": table("Offset,Reference,PLL,VCO,Total", F, L - 20, L - 3, L - 4, L),
    "an unnamed sum": table("f,a,b,c", F, L + 10 * np.log10(0.2), L + 10 * np.log10(0.8), L),
    "specification first": table("Offset,Spec,Unit 7", F, L + 5, L),
    "an empty last column": table("Offset,Reference,Total,Note", F, L - 20, L),
    "a gap beside a carrier": table("Carrier,Offset,L", [CARRIER] * 6, F, L).replace("-88\n", "-88\n,,\n"),
    "an empty first cell": table("Carrier,Offset,L", [CARRIER] * 6, F, L).replace("7500000000,1000,", ",1000,"),
    "fenced json": "```json\n// typed\n" + json.dumps({"f": F.tolist(), "L": L.tolist()}) + "\n```",
    "model first": table("Offset,Model,Measured", F, L + 5, L),
    "floor above": table("Noise floor", F, L - 30) + table("Phase noise", F, L),
    "two quantities": table("Offset,S_nu (Hz^2/Hz),L", F, 9 * S_NU, L),
    "rows": row("Offset (Hz)", F) + row("L(f) (dBc/Hz)", L),
    "rows of blanks": row("Offset in kHz", F / 1e3, " ") + row("Phase noise", L, " "),
    "rows without labels": (row("", F) + row("", L)).replace("\n,", "\n")[1:],
    "rows with a floor": row("Offset", F, ";") + row("Floor", L - 30, ";") + row("DUT", L, ";"),
    "rows of a density": row("f (Hz)", F) + row("S_phi (rad^2/Hz)", S_PHI),
    "json of a density": json.dumps({"offset_hz": F.tolist(), "s_phi": S_PHI.tolist()}),
    "json with a total": json.dumps({"offset": F.tolist(), "ref_noise": (L - 9).tolist(), "total": L.tolist()}),
}


@pytest.mark.parametrize("form", SAME)
def test_the_axis_and_the_trace_are_identified(folder, form):
    assert_is_the_oscillator(read(folder, SAME[form]))


def test_a_broken_first_row_does_not_hide_the_titles(folder):
    points = read(folder, table("Offset,Reference,Total\nabout 10,-70,-50", F, L - 20, L))
    assert_is_the_oscillator(points)
    assert "line 2" in points.warnings[0]


def test_long_rows_are_read_to_their_end(folder):
    offsets = np.geomspace(1, 1e7, 3000)
    points = read(folder, row("Offset", offsets) + row("L", -20 - 10 * np.log10(offsets)))
    assert (len(points.offsets_hz), points.levels_dbc_hz[-1]) == (3000, -90)


def test_the_key_gives_the_carrier_of_an_absolute_axis(folder):
    assert_is_the_oscillator(read(folder, table("Frequency,dBc/Hz", CARRIER + F, L), carrier_hz=CARRIER))


@pytest.mark.parametrize(
    ("text", "trace"),
    [
        (table("Carrier (Hz),Offset (Hz),L (dBc/Hz)", [CARRIER] * 6, F, L), 1),
        (table("offset_hz,pn,carrier_ghz", F, L, [7.5] * 6), 1),
        (table("Frequency (GHz),Offset (Hz),L", [1] * 6 + [7.5] * 6, [*F, *F], [*L - 9, *L]), 2),
        (table("Offset (Hz),L(f) at 7.5 GHz (dBc/Hz)", F, L), 1),
        (table("Offset (Hz),1 GHz,7.5 GHz", F, L - 9, L), 2),
        ("Phase noise at 7.5 GHz\n" + PLAIN, 1),
        ("# 7500 MHz carrier\n" + PLAIN, 1),
        ("Carrier,100 Hz,1 kHz,10 kHz,100 kHz,1 MHz,10 MHz\n" + row("1 GHz", L - 9) + row("7.5 GHz", L), 2),
    ],
)
def test_a_column_or_a_title_gives_the_carrier(folder, text, trace):
    points = read(folder, text, trace=trace)
    assert_is_the_oscillator(points)
    assert points.carrier_hz == CARRIER


@pytest.mark.parametrize(
    "title", ["Phase noise, loop BW 1 MHz", "Phase noise at 1 MHz offset", "Measured up to 10 MHz"]
)
def test_another_frequency_in_a_title_is_no_carrier(folder, title):
    assert read(folder, f"{title}\n{PLAIN}").carrier_hz is None


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("line", [2, 4, 7])
@pytest.mark.parametrize(
    "damage",
    [
        "{f},#DIV/0!",
        "{f},#WERT!",
        "{f},Err:502",
        "{f},####",
        "#REF!,{x}",
        "#NUM!,#NUM!",
        "{f},",
        ",{x}",
        "# {f},{x}",
        "{f},low",
        "knee,{f},{x}",
    ],
)
def test_a_row_that_is_left_out_is_reported_with_its_line(folder, damage, line, separator):
    lines = table("Offset (kHz),L (dBc/Hz)", F / 1e3, L).split("\n")
    lines[line - 1] = damage.format(f=F[line - 2] / 1e3, x=L[line - 2])
    try:
        points = read(folder, "\n".join(lines).replace(",", separator))
    except pb.InputError as error:
        said = str(error)
    else:
        assert points.offsets_hz == pytest.approx(np.delete(F, line - 2))
        said = " ".join(points.warnings)
    assert f"line {line}" in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("Frequency (Hz),Level (dBc/Hz)", CARRIER + F, L), "absolute frequencies.*carrier_hz"),
        ("Carrier,7 GHz\n" + table("Frequency,dBc/Hz", CARRIER + F, L), "far from the carrier"),
        (table("f,S_y (1/Hz)", F, S_NU / CARRIER**2), "S_y.*needs the carrier"),
        (table("f,Frequency noise", F, S_NU), "a density or its root"),
        (table("f,S_nu (Hz^2/Hz)", F, 10 * np.log10(S_NU)), "must be positive"),
        (table("f,AM noise (dBc/Hz)", F, L), "not phase noise"),
        (table("f,y", F, S_PHI), "names another unit"),
        (row("Offset", F) + row("L (dBc/Hz)", L[1:]), "5 levels for 6 offsets"),
    ],
)
def test_what_cannot_be_identified_is_named(folder, text, message):
    with pytest.raises(pb.InputError, match=message):
        read(folder, text)


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(list(SAME.values())),
    st.integers(0, 300),
    st.integers(0, 20),
    st.lists(st.sampled_from([*'\n,;\t -.#"[{0', "e308", "e-320", "kHz", "rad^2/Hz", "#REF!", "S_y"]), max_size=3),
)
def test_a_damaged_text_gives_sound_points_or_a_message_with_its_name(folder, text, place, length, words):
    place %= len(text)
    points = unless_refused("mask.csv", read, folder, text[:place] + "".join(words) + text[place + length :])
    if points:
        assert (np.diff(points.offsets_hz, prepend=0) > 0).all()
        assert np.isfinite(points.levels_dbc_hz).all()


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, len(F)), st.integers(0, 12), st.integers(0, 3), st.text(',; -.#"x0', max_size=2))
def test_damage_to_one_row_changes_no_other_point(folder, number, place, length, text):
    lines = PLAIN.splitlines()
    lines[number] = lines[number][:place] + text + lines[number][place + length :]
    points = unless_refused("mask.csv", read, folder, "\n".join(lines))
    if points:
        others = set(zip(np.delete(F, number - 1), np.delete(L, number - 1), strict=True))
        changed = others - set(zip(points.offsets_hz, points.levels_dbc_hz, strict=True))
        # The damaged row may now have another's offset, and the two are then averaged.
        assert not changed or (len(changed), len(points.offsets_hz), bool(points.warnings)) == (1, len(F) - 1, True)
    else:
        assert lines != PLAIN.splitlines()
