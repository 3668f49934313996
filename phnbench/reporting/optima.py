"""A sweep's best value for each scheme, and whether the others are significantly worse."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from phnbench.analysis.claims import decibels, span
from phnbench.analysis.needs import top_interval, whole_crossing
from phnbench.drawing.words import Quantity, setting
from phnbench.reporting.exports import Table
from phnbench.reporting.headlines import listed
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
    def interval(self) -> tuple[float, float]:
        if self.standing.panel.case.adapts:
            return self.row["mean_goodput_low"], self.row["mean_goodput_high"]
        return self._crossing.interval

    @property
    def words(self) -> str:
        if self.standing.panel.case.adapts:
            return f"{self.figure:.2f} bit/s/Hz ({span(*self.interval, '.2f')})"
        return decibels(self.figure, *self.interval)

    @property
    def cell(self) -> str:
        """The figure with the longer side of its interval, or with the one limit that it has."""
        low, high = self.interval
        if math.isfinite(high - low):
            return f"{self.figure:.2f}±{max(high - self.figure, self.figure - low):.2f}"
        if math.isfinite(high):
            return f"≤{high:.2f}"
        return f"≥{low:.2f}" if math.isfinite(low) else "undecided"

    @property
    def top_interval(self) -> tuple[float, float]:
        return top_interval(self.standing.panel, self.standing.panel.curves[self.row["scheme"]])

    @property
    def cost(self) -> float:
        return math.inf if math.isnan(self.figure) else -self.figure if self.standing.panel.case.adapts else self.figure

    def beats(self, other: "_Entry") -> bool:
        if other.row["status"] not in (*MET, "at most", "not reached"):
            return True
        if self.standing.panel.case.adapts:
            return bool(self.row["mean_goodput_low"] > other.row["mean_goodput_high"])
        if other.row["status"] != "not reached":
            return needs_less(self._crossing, other._crossing)
        has_more_errors = other.top_interval[0] > self.top_interval[1]
        is_fair = other.row["top_snr_db"] >= self.row["top_snr_db"]
        return (has_more_errors and is_fair) or needs_less(self._crossing, other._crossing.moved(_BEYOND_DB))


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
        self._key, self._groups = key, groups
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
    def _measure(self) -> str:
        if self._case.adapts:
            return "mean goodput (bit/s/Hz)"
        return f"{'net ' * (not self._case.payload_bits)}SNR needed{' at saturation' * self._case.amplified} (dB)"

    @property
    def caption(self) -> str:
        return f"the {self._measure} over the {self._quantity.words}, with its 95 % interval; * marks the best"

    def _verdict(self, line: _Line) -> str:
        if line.best is None:
            return ""
        return f"undecided: {', '.join(map(self._quantity.number, line.unclear))}" if line.unclear else "yes"

    def _cells(self, line: _Line) -> Iterator[str]:
        for value in self.values:
            if not (entry := line.entries.get(value)):
                yield ""
            elif math.isnan(entry.figure):
                yield "misses" if entry.row["status"] == "not reached" else entry.row["status"]
            else:
                yield f"{entry.cell}*" if value == line.best else entry.cell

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
                "Others worse",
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
        if not 0 < len(lines) <= _MOST_NAMED:
            return ""
        for line in lines:
            held = "".join(f" at {setting(key, value)}" for key, value in line.held.items())
            if line.unclear:
                values = [self._quantity.value(value) for value in self.values if value in (line.best, *line.unclear)]
                clauses.append(f"undecided between {listed(values)} for {line.scheme}{held}")
            else:
                best = line.entries[line.best]
                clauses.append(f"{self._quantity.value(line.best)} for {line.scheme}{held}, with {best.words}")
        return f"The best value of the {self._quantity.words} is {'; '.join(clauses)}."
