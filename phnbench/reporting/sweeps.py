"""Many links in a few words: who is first where."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import pandas as pd

from phnbench.analysis.needs import leads
from phnbench.drawing.words import worded
from phnbench.reporting.exports import Table
from phnbench.reporting.optima import Optima
from phnbench.reporting.standings import AT_SATURATION, Row, Standing, at_top, cost_of

_MOST_PRINTED_VALUES, _MOST_PRINTED_ROWS = 10, 60
_MOST_NAMED = 4


def _result(row: Row) -> str:
    if row["status"] == "adapted":
        return f"{row['mean_goodput']:.2f} bit/s/Hz"
    if pd.notna(row["net_gap_db"]):
        return f"{row['net_gap_db']:.2f} dB"
    if row["status"] == "not reached":
        return at_top(row)
    if pd.notna(saturated_db := row.get("saturated_snr_db")):
        return f"needs {'at most ' * (row['status'] == 'at most')}{saturated_db:.1f} dB at saturation"
    return f"needs {'at most ' * (row['status'] == 'at most')}{row['snr_needed_db']:.1f} dB"


def _rival(standing: Standing) -> int:
    """Return the place of the best scheme of another family than the first's; 0 if there is none."""
    families = [row["family"] for row in standing.ranked]
    return next((place for place, family in enumerate(families) if family != families[0]), 0)


def _leads(standing: Standing) -> bool:
    if standing.panel.case.adapts:
        return bool(standing.ranked[0]["mean_goodput_low"] > standing.ranked[_rival(standing)]["mean_goodput_high"])
    return leads(standing.panel, standing.ranked[0]["scheme"], standing.ranked[_rival(standing)]["scheme"])


def winners(every: list[Standing]) -> Table:
    """Return the first scheme on each link and the first of another family, with their net gap or else their rate."""
    rows = []
    for standing in every:
        ranked, rival = standing.ranked, _rival(standing)
        cells = [cell for row in ranked[: rival + 1 : rival or 1] for cell in (row["scheme"], _result(row))]
        verdict = "" if not rival else "yes" if _leads(standing) else "unclear"
        rows.append([standing.panel.title, standing.targets[0], *[*cells, "", "", "", ""][:4], verdict])
    header = ["Link", "Target", "First", "Its net gap", "First of another family", "Its net gap", "Lead significant"]
    return Table(header, rows)


def first_places(every: list[Standing], what: str) -> str:
    """Return who is first how often among some links, which are called `what`."""
    firsts = [standing for standing in every if standing.ranked and standing.ranked[0]["status"] != "not reached"]
    counts = Counter(name for standing in firsts for name in standing.firsts).most_common()
    if not counts:
        return f"No scheme reaches its target at any of the {len(every)} {what}."
    (name, count), *others = counts
    entered = sum(any(row["scheme"] == name for row in standing.ranked) for standing in every)
    among = f"{len(every)} {what}" if entered == len(every) else f"the {entered} {what} that it runs on"
    text = f"{name} is first at {'all' if count == entered else f'{count} of'} {among}"
    if contested := [standing for standing in firsts if name in standing.firsts and _rival(standing)]:
        text += f"; its lead over the best of another family is significant at {sum(map(_leads, contested))}"
    if others:
        text += f". The other first places among the {len(every)}: " + ", ".join(
            f"{key} {count}" for key, count in others
        )
    return text + f". At {len(every) - len(firsts)}, no scheme reaches the target" * (len(firsts) < len(every)) + "."


