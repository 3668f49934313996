"""What an oscillator budget comes to."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from phnbench.analysis.claims import decibels, span
from phnbench.analysis.columns import Row
from phnbench.analysis.results import Request
from phnbench.analysis.table import links
from phnbench.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REACHED = "reached"
PILOTS = "pilots alone cost more than the loss"
PILOTS_AND_OTHER_END = "pilots and the other oscillator cost more than the loss"
PILOTS_AND_OFFSET = "pilots and the carrier offset cost more than the loss"
PILOTS_AND_BOTH = "pilots, the carrier offset and the other oscillator cost more than the loss"
WAVEFORM = "waveform and pilots cost more than the loss"
_CAUSES = {
    PILOTS: "its pilots alone",
    PILOTS_AND_OTHER_END: "its pilots and the other oscillator",
    PILOTS_AND_OFFSET: "its pilots and the carrier offset",
    PILOTS_AND_BOTH: "its pilots, the carrier offset and the other oscillator",
    WAVEFORM: "its waveform on this channel and its pilots, even with ideal oscillators",
}
NO_LIMIT = "never loses that much"
UNDECIDED = "undecided"


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Budget:
    """The outcome of `phnbench.budget`.

    Attributes:
        table: A row for each scheme, as in budget.csv. A positive `margin_db` is phase noise to spare.
        gaps: A row for each scheme and shift that was tried, with its net gap.
        decades: A row for each scheme and decade of offset, with its share of the error that the phase noise leaves.
        masks: The spectrum that each scheme can just bear: the oscillator's, raised by the margin. A spur's row
            has `spur_dbc` in place of `level_dbc_hz`.
        failures: The traceback of each scheme that failed, by scenario and label.
        notes: What the reader should know.
        simulated_frames: The frames that this call had to simulate, summed over schemes, shifts and SNRs.
        out: The folder that was written, if any.
    """

    table: pd.DataFrame
    gaps: pd.DataFrame
    decades: pd.DataFrame
    masks: pd.DataFrame
    failures: dict[tuple[str, str], str]
    notes: list[str]
    simulated_frames: int = 0
    out: Path | None = None
    _plot: "Callable[[Budget, Request], Axes] | None" = None

    def plot(
        self,
        figure: str | None = None,
        *,
        ax: "Axes | None" = None,
        link: int | str = 0,
        bands: bool | None = None,
        math: bool | None = None,
    ) -> "Axes":
        """Draw a figure of the report: gaps, which is the default, mask-tx, mask-rx or decades.

        The other arguments are those of `Results.plot`.
        """
        if self._plot is None:
            raise InputError("only the outcome of a search has figures")
        return self._plot(self, Request(figure, ax, link, bands, math))

    @property
    def headline(self) -> str:
        """The answer as a sentence, on a line for each link."""
        found = list(budget_links(self.table))
        if len(found) == 1:
            return sentence(found[0][1])
        return "\n".join(f"{title}: {sentence(rows)}" for title, rows in found)

    def __repr__(self) -> str:
        lines = self.headline.splitlines()
        if len(lines) > 20:
            lines[20:] = [f"… and {len(lines) - 20} more links in .table"]
        return "\n".join(lines)


def budget_links(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each link's title and its rows, of a table that has the swept keys before `scheme`."""
    return links(table, list(table.columns[1 : table.columns.get_loc("scheme")]))


def _is_undecided(row: Row) -> bool:
    return bool(row["status"] == UNDECIDED or row["margin_db_low"] <= 0 <= row["margin_db_high"])


def _clause(row: Row) -> str:
    name = row["scheme"]
    margin = row["margin_db"]
    low = row["margin_db_low"]
    high = row["margin_db_high"]
    if row["status"] == UNDECIDED:
        return f"{name} is undecided: its gap cannot be told from {row['loss_db']:g} dB at the end of the search"
    if row["status"] == REACHED:
        if low > 0:
            return f"{name} has {decibels(margin, low, high)} to spare"
        if high < 0:
            return f"{name} needs {decibels(-margin, -high, -low)} less phase noise"
        return f"{name} is undecided: its margin may be anything from {span(low, high, '+.1f')} dB"
    if row["status"] == NO_LIMIT:
        return f"{name} has more than {row['margin_db_low']:.0f} dB to spare"
    if row["status"] in _CAUSES:
        return f"{name} loses more than {row['loss_db']:g} dB to {_CAUSES[row['status']]}"
    return f"{name} has no margin ({row['status']})"


def sentence(rows: pd.DataFrame) -> str:
    records: list[Any] = rows.to_dict("records")
    advice = (
        " To decide, raise stop.max_frames and lower stop.tolerance_db." if any(map(_is_undecided, records)) else ""
    )
    return f"{'; '.join(map(_clause, records))}.{advice}"
