"""The figures that give the answer: who is ahead, by how much, and at what cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from phnbench.drawing.axes import column_axes, logarithmic, row_axes
from phnbench.drawing.charts import LIMIT, LIMIT_STYLE
from phnbench.drawing.style import Style
from phnbench.reporting.rankings.cells import at_top
from phnbench.reporting.rankings.standing import MET, Standing

_QUIET_PART: dict[str, Any] = {"facecolor": "white", "hatch": "/////", "linewidth": 0.5}
_RING: dict[str, Any] = {"marker": "o", "linestyle": "", "color": "0.2", "mfc": "none", "mew": 0.6}


def _axis_name(standing: Standing) -> tuple[str, str]:
    column, name = standing.loss(standing.ranked)
    return column, name.replace(" (dB)", f" at {standing.targets[0]} (dB)")


def _parts(axes: Axes, place: int, quiet_db: float, whole_db: float, color: Any) -> None:
    """Draw a gap as a bar: hatched up to its value with ideal oscillators, and plain from there."""
    axes.barh(place, whole_db - quiet_db, 0.62, quiet_db, color=color, alpha=0.35, linewidth=0)
    axes.barh(place, quiet_db, 0.62, edgecolor=color, **_QUIET_PART)


def gaps(standing: Standing, styles: Mapping[str, Style], ax: Axes | None = None) -> Axes:
    """Draw each scheme's gap with its interval, best first, and its two parts if they are known."""
    rows = standing.ranked
    column, name = _axis_name(standing)
    limit = float(rows[0]["limit_gap_db"])
    quiet = pd.Series(
        [row.get("quiet_net_gap_db") if pd.notna(row["net_gap_db"]) else None for row in rows], dtype=float
    )
    legend: dict[str, Artist] = {}
    if quiet.notna().any():
        legend["pilots and tracking noise"] = Patch(edgecolor="0.35", **_QUIET_PART)
        legend["phase noise left"] = Patch(color="0.35", alpha=0.35, linewidth=0)
    if pd.notna(limit):
        legend[LIMIT] = Line2D([], [], **LIMIT_STYLE.line)
    axes = row_axes(ax, standing.title, {row["scheme"]: styles[row["scheme"]] for row in rows}, legend)
    values = pd.Series([row[column] if row["status"] == "reached" else np.nan for row in rows], dtype=float)
    known = pd.concat([values, quiet]).dropna() if values.notna().any() else pd.Series([0.0, 1.0])
    low = min(known.min(), 0) if column == "net_gap_db" else known.min() - 1
    high = known.max()
    span = max(high - low, 0.2)
    for place, (row, value) in enumerate(zip(rows, values, strict=True)):
        style = styles[row["scheme"]]
        if np.isnan(value):
            words = (
                f"needs at most {row['snr_needed_db']:g} dB" if row["status"] == "at most" else f"misses: {at_top(row)}"
            )
            words = f"needs {row['snr_needed_db']:.1f} dB" if row["status"] == "reached" else words
            axes.text(0.06, place, words, transform=axes.get_yaxis_transform(), va="center", fontsize=6.5, color="0.35")
            continue
        if pd.notna(quiet[place]):
            _parts(axes, place, float(quiet[place]), value, style.color)
        ends = np.clip([row[f"{column}_low"], row[f"{column}_high"]], low - span, high + span)
        axes.plot(ends, [place, place], "-|", color=style.color, linewidth=1.1, markersize=5)
        axes.plot(value, place, markersize=5.5, **style.dot)
        beside = min(ends[1], high + 0.1 * span), place
        axes.annotate(
            f"{value:.2f}",
            beside,
            (5, 0),
            textcoords="offset points",
            va="center",
            fontsize=7,
            bbox={"color": "white", "pad": 0.5},
        )
    if column == "net_gap_db":
        axes.axvline(0, color="black", linewidth=0.8)
    if pd.notna(limit):
        axes.axvline(limit, linewidth=0.8, zorder=1, **LIMIT_STYLE.line)
    axes.set(xlim=(low - 0.04 * span, high + 0.33 * span), xlabel=name)
    return axes


COSTS = {
    "time": ("microseconds_per_symbol", "Receiver's time (µs per symbol)"),
    "multiplications": ("multiplications_per_symbol", "Real multiplications per symbol, as declared"),
}


def cost(standing: Standing, styles: Mapping[str, Style], of: str = "time", ax: Axes | None = None) -> Axes:
    """Draw the gap against a cost, for the schemes that have both; if none has a gap, their error rates."""
    column, name = _axis_name(standing)
    across, title = COSTS[of]
    costed = [row for row in standing.ranked if pd.notna(row[across])]
    rows = [row for row in costed if row["status"] in MET and pd.notna(row[column])]
    if not rows:
        rate = standing.panel.case.rate_name
        rows = costed
        column = f"{rate}_at_top"
        name = f"{rate.upper()} at the highest SNR"
    entries: dict[str, Style | Line2D] = {row["scheme"]: styles[row["scheme"]]._replace(dashes=(0, 1)) for row in rows}
    is_unbeaten = [bool(pd.notna(unbeaten := row[f"unbeaten_in_{of}"]) and unbeaten) for row in rows]
    if any(is_unbeaten):
        entries["nothing beats it"] = Line2D([], [], markersize=7, **_RING)
    axes = column_axes(ax, standing.title, title, name, entries)
    costs = [max(row[across], 0.01) for row in rows]
    for row, spent, is_marked in zip(rows, costs, is_unbeaten, strict=True):
        style = styles[row["scheme"]]
        axes.plot(spent, row[column], markersize=6.5, **style.dot)
        if is_marked:
            axes.plot(spent, row[column], markersize=12, **_RING)
    if column == "net_gap_db":
        axes.axhline(0, color="black", linewidth=0.8)
    axes.margins(y=0.08)
    logarithmic(axes, "x", min(costs) / 1.2, max(costs) * 1.2)
    return axes


def ranks(overall: pd.DataFrame, every: list[Standing], styles: Mapping[str, Style], ax: Axes | None = None) -> Axes:
    axes = row_axes(ax, "Ranks over all links", {label: styles[label] for label in overall["scheme"]}, {})
    for place, (label, mean) in enumerate(zip(overall["scheme"], overall["mean_rank"], strict=True)):
        its_ranks = [row["rank"] for link in every for row in link.ranked if row["scheme"] == label]
        style = styles[label]
        axes.plot([min(its_ranks), max(its_ranks)], [place, place], color=style.color, linewidth=0.8)
        axes.plot(mean, place, markersize=5.5, **style.dot)
    axes.set_xlabel("Rank")
    return axes
