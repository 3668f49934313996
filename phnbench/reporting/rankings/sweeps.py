"""Many links in a few words: who is first where."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import pandas as pd

from phnbench.analysis.needs import need
from phnbench.drawing.words import worded
from phnbench.reporting.exports import Table
from phnbench.reporting.rankings.by_snr import AtSaturation
from phnbench.reporting.rankings.cells import Row, at_top, in_decibels, listed, with_range, yes_or_unclear
from phnbench.reporting.rankings.optima import Optima
from phnbench.reporting.rankings.standing import Standing
from phnbench.statistics.crossing import needs_less

_MOST_PRINTED_VALUES, _MOST_PRINTED_ROWS = 10, 60
_MOST_NAMED = 4


def _result(row: Row) -> str:
    if row["status"] == "adapted":
        return f"{with_range(row, 'mean_goodput')} bit/s/Hz"
    if pd.notna(row["net_gap_db"]):
        return in_decibels(row, "net_gap_db", ".2f")
    if row["status"] == "not reached":
        return at_top(row)
    if pd.notna(row.get("saturated_snr_db")):
        return f"needs {in_decibels(row, 'saturated_snr_db')} at saturation"
    return f"needs {in_decibels(row, 'snr_needed_db')}"


def _limit_or_figure(row: Row, column: str) -> str:
    return f"at most {row[column]:.2f}" if row["status"] == "at most" else f"{row[column]:.2f}"


def _rival(standing: Standing) -> int:
    """Return the place of the best scheme of another family than the first's; 0 if there is none."""
    families = [row["family"] for row in standing.ranked]
    return next((place for place, family in enumerate(families) if family != families[0]), 0)


def _leads(standing: Standing) -> bool:
    """Return whether the first is significantly ahead of every scheme of another family."""
    family = standing.ranked[0]["family"]
    return all(row["behind_first"] for row in standing.ranked[1:] if row["family"] != family)


def winners(every: list[Standing]) -> Table:
    """Return the first scheme on each link and the first of another family, with their net gap or else their rate."""
    rows = []
    for standing in every:
        ranked = standing.ranked
        rival = _rival(standing)
        cells = [cell for row in ranked[: rival + 1 : rival or 1] for cell in (row["scheme"], _result(row))]
        verdict = yes_or_unclear(_leads(standing)) if rival else ""
        rows.append([standing.panel.title, standing.targets[0], *[*cells, "", "", "", ""][:4], verdict])
    header = ["Link", "Target", "First", "Its net gap", "First of another family", "Its net gap", "Lead significant"]
    return Table(header, rows)


def _has_first(standing: Standing) -> bool:
    return bool(standing.ranked) and standing.ranked[0]["status"] != "not reached"


def _is_undecided(standing: Standing) -> bool:
    return bool(standing.contenders) if _has_first(standing) else not standing.surely_misses


def first_places(every: list[Standing], what: str) -> str:
    """Return who is significantly first how often among some links, which are called `what`."""
    undecided = [standing for standing in every if _is_undecided(standing)]
    decided = [standing for standing in every if _has_first(standing) and not standing.contenders]
    missed = len(every) - len(decided) - len(undecided)
    if missed == len(every):
        return f"No scheme reaches its target at any of the {len(every)} {what}."
    sentences = []
    if decided:
        (name, count), *others = Counter(name for standing in decided for name in standing.firsts).most_common()
        entered = sum(any(row["scheme"] == name for row in standing.ranked) for standing in every)
        among = f"{len(every)} {what}" if entered == len(every) else f"the {entered} {what} that it runs on"
        sentences.append(f"{name} is first at {'all' if count == entered else f'{count} of'} {among}.")
        if others:
            sentences.append(f"The other first places: {', '.join(f'{key} {count}' for key, count in others)}.")
    if undecided:
        names = Counter(name for standing in undecided for name in standing.firsts + standing.contenders)
        between = f", between {listed([name for name, _ in names.most_common()])}" if len(names) > 1 else ""
        sentences.append(f"First place is undecided at {len(undecided)} of the {len(every)} {what}{between}.")
    if missed:
        sentences.append(f"At {missed}, no scheme reaches the target.")
    return " ".join(sentences)


