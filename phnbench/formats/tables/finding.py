"""Finds the numeric tables in a text, each with the lines above it."""

import contextlib

import attrs

from phnbench.errors import InputError
from phnbench.formats.tables.cells import Cell
from phnbench.formats.tables.lines import Line, line_of, numbered_lines
from phnbench.formats.tables.sideways import in_columns
from phnbench.formats.tables.stated import Stated

_SEPARATORS = (";", "\t", ",", "|", " ", ":", "@")
_SAMPLE_LINES = 4000


@attrs.define
class TextTable:
    """`header` has the lines since the table before. `after` is the line right below the last row."""

    header: list[Line]
    rows: list[Line]
    after: Line | None = None


def _restore_empty_cells(rows: list[Line]) -> None:
    """Move a row whose first cells are empty back under its columns."""
    full = min(rows, key=lambda row: row.indent)
    for place, row in enumerate(rows):
        empty = row.indent - full.indent
        if empty and empty + len(row.cells) == len(full.cells):
            rows[place] = row._replace(texts=[""] * empty + row.texts, cells=[*[Cell("", "")] * empty, *row.cells])


def find_tables(text: str, stated: Stated, *, sideways: bool = True) -> tuple[list[TextTable], list[Line], str]:
    """Return the tables, all other lines, and the separator: the one that makes the most rows.

    With `sideways`, a spectrum that runs in rows is turned into columns.
    """
    turned = in_columns if sideways else list
    numbered = numbered_lines(text)
    sample = numbered[:: len(numbered) // _SAMPLE_LINES + 1]
    if stated.has_columns or stated.lines:
        first = stated.lines[0] if stated.lines else 1
        sample = [line for line in numbered if line[0] > first - _SAMPLE_LINES // 2][:_SAMPLE_LINES]

    def split(texts: list[tuple[int, str]], separator: str) -> list[Line]:
        return stated.applied([line_of(*line, separator, as_written=stated.has_columns) for line in texts])

    def rows_with(separator: str) -> int:
        lines = split(sample, separator)
        with contextlib.suppress(InputError):
            lines = turned(lines)
        # A negative cell is what tells "10,5 -80,3" from a list of four.
        return sum(1 + any(c and c.digits.startswith("-") for c in line.cells) for line in lines if line.is_row)

    def cells_with(separator: str) -> int:
        return sum(cell is not None for line in sample for cell in line_of(*line, separator).cells)

    rows = {separator: rows_with(separator) for separator in _SEPARATORS}
    separator = max(_SEPARATORS, key=rows.__getitem__ if any(rows.values()) else cells_with)
    tables: list[TextTable] = []
    others: list[Line] = []
    header: list[Line] = []
    for line in turned(split(numbered, separator)):
        if not line.is_row:
            if tables and not header:
                tables[-1].after = line
            header.append(line)
            others.append(line)
        elif header or not tables:
            tables.append(TextTable(header, [line]))
            header = []
        else:
            tables[-1].rows.append(line)
    for table in tables:
        _restore_empty_cells(table.rows)
    return tables, others, separator
