import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import phnbench as pb
from helpers import chosen, run, scenario

OFFSETS, LEVELS = [10, 100, 1259, 1e4, 1e6], [3.5, -70, -101.25, -120, -150.5]
ROWS = "10,3.5\n100,-70\n1259,-101.25\n10000,-120\n1000000,-150.5\n"
GERMAN = ROWS.replace(",", ";").replace(".", ",")
KHZ = "0.01,3.5\n0.1,-70\n1.259,-101.25\n10,-120\n1000,-150.5\n"
FORMS = {
    "settings above": "Type,X\n10 MHz Ref,ON\n1st IF,3\nSpur Removal,OFF\nRBW (kHz),3\nLevel,-3,dBm\n" + ROWS,
    "separator line": "sep=;\nOffset;Level;\n" + GERMAN.replace("\n", ";\n"),
    "tabs": GERMAN.replace(";", "\t"),
    "blanks": "% offset  level\n" + GERMAN.replace(";", "    "),
    "comments": "# made by hand\n" + ROWS.replace("-70\n", "-70 # knee\n\n# loop\n"),
    "exponents": "".join(
        f"{f:.6E}, {level:.6E}\n".replace("E+", "E+0") for f, level in zip(OFFSETS, LEVELS, strict=True)
    ),
    "quoted header": '"Offset\n(kHz)","Phase noise\n(dBc/Hz)"\n' + KHZ,
    "unit row": "Offset,Noise\nkHz,dBc/Hz\n" + KHZ,
    "unit setting": "x-Unit,kHz\ny-Unit,dBc/Hz\nValues,5\n" + KHZ,
    "unit in a name": "offset_khz,pn\n" + KHZ,
    "unit after a slash": "f / kHz,L / dBc/Hz\n" + KHZ,
    "unit in a comment": "# Offset in kHz, level in dBc/Hz\n" + KHZ,
    "unit in camel case": "offsetKHz,phaseNoise\n" + KHZ,
    "unit apart": "Offset (K Hz),L\n" + KHZ,
    "two titles like one": "Frequency,Noise\n" + ROWS,
    "two titles among blanks": "# freq noise\n" + ROWS.replace(",", " "),
    "a title with a gain and an hour": "Offset,High gain at 10 am\n" + ROWS,
    "unit as a word": "Offset in kilohertz,L\n" + KHZ,
    "unit far above": "Frequency in kHz\nDate,today\nOperator,me\nf,L\n" + KHZ,
    "unit among blanks": "Frequency (kHz) Phase Noise\n" + KHZ.replace(",", " "),
    "unit beside numbers": "Offset (kHz),25,85\n" + KHZ.replace("\n", ",-77.5\n"),
    "unit in a column": "Offset,Unit,Level\n" + KHZ.replace(",", ",kHz,"),
    "unit in the last column": KHZ.replace("\n", ",kHz\n"),
    "data sheet": "".join(f"{level} dBc/Hz @ {f} Hz\n" for f, level in zip(OFFSETS, LEVELS, strict=True)),
    "colons": KHZ.replace(",", " kHz: "),
    "jitter above": "Integration Stop,1e7\nRMS Jitter (s),1.2e-13\n" + ROWS,
    "am noise first": "Offset,AM Noise,Phase Noise\n" + ROWS.replace(",", ",-160.5,"),
    "a reference and a range": "Reference Input Frequency: 100 MHz\nFrequency: 10 MHz to 20 MHz\n" + ROWS,
    "units in cells": "10 Hz  3.5 dBc/Hz\n100 Hz  −70 dBc/Hz\n1.259 kHz  −101.25 dBc/Hz\n10k  –120\n1 MHz  -150.5\n",
    "thousands": "10\t3.5\n100\t-70\n1,259\t-101.25\n10,000\t-120\n1,000,000\t-150.5\n",
    "german thousands": "10;3,5\n100;-70\n1.259;-101,25\n10.000;-120\n1.000.000;-150,5\n",
    "quoted decimal commas": "".join('"' + '","'.join(line.split(";")) + '"\n' for line in GERMAN.split()),
    "descending": "\n".join(ROWS.split()[::-1]),
    "missing values": "1,9.91E+37\n" + ROWS.replace("10000,", "5000,NaN\n10000,") + "2e6,9.91E+37\n",
    "second trace": f"Trace,1\n{ROWS}Trace,2\n10,-1\n100,-99\n",
    "traces without a break": ROWS + "10,-1\n100,-99\n",
    "traces side by side": "f,one,two\n" + ROWS.replace("\n", ",-77.5\n"),
    "tables after": ROWS + "\nSpurs\n50,-60\n2e6,-80\nAllan variance\n0.1,1e-11\n1,2e-12\n",
    "spurs before": "Spur list\n50,-60\n150,-80\n\nOffset,dBc/Hz\n" + ROWS,
    "index column": "".join(f"{index},{line}\n" for index, line in enumerate(ROWS.split())),
    "swapped": "".join(",".join(line.split(",")[::-1]) + "\n" for line in ROWS.split()),
    "markdown": "| Offset | dBc/Hz |\n|---|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in ROWS.split()),
    "json": json.dumps({"phase_noise": LEVELS, "offset": OFFSETS, "spurs": [1]}),
    "json pairs": json.dumps({"points": list(zip(OFFSETS, LEVELS, strict=True))}),
    "json records": json.dumps(
        [{"offset_khz": f / 1e3, "dbc": level} for f, level in zip(OFFSETS, LEVELS, strict=True)]
    ),
}
REFUSED = [
    (ROWS.replace("-101.25", "-1O1"), "line 3: this interrupts"),
    (ROWS.replace("-150.5", "-15x"), "line 5: this is not"),
    (ROWS.replace("10,3.5", "1O,-3.5"), "line 1: this is not"),
    (ROWS.replace("1000000", ">1000000"), "line 5: this is not"),
    ("Offset (rad/s),L\n" + ROWS, "must hold offsets in Hz"),
    (ROWS.replace("\n", ",dBm\n"), "line 1: the levels are absolute"),
    (ROWS + "2000000", "line 6: this is not"),
    (ROWS.replace("1259", "59"), "line 3: the offsets are out of order"),
    (ROWS.replace("-120", "120"), "line 4: the level leaps"),
    (ROWS.replace("-101.25", "-101.2.5"), "line 3: a number is malformed"),
    (ROWS.replace("-", ""), "line 1: found no trace"),
    ("10,5,-80,3\n100,5,-90,2\n1000,5,-99,1\n", "line 1: several columns"),
    ("10,-80,3\n100,-90,25\n1000,-99,1\n", "line 1: commas seem"),
    ("1,000;-80\n10,000;-90\n", "line 1: the comma may"),
    ("1.000;-80\n10.000;-90\n", "line 1: the point may"),
    ("Values,9\n" + ROWS, "announces 9 points"),
    ("Frequency (Hz),Power (dBm)\n" + ROWS, "line 2: the levels are absolute"),
    ("".join(f"{1e9 + 1e3 * i},-80\n" for i in range(9)), "line 1: .* a power spectrum"),
    ('{"offset": [1, 2], "phase_noise": [-80]}', "differ in length"),
    ("", "is empty"),
]


