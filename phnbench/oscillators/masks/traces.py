"""From a table's columns to traces of offsets and levels. What is doubtful is refused or warned of."""

import re
from collections.abc import Iterator

import attrs
import numpy as np

from phnbench.errors import InputError
from phnbench.link.signal import Array
from phnbench.oscillators.masks import headers
from phnbench.oscillators.masks.cells import Cell, decimal_mark, is_ambiguous, scale_of
from phnbench.oscillators.masks.tables import Line, Table

_NOTHING = Cell("", "")
_MAX_COLUMNS = 64
_LEVELS_DB = (-300, 200)


@attrs.define(eq=False)
class Trace:
    """`remarks` say what was read and assumed, and `warnings` what may be wrong."""

    offsets_hz: Array
    levels_dbc_hz: Array
    carrier_hz: float | None = None
    floor_dbc_hz: float | None = None
    remarks: list[str] = attrs.Factory(list)
    warnings: list[str] = attrs.Factory(list)


def refusal(line: Line, cause: str) -> InputError:
    return InputError(f"{cause}: {line.text[:60]!r}", f"line {line.number}")


class Columns:
    """A table's numbers, without their units, as (columns, rows)."""

    def __init__(self, table: Table) -> None:
        self.table = table
        width = min(max(len(row.cells) for row in table.rows), _MAX_COLUMNS)
        self.cells = [
            [row.cells[i] or _NOTHING if i < len(row.cells) else _NOTHING for row in table.rows] for i in range(width)
        ]
        self.decimal = decimal_mark(cell for column in self.cells for cell in column)
        self.titles = headers.titles(table, width)
        self.values = np.full((width, len(table.rows)), np.nan)
        self.malformed: dict[int, Line] = {}
        for index, column in enumerate(self.cells):
            for place, cell in enumerate(column):
                try:
                    self.values[index, place] = cell.value(self.decimal)
                except ValueError:
                    self.malformed.setdefault(index, table.rows[place])

    def offsets(self, column: int, unit: str | None) -> Array:
        scales = [scale_of(cell.unit or unit or "") or np.nan for cell in self.cells[column]]
        return np.asarray(self.values[column] * scales)

    def pairs(self) -> Iterator[tuple[int, int]]:
        """Yield each column of levels, after the column of offsets that it belongs to."""
        known = [values[~np.isnan(values)] for values in self.values]
        levels = [i for i, values in enumerate(known) if len(values) > 1 and np.mean(values < -10) > 0.2]
        offsets = [i for i, values in enumerate(known) if len(values) > 1 and i not in levels]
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
                    "several columns could be the offset; name them. Are commas also the decimal mark?",
                )
            yield (left[-1] if left else (named or offsets)[0]), level


