"""An amplifier's measured AM/AM and AM/PM. Its titles must say what each column holds, and in which unit."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phnbench.errors import InputError, located
from phnbench.formats.masks.files import refusals, workbooks
from phnbench.formats.masks.text.cells import decimal_mark
from phnbench.formats.masks.text.lines import Line, refusal
from phnbench.formats.masks.text.stated import Stated
from phnbench.formats.masks.text.tables import TextTable, find_tables
from phnbench.formats.masks.traces import headers
from phnbench.kernels.compiling import Array
from phnbench.text import read_bytes, read_text

_MAX_BYTES = 2**23
_ROLES = {
    "phase": r"phase|pm|phi|angle",
    "gain": r"gain",
    "output": r"(p|v|rf|power)?out(put)?",
    "input": r"(p|v|rf|power)?in(put)?|drive",
}
# What a decade of a linear unit is in dB; 0 for a unit in dB.
_LEVEL_UNITS = {r"db(m|w|fs|v)?": 0, r"[muμ]?w|watts?": 10, r"[muμ]?v|volts?|amplitude": 20}
_PHASE_UNITS = {r"deg(rees?)?|°": np.pi / 180, r"rad(ians?)?": 1}
_HOW = 'title the columns as in "input (dBm), output (dBm), phase (deg)", or give those as the key `titles`'


class Curve(NamedTuple):
    """The input's rising levels and the output's, in dB over any reference, and the output's turn in radians."""

    inputs_db: Array
    outputs_db: Array
    phases: Array


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|°", title.casefold())


def _meaning(title: str, known: dict[str, float]) -> float:
    found = {value for pattern, value in known.items() for word in _words(title) if re.fullmatch(pattern, word)}
    if len(found) != 1:
        raise InputError(f"the unit of the column {title!r} is unclear; {_HOW}")
    return found.pop()


def _places(titles: Sequence[str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, title in enumerate(titles):
        roles = [role for role, pattern in _ROLES.items() if any(re.fullmatch(pattern, word) for word in _words(title))]
        if roles and places.setdefault(roles[0], place) != place:
            raise InputError(f"two columns could be the {roles[0]}, {titles[places[roles[0]]]!r} and {title!r}; {_HOW}")
    if "input" not in places or not places.keys() & {"output", "gain"}:
        raise InputError(
            f"the titles {list(titles)} name no input with an output or a gain, so the units are unclear; {_HOW}"
        )
    return places


def _column(table: TextTable, place: int) -> Array:
    mark = decimal_mark(cell for row in table.rows for cell in row.cells if cell)

    def number(row: Line) -> float:
        try:
            value = cell.value(mark) if place < len(row.cells) and (cell := row.cells[place]) else np.nan
        except ValueError:
            value = np.nan
        if np.isnan(value):
            raise refusal(row, f"column {place + 1} has no number")
        return value

    return np.array(list(map(number, table.rows)))


def _in_db(table: TextTable, place: int, title: str) -> Array:
    values, decade_db = _column(table, place), _meaning(title, dict(_LEVEL_UNITS))
    if decade_db and (values < 0).any():
        raise refusal(table.rows[int(values.argmin())], f"{title!r} is linear, and so cannot be negative")
    return np.asarray(decade_db * np.log10(values)) if decade_db else values


def _only_table(text: str) -> TextTable:
    tables = list[TextTable]()
    for table in find_tables(text, Stated(), sideways=False)[0]:
        if tables and not any(re.search(r"\w", line.text) for line in table.header):
            # Empty rows do not end a table.
            table = TextTable(tables[-1].header, tables.pop().rows + table.rows, table.after)
        tables.append(table)
    tables.sort(key=lambda table: -len(table.rows))
    if not tables or len(tables[0].rows) < 3:
        raise InputError("has no table of three or more rows of numbers")
    table, width = tables[0], len(tables[0].rows[0].cells)
    # A broken row would end the table early, and so move the saturation.
    after = [line for other in tables[1:] for line in other.rows if len(line.cells) == width]
    near = [line for line in (*table.header[-1:], table.after) if line and not line.is_comment]
    for line in (
        *after,
        *(line for line in near if len(line.cells) == width and any(c and c.digits for c in line.cells)),
    ):
        raise refusal(line, "this is a broken row, or lies apart from the table")
    return table


def _curve(table: TextTable, titles: Sequence[str] | None) -> Curve:
    # An empty last column may have a title.
    width = max(len(row.cells) for row in table.rows)
    titles = titles or max((headers.titles(table, count)[:width] for count in (width, width + 1)), key=any)
    places = _places(titles)
    level = "output" if "output" in places else "gain"
    inputs, outputs = (_in_db(table, places[role], titles[places[role]]) for role in ("input", level))
    outputs = outputs if level == "output" else outputs + inputs
    phases = np.zeros(len(inputs))
    if "phase" in places:
        phases = np.unwrap(_column(table, places["phase"]) * _meaning(titles[places["phase"]], _PHASE_UNITS))
    steps = np.diff(inputs) * np.sign(inputs[-1] - inputs[0])
    if not (steps > 0).all():
        raise refusal(table.rows[int(np.argmin(steps > 0)) + 1], "the input is not monotonic")
    # A linear table may start at no input at all.
    used = np.flatnonzero(np.isfinite(inputs))[:: 1 if inputs[-1] > inputs[0] else -1]
    if not (np.abs(outputs[used] - inputs[used]) < 200).all():
        raise InputError("has an output of 0, or a gain beyond ±200 dB")
    return Curve(inputs[used], outputs[used], phases[used])


def read_curve(path: Path, titles: Sequence[str] | None) -> Curve:
    raw = read_bytes(path, _MAX_BYTES)
    with located(source=str(path)), np.errstate(all="ignore"):
        if workbooks.is_workbook(raw):
            text = max((text for _, text in workbooks.read_sheets(raw, every_column=False)[0]), key=len, default="")
        else:
            refusals.refuse_binary(raw)
            text = read_text(path, _MAX_BYTES)
        return _curve(_only_table(text), titles)
