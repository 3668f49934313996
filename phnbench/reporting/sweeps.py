"""Many links in a few words: who is first where."""

from collections import Counter
from typing import NamedTuple

import pandas as pd

from phnbench.analysis.ranking import leads
from phnbench.reporting.exports import Table
from phnbench.reporting.standings import Row, Standing, at_top, cost_of


def _result(row: Row) -> str:
    if pd.notna(row["net_gap_db"]):
        return f"{row['net_gap_db']:.2f} dB"
    return f"needs {row['snr_needed_db']:.1f} dB" if row["status"] == "reached" else at_top(row)


def winners(every: list[Standing]) -> Table:
    """Return the first scheme on each link and the first of another kind, with their net gap or else their rate."""
    rows = []
    for standing in every:
        ranked = standing.ranked
        kinds = [standing.panel.curves[row["scheme"]].scheme.kind for row in ranked]
        rival = next((place for place, kind in enumerate(kinds) if kind != kinds[0]), 0)
        cells = [cell for row in ranked[: rival + 1 : rival or 1] for cell in (row["scheme"], _result(row))]
        lead = rival and leads(standing.panel, ranked[0]["scheme"], ranked[rival]["scheme"])
        verdict = "yes" if lead else "unclear" if rival else ""
        rows.append([standing.panel.title, standing.targets[0], *[*cells, "", "", "", ""][:4], verdict])
    header = ["Link", "Target", "First", "Its net gap", "First of another kind", "Its net gap", "Lead significant"]
    return Table(header, rows)


def first_places(every: list[Standing], what: str) -> str:
    """Return who is first how often among some links, which are called `what`."""
    firsts = [own.ranked[0] for own in every if own.ranked and own.ranked[0]["status"] != "not reached"]
    counts = Counter(row["scheme"] for row in firsts).most_common()
    if not counts:
        return f"No scheme reaches its target at any of the {len(every)} {what}."
    (name, count), *others = counts
    text = f"{name} is first at {'all' if count == len(every) else f'{count} of'} {len(every)} {what}"
    text += "".join(f", {other} at {own}" for other, own in others)
    if contested := [row for row in firsts if row["scheme"] == name and pd.notna(row["beats_next"])]:
        text += (
            f". The lead of {name} over the next is significant at {sum(bool(row['beats_next']) for row in contested)}"
        )
    return text + f". At {len(every) - len(firsts)}, no scheme reaches the target" * (len(firsts) < len(every)) + "."


class Sweep(NamedTuple):
    """The points of one scenario's sweep."""

    standings: list[Standing]

    @property
    def rows(self) -> pd.DataFrame:
        """The ranked schemes at the first target."""
        return pd.DataFrame(
            [row for own in self.standings for row in own.ranked], columns=list(self.standings[0].rows[0][0])
        )

    @property
    def cost(self) -> tuple[str, str]:
        return cost_of([row for own in self.standings for row in own.ranked])

    @property
    def values(self) -> pd.DataFrame:
        """The swept keys at each point, without those that only move along with another."""
        table = pd.DataFrame([own.panel.case.swept for own in self.standings])
        kept: list[str] = []
        for key in sorted(
            table, key=lambda key: (-table[key].nunique(), not pd.api.types.is_numeric_dtype(table[key]))
        ):
            if len(table[[*kept, key]].drop_duplicates()) > (len(table[kept].drop_duplicates()) if kept else 1):
                kept.append(str(key))
        return table[kept]

    def headline(self) -> str:
        return first_places(self.standings, "points")

    def table(self) -> Table:
        """Return a row for each scheme, in the order of its mean rank."""
        (column, name), cells = self.cost, []
        for label, own in sorted(self.rows.groupby("scheme"), key=lambda pair: pair[1]["rank"].mean()):
            reached = own[own["status"] != "not reached"]
            costs = reached[column].dropna()
            spread = [f"{value:.2f}" if len(costs) else "" for value in (costs.min(), costs.median(), costs.max())]
            counts = [str((reached["rank"] == 1).sum()), f"{len(reached)} of {len(self.standings)}"]
            cells.append([str(label), f"{own['rank'].mean():.1f}", *counts, *spread])
        return Table(["Scheme", "Mean rank", "First", "Meets the target", f"{name}: least", "median", "most"], cells)