@attrs.frozen
class Candidate:
    """Some rows of two columns, which may be a trace."""

    columns: Columns
    offset: int
    level: int
    rows: slice
    unit: str | None
    level_unit: str

    @property
    def lines(self) -> list[Line]:
        return self.columns.table.rows[self.rows]

    def trace(self, separator: str) -> Trace:
        self._refuse_bad_cells(separator)
        offsets, levels = (
            self.columns.offsets(self.offset, self.unit)[self.rows],
            self.columns.values[self.level, self.rows],
        )
        known, trace = ~np.isnan(offsets) & ~np.isnan(levels) & (offsets != 0), Trace(offsets, levels)
        lines = [line for line, used in zip(self.lines, known, strict=True) if used]
        if skipped := [line.number for line, used in zip(self.lines, known, strict=True) if not used]:
            trace.warnings.append(
                f"{len(skipped)} rows have no value or an offset of 0 and were left out, the first on line {skipped[0]}"
            )
        offsets, levels = offsets[known], levels[known]
        if len(np.unique(offsets)) < 2:
            raise refusal(self.lines[0], "a trace needs at least two points")
        steps = np.diff(offsets, prepend=offsets[0]) * np.sign(np.median(np.sign(np.diff(offsets))) or 1)
        for wrong, cause in (
            (offsets < 0, "an offset is negative; is this a spectrum around the carrier?"),
            (offsets > 1e12, "an offset is above 1 THz; is its unit right?"),
            (steps < 0, "the offsets are out of order"),
            ((levels < _LEVELS_DB[0]) | (levels > _LEVELS_DB[1]), "this is no level in dBc/Hz"),
        ):
            if wrong.any():
                raise refusal(lines[int(wrong.argmax())], cause)
        trace.offsets_hz, groups, repeats = np.unique(offsets, return_inverse=True, return_counts=True)
        trace.levels_dbc_hz = np.bincount(groups, levels) / repeats
        if (differing := ~np.isclose(levels, trace.levels_dbc_hz[groups])).any():
            trace.warnings.append(
                f"an offset has two levels on line {lines[int(differing.argmax())].number}; their mean is used"
            )
        jumps = np.diff(levels, prepend=levels[0]) * np.sign(offsets[-1] - offsets[0])
        if (jumps > 100).any():
            raise refusal(lines[int(jumps.argmax())], "the level leaps by over 100 dB; is a sign or a digit missing?")
        self._check_quantity(trace)
        return trace

    def _refuse_bad_cells(self, separator: str) -> None:
        columns = self.columns
        for index in {self.offset, self.level} & columns.malformed.keys():
            raise refusal(columns.malformed[index], "a number is malformed")
        for line, offset, level in zip(
            self.lines, *(columns.cells[i][self.rows] for i in (self.offset, self.level)), strict=True
        ):
            if any(index < len(line.cells) and line.cells[index] is None for index in (self.offset, self.level)):
                raise refusal(line, "a cell is not a number")
            if scale_of(offset.unit) is None or level.unit.lower()[:2] not in ("", "db"):
                raise refusal(line, "expected an offset in Hz and a level in dBc/Hz")
            if not columns.decimal and is_ambiguous(offset, separator):
                mark = "comma" if "," in offset.digits else "point"
                raise refusal(line, f"the {mark} may be a decimal mark or may group thousands")
            extra = line.texts[self.level + 1 :][:1]
            if (
                separator == ","
                and not any(columns.titles)
                and not columns.decimal
                and extra
                and extra[0].isdigit()
                and len(columns.cells) < 4
            ):
                raise refusal(line, "commas seem to be both decimal marks and separators")

    def _check_quantity(self, trace: Trace) -> None:
        unit = (self.columns.cells[self.level][self.rows][0].unit or self.level_unit).lower()
        offsets, first = trace.offsets_hz, self.lines[0]
        if re.search(r"db[ (]?(m|w|v|fs|[uμ]v)(?![a-z])", unit) and "dbc" not in unit:
            raise refusal(
                first, "the levels are absolute (dBm or the like): a power spectrum, not phase noise in dBc/Hz"
            )
        if re.search(r"(?i)rad/s|log ?10|\bl(o?g|n) ?\(", self.columns.titles[self.offset]):
            raise refusal(first, f"the column {self.columns.titles[self.offset]!r} must hold offsets in Hz")
        if re.search(r"\bdsb\b|double.?side", unit) or (re.search(r"rad|s_?(phi|φ)", unit) and "dbc" not in unit):
            trace.levels_dbc_hz -= 10 * np.log10(2)
            trace.warnings.append("the levels hold both sidebands (dB rad²/Hz), and were lowered by 3 dB to dBc/Hz")
        header = self.columns.table.header
        if re.search(r"dbc(?![\W_]*hz)", unit) and any(re.search(r"(?i)rbw|resolution", own.text) for own in header):
            trace.warnings.append("the levels are in dBc and are taken as per hertz; shift_db corrects for the RBW")
        even = len(offsets) > 4 and np.ptp(np.diff(offsets)) < 0.1 * np.diff(offsets).mean()
        if even and offsets[-1] < 1.5 * offsets[0]:
            raise refusal(
                first,
                "the frequencies are evenly spaced in a narrow band: a power spectrum, not offsets from a carrier",
            )
        if even and "dbc" not in unit:
            trace.warnings.append(
                "the axis is evenly spaced and no unit is named: this may be a spectrum in dBm and not a mask"
            )
        if not self.unit and not any(cell.unit for cell in self.columns.cells[self.offset]):
            trace.remarks.append("no unit is named, so the offsets are taken as Hz")
            if stray := headers.stray_unit(header):
                trace.warnings.append(f"the offsets are taken as Hz, although {stray.text[:40]!r} names another unit")
            elif offsets[-1] < 1e3:
                trace.warnings.append(f"the offsets have no unit and end at {offsets[-1]:g}; they are taken as Hz")
