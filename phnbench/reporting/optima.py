"""A sweep's best value for each scheme, and whether its neighbours are significantly worse."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from phnbench.analysis.needs import whole_crossing
from phnbench.drawing.words import Quantity, setting
from phnbench.reporting.exports import Table
from phnbench.reporting.standings import MET, Row, Standing
from phnbench.statistics.crossing import Crossing, needs_less

_MOST_NAMED = 8
# A curve that misses the target needs more than its highest SNR, and so more than one that meets it there.
_BEYOND_DB = 1e-6


class _Entry(NamedTuple):
    """A scheme at one value. Values are compared by the SNR itself, since a gap would hide what they cost the bound."""

    standing: Standing
    row: Row

    @property
    def _crossing(self) -> Crossing:
        return whole_crossing(self.standing.panel, self.standing.panel.curves[self.row["scheme"]])

    @property
    def figure(self) -> float:
        if self.row["status"] not in (*MET, "at most"):
            return math.nan
        return float(self.row["mean_goodput"]) if self.standing.panel.case.adapts else self._crossing.snr_db

    @property
    def cost(self) -> float:
        return math.inf if math.isnan(self.figure) else -self.figure if self.standing.panel.case.adapts else self.figure

    def beats(self, other: "_Entry") -> bool:
        if other.row["status"] not in (*MET, "at most", "not reached"):
            return True
        if self.standing.panel.case.adapts:
            return bool(self.row["mean_goodput_low"] > other.row["mean_goodput_high"])
        return needs_less(self._crossing, other._crossing.moved(_BEYOND_DB * (other.row["status"] == "not reached")))


class _Line(NamedTuple):
    """A scheme over the values, with the other swept keys held. `best` is None if none can be named."""

    scheme: str
    held: Mapping[str, Any]
    entries: dict[Any, _Entry]
    best: Any
    unclear: list[Any]


class Optima:
    """The best values of one swept key. `groups` has the other keys' values, and the points that share them."""

    def __init__(self, key: str, groups: list[tuple[Mapping[str, Any], list[Standing]]], *, is_numeric: bool) -> None:
        self._key, self._groups, self._is_numeric = key, groups, is_numeric
        values = dict.fromkeys(standing.panel.case.swept[key] for _, group in groups for standing in group)
        self.values = sorted(values) if is_numeric else list(values)
        self._quantity, self._case = Quantity.of(key, self.values), groups[0][1][0].panel.case

    def _line(self, scheme: str, held: Mapping[str, Any], entries: dict[Any, _Entry]) -> _Line:
        costs = {value: entries[value].cost for value in self.values if value in entries}
        # Upper limits cannot be put in order.
        limits = sum(entry.row["status"] == "at most" for entry in entries.values())
        if len(set(costs.values())) == 1 or limits > 1 or next(iter(entries.values())).row["bound"]:
            return _Line(scheme, held, entries, None, [])
        best = min(costs, key=costs.__getitem__)
        values, place = list(costs), list(costs).index(best)
        neighbours = values[max(place - 1, 0) : place + 2] if self._is_numeric else values
        unclear = [value for value in neighbours if value != best and not entries[best].beats(entries[value])]
        return _Line(scheme, held, entries, best, unclear)

    @cached_property
    def lines(self) -> list[_Line]:
        lines = []
        for held, group in self._groups:
            found: dict[str, dict[Any, _Entry]] = {}
            for standing in group:
                for row in standing.rows[0]:
                    found.setdefault(row["scheme"], {})[standing.panel.case.swept[self._key]] = _Entry(standing, row)
            order = sorted(found, key=lambda label: min(entry.cost for entry in found[label].values()))
            lines += [self._line(label, held, found[label]) for label in order]
        return lines

    @property
    def _measure(self) -> str:
        if self._case.adapts:
            return "mean goodput (bit/s/Hz)"
        return f"{'net ' * (not self._case.payload_bits)}SNR needed{' at saturation' * self._case.amplified} (dB)"

    @property
    def caption(self) -> str:
        return f"the {self._measure} over the {self._quantity.words}; * marks each scheme's best"

    def _verdict(self, line: _Line) -> str:
        if line.best is None:
            return ""
        return f"unclear: {', '.join(map(self._quantity.number, line.unclear))}" if line.unclear else "yes"

    def _cells(self, line: _Line) -> Iterator[str]:
        for value in self.values:
            if not (entry := line.entries.get(value)):
                yield ""
            elif math.isnan(entry.figure):
                yield "misses" if entry.row["status"] == "not reached" else entry.row["status"]
            else:
                yield f"{'≤' * (entry.row['status'] == 'at most')}{entry.figure:.2f}{'*' * (value == line.best)}"

    def table(self) -> Table:
        """Return it with the schemes down and the values across."""
        held = [Quantity.of(key, [values[key] for values, _ in self._groups]) for key in self._groups[0][0]]
        rows = [
            [*map(Quantity.number, held, line.held.values()), line.scheme, *self._cells(line), self._verdict(line)]
            for line in self.lines
        ]
        return Table(
            [
                *(quantity.title for quantity in held),
                "Scheme",
                *map(self._quantity.value, self.values),
                "Neighbours worse",
            ],
            rows,
        )

    def best_values(self) -> pd.DataFrame:
        rows = [
            {
                "scenario": self._case.scenario,
                "scheme": line.scheme,
                "held": ", ".join(f"{key} = {value}" for key, value in line.held.items()),
                "key": self._key,
                "best": line.best,
                "figure": line.entries[line.best].figure,
                "neighbours_worse": not line.unclear,
                "unclear": ", ".join(map(str, line.unclear)),
            }
            for line in self.lines
            if line.best is not None
        ]
        columns = ["scenario", "scheme", "held", "key", "best", "figure", "neighbours_worse", "unclear"]
        return pd.DataFrame(rows, columns=columns, dtype=object)

    def sentence(self) -> str:
        """Name the best values, if they are few enough for a sentence."""
        lines, clauses = [line for line in self.lines if line.best is not None], []
        for line in lines:
            others = " and ".join(map(self._quantity.value, line.unclear))
            verdict = f"{others} not significantly worse" if others else "its neighbours significantly worse"
            held = "".join(f" at {setting(key, value)}" for key, value in line.held.items())
            clauses.append(f"{self._quantity.value(line.best)} for {line.scheme}{held} ({verdict})")
        return f"The best value of the {self._quantity.words} is {'; '.join(clauses)}." * (
            0 < len(lines) <= _MOST_NAMED
        )
