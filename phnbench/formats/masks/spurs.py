"""Tables of spurs: offsets, with levels in dBc and not per hertz."""

import re
from typing import NamedTuple

import numpy as np

from phnbench.formats.masks import headers
from phnbench.formats.masks.columns import Columns
from phnbench.formats.tables.cells import is_ambiguous
from phnbench.formats.tables.lines import refusal

IN_DBC = re.compile(r"(?i)dbc(?![\W_]*((per|in)[\W_]*)?[\d. ]*[km]?hz)")
_SPUR = re.compile(r"(?i)(?<!with )(?<!without )(?<!no )(?<!w/o )spur|discrete|\btones?\b")
_NOT_SPURS = re.compile(r"(?i)noise|\bpn\b|l\(f|dbc[\W_]*(per[\W_]*)?hz|limit|margin|marker|spot|integ|trace")


class SpurColumn(NamedTuple):
    """A column of spurs' levels, by its place in a table."""

    columns: Columns
    level: int

    def spurs(self, unit: str | None, carrier_hz: float | None, separator: str) -> dict[float, float]:
        """Return the levels by their offsets. `unit` is the trace's, for offsets that name none."""
        columns = self.columns
        titles = self.columns.titles
        rows = self.columns.table.rows
        named = [place for place, title in enumerate(titles) if re.search(r"(?i)offset|freq|(?<!/)hz", title)]
        offset = max((place for place in named if place < self.level), default=next(iter(named), self.level - 1))
        if re.search(r"(?i)db[ (]?[mwvf]", titles[self.level]):
            raise refusal(rows[0], "the spurs' levels must be in dBc; ignore_file_spurs leaves them out")
        offsets = columns.offsets(offset, headers.offset_unit(titles[offset], columns.table.header) or unit)
        spurs: dict[float, float] = {}
        for row, cell, offset_hz, level in zip(
            rows, columns.cells[offset], offsets, columns.values[self.level], strict=True
        ):
            # An analyser fills the rows without a spur with nothing, or with a level such as −999.
            if not "".join(row.texts[self.level : self.level + 1]).strip("-") or level < -400:
                continue
            if carrier_hz and offset_hz > carrier_hz / 2:
                offset_hz -= carrier_hz
            if not (abs(offset_hz) > 0 and level <= 0) or (not columns.decimal and is_ambiguous(cell, separator)):
                raise refusal(row, "a spur needs a plain offset above 0 Hz, and a level of at most 0 dBc")
            # Both sidebands may be listed.
            spurs[float(abs(offset_hz))] = max(float(level), spurs.get(abs(offset_hz), -np.inf))
        return spurs


def spur_column(columns: Columns, sheet: str, *, beside_density: bool) -> SpurColumn | None:
    """Return the column of spurs that a table has, if any. Beside a trace in dBc/Hz, the unit dBc alone marks one."""
    caption = f"{sheet} {headers.caption(columns.table)}"
    for title in columns.titles:
        caption = caption.replace(title, "")
    for place, title in enumerate(columns.titles):
        title = f"{title} {columns.cells[place][0].unit}"
        is_level = "db" in title.lower() or (columns.values[place] < 0).all()
        if not is_level or _NOT_SPURS.search(title) or np.isnan(columns.values[place]).all():
            continue
        is_in_dbc = IN_DBC.search(title)
        is_named = _SPUR.search(title) or (_SPUR.search(caption) and (is_in_dbc or not _NOT_SPURS.search(caption)))
        if is_named or (is_in_dbc and beside_density and not _NOT_SPURS.search(caption)):
            return SpurColumn(columns, place)
    return None