def leading(group: list[Standing]) -> list[Standing]:
    """Return a scenario's points with few enough schemes to draw: each family's best, any first, and the bound."""
    rows = pd.DataFrame([row for standing in group for row in standing.ranked], columns=["family", "scheme", "rank"])
    means = rows.groupby(["family", "scheme"], as_index=False).mean().sort_values("rank", kind="stable")
    kept = {*means.drop_duplicates("family")["scheme"], *rows["scheme"][rows["rank"] == 1]}
    kept |= {row["scheme"] for standing in group for row in standing.rows[0] if row["bound"]}
    return [
        Standing(
            attrs.evolve(panel, curves={label: curve for label, curve in panel.curves.items() if label in kept}),
            [[row for row in target if row["scheme"] in kept] for target in targets],
        )
        for panel, targets in group
    ]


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
        if self._backoff_key and not self.standings[0].panel.case.adapts:
            return AT_SATURATION
        return cost_of([row for standing in self.standings for row in standing.ranked])

    @property
    def _backoff_key(self) -> str | None:
        case = self.standings[0].panel.case
        return next((key for key in case.swept if key.endswith("backoff_db") and case.amplified), None)

    def _best_backoffs(self) -> str:
        """Return each scheme's least SNR at saturation in words, if the back-off is all that is swept."""
        rows = self.rows[self.rows["status"] == "reached"]
        if list(self.values) != [self._backoff_key] or rows.empty:
            return ""
        first, *others = rows.sort_values("saturated_snr_db").drop_duplicates("scheme").to_dict("records")
        rest = [f"{row['scheme']} {row['saturated_snr_db']:.1f} dB, at {row['backoff_db']:g} dB" for row in others]
        rest = rest[:_MOST_NAMED]
        return (
            f"Ranked by the SNR at the amplifier's saturation, with each scheme at its best back-off, "
            f"{first['scheme']} is first: it needs {first['saturated_snr_db']:.1f} dB, at a back-off of "
            f"{first['backoff_db']:g} dB"
        ) + (f". Then come {'; '.join(rest)}." if rest else ".")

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
        held, groups = [str(key) for key in self.values if key not in free], dict[tuple[Any, ...], list[Standing]]()
        for standing in self.standings:
            groups.setdefault(tuple(standing.panel.case.swept.get(key) for key in held), []).append(standing)
        return [(dict(zip(held, values, strict=True)), group) for values, group in groups.items()]

    def facets(self, free: list[str]) -> list[tuple[str, list[Standing]]]:
        """Return the same with a title for each."""
        return [(worded(self.standings[0].panel.case.scenario, held), group) for held, group in self._groups(free)]

    @cached_property
    def optima(self) -> Optima | None:
        """The best values of the key that has the most, if all points are ranked by one measure."""
        cases = [standing.panel.case for standing in self.standings]
        if self.values.columns.empty or len({(case.adapts, case.rate_name) for case in cases}) > 1:
            return None
        key = str(self.values.columns[0])
        if any(key not in case.swept for case in cases):
            return None
        return Optima(key, self._groups([key]), is_numeric=self.is_numeric)

    def headline(self) -> str:
        text = first_places(self.standings, "points")
        if any(standing.panel.case.amplified and not standing.panel.case.adapts for standing in self.standings):
            text = self._best_backoffs() or f"Ranks follow the SNR at the amplifier's saturation: {text}"
        return f"{text} {self.optima.sentence()}".strip() if self.optima else text

    @property
    def is_compact(self) -> bool:
        """Whether a terminal has room for the table of all values."""
        optima = self.optima
        return bool(optima and len(optima.values) <= _MOST_PRINTED_VALUES and len(optima.lines) <= _MOST_PRINTED_ROWS)

    def table(self) -> Table:
        """Return a row for each scheme, in the order of its mean rank."""
        (column, name), cells = self.cost, []
        for label, its_rows in sorted(self.rows.groupby("scheme"), key=lambda pair: pair[1]["rank"].mean()):
            reached = its_rows[its_rows["status"] != "not reached"]
            costs = reached.dropna(subset=column).sort_values(column).to_dict("records")
            picks = [costs[place] for place in (0, len(costs) // 2, -1)] if costs else []
            spread = [f"{'at most ' * (row['status'] == 'at most')}{row[column]:.2f}" for row in picks] or [""] * 3
            counts = [str((reached["rank"] == 1).sum()), f"{len(reached)} of {len(self.standings)}"]
            cells.append([str(label), f"{its_rows['rank'].mean():.1f}", *counts, *spread])
        titles = [f"{which} {name.replace('Net', 'net')}" for which in ("Least", "Median", "Most")]
        return Table(["Scheme", "Mean rank", "First", "Meets the target", *titles], cells)
