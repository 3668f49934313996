"""Turns tables that are laid out in rows, as in data sheets, into columns."""

import itertools
import re

import numpy as np

from phnbench.errors import InputError
from phnbench.formats.tables.cells import cell_of, magnitude
from phnbench.formats.tables.lines import MAX_LINE, Line

_MAX_ROWS = 64


def _parts(line: Line, count: int | None = None) -> tuple[str, list[str]]:
    """Return a row's label and its values: the last `count`, or all from the first number to the last."""
    places = [place for place, cell in enumerate(line.cells) if cell and line.texts[place]]
    if not places:
        return "", []
    end = places[-1] + 1
    start = places[0]
    if count and (end - start == count + 1 and line.cells[start] and line.texts[start][-1:].isalpha()):
        start += 1
    return " ".join(line.texts[:start] + line.texts[end:]).strip(), line.texts[start:end]


def _offsets(line: Line) -> list[float]:
    """Return a row's values if they can be offsets: positive, and in order."""
    if line.is_comment or len(line.cells) < 3:
        return []
    values = [magnitude(cell_of(text)) for text in _parts(line)[1]]
    known = [value for value in values if not np.isnan(value)]
    ordered = known in (sorted(set(known)), sorted(set(known), reverse=True))
    return values if len(known) > 1 and min(known) > 0 and ordered else []


def _holds_levels(line: Line, head: Line, offsets: list[float]) -> bool:
    label, texts = _parts(line, len(offsets))
    if line.is_comment or len(texts) < 2:
        return False
    negative = [text.startswith("-") for text in texts]
    if not label:
        return len(texts) == len(offsets) > 2 and all(negative)
    cell = cell_of(label)
    if cell:
        return magnitude(cell) > np.nanmax(offsets) and all(negative)
    # Two settings above each other, such as "Range,10,100" and "Level,-3,-5", are no table.
    names_offsets = re.search(r"(?i)offset|freq|hz|^f_?m?\b", head.text) or not _parts(head)[0]
    names_levels = re.search(r"(?i)dbc|/\W*(sqrt\W*|rt)?hz", label)
    return bool(names_offsets and (names_levels or (len(offsets) > 2 and np.mean(negative) > 0.5)))


def in_columns(lines: list[Line]) -> list[Line]:
    """Return the lines with each such table turned. Its new lines have the number of its first row of levels."""
    turned: list[Line] = []
    index = 0
    while index < len(lines):
        head = lines[index]
        rows: list[Line] = []
        index += 1
        if not (turned and turned[-1].is_row and head.is_row) and (offsets := _offsets(head)):
            for line in lines[index : index + _MAX_ROWS]:
                if _holds_levels(line, head, offsets):
                    rows.append(line)
                elif rows or re.search(r"\w", line.text):
                    break
        if not rows:
            turned.append(head)
            continue
        index += rows[-1].number - head.number
        columns = [_parts(head), *(_parts(row, len(offsets)) for row in rows)]
        for row, (_, texts) in zip([head, *rows], columns, strict=True):
            if row.is_cut:
                raise InputError(f"has over {MAX_LINE:,} characters; save the table in columns", f"line {row.number}")
            if len(texts) != len(offsets) and row is rows[0]:
                raise InputError(f"has {len(texts)} levels for {len(offsets)} offsets", f"line {row.number}")
        columns = [column for column in columns if len(column[1]) == len(offsets)]
        titles = [label for label, _ in columns]
        # Above a column of carriers, the corner names those and not the offsets.
        if not re.search(r"(?i)offset", titles[0]) and any(map(cell_of, filter(None, titles[1:]))):
            titles[0] = ""
        titles = [titles[0] or "Offset", *(f"L at {t}" if t and cell_of(t) else t or "L" for t in titles[1:])]
        for texts in itertools.chain([titles], map(list, zip(*(texts for _, texts in columns), strict=True))):
            turned.append(Line(rows[0].number, ";".join(texts), texts, list(map(cell_of, texts)), False))
    return turned