def leading(group: list[Standing]) -> list[Standing]:
    """Return a scenario's points with few enough schemes to draw: each family's best, any first, and the bound."""
    rows = pd.DataFrame([row for standing in group for row in standing.ranked], columns=["family", "scheme", "rank"])
    means = rows.groupby(["family", "scheme"], as_index=False).mean().sort_values("rank", kind="stable")
    kept = {*means.drop_duplicates("family")["scheme"], *rows["scheme"][rows["rank"] == 1]}
    kept |= {row["scheme"] for standing in group for row in standing.rows[0] if row["bound"]}
    fewer = []
    for standing in group:
        curves = {label: curve for label, curve in standing.panel.curves.items() if label in kept}
        ranking = [[row for row in target if row["scheme"] in kept] for target in standing.rows]
        fewer.append(attrs.evolve(standing, panel=attrs.evolve(standing.panel, curves=curves), rows=ranking))
    return fewer


def overall(every: list[Standing]) -> pd.DataFrame:
    """Return a row for each scheme, in the order of its mean rank. A sweep counts as one scenario."""
    rows = pd.DataFrame([row for standing in every for row in standing.ranked])
    rows = rows.reindex(columns=["scenario", "scheme", "rank", "status", "microseconds_per_symbol", "side_information"])
    table = rows.groupby("scheme").agg(
        first_places=("rank", lambda ranks: int((ranks == 1).sum())),
        links=("rank", "size"),
        targets_reached=("status", lambda states: int((states != "not reached").sum())),
        median_microseconds_per_symbol=("microseconds_per_symbol", "median"),
        side_information=("side_information", "first"),
    )
    table.insert(0, "mean_rank", rows.groupby(["scheme", "scenario"])["rank"].mean().groupby("scheme").mean())
    return table.sort_values("mean_rank", kind="stable").reset_index()


