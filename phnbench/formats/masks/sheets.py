"""The traces in one text or one sheet, and what lies around them."""

import itertools
import re

import numpy as np

from phnbench.errors import InputError
from phnbench.formats.masks import carriers, headers
from phnbench.formats.masks.candidates import Candidate, Trace
from phnbench.formats.masks.columns import Columns
from phnbench.formats.masks.omissions import omitted
from phnbench.formats.masks.quantities import quantity_of
from phnbench.formats.masks.roles import Role, is_sum, role_of
from phnbench.formats.masks.spurs import SpurColumn, spur_column
from phnbench.formats.tables.cells import NUMBER, magnitude
from phnbench.formats.tables.finding import TextTable, find_tables
from phnbench.formats.tables.lines import Line, refusal
from phnbench.formats.tables.stated import Stated
from phnbench.text import hertz

_LOOKS_LIKE_A_ROW = re.compile(rf"\W{{0,2}}({NUMBER})\S*[\s,;|]+\W?-?[\d.]|\S*\d\S*[\s,;|]+-\d")


def _leading(line: Line, column: int = 0) -> float:
    return magnitude(line.cells[column]) if line.cells else np.nan


def _has_level(line: Line) -> bool:
    return any(cell and cell.digits.startswith("-") for cell in line.cells)


def _joined(tables: list[TextTable]) -> list[TextTable]:
    """Join the parts of a table that blank lines, comments or a repeated header interrupt."""
    joined = tables[:1]
    for table in tables[1:]:
        last = joined[-1]
        ends = (last.rows[0], last.rows[-1], table.rows[0], table.rows[-1])
        after_carrier = len(ends[1].cells) > 2 and ends[1].cells[0] == ends[2].cells[0]
        first, before, after, end = (_leading(row, int(after_carrier)) for row in ends)
        direction = np.sign(before - first) or np.sign(end - after) or np.sign(after - before)
        goes_on = (after - before) * direction > 0 and (end - after) * direction >= 0
        known = {line.text for line in last.header}
        between = [line for line in table.header if line.text.strip(",;| \t") and line.text not in known]
        other = any(re.search(r"(?i)trace", line.text) for line in between) or headers.OTHER_QUANTITY.search(
            headers.caption(table)
        )
        strays = [line for line in between if not line.is_comment and re.search(r"\w", line.text.replace("N/A", ""))]
        is_linear = not _has_level(table.rows[0]) and quantity_of(headers.level_unit("", last.header, []))
        are_levels = is_linear or (_has_level(last.rows[-1]) and _has_level(table.rows[0]))
        if not (goes_on and are_levels) or other or len(strays) > 3:
            joined.append(table)
        elif strays:
            raise refusal(strays[0], "this interrupts the trace and is not an offset and a level")
        else:
            last.rows += table.rows
            last.after = table.after
    return joined


def _candidates(tables: list[Columns], sheet: str, stated: Stated, spurs: list[SpurColumn]) -> list[Candidate]:
    found: list[Candidate] = []
    unit = None
    level_unit = ""
    for columns in (columns for columns in tables if len(columns.table.rows) > 1):
        table = columns.table
        caption = headers.caption(table)
        is_other = headers.OTHER_QUANTITY.search(caption) and not re.search(r"(?i)dbc ?/ ?hz|phase.?noise", caption)
        if is_other and not (stated.lines or stated.has_columns):
            continue
        pairs = [(offset, level) for offset, level in columns.pairs() if (columns, level) not in spurs]
        for offset, level in pairs:
            title = columns.titles[level]
            unit = stated.offset_unit or headers.offset_unit(columns.titles[offset], table.header) or unit
            level_unit = stated.quantity or headers.level_unit(title, table.header, columns.titles) or level_unit
            offsets = columns.offsets(offset, unit)
            # Traces that follow each other without a break each start at the same offset.
            starts = [
                0,
                *(np.flatnonzero((offsets[1:] == offsets[0]) & (offsets[:-1] != offsets[0])) + 1),
                len(offsets),
            ]
            named = (role_of(name) for name in (title, headers.name(table), sheet))
            role = next((role for role in named if role != Role.UNNAMED), Role.UNNAMED)
            parts = [other for at, other in pairs if at == offset and other != level]
            if re.search(r"(?i)spot|marker", caption):
                role = Role.OTHER
            elif quantity_of(level_unit) and role <= Role.UNNAMED and len(pairs) > 1:
                role = Role.CONVERTED
            elif role != Role.OTHER and is_sum(columns.values[level], columns.values[parts]):
                role = Role.TOTAL
            name = ": ".join(filter(None, (sheet, title or headers.name(table))))[:40]
            for rows in itertools.starmap(slice, itertools.pairwise(starts)):
                found.append(Candidate(columns, offset, level, rows, unit, level_unit, role, name))
    return found


def _check_ends(chosen: Candidate) -> None:
    """Refuse a broken first or last row, which would otherwise pass for text around the table."""
    table = chosen.columns.table
    for line in (*table.header[-1:], table.after):
        if line and not line.is_comment:
            cut = line is table.after and _leading(line) > 0 and len(line.texts) <= len(table.rows[0].texts)
            if cut or (
                _LOOKS_LIKE_A_ROW.match(line.text)
                and re.search(r"[\s,;|\"]-\d", line.text)
                and re.match(r"\W{0,2}\d", line.text)
            ):
                raise refusal(line, "this is not an offset and a level")
    count = headers.declared_count(table)
    if count and count > len(table.rows):
        raise refusal(table.rows[-1], f"the file announces {count} points and ends after {len(table.rows)}")