def read(folder, text, encoding="utf-8", **keys):
    (folder / "mask.dat").write_bytes(text.encode(encoding))
    return pb.oscillator(folder / "mask.dat", keys=keys)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_like_the_clean_file(folder, form):
    spectrum = read(folder, FORMS[form])
    assert (spectrum.offset_hz, spectrum.level_dbc_hz) == (pytest.approx(OFFSETS), pytest.approx(LEVELS))
    assert spectrum.carrier_hz is None


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_a_doubtful_file_is_refused_with_the_line_and_the_cause(folder, text, message):
    with pytest.raises(pb.InputError, match=f"mask.dat: .*{message}"):
        read(folder, text)


@pytest.mark.parametrize(
    "text",
    [
        "Carrier Frequency (Hz),6.8e9\nCarrier Power (dBm),3\n" + ROWS,
        "Signal Frequency;6800000000,000;Hz\nFrequency Tolerance;1000;Hz\n" + GERMAN,
        "# carrier: 6,8 GHz\n" + GERMAN,
        '"Carrier Frequency [MHz]","6800"\n' + ROWS,
        "Output Frequency: 6.8 GHz\nInput Frequency: 100 MHz\n" + ROWS,
        "# Carrier: 6.8 GHz\n# Offset from carrier: 10 MHz at most\n" + ROWS,
        "# fc = 6.8 GHz\n# Sub-carrier frequency: 1.92 MHz\n" + ROWS,
        ROWS + "\nCarrier Frequency,6.8,GHz\n",
        json.dumps({"frequency": 6.8e9, "offset": OFFSETS, "phase_noise": LEVELS}),
    ],
)
def test_the_carrier_is_found(folder, text):
    assert read(folder, text).carrier_hz == pytest.approx(6.8e9)


