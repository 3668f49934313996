"""Workbooks, TimeLab's files, and the formats that are only named."""

import gzip
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt
from hypothesis import HealthCheck, given, settings, strategies as st
from scipy.io import savemat

import phnbench as pb
from helpers import unless_refused
from phnbench.formats.masks.reader import read_mask

POINTS = [(100, -70.5), (1000, -88), (10_000, -96.5), (100_000, -101), (1_000_000, -122.5), (10_000_000, -141)]
TITLED = [("Offset (Hz)", "L (dBc/Hz)"), *POINTS]


def xlsx(sheets, name="mask.xlsx"):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return Path(name)


def xls(sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for place, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(place, column, value)
    book.save("mask.xls")
    return Path("mask.xls")


def ods(sheets):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell table:formula="of:={value}*1" office:value-type="float" office:value="{value}"/>'

    def table(title, rows):
        body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        return f'<table:table table:name="{title}">{body}</table:table>'

    content = "".join(table(*sheet) for sheet in sheets.items())
    return zipped(
        "mask.ods",
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{content}</office:document-content>",
        },
    )


def zipped(name, members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return Path(name)


def points_of(trace):
    return list(zip(trace.offsets_hz, trace.levels_dbc_hz, strict=True))


@pytest.mark.parametrize("write", [xlsx, xls, ods, lambda sheets: xlsx(sheets, "mask.xlsm")])
def test_a_workbook_gives_the_measured_sheet_and_the_carrier_from_another(folder, write):
    floor = [(offset, level - 30) for offset, level in POINTS]
    trace = read_mask(write({"Setup": [("Carrier (GHz)", 7.125)], "Floor": floor, "Unit 7": TITLED}))
    assert (points_of(trace), trace.carrier_hz) == (POINTS, 7.125e9)
    assert "lines 2 to 7 of sheet 'Unit 7'" in trace.remarks[0]
    assert "2 (Floor)" in trace.warnings[0]


@pytest.mark.parametrize(
    "rows",
    [
        [(), ("Lab 3",), (), *((None, None, offset, None, level) for offset, level in TITLED)],
        [(f"{offset},{level}",) for offset, level in TITLED],
        [(str(offset), str(level).replace(".", ",")) for offset, level in TITLED],
        list(zip(*TITLED, strict=True)),
        [(*TITLED[0], "Note"), (*POINTS[0], "knee"), *POINTS[1:]],
    ],
)
def test_a_sheet_may_be_laid_out_freely(folder, rows):
    assert points_of(read_mask(xlsx({"pn": rows}))) == POINTS


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1-71.5"])
def test_a_cell_without_a_value_is_reported(folder, cell):
    trace = read_mask(xlsx({"pn": [TITLED[0], (100, cell), *POINTS[1:]]}))
    assert points_of(trace) == POINTS[1:]
    assert "line 2" in trace.warnings[0]
    assert "1 cell(s) hold an error, or a formula" in trace.warnings[1]


@pytest.mark.parametrize("corner", ["ALM1001", "CZ900000", "XFD1048576"])
def test_a_sheet_of_too_many_cells_is_refused(folder, corner):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[corner] = 1
    book.save("mask.xlsx")
    with pytest.raises(pb.InputError, match="limit"):
        read_mask(Path("mask.xlsx"))


def test_a_workbook_that_unpacks_to_too_much_is_refused(folder):
    with pytest.raises(pb.InputError, match="unpacks to 70,000,000 bytes"):
        read_mask(zipped("mask.xlsx", {"xl/workbook.xml": bytes(70_000_000)}))


def timelab():
    text = ';A log\nDBL 0x00000001 "Input Freq" 100000000\n'
    for stage in (POINTS[3:], POINTS[:3]):
        text += "\n;A stage\nFPN 5 1 3 100\n"
        for offset, level in [(1e-30, -60), *stage, (2 * stage[-1][0], -20)]:
            text += f"  {offset:.4E} {level:.4E} {level - 30} {level - 20} {level - 35}\n    {level - 3} {level - 4}\n"
    return text + "\nPNF 6\n" + "".join(f"  {offset} {level - 30}\n" for offset, level in POINTS)


def test_a_timelab_file_gives_the_shown_bins_of_all_stages(folder):
    Path("log.tim").write_text(timelab())
    trace = read_mask(Path("log.tim"))
    assert (points_of(trace), trace.carrier_hz) == (POINTS, 1e8)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (timelab().replace("FPN 5", "FPN 6").encode(), "TimeLab file that is cut off.*CSV"),
        (timelab().replace("FPN", "TIC").encode(), "TimeLab file without.*CSV"),
        (b"%PDF-1.7\n10 -80\n100 -90\n", "a PDF"),
        (b"\x89PNG\r\n\x1a\n", "an image"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"# Created by Octave 8.4.0\n# name: f\n10 -80\n100 -90\n", "Octave"),
        (b"! A filter\n# GHz S DB R 50\n1 -80 10\n2 -90 20\n", "Touchstone"),
        (b'<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">', "Excel's XML"),
        (b"<html><table><tr><td>10</td>", "HTML"),
        (gzip.compress(b"10,-80\n100,-90\n", mtime=0), "gzip"),
        (bytes(range(256)), "If an instrument saved it, export"),
        (lambda name: savemat(name, {"f": [1, 2]}), "MATLAB.*writematrix"),
        (lambda name: zipped(name, {"Index/Document.iwa": ""}), "Numbers"),
        (lambda name: zipped(name, {"mask.csv": "10,-80"}), "zip archive; unpack"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(folder, content, message):
    content("mask.mat") if callable(content) else Path("mask.mat").write_bytes(content)
    with pytest.raises(pb.InputError, match=message):
        read_mask(Path("mask.mat"))


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([xls, ods, None]), st.integers(0, 2000), st.integers(0, 255))
def test_a_damaged_byte_changes_at_most_one_point_or_the_file_is_refused(folder, write, place, value):
    raw = bytearray(write({"pn": TITLED}).read_bytes() if write else timelab().encode())
    raw[place % len(raw)] = value
    Path("damaged").write_bytes(raw)
    points = unless_refused("damaged", read_mask, Path("damaged"))
    if points:
        assert len(set(POINTS) - set(zip(points.offsets_hz, points.levels_dbc_hz, strict=True))) <= 1
