"""Reads one trace from a file, or refuses with the line and the cause."""

import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from phnbench.errors import InputError, located
from phnbench.oscillators.masks import headers
from phnbench.oscillators.masks.cells import NUMBER, scale_of
from phnbench.oscillators.masks.tables import Line, Table, find_tables
from phnbench.oscillators.masks.traces import Candidate, Columns, Trace, refusal
from phnbench.text import hertz, read_text

MAX_BYTES = 2**23
_LOOKS_LIKE_A_ROW = re.compile(rf"\W{{0,2}}({NUMBER})\S*[\s,;|]+\W?-?[\d.]|\S*\d\S*[\s,;|]+-\d")
_SECONDARY = re.compile(r"(?i)spur|limit|dbm|floor|sensitivity|(?<![a-z])am(?![a-z])")


def read_mask(path: Path, number: int = 1) -> Trace:
    text = read_text(path, MAX_BYTES)
    with located(source=str(path)):
        if not re.match(r'\s*(\{|\[\s*[\[{"])', text):
            return _from_text(text, number)
        try:
            lines = "\n".join(_json_lines("", json.loads(text)))
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid JSON: {error}") from None
        try:
            trace = _from_text(lines, number)
        except InputError as error:
            raise InputError(error.cause) from None
    trace.remarks = [re.sub(r",? (from|on) lines? \d+( to \d+)?", "", remark) for remark in trace.remarks]
    if floor := re.search(r"(?im)^\w*floor\w*;(-[\d.]+)$", lines):
        trace.floor_dbc_hz = float(floor[1])
    return trace


def _json_lines(name: str, value: Any) -> Iterator[str]:
    """Write JSON as the lines of a table, so that the same rules read both."""

    def is_column(item: Any) -> bool:
        return isinstance(item, list) and bool(item) and not any(isinstance(cell, list | dict) for cell in item)

    if isinstance(value, dict):
        columns = {key: item for key, item in value.items() if is_column(item)}
        for key in sorted(
            value.keys() - columns.keys(), key=lambda key: (isinstance(value[key], list | dict), list(value).index(key))
        ):
            yield from _json_lines(key, value[key])
        wanted = {key: item for key, item in columns.items() if not headers.OTHER_QUANTITY.search(key)}
        wanted = {
            key: item
            for key, item in wanted.items()
            if re.search(r"(?i)offset|freq|noise|dbc|level|^(f|pn|l|x|y)$", key)
        } or wanted
        if len(set(map(len, wanted.values()))) > 1:
            raise InputError(f"the lists {', '.join(wanted)} differ in length")
        yield from (";".join(map(str, row)) for row in (wanted, *zip(*wanted.values(), strict=True)))
    elif not isinstance(value, list):
        yield f"{name};{json.dumps(value)}"
    elif value and all(map(is_column, value)):
        yield name or "table"
        yield from (
            ";".join(map(str, row)) for row in (zip(*value, strict=True) if len(value) == 2 < len(value[0]) else value)
        )
    elif value and all(isinstance(item, dict) and is_column(list(item.values())) for item in value):
        yield from (name, ";".join(value[0]))
        yield from (";".join(str(item.get(key)) for key in value[0]) for item in value)
    else:
        yield from (line for item in value for line in _json_lines(name, item))


def _leading(line: Line) -> float:
    cell = line.cells[0] if line.cells else None
    try:
        return cell.value("") * (scale_of(cell.unit) or 1) if cell else np.nan
    except ValueError:
        return np.nan


def _has_level(line: Line) -> bool:
    return any(cell and cell.digits.startswith("-") for cell in line.cells)


def _joined(tables: list[Table]) -> list[Table]:
    """Join the parts of a table that blank lines, comments or a repeated header interrupt."""
    joined = tables[:1]
    for table in tables[1:]:
        last = joined[-1]
        first, before, after, end = map(_leading, (last.rows[0], last.rows[-1], table.rows[0], table.rows[-1]))
        direction = np.sign(before - first) or np.sign(end - after) or np.sign(after - before)
        goes_on = (after - before) * direction > 0 and (end - after) * direction >= 0
        known = {line.text for line in last.header}
        between = [line for line in table.header if line.text.strip(",;| \t") and line.text not in known]
        other = any(re.search(r"(?i)trace", line.text) for line in between) or headers.OTHER_QUANTITY.search(
            headers.caption(table)
        )
        strays = [line for line in between if not line.is_comment]
        if not (goes_on and _has_level(last.rows[-1]) and _has_level(table.rows[0])) or other or len(strays) > 3:
            joined.append(table)
        elif strays:
            raise refusal(strays[0], "this interrupts the trace and is not an offset and a level")
        else:
            last.rows += table.rows
            last.after = table.after
    return joined