def test_the_user_is_told_of_other_traces_and_of_doubts(folder):
    assert "2 traces" in read(folder, FORMS["second trace"]).warnings[0]
    assert read(folder, FORMS["second trace"], trace=2).level_dbc_hz == [-1, -99]
    assert "dBm" in read(folder, "".join(f"{1000 * i},-80\n" for i in range(1, 9))).warnings[0]
    assert "not taken as the carrier" in read(folder, "Carrier Frequency,10000\n" + ROWS).warnings[0]
    assert "another unit" in read(folder, "All in MHz\nDate,today\nf,L\n" + ROWS).warnings[0]
    assert read(folder, "Offset,DSB (dBc/Hz)\n" + ROWS).level_dbc_hz[1] == pytest.approx(-73.0103)
    assert "rising edge" in read(folder, ROWS + "1.1e6,-120\n").warnings[0]
    assert not read(folder, ROWS + "1.1e6,-120\n", floor_dbc_hz=-150).warnings


def test_a_large_file_is_refused_unread(folder):
    with (folder / "large.csv").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(pb.InputError, match="the limit is"):
        pb.oscillator("large.csv")


@pytest.mark.parametrize("text", ["\n" * 600_000, "1,-1\n" * 40_000 + "1," * 60], ids=["lines", "cells"])
def test_too_large_a_table_is_refused(folder, text):
    with pytest.raises(pb.InputError, match="limit"):
        read(folder, text)


def test_a_scenario_finds_its_file_and_warns_of_the_continuation(folder):
    (folder / "lab").mkdir()
    (folder / "lab/mask.csv").write_text("Carrier,9 GHz\n1e3,-90\n1e5,-125\n")
    (folder / "lab/link.toml").write_text(
        'snr_db = 20\nscheme = ["cpe-only"]\nstop.max_frames = 64\noscillator.rx = {kind = "mask", file = "mask.csv"}'
    )
    results = run("lab/link.toml")
    inline = {"kind": "mask", "offsets_hz": [1e3, 1e5], "levels_dbc_hz": [-70, -105]}
    same = run(scenario(chosen("cpe-only"), oscillator={"rx": inline}, link={}, snr_db=20, count=64))
    assert results.table.symbol_errors[0] == same.table.symbol_errors[0] > 0
    assert "of the ICI comes from outside the measured offsets" in results.notes[0]


@st.composite
def saved_masks(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    offsets = np.cumprod(rng.uniform(1.2, 9, draw(st.integers(3, 12)))).round(2)
    levels = (-30 - np.cumsum(rng.uniform(-2, 15, len(offsets)))).round(2)
    separator = draw(st.sampled_from([",", ", ", ";", "\t", "  "]))
    unit, scale = draw(st.sampled_from([("Hz", 1), ("kHz", 1e3), ("MHz", 1e6)]))
    form, end = draw(st.sampled_from(["{:.8f}", "{:.12e}", "{:+.12E}"])), draw(st.sampled_from(["", separator]))
    rows = [
        form.format(f / scale) + separator + form.format(level) + end for f, level in zip(offsets, levels, strict=True)
    ]
    if "," not in separator and draw(st.booleans()):
        rows = [row.replace(".", ",") for row in rows]
    header = [f"Gerät{separator}µ-wave", f"Offset ({unit}){separator}L (dBc/Hz)"]
    return header + rows[:: draw(st.sampled_from([1, -1]))], offsets, levels


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(saved_masks(), st.sampled_from(["\n", "\r\n", "\r"]), st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]))
def test_any_dialect_gives_the_points_that_were_saved(folder, saved, newline, encoding):
    lines, offsets, levels = saved
    spectrum = read(folder, newline.join(lines), encoding)
    assert (spectrum.offset_hz, spectrum.level_dbc_hz) == (pytest.approx(offsets), pytest.approx(levels))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(saved_masks(), st.integers(0, 99), st.integers(1, 99), st.sampled_from("xQ?*"))
def test_a_damaged_row_is_never_dropped_in_silence(folder, saved, row, place, letter):
    lines = saved[0]
    row = 2 + row % (len(lines) - 2)
    place = 1 + place % (len(lines[row].rstrip(",;\t ")) - 1)
    lines[row] = lines[row][:place] + letter + lines[row][place:]
    with pytest.raises(pb.InputError, match=r"line \d+"):
        read(folder, "\n".join(lines))