def _set_carrier(trace: Trace, found: list[tuple[float, int]]) -> None:
    # No carrier lies far below its offsets. A bare "6.8" is in some unit that the file does not name.
    plausible = [(value, line) for value, line in found if value >= max(trace.offsets_hz[-1] / 20, 1e3)]
    for value, line in plausible[:1]:
        trace.carrier_hz = value
        trace.remarks.append(f"the carrier is {hertz(value)}, from " + (f"line {line}" if line else "the sheet's name"))
    for value, line in [carrier for carrier in found if not np.isclose(carrier[0], trace.carrier_hz or 0, rtol=0.01)][
        :1
    ]:
        trace.warnings.append(f"the {hertz(value)} on line {line} is not taken as the carrier; carrier_hz sets it")


class Sheet:
    def __init__(self, text: str, stated: Stated, name: str = "") -> None:
        tables, self.others, self.separator = find_tables(text, stated)
        self.name = name
        self.text = text
        self.stated = stated
        self.tables = _joined(tables)
        numbers = [Columns(table, stated) for table in self.tables]
        is_narrowed = bool(stated.lines or stated.has_columns)
        # The stated columns and lines are the trace's, and the spurs may lie outside them.
        whole = Stated(decimal_mark=stated.decimal_mark)
        everything = numbers
        if is_narrowed and re.search("(?i)spur", name + text):
            everything = [Columns(table, whole) for table in find_tables(text, whole, sideways=False)[0]]
        has_density = not is_narrowed and bool(re.search(r"(?i)dbc ?/ ?hz", text)) and len(numbers) > 1
        found = (spur_column(columns, name, beside_density=has_density) for columns in everything)
        self.spur_columns = list(filter(None, found))
        self.candidates = _candidates(numbers, name, stated, [] if is_narrowed else self.spur_columns)

    def no_trace(self) -> InputError:
        if self.stated.has_columns:
            columns = f"{self.stated.offset_column!r} and {self.stated.level_column!r}"
            return InputError(f"found no two rows with numbers in the columns {columns}")
        last = [line for line in self.others if line.text][-1:]
        lines = max((table.rows for table in self.tables), key=len, default=last)
        cause = (
            "found no trace: two or more rows of an offset and a negative level in dBc/Hz, "
            "or a title that names another unit, such as rad^2/Hz"
        )
        if lines:
            return refusal(lines[0], cause)
        return InputError(cause if self.text.strip() else "is empty")

    def spurs(self, chosen: Candidate, carrier_hz: float | None) -> dict[float, float]:
        """Return the spurs of a trace, which may be on another sheet. Where traces take turns with them, its own."""
        found = self.spur_columns
        traces = sorted({candidate.lines[0].number for candidate in self.candidates})
        if len(found) > 1 and len(traces) > 1:
            starts = np.array([column.columns.table.rows[0].number for column in found])
            owners = np.searchsorted(traces, starts, "right") - (starts[0] >= traces[0])
            found = list(itertools.compress(found, owners == traces.index(chosen.lines[0].number)))
        spurs: dict[float, float] = {}
        for column in found:
            spurs |= column.spurs(chosen.unit, carrier_hz, self.separator)
        return spurs

    def trace(self, chosen: Candidate, carrier_hz: float | None, settings: list["Sheet"]) -> Trace:
        """Return a candidate's trace. `settings` are further sheets that may name the carrier."""
        lines = chosen.lines
        in_column = chosen.carrier()
        named = carriers.in_lines(self.others, lines[0].number, self.separator, chosen.columns.decimal)
        # One frequency in a title may be anything, but titles that each name another are carriers.
        is_plain = chosen.columns.carrier is not None or len({*map(carriers.in_title, chosen.columns.titles)}) > 2
        found = in_column + named if is_plain else named + in_column
        for sheet in settings:
            found = found or carriers.in_lines(sheet.others, 0, sheet.separator, "")
        if not found and (value := carriers.in_title(self.name)):
            found = [(value, 0)]
        trace = chosen.trace(self.separator, carrier_hz or next((value for value, _ in found if value >= 1e3), None))
        if not self.stated.lines:
            _check_ends(chosen)
        span = f"from {hertz(trace.offsets_hz[0])} to {hertz(trace.offsets_hz[-1])}"
        place = f"on lines {lines[0].number} to {lines[-1].number}"
        if self.name:
            place += f" of sheet {self.name!r}"
        trace.remarks.insert(0, f"{len(trace.offsets_hz)} points {span}, {place}")
        left_out = omitted(lines, self.others)
        if left_out:
            trace.warnings.append(
                f"{len(left_out)} line(s) that look like points are commented out or incomplete and were left out, "
                f"the first on line {left_out[0].number}: {left_out[0].text[:40]!r}"
            )
        read = [other.columns for other in self.candidates] + [other.columns for other in self.spur_columns]
        used = {columns.table.rows[0].number for columns in read}
        near = range(lines[0].number - 3, lines[-1].number + 4)
        unused = [table.rows[0] for table in self.tables if table.rows[0].number not in used]
        left = [row for row in unused if _has_level(row) or row.number in near]
        if left:
            trace.warnings.append(
                f"the numbers from line {left[0].number} on are not part of a trace and were left out"
            )
        _set_carrier(trace, found)
        return trace