def _candidates(tables: list[Table]) -> list[Candidate]:
    traces, others = list[Candidate](), list[Candidate]()
    unit, level_unit = None, ""
    for table in (table for table in tables if len(table.rows) > 1):
        columns = Columns(table)
        caption = headers.caption(table)
        if headers.OTHER_QUANTITY.search(caption) and not re.search(r"(?i)dbc ?/ ?hz|phase.?noise", caption):
            continue
        for offset, level in columns.pairs():
            unit = headers.offset_unit(columns.titles[offset], table.header) or unit
            level_unit = headers.level_unit(columns.titles[level], table.header) or level_unit
            offsets = columns.offsets(offset, unit)
            # Traces that follow each other without a break each start at the same offset.
            starts = [
                0,
                *(np.flatnonzero((offsets[1:] == offsets[0]) & (offsets[:-1] != offsets[0])) + 1),
                len(offsets),
            ]
            secondary = re.search(r"(?i)spot|marker", caption) or _SECONDARY.search(columns.titles[level])
            for rows in itertools.starmap(slice, itertools.pairwise(starts)):
                (others if secondary else traces).append(Candidate(columns, offset, level, rows, unit, level_unit))
    return traces + others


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
    if (count := headers.declared_count(table)) and count > len(table.rows):
        raise refusal(table.rows[-1], f"the file announces {count} points and ends after {len(table.rows)}")


def _from_text(text: str, number: int) -> Trace:
    tables, others, separator = find_tables(text)
    candidates = _candidates(tables := _joined(tables))
    if not candidates:
        lines = max((table.rows for table in tables), key=len, default=[line for line in others if line.text][-1:])
        cause = "found no trace: two or more rows of an offset and a negative level in dBc/Hz"
        raise refusal(lines[0], cause) if lines else InputError("is empty")
    if number > len(candidates):
        raise InputError(f"has {len(candidates)} trace(s), so there is no trace {number}")
    chosen = candidates[number - 1]
    trace, lines = chosen.trace(separator), chosen.lines
    _check_ends(chosen)
    span = f"from {hertz(trace.offsets_hz[0])} to {hertz(trace.offsets_hz[-1])}"
    trace.remarks.insert(0, f"{len(trace.offsets_hz)} points {span}, on lines {lines[0].number} to {lines[-1].number}")
    if len(candidates) > 1:
        title = chosen.columns.titles[chosen.level][:40]
        name = f"trace {number}" + f" ({title})" * bool(title)
        trace.warnings.append(f"the file has {len(candidates)} traces and {name} is used; `trace` chooses another")
    used = {id(candidate.columns.table) for candidate in candidates}
    if left := [table.rows[0] for table in tables if id(table) not in used and _has_level(table.rows[0])]:
        trace.warnings.append(f"the numbers from line {left[0].number} on are not part of a trace and were left out")
    _set_carrier(trace, headers.carriers(others, lines[0].number, separator, chosen.columns.decimal))
    return trace


def _set_carrier(trace: Trace, found: list[tuple[float, int]]) -> None:
    # No carrier lies far below its offsets. A bare "6.8" is in some unit that the file does not name.
    plausible = [(value, line) for value, line in found if value >= max(trace.offsets_hz[-1] / 20, 1e3)]
    for value, line in plausible[:1]:
        trace.carrier_hz = value
        trace.remarks.append(f"the carrier is {hertz(value)}, from line {line}")
    for value, line in [own for own in found if not np.isclose(own[0], trace.carrier_hz or 0, rtol=0.01)][:1]:
        trace.warnings.append(f"the {hertz(value)} on line {line} is not taken as the carrier; carrier_hz sets it")
