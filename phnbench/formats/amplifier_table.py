"""An amplifier's measured AM/AM and AM/PM. Its titles must say what each column holds, and in which unit."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phnbench.errors import InputError, located
from phnbench.formats.tables import titles as titled, workbooks
from phnbench.formats.tables.cells import decimal_mark
from phnbench.formats.tables.files import table_text
from phnbench.formats.tables.finding import TextTable, find_tables
from phnbench.formats.tables.lines import Line, refusal
from phnbench.formats.tables.stated import Stated
from phnbench.formats.tables.titles import ANGLES, LEVELS, Title
from phnbench.kernels.compiling import Array
from phnbench.text import read_bytes

_MAX_BYTES = 2**23
_ROLES = {
    "phase": r"phase|pm|phi|angle|ampm",
    "gain": r"gain|compression",
    "output": r"(p|v|rf|power)?out(put)?|[pv]o|obo",
    "input": r"(p|v|rf|power)?in(put)?|[pv]i|drive|ibo",
}
# These words turn a level's sign. The plain ones leave a column's meaning as it is, and any other might not.
_NEGATING = r"back|backoff|[io]bo|compression"
_PLAIN = (
    r"p|v|power|pwr|level|voltage|magnitude|mag|rf|signal|pa|dut|amplifier|am|amam|to|of|at|the|off|s|large|cw|rms|avg|"
    r"average|mean|meas|measured|simulated|available|delivered|source|fundamental|transducer|shift|change|delta|δ|"
    r"deviation|distortion|conversion|relative|rel|normali[sz]ed|norm|unwrapped|expansion|value"
)
_HOW = 'title the columns as in "input (dBm), output (dBm), phase (deg)", or give those as the key `titles`'


class Curve(NamedTuple):
    """The input's rising levels and the output's, in dB over any reference, and the output's turn in radians."""

    inputs_db: Array
    outputs_db: Array
    phases: Array


def _has(title: Title, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in title.words)


def _strange_words(title: Title) -> list[str]:
    known = "|".join([*_ROLES.values(), _NEGATING, _PLAIN])
    return [word for word in title.words if not re.fullmatch(known, word)]


def _places(titles: list[Title]) -> dict[str, int]:
    """Return the columns of the input, of the output or else the gain, and of any phase."""
    named = [next((role for role, pattern in _ROLES.items() if _has(title, pattern)), "") for title in titles]
    places: dict[str, int] = {}
    for place, (role, title) in enumerate(zip(named, titles, strict=True)):
        if role and not _strange_words(title) and places.setdefault(role, place) != place:
            raise InputError(
                f"two columns could be the {role}, {titles[places[role]].text!r} and {title.text!r}; {_HOW}"
            )
    for role, title in zip(named, titles, strict=True):
        if role and role not in places and not (role in ("output", "gain") and places.keys() & {"output", "gain"}):
            raise InputError(
                f"it is unclear what {_strange_words(title)[0]!r} means for the column {title.text!r}; {_HOW}"
            )
    if "input" not in places or not places.keys() & {"output", "gain"}:
        texts = [title.text for title in titles]
        raise InputError(f"the titles {texts} name no input with an output or a gain, so the units are unclear; {_HOW}")
    return places


def _column(table: TextTable, place: int) -> Array:
    mark = decimal_mark(cell for row in table.rows for cell in row.cells if cell)

    def number(row: Line) -> float:
        cell = row.cells[place] if place < len(row.cells) else None
        try:
            value = cell.value(mark) if cell else np.nan
        except ValueError:
            value = np.nan
        # A cell's own prefix, as in 5m or 2k, would be lost.
        if np.isnan(value) or (cell and cell.unit[:2].lower() not in ("", "db")):
            raise refusal(row, f"column {place + 1} has no number")
        return value

    return np.array(list(map(number, table.rows)))


def _in_db(table: TextTable, place: int, title: Title) -> Array:
    values = _column(table, place)
    decade_db = title.size_in(LEVELS, _HOW)
    is_negated = _has(title, _NEGATING)
    if (decade_db and (values < 0).any()) or (is_negated and (decade_db or values.mean() < 0)):
        kind = "a loss in dB" if is_negated else "linear"
        raise refusal(table.rows[int(values.argmin())], f"{title.text!r} is {kind}, and so cannot be negative")
    if is_negated:
        return np.asarray(-values)
    return np.asarray(decade_db * np.log10(values)) if decade_db else values


def _only_table(text: str) -> TextTable:
    tables: list[TextTable] = []
    for table in find_tables(text, Stated(), sideways=False)[0]:
        if tables and not any(re.search(r"\w", line.text) for line in table.header):
            # Empty rows do not end a table.
            table = TextTable(tables[-1].header, tables.pop().rows + table.rows, table.after)
        tables.append(table)
    tables.sort(key=lambda table: -len(table.rows))
    if not tables or len(tables[0].rows) < 3:
        raise InputError("has no table of three or more rows of numbers")
    table = tables[0]
    width = len(tables[0].rows[0].cells)
    # A broken row would end the table early, and so move the saturation.
    after = [line for other in tables[1:] for line in other.rows if len(line.cells) == width]
    near = [line for line in (*table.header[-1:], table.after) if line and not line.is_comment]
    for line in (
        *after,
        *(line for line in near if len(line.cells) == width and any(c and c.digits for c in line.cells)),
    ):
        raise refusal(line, "this is a broken row, or lies apart from the table")
    return table


def _titles(table: TextTable) -> list[Title]:
    """Return the columns' titles from two lines, or the lower one's if it is whole and the upper one is a heading."""
    width = max(len(row.cells) for row in table.rows)
    # An empty last column may have a title.
    texts = (
        max((titled.titles(table, count, lines)[:width] for count in (width, width + 1)), key=any) for lines in (2, 1)
    )
    both, lower = (list(map(Title.of, own)) for own in texts)
    return lower if any(map(_strange_words, both)) and all(title.words and title.units for title in lower) else both


def _curve(table: TextTable, given: Sequence[str] | None) -> Curve:
    titles = list(map(Title.of, given)) if given else _titles(table)
    places = _places(titles)
    level = "output" if "output" in places else "gain"
    inputs, outputs = (_in_db(table, places[role], titles[places[role]]) for role in ("input", level))
    outputs = outputs if level == "output" else outputs + inputs
    phases = np.zeros(len(inputs))
    if "phase" in places:
        phases = np.unwrap(_column(table, places["phase"]) * titles[places["phase"]].size_in(ANGLES, _HOW))
    sweeps = np.count_nonzero(inputs == inputs[0])
    if sweeps > 1 and inputs[1] != inputs[0]:
        again = table.rows[np.flatnonzero(inputs == inputs[0])[1]]
        raise refusal(again, f"the table holds {sweeps} sweeps of the input; keep one. The second starts here")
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
            text = table_text(path, raw)
        return _curve(_only_table(text), titles)
