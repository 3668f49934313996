"""The spurs that a phase-noise file lists or shows."""

import json

import numpy as np
import openpyxl
import pytest

import phnbench as pb

POINTS = [(1e3, -80), (1e5, -100), (1e7, -125)]
TRACE = "Offset (Hz),Phase noise (dBc/Hz)\n" + "".join(f"{offset:.0f},{level}\n" for offset, level in POINTS)
LISTS = {"offset_hz": [1e3, 1e5, 1e7], "level_dbc_hz": [-80, -100, -125]}
TWO = {1.2e6: -45, 2e7: -60}
FILES = {
    "below": TRACE + "\nSpurs\nOffset (Hz),Power (dBc)\n1200000,-45\n2e7,-60\n",
    "above": "Spur list\n1200000,-45\n2e7,-60\n\n" + TRACE,
    "by its unit": TRACE + "\nOffset (MHz),Level (dBc)\n1.2,-45\n20,-60\n",
    "numbered": TRACE + "Spurious\nNo,Offset (kHz),Power (dBc),Jitter (fs)\n1,1200,-45,181\n2,20000,-60,32\n",
    "both sides": TRACE + "Spurs\nOffset (Hz),dBc\n-1200000,-45\n1200000,-45\n2e7,-60\n",
    "absolute": "Carrier,7 GHz\n" + TRACE + "Spurs\nFrequency (MHz),Level (dBc)\n7001.2,-45\n6980,-60\n",
    "german": TRACE.replace(",", ";") + "\nSpurs\nOffset [MHz];Pegel [dBc]\n1,2;-45,0\n20;-60,0\n",
    "beside": "Offset (Hz),L (dBc/Hz),Spur offset (Hz),Spur (dBc)\n1e3,-80,1.2e6,-45\n1e5,-100,2e7,-60\n1e7,-125,,\n",
    "in rows": "Offset (Hz),1e3,1e5,1e7\nL (dBc/Hz),-80,-100,-125\n\nOffset (Hz),1.2e6,2e7\nSpurs (dBc),-45,-60\n",
    "by cell": "1 kHz;-80 dBc/Hz\n100 kHz;-100 dBc/Hz\n1.2 MHz;-45 dBc\n10 MHz;-125 dBc/Hz\n20 MHz;-60 dBc\n",
    "in words": "-80 dBc/Hz at 1 kHz\n-100 dBc/Hz at 100 kHz\n-125 dBc/Hz at 10 MHz\n"
    "Spurs: -45 dBc at 1.2 MHz and -60 dBc at 20 MHz\n",
    "records": json.dumps(LISTS | {"spurs": [{"offset_hz": f, "level_dbc": level} for f, level in TWO.items()]}),
    "pairs": json.dumps(LISTS | {"spurs": list(TWO.items())}),
    "nested": json.dumps(LISTS | {"spurs": {"offset_hz": list(TWO), "level_dbc": list(TWO.values())}}),
    "lists": json.dumps(LISTS | {"spur_offsets_hz": list(TWO), "spur_levels_dbc": list(TWO.values())}),
    "with others": TRACE + "Spurs\n1.2e6,-45\n2e7,-60\nIntegrated noise\nOffset (Hz),dBc\n1e3,-50\n1e4,-48\n",
}


@pytest.fixture
def read(tmp_path):
    def reading(text, spacing_hz=None, **keys):
        (tmp_path / "pn.txt").write_text(text)
        return pb.oscillator(tmp_path / "pn.txt", spacing_hz=spacing_hz, keys=keys)

    return reading


def spurs(found):
    return dict(
        zip(np.round(found.spur_offset_hz, -2).tolist(), np.round(found.spur_level_dbc, 1).tolist(), strict=True)
    )


def rows(offsets, levels):
    return "Offset (Hz),L (dBc/Hz)\n" + "".join(
        f"{f:.12e},{level:.4f}\n" for f, level in zip(offsets, levels, strict=True)
    )


@pytest.mark.parametrize("name", FILES)
def test_a_table_of_spurs_is_taken_or_left_out_by_one_key(read, name):
    found, without = read(FILES[name]), read(FILES[name], ignore_file_spurs=True)
    assert spurs(found) == TWO
    assert spurs(without) == {}
    assert found.level_dbc_hz == without.level_dbc_hz == [-80, -100, -125]
    assert any("took the table of spurs: −45.0 dBc at 1.2 MHz" in remark for remark in found.remarks)


