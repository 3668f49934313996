"""Reads one trace from a file, or refuses with the line and the cause."""

import contextlib
import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phnbench.errors import InputError, located
from phnbench.formats.masks import sentences, timelab
from phnbench.formats.masks.candidates import Trace
from phnbench.formats.masks.json_tables import json_lines
from phnbench.formats.masks.roles import Role
from phnbench.formats.masks.sheets import Sheet
from phnbench.formats.tables import workbooks
from phnbench.formats.tables.files import table_text
from phnbench.formats.tables.stated import Stated, with_advice
from phnbench.text import read_bytes

MAX_BYTES = 2**23
_LISTED_TRACES = 8
_NOTHING = Stated()


class _Wanted(NamedTuple):
    number: int | None
    carrier_hz: float | None
    stated: Stated
    ignore_spurs: bool


def read_mask(
    path: Path,
    number: int | None = None,
    carrier_hz: float | None = None,
    stated: Stated = _NOTHING,
    ignore_spurs: bool = False,
) -> Trace:
    """Return trace `number`, from 1, or the likeliest. `carrier_hz` replaces the file's own in a conversion."""
    raw = read_bytes(path, MAX_BYTES)
    wanted = _Wanted(number, carrier_hz, stated, ignore_spurs)
    # What overflows is refused as no level or no offset.
    with located(source=str(path)), np.errstate(all="ignore"):
        if workbooks.is_workbook(raw):
            return _from_workbook(raw, wanted)
        text = table_text(path, raw)
        if timelab.is_timelab(text):
            trace = _from_rewritten(timelab.as_table(text), wanted)
            trace.warnings.append(timelab.WARNING)
            return trace
        try:
            return _from_text(text, wanted)
        except InputError as error:
            raise with_advice(error, text) from None


def _from_text(text: str, wanted: _Wanted) -> Trace:
    # JSON comes pasted with its Markdown fence, or with comment lines.
    bare = re.sub(r"(?m)^[ \t]*(```|//|#).*", "", text)
    if re.match(r'\s*(\{|\[\s*[\[{"])', bare):
        return _from_json(bare, wanted)
    if wanted.stated.has_columns or not (points := sentences.points_in(text)):
        return _choose([Sheet(text, wanted.stated)], wanted)
    # Such points may be a table too, with further columns that say more.
    with contextlib.suppress(InputError):
        sheet = Sheet(text, wanted.stated)
        if sum(len(table.rows) for table in sheet.tables) >= points.size:
            return _choose([sheet], wanted)
    if points.table.count("\n") != text.count("\n"):
        return _from_rewritten(points.table, wanted)
    return _choose([Sheet(points.table, wanted.stated)], wanted)


def _from_json(text: str, wanted: _Wanted) -> Trace:
    try:
        lines = "\n".join(json_lines("", json.loads(text), every_list=wanted.stated.has_columns))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None
    trace = _from_rewritten(lines, wanted)
    floor = re.search(r"(?im)^(?=\w*floor)\w*;(-\d{1,3}(?:\.\d+)?)$", lines)
    if floor:
        trace.floor_dbc_hz = float(floor[1])
    return trace


def _from_rewritten(text: str, wanted: _Wanted) -> Trace:
    """Read a table whose lines are not the file's, so that messages must not count them."""
    if wanted.stated.lines:
        raise InputError("does not have a line for each point, so `lines` cannot choose among them")
    try:
        trace = _choose([Sheet(text, wanted.stated)], wanted)
    except InputError as error:
        raise InputError(error.cause) from None
    for notes in (trace.remarks, trace.warnings):
        notes[:] = [re.sub(r"(, the first|,)? (from|on) lines? \d+( to \d+| on)?", "", note) for note in notes]
    return trace


def _from_workbook(raw: bytes, wanted: _Wanted) -> Trace:
    texts, warnings = workbooks.read_sheets(raw, every_column=wanted.stated.has_columns)
    sheets, errors = list[Sheet](), list[InputError]()
    for name, text in texts:
        try:
            with located(f"sheet {name!r}"):
                sheets.append(Sheet(text, wanted.stated, name))
        except InputError as error:
            errors.append(InputError(error.cause, error.key.replace(".line", ", line")))
    try:
        if errors and not any(candidate.role <= Role.CONVERTED for sheet in sheets for candidate in sheet.candidates):
            raise errors[0]
        trace = _choose(sheets or [Sheet("", wanted.stated)], wanted)
    except InputError as error:
        at_fault = [text for name, text in texts if f"sheet {name!r}" in error.key] or [text for _, text in texts]
        refusal = InputError("; ".join([error.cause, *warnings]), error.key)
        raise with_advice(refusal, max(at_fault, key=len, default="")) from None
    trace.warnings += [*warnings, *(f"left out {error}" for error in errors)]
    return trace


def _choose(sheets: list[Sheet], wanted: _Wanted) -> Trace:
    number = wanted.number
    carrier_hz = wanted.carrier_hz
    offered = sorted(
        ((sheet, candidate) for sheet in sheets for candidate in sheet.candidates),
        key=lambda pair: pair[1].role == Role.OTHER,
    )
    number = number or 1 + min(range(len(offered)), key=lambda place: offered[place][1].role, default=0)
    if number > len(offered) > 0:
        raise InputError(f"has {len(offered)} trace(s), so there is no trace {number}")
    sheet = offered[number - 1][0] if offered else max(sheets, key=lambda other: len(other.tables))
    try:
        if not offered:
            raise sheet.no_trace()
        chosen = offered[number - 1][1]
        settings = [other for other in sheets if not other.candidates]
        trace = sheet.trace(chosen, carrier_hz, settings)
        # A table that cannot be read is no obstacle to a user who wants none of it.
        with contextlib.suppress(InputError) if wanted.ignore_spurs else contextlib.nullcontext():
            for beside in [sheet] if sheet.spur_columns else settings:
                trace.spurs |= beside.spurs(chosen, carrier_hz or trace.carrier_hz)
    except InputError as error:
        raise InputError(
            error.cause, f"sheet {sheet.name!r}, {error.key}" if sheet.name and error.key else error.key
        ) from None
    if len(offered) > 1:
        names = [
            f"{place} ({candidate.name})" if candidate.name else str(place)
            for place, (_, candidate) in enumerate(offered, 1)
        ]
        used = names.pop(number - 1)
        others = ", ".join(names[:_LISTED_TRACES])
        if len(names) > _LISTED_TRACES:
            others += ", ..."
        trace.warnings.append(
            f"the file has {len(offered)} traces and trace {used} is used; `trace` chooses another: {others}"
        )
    if chosen.role == Role.OTHER or (chosen.role == Role.CONTRIBUTOR and "ref" in chosen.name.lower()):
        trace.warnings.append(
            f"the trace {chosen.name!r} may be a reference, a floor, a limit or a list of spurs or markers"
        )
    return trace
