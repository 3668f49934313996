"""Files that say little or much, and the keys that say the rest."""

import json

import numpy as np
import openpyxl
import pytest

import phnbench as pb
from helpers import command

OFFSETS, LEVELS = [100, 1000, 1e4, 1e6], [-70.5, -88, -96.5, -122.5]
NAMES = ["100 Hz", "1 kHz", "10 kHz", "1 MHz"]


def rows(form):
    return "".join(
        form.format(f=f"{f:.0f}", khz=f / 1e3, name=name, level=level, linear=2 * 10 ** (level / 10), i=i) + "\n"
        for i, (f, name, level) in enumerate(zip(OFFSETS, NAMES, LEVELS, strict=True), 1)
    )


def read(folder, text, **keys):
    (folder / "mask.txt").write_text(text, "utf-8")
    return pb.oscillator("mask.txt", keys=keys)


READ = {
    "rows in one quoted cell": '"Offset (Hz);Phase noise (dBc/Hz)"\n' + rows('"{f};{level}"'),
    "remarks beside such cells": '"Offset (Hz);L","Remarks"\n' + rows('"{f};{level}","checked"'),
    "quotes in such a cell": '"""Offset (kHz)"",""L""";;\n' + rows('"{khz},{level}";;'),
    "a logarithm in the trace's name": "10*log10(pn) X,10*log10(pn) Y\n" + rows("{f},{level}"),
    "level first": rows("{level} dBc/Hz @ {name} offset"),
    "a label and typ.": "Synthesiser 1\n" + rows("• SSB phase noise: typ. {level} dBc/Hz at {name} offset, 25 °C"),
    "less than": rows("{name} from the carrier   <{level}dBc/Hz"),
    "one sentence": rows("{level} dBc/Hz at {name},").replace("\n", " "),
}


@pytest.mark.parametrize("form", READ)
def test_a_form_that_people_save_or_paste_is_read(folder, form):
    found = read(folder, READ[form])
    assert (found.offset_hz, found.level_dbc_hz) == (OFFSETS, pytest.approx(LEVELS))


def test_markers_above_a_broken_table_are_not_read_in_its_place(folder):
    markers = "Marker 10 kHz -90 dBc/Hz\nMarker 1 MHz -110 dBc/Hz\n"
    with pytest.raises(pb.InputError, match="out of order"):
        read(folder, markers + "100,-70\n1000,-80\n500,-90\n10000,-95\n20000,-99\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Sample,Phase (deg)\n" + rows("{i},{level}"), "a time trace"),
        ("t [s],phi\n" + rows("{i}e-6,{level}"), "a time trace"),
        ("Frequency (Hz),Phase (deg)\n" + rows("{f},{level}"), "no spectrum"),
        ("x,phase_rad\n" + rows("{f},{level}"), "no spectrum"),
        ("log10(f),L\n" + rows("{i},{level}"), "offsets in Hz"),
        (
            'HEADER\n"PSFversion" "1.00"\nVALUE\n' + rows('"freq" {f}\n"out" {level}') + "END",
            "Spectre's PSF ASCII.*CSV",
        ),
    ],
)
def test_what_is_no_spectrum_is_refused_with_its_cause(folder, text, cause):
    with pytest.raises(pb.InputError, match=cause):
        read(folder, text)


STATED = [
    (rows("run A,ok,{f},12,{level}"), {"offset_column": 3, "level_column": 5}),
    (
        "Id;Pegel;Note;Ablage\n" + rows("p{i};{level};x;{khz}"),
        {"offset_column": "ablage", "level_column": "Pegel", "offset_unit": "kHz"},
    ),
    (rows("a,{khz},kHz,{level},dBc/Hz"), {"offset_column": 2, "level_column": 4}),
    (rows("{f},{linear}"), {"quantity": "rad^2/Hz"}),
    ("Index,Level (dBm)\n" + rows("{f},{level}"), {"offset_unit": "Hz", "quantity": "dBc/Hz"}),
    ("Offset (kHz),L\n5,-3\n" + rows("{khz},{level}") + "17,-oops\n2,-5\n", {"lines": [3, 6]}),
    (
        "100;-70\n1,000;-88\n10,000;-96\n".replace("-70", "-70.5").replace("-96", "-96.5") + "1000000;-122.5",
        {"decimal_mark": "point"},
    ),
    (json.dumps({"a": LEVELS, "b": [1, 2, 3, 4], "c": OFFSETS}), {"offset_column": "c", "level_column": "a"}),
]


@pytest.mark.parametrize(("text", "keys"), STATED)
def test_keys_say_what_the_file_does_not(folder, text, keys):
    found = read(folder, text, **keys)
    assert (found.offset_hz, found.level_dbc_hz) == (pytest.approx(OFFSETS), pytest.approx(LEVELS))


def test_columns_count_as_in_a_spreadsheet(folder):
    book = openpyxl.Workbook()
    for offset, level in zip(OFFSETS, LEVELS, strict=True):
        book.active.append([None, "x", level, 7, offset])
    book.save("mask.xlsx")
    assert pb.oscillator("mask.xlsx", keys={"offset_column": 5, "level_column": 3}).offset_hz == OFFSETS


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"offset_column": 1}, "together"),
        ({"offset_column": 1, "level_column": 9}, "no two rows"),
        ({"offset_column": "f", "level_column": "L"}, "no two rows"),
        ({"quantity": "dBm"}, "no measure of phase noise"),
        ({"quantity": "rad^2/Hz"}, "must be positive"),
        ({"lines": [4, 2]}, "a later one"),
    ],
)
def test_keys_that_do_not_fit_are_refused(folder, keys, cause):
    with pytest.raises(pb.InputError, match=cause):
        read(folder, rows("{f},{level}"), **keys)


def test_a_refusal_shows_the_lines_and_the_flags_that_then_read_them(folder):
    (folder / "mask.csv").write_text(rows("run A,ok,{khz},{level}"))
    refused = command("oscillator", "mask.csv")
    assert "1: 'run A,ok,0.1,-70.5'" in refused.stderr
    assert "--offset-column" in refused.stderr
    done = command(
        "oscillator", "mask.csv", "--offset-column", 3, "--level-column", 4, "--offset-unit", "kHz", "--json"
    )
    assert np.allclose(json.loads(done.stdout)["offset_hz"], OFFSETS)