@attrs.frozen(slots=False)
class Sweep:
    """The points of one scenario's sweep."""

    standings: list[Standing]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The ranked schemes at the first target."""
        return pd.DataFrame(
            [row for standing in self.standings for row in standing.ranked], columns=list(self.standings[0].rows[0][0])
        )

    @property
    def cost(self) -> tuple[str, str]:
        # The bound's own back-off moves along, so a gap to it would not compare two points.
        if self._backoff_key:
            return AtSaturation.column, AtSaturation.label
        return self.standings[0].loss([row for standing in self.standings for row in standing.ranked])

    @property
    def _backoff_key(self) -> str | None:
        if not isinstance(self.standings[0], AtSaturation):
            return None
        return next((key for key in self.standings[0].panel.case.swept if key.endswith("backoff_db")), None)

    def _best_backoffs(self) -> tuple[str, bool] | None:
        """If only the back-off is swept, word each scheme's least SNR at saturation. Say if first place is open."""
        if list(self.values) != [self._backoff_key]:
            return None
        reached = [(row, s.panel) for s in self.standings for row in s.ranked if row["status"] == "reached"]
        rows = {}
        crossings = {}
        for row, panel in sorted(reached, key=lambda pair: pair[0]["saturated_snr_db"]):
            if row["scheme"] not in rows:
                rows[row["scheme"]] = row
                crossings[row["scheme"]] = need(panel, panel.curves[row["scheme"]], panel.case.targets[0]).saturated
        if not rows:
            return None
        first, *others = rows
        contenders = [name for name in others if not needs_less(crossings[first], crossings[name])]
        leader = f"{first} is first: it"
        if contenders:
            leader = f"first place is undecided between {listed([first, *contenders])}: {first}"
        needs = {
            name: f"{in_decibels(row, 'saturated_snr_db')}, at a back-off of {row['backoff_db']:g} dB"
            for name, row in rows.items()
        }
        text = (
            "Ranked by the SNR at the amplifier's saturation, with each scheme at its best back-off, "
            f"{leader} needs {needs[first]}."
        )
        rest = "; ".join(f"{name} {needs[name]}" for name in others[:_MOST_NAMED])
        return f"{text} Then come {rest}." if rest else text, bool(contenders)

    @cached_property
    def values(self) -> pd.DataFrame:
        """The swept keys at each point, without those that only move along with another."""
        table = pd.DataFrame([standing.panel.case.swept for standing in self.standings])
        kept: list[str] = []
        for key in sorted(
            table, key=lambda key: (-table[key].nunique(), not pd.api.types.is_numeric_dtype(table[key]))
        ):
            if len(table[[*kept, key]].drop_duplicates()) > (len(table[kept].drop_duplicates()) if kept else 1):
                kept.append(str(key))
        return table[kept]

    @property
    def is_numeric(self) -> bool:
        """Whether the key with the most values has numbers."""
        return self.numeric_key == self.values.columns[0]

    @property
    def numeric_key(self) -> str | None:
        return next(map(str, self.values.select_dtypes("number")), None)

    def _groups(self, free: list[str]) -> list[tuple[Mapping[str, Any], list[Standing]]]:
        """Return each combination of the swept keys but some, with its points."""
        held = [str(key) for key in self.values if key not in free]
        groups: dict[tuple[Any, ...], list[Standing]] = {}
        for standing in self.standings:
            groups.setdefault(tuple(standing.panel.case.swept.get(key) for key in held), []).append(standing)
        return [(dict(zip(held, values, strict=True)), group) for values, group in groups.items()]

    def facets(self, free: list[str]) -> list[tuple[str, list[Standing]]]:
        """Return the points of each combination of the swept keys but the `free` ones, with a title."""
        return [(worded(self.standings[0].panel.case.scenario, held), group) for held, group in self._groups(free)]

    @cached_property
    def optima(self) -> Optima | None:
        """The best values of the key that has the most, if all points are ranked by one measure."""
        cases = [standing.panel.case for standing in self.standings]
        if self.values.columns.empty or len({standing.score_basis for standing in self.standings}) > 1:
            return None
        key = str(self.values.columns[0])
        if any(key not in case.swept for case in cases):
            return None
        return Optima(key, self._groups([key]), is_numeric=self.is_numeric)

    def headline(self) -> str:
        text = first_places(self.standings, "links")
        is_open = any(map(_is_undecided, self.standings))
        if any(isinstance(standing, AtSaturation) for standing in self.standings):
            by_saturation = f"Ranks follow the SNR at the amplifier's saturation: {text}"
            text, is_open = self._best_backoffs() or (by_saturation, is_open)
        if self.optima and self.optima.sentence():
            text = f"{text} {self.optima.sentence()}"
            is_open |= any(line.unclear for line in self.optima.lines)
        return f"{text} {self.standings[0].advice}" if is_open else text

    @property
    def is_compact(self) -> bool:
        """Whether a terminal has room for the table of all values."""
        optima = self.optima
        return bool(optima and len(optima.values) <= _MOST_PRINTED_VALUES and len(optima.lines) <= _MOST_PRINTED_ROWS)

    def table(self) -> Table:
        """Return a row for each scheme, in the order of its mean rank."""
        column, name = self.cost
        cells = []
        for label, its_rows in sorted(self.rows.groupby("scheme"), key=lambda pair: pair[1]["rank"].mean()):
            reached = its_rows[its_rows["status"] != "not reached"]
            costs = reached.dropna(subset=column).sort_values(column).to_dict("records")
            picks = [costs[place] for place in (0, len(costs) // 2, -1)] if costs else []
            spread = [_limit_or_figure(row, column) for row in picks] or [""] * 3
            counts = [str((reached["rank"] == 1).sum()), f"{len(reached)} of {len(self.standings)}"]
            cells.append([str(label), f"{its_rows['rank'].mean():.1f}", *counts, *spread])
        titles = [f"{which} {name.replace('Net', 'net')}" for which in ("Least", "Median", "Most")]
        return Table(["Scheme", "Mean rank", "First", "Meets the target", *titles], cells)
