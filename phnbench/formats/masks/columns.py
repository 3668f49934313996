"""Which of a table's columns hold offsets, levels and the carrier."""

import re
from collections.abc import Iterator

import numpy as np

from phnbench.formats.masks import carriers, headers
from phnbench.formats.masks.quantities import quantity_of
from phnbench.formats.tables.cells import Cell, decimal_mark, scale_of
from phnbench.formats.tables.finding import TextTable
from phnbench.formats.tables.lines import Line, refusal
from phnbench.formats.tables.stated import Stated
from phnbench.formats.tables.titles import titles
from phnbench.kernels.compiling import Array

_NOTHING = Cell("", "")
_MARKS: dict[str | None, str] = {"point": ".", "comma": ","}
_MAX_COLUMNS = 64
_MAX_CELLS = 2_000_000


def _names_frequencies(title: str) -> bool:
    return bool(re.fullmatch(r"(?i)\W*(?:(?:offsets?|freq[a-z]*|f_?m?|in|from|carrier|[kmg]?hz)(?:[\W_]+|$))+", title))


class Columns:
    """A table's numbers, without their units, as (columns, rows)."""

    def __init__(self, table: TextTable, stated: Stated) -> None:
        self.table = table
        self.stated = stated
        width = min(max(len(row.cells) for row in table.rows), _MAX_COLUMNS)
        if width * len(table.rows) > _MAX_CELLS:
            raise refusal(table.rows[0], f"the table spans over {_MAX_CELLS:,} cells, which is the limit")
        self.cells = [
            [row.cells[i] or _NOTHING if i < len(row.cells) else _NOTHING for row in table.rows] for i in range(width)
        ]
        self.decimal = _MARKS.get(stated.decimal_mark) or decimal_mark(cell for column in self.cells for cell in column)
        self.titles = titles(table, width)
        self.values = np.full((width, len(table.rows)), np.nan)
        self.malformed: dict[int, Line] = {}
        for index, column in enumerate(self.cells):
            for place, cell in enumerate(column):
                try:
                    self.values[index, place] = cell.value(self.decimal)
                except ValueError:
                    self.malformed.setdefault(index, table.rows[place])
        self.carrier = next(filter(self._holds_carrier, range(width)), None) if width > 2 else None

    def _holds_carrier(self, column: int) -> bool:
        title, values = self.titles[column], self.values[column]
        beside_offsets = any("offset" in other.lower() for other in self.titles if other != title)
        repeats = len(np.unique(values)) <= len(values) / 2
        is_frequency = re.fullmatch(r"(?i)\W*(lo|rf|freq[a-z]*)[\W_]*([kmg]?hz)?\W*", title)
        return carriers.is_column(title) or bool(is_frequency and beside_offsets and repeats)

    def offsets(self, column: int, unit: str | None) -> Array:
        scales = [scale_of(cell.unit or unit or "") or np.nan for cell in self.cells[column]]
        return np.asarray(self.values[column] * scales)

    def pairs(self) -> Iterator[tuple[int, int]]:
        """Yield each column of levels, after the column of offsets that it belongs to."""
        if self.stated.has_columns:
            yield 0, 1
            return
        known = [values[~np.isnan(values)] for values in self.values]
        levels = [i for i, values in enumerate(known) if len(values) > 1 and np.mean(values < -10) > 0.2]
        levels = [i for i in levels if not _names_frequencies(self.titles[i])]
        levels = sorted(
            {*levels, *(i for i, title in enumerate(self.titles) if quantity_of(title) and len(known[i]) > 1)}
        )
        is_named = self.stated.quantity or quantity_of(headers.level_unit("", self.table.header, []))
        if not levels and len(known) == 2 and is_named:
            levels = [1]
        offsets = [i for i, values in enumerate(known) if len(values) > 1 and i not in (*levels, self.carrier)]
        named = [
            i
            for i in offsets
            if re.search(r"(?i)offset|freq|(?<!/)hz", self.titles[i])
            and not re.search(r"(?i)bw|^\W*carrier", self.titles[i])
        ]
        named = [i for i in named if "offset" in self.titles[i].lower()] or named
        counters = [i for i in offsets if i + 1 in offsets and known[i][0] in (0, 1) and (np.diff(known[i]) == 1).all()]
        for level in levels if offsets else ():
            left = [i for i in named or offsets if i < level and i not in counters]
            if not named and left and left[-1] - 1 in left:
                raise refusal(
                    self.table.rows[0],
                    "several columns could be the offset. Are commas also the decimal mark?",
                )
            yield (left[-1] if left else (named or offsets)[0]), level