def test_one_spur_and_a_stated_trace(read):
    text = TRACE + "\nSpurs\nOffset (Hz),Power (dBc)\n1200000,-45\n"
    assert spurs(read(text)) == spurs(read(text, lines=[2, 4])) == {1.2e6: -45}
    assert not read(text).warnings


def test_each_trace_has_its_own_table(read):
    text = "".join(f"Trace {n}\n{TRACE}Spurs\n{n}e6,-5{n}\n" for n in (1, 2))
    assert [spurs(read(text, trace=n)) for n in (1, 2)] == [{1e6: -51}, {2e6: -52}]


def test_a_sheet_of_spurs(tmp_path):
    book = openpyxl.Workbook()
    for sheet, table in ((book.active, POINTS), (book.create_sheet("Spurs"), TWO.items())):
        for row in (("Offset (Hz)", "Level"), *table):
            sheet.append(row)
    book.save(tmp_path / "pn.xlsx")
    assert spurs(pb.oscillator(tmp_path / "pn.xlsx")) == TWO


def plateau(width_hz, level_dbc=-45):
    edges = 1.2e6 + np.array([-1, 1]) * width_hz / 2
    top = level_dbc - 10 * np.log10(width_hz)
    return rows([1e3, edges[0] - 1, *edges, edges[1] + 1, 1e8], [-120, -120, top, top, -120, -120])


def test_a_line_is_a_tone_unless_a_frame_resolves_it(read):
    narrow = read(plateau(1e3), 120e3)
    assert spurs(narrow) == {1.2e6: -45}
    assert max(narrow.level_dbc_hz) == -120
    wide = read(plateau(6e4), 120e3)
    assert spurs(wide) == {}
    assert wide.ici_db == pytest.approx(narrow.ici_db, abs=0.02)
    assert spurs(read(plateau(6e4), 960e3)) == {1.2e6: -45}
    assert read(plateau(1e3), ignore_file_spurs=True).rms_phase_rad == pytest.approx((2e-12 * 1e8) ** 0.5, rel=1e-3)


def test_a_lorentzian_line_in_a_scattered_trace(read):
    offsets = np.union1d(np.geomspace(1e3, 1e7, 4000), 1.2e6 + np.linspace(-2e3, 2e3, 801))
    noise = 1e-13 * np.random.default_rng(0).exponential(size=len(offsets))
    line = 1e-5 * 50 / np.pi / (50**2 + (offsets - 1.2e6) ** 2)
    assert spurs(read(rows(offsets, 10 * np.log10(noise + line)))) == {1.2e6: -50}


@pytest.mark.parametrize("margin_deg", [3, 10, 55])
def test_a_loops_peaking_is_no_spur(read, margin_deg):
    keys = {"loop_bandwidth_hz": 3e3, "in_band_dbc_hz": -100, "vco": "ideal", "phase_margin_deg": margin_deg}
    offsets = np.geomspace(1e2, 1e5, 900)
    levels = 10 * np.log10(pb.make("pll", **keys).spectrum(offsets, pb.Link()))
    assert spurs(read(rows(offsets, levels))) == {}


@pytest.mark.parametrize("raised_db", [6, 40])
def test_a_spur_in_both_the_trace_and_a_list_counts_once(read, raised_db):
    offsets = np.geomspace(1e3, 1e7, 201)
    trace = rows(offsets, -120 + raised_db * (np.arange(201) == np.abs(offsets - 1.2e6).argmin()))
    table = "Spurs\nOffset (Hz),Level (dBc)\n1.2e6,-45\n"
    key = [{"offset_hz": 1.2e6, "level_dbc": -45}]
    for found in (read(trace + table), read(trace, spurs=key), read(trace + table, spurs=key)):
        assert spurs(found) == {1.2e6: -45}
        assert max(found.level_dbc_hz) == -120


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TRACE + "Spurs\nOffset (Hz),Power (dBm)\n1e6,-45\n", "must be in dBc"),
        (TRACE + "Spurs\nOffset (Hz),Power (dBc)\n0,-45\n", "above 0 Hz"),
        (TRACE + "Spurs\nOffset (Hz),Power (dBc)\n1e6,45\n", "at most 0 dBc"),
        (TRACE + "Spurs\n" + "".join(f"{1000 + n}e3,-90\n" for n in range(1001)), "the limit is 1,000"),
        ("RBW,1 kHz\n" + TRACE.replace("dBc/Hz", "dBc"), "within this resolution bandwidth"),
    ],
    ids=["dBm", "0 Hz", "no minus", "too many", "RBW"],
)
def test_what_cannot_be_a_spur_or_a_density_is_refused(read, text, cause):
    with pytest.raises(pb.InputError, match=cause):
        read(text)
