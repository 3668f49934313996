"""A sweep's best value for each scheme, and whether the others are significantly worse."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from phnbench.analysis.columns import TABLES
from phnbench.drawing.words import Quantity, setting
from phnbench.reporting.exports import Table
from phnbench.reporting.rankings.cells import Row, listed
from phnbench.reporting.rankings.standing import MET, Standing

_MOST_NAMED = 8


class _Entry(NamedTuple):
    """A scheme at one value."""

    standing: Standing
    row: Row

    @property
    def figure(self) -> float:
        return self.standing.score(self.row).value if self.row["status"] in (*MET, "at most") else math.nan

    @property
    def cell(self) -> str:
        """The figure with the longer side of its interval, or with the one limit that it has."""
        value, low, high = self.standing.score(self.row)
        if math.isfinite(high - low):
            return f"{value:.2f}±{max(high - value, value - low):.2f}"
        if math.isfinite(high):
            return f"≤{high:.2f}"
        return f"≥{low:.2f}" if math.isfinite(low) else "undecided"

    @property
    def cost(self) -> float:
        if math.isnan(self.figure):
            return math.inf
        return -self.figure if self.standing.more_is_better else self.figure

    def beats(self, other: "_Entry") -> bool:
        if other.row["status"] not in (*MET, "at most", "not reached"):
            return True
        return self.standing.outscores(self.row, other.standing, other.row)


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
        self._key = key
        self._groups = groups
        values = dict.fromkeys(standing.panel.case.swept[key] for _, group in groups for standing in group)
        self.values = sorted(values) if is_numeric else list(values)
        self._quantity = Quantity.of(key, self.values)
        self._first = groups[0][1][0]

    def _line(self, scheme: str, held: Mapping[str, Any], entries: dict[Any, _Entry]) -> _Line:
        costs = {value: entries[value].cost for value in self.values if value in entries}
        # Upper limits cannot be put in order.
        limits = sum(entry.row["status"] == "at most" for entry in entries.values())
        if len(set(costs.values())) == 1 or limits > 1 or next(iter(entries.values())).row["bound"]:
            return _Line(scheme, held, entries, None, [])
        best = min(costs, key=costs.__getitem__)
        unclear = [value for value in costs if value != best and not entries[best].beats(entries[value])]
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
    def caption(self) -> str:
        return (
            f"the {self._first.score_label} over the {self._quantity.words}, with its 95 % interval; * marks the best"
        )

    def _verdict(self, line: _Line) -> str:
        if line.best is None:
            return ""
        return f"undecided: {', '.join(map(self._quantity.number, line.unclear))}" if line.unclear else "yes"

    def _cells(self, line: _Line) -> Iterator[str]:
        for value in self.values:
            entry = line.entries.get(value)
            if not entry:
                yield ""
            elif math.isnan(entry.figure):
                yield "misses" if entry.row["status"] == "not reached" else entry.row["status"]
            else:
                yield f"{entry.cell}*" if value == line.best else entry.cell

    def table(self) -> Table:
        """Return the sweep's figures with the schemes down and the values across."""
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
                "Others worse",
            ],
            rows,
        )

    def best_values(self) -> pd.DataFrame:
        rows = [
            {
                "scenario": self._first.panel.case.scenario,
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
        columns = [column.name for column in TABLES["sweep"].columns]
        return pd.DataFrame(rows, columns=columns, dtype=object)

    def sentence(self) -> str:
        """Name the best values, if they are few enough for a sentence."""
        lines = [line for line in self.lines if line.best is not None]
        clauses = []
        if not 0 < len(lines) <= _MOST_NAMED:
            return ""
        for line in lines:
            held = "".join(f" at {setting(key, value)}" for key, value in line.held.items())
            if line.unclear:
                values = [self._quantity.value(value) for value in self.values if value in (line.best, *line.unclear)]
                clauses.append(f"undecided between {listed(values)} for {line.scheme}{held}")
            else:
                best = line.entries[line.best]
                score = best.standing.score_in_words(best.row)
                clauses.append(f"{self._quantity.value(line.best)} for {line.scheme}{held}, with {score}")
        return f"The best value of the {self._quantity.words} is {'; '.join(clauses)}."
