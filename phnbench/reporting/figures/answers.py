"""The figures that give the answer: who is ahead, by how much, at what cost, and where in a sweep."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import NullLocator

from phnbench.analysis.curves import shown, title_of
from phnbench.drawing.charts import LIMIT, LIMIT_STYLE, Measure, curves
from phnbench.drawing.style import Style, column_figure, logarithmic, row_figure, wrapped
from phnbench.reporting.standings import Standing, at_top, cost_of
from phnbench.reporting.sweeps import Sweep

MAX_FACETS = 12
_QUIET_PART: dict[str, Any] = {"facecolor": "white", "hatch": "/////", "linewidth": 0.5}
_RING: dict[str, Any] = {"marker": "o", "linestyle": "", "color": "0.2", "mfc": "none", "mew": 0.6}


def _axis_name(standing: Standing) -> tuple[str, str]:
    column, name = cost_of(standing.ranked)
    return column, name.replace(" (dB)", f" at {standing.targets[0]} (dB)")


def _parts(axes: Axes, place: int, quiet_db: float, whole_db: float, color: Any) -> None:
    """Draw a gap as a bar: hatched up to its value with ideal oscillators, and plain from there."""
    axes.barh(place, whole_db - quiet_db, 0.62, quiet_db, color=color, alpha=0.35, linewidth=0)
    axes.barh(place, quiet_db, 0.62, edgecolor=color, **_QUIET_PART)


def gaps(standing: Standing, styles: Mapping[str, Style]) -> Figure:
    """Draw each scheme's gap with its interval, best first, and its two parts if they are known."""
    rows, (column, name) = standing.ranked, _axis_name(standing)
    limit = float(rows[0]["limit_gap_db"])
    quiet = pd.Series(
        [row.get("quiet_net_gap_db") if pd.notna(row["net_gap_db"]) else None for row in rows], dtype=float
    )
    legend: dict[str, Artist] = {}
    if quiet.notna().any():
        legend["with ideal oscillators"] = Patch(edgecolor="0.35", **_QUIET_PART)
        legend["phase noise"] = Patch(color="0.35", alpha=0.35, linewidth=0)
    if pd.notna(limit):
        legend[LIMIT] = Line2D([], [], **LIMIT_STYLE.line)
    labels = [row["scheme"] for row in rows]
    figure, axes = row_figure(standing.panel.title, labels, below=0.45 + 0.17 * bool(legend))
    values = pd.Series([row[column] if row["status"] == "reached" else np.nan for row in rows], dtype=float)
    known = pd.concat([values, quiet]).dropna() if values.notna().any() else pd.Series([0.0, 1.0])
    low, high = min(known.min(), 0) if column == "net_gap_db" else known.min() - 1, known.max()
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
        axes.plot(value, place, style.marker, color=style.color, markersize=5)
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
    if legend:
        spacing = {"borderaxespad": 0, "columnspacing": 0.9, "handlelength": 1.4, "handletextpad": 0.4}
        figure.legend(legend.values(), legend, loc="lower right", frameon=False, ncols=3, **spacing)
    axes.set(xlim=(low - 0.04 * span, high + 0.33 * span), xlabel=name)
    axes.grid(visible=False, axis="y")
    return figure


COSTS = {
    "time": ("microseconds_per_symbol", "Receiver's time (µs per symbol)"),
    "multiplications": ("multiplications_per_symbol", "Real multiplications per symbol, as declared"),
}


def cost(standing: Standing, styles: Mapping[str, Style], of: str = "time") -> Figure:
    """Draw the gap against a cost, for the schemes that have both; if none has a gap, their error rates."""
    (column, name), (across, title) = _axis_name(standing), COSTS[of]
    costed = [row for row in standing.ranked if pd.notna(row[across])]
    rows = [row for row in costed if row["status"] == "reached" and pd.notna(row[column])]
    if not rows:
        rate = standing.panel.case.rate_name
        rows, column, name = costed, f"{rate}_at_top", f"{rate.upper()} at the highest SNR"
    entries: dict[str, Style | Line2D] = {row["scheme"]: styles[row["scheme"]]._replace(dashes=(0, 1)) for row in rows}
    is_unbeaten = [bool(pd.notna(own := row[f"unbeaten_in_{of}"]) and own) for row in rows]
    if any(is_unbeaten):
        entries["nothing beats it"] = Line2D([], [], markersize=7, **_RING)
    figure, axes = column_figure(standing.panel.title, title, name, entries)
    costs = [max(row[across], 0.01) for row in rows]
    for row, spent, is_marked in zip(rows, costs, is_unbeaten, strict=True):
        style = styles[row["scheme"]]
        axes.plot(spent, row[column], marker=style.marker, color=style.color, markersize=6)
        if is_marked:
            axes.plot(spent, row[column], markersize=12, **_RING)
    if column == "net_gap_db":
        axes.axhline(0, color="black", linewidth=0.8)
    axes.margins(y=0.08)
    logarithmic(axes, "x", min(costs) / 1.2, max(costs) * 1.2)
    return figure


def ranks(overall: pd.DataFrame, every: list[Standing], styles: Mapping[str, Style]) -> Figure:
    figure, axes = row_figure("Ranks over all links", list(overall["scheme"]))
    for place, (label, mean) in enumerate(zip(overall["scheme"], overall["mean_rank"], strict=True)):
        own, style = [row["rank"] for link in every for row in link.ranked if row["scheme"] == label], styles[label]
        axes.plot([min(own), max(own)], [place, place], color=style.color, linewidth=0.8)
        axes.plot(mean, place, style.marker, color=style.color, markersize=5)
    axes.set_xlabel("Rank")
    axes.grid(visible=False, axis="y")
    return figure


def _facets(sweep: Sweep, keys: list[str]) -> Iterator[tuple[str, list[Standing]]]:
    """Yield a title and its points for each combination of some swept keys."""
    groups: dict[str, list[Standing]] = {}
    for own in sweep.standings:
        case = own.panel.case
        groups.setdefault(title_of(case.scenario, {key: case.swept.get(key) for key in keys}), []).append(own)
    yield from list(groups.items())[:MAX_FACETS]


def along_sweep(sweep: Sweep, styles: Mapping[str, Style]) -> Iterator[Figure]:
    """Draw the gap against the swept key that has the most values."""
    (key, *others), (column, name) = map(str, sweep.values), sweep.cost
    measure = Measure(column, "", name)
    places = {value: place for place, value in enumerate(sweep.values[key].unique())}
    is_numeric = pd.api.types.is_numeric_dtype(sweep.values[key]) and not pd.api.types.is_bool_dtype(sweep.values[key])

    def reached(own: Sweep) -> pd.DataFrame:
        rows = own.rows[(own.rows["status"] == "reached") & own.rows[column].notna()]
        return rows if is_numeric else rows.assign(**{key: rows[key].map(places)})

    for title, standings in _facets(sweep, others):
        if len(rows := reached(Sweep(standings))):
            figure = curves(rows, key, measure, title, styles, reached(sweep))
            if not is_numeric or len(places) <= 5:
                ticks = list(places) if is_numeric else list(places.values())
                figure.axes[0].set_xticks(
                    ticks, [wrapped(shown(value), max(48 // len(places), 4), 1) for value in places]
                )
                figure.axes[0].xaxis.set_minor_locator(NullLocator())
            yield figure


def winner_maps(sweep: Sweep, styles: Mapping[str, Style]) -> Iterator[Figure]:
    """Draw the first scheme at each pair of values of two swept keys, with its gap."""
    (across, down, *others), (column, _) = map(str, sweep.values), sweep.cost
    columns, lines = (list(sweep.values[key].unique()) for key in (across, down))
    for title, standings in _facets(sweep, others):
        firsts = [own.ranked[0] for own in standings if own.ranked and own.ranked[0]["status"] != "not reached"]
        entries = {row["scheme"]: styles[row["scheme"]]._replace(dashes=(0, 1)) for row in firsts}
        figure, axes = column_figure(title, across, wrapped(down, 34, 1), entries)
        for row in firsts:
            x, y, style = columns.index(row[across]), lines.index(row[down]), styles[row["scheme"]]
            axes.add_patch(Rectangle((x - 0.48, y - 0.48), 0.96, 0.96, color=style.color, alpha=0.22, linewidth=0))
            roomy = len(columns) <= 8 and len(lines) <= 7
            axes.plot(x, y + 0.17 * roomy, style.marker, color=style.color, markersize=5)
            if roomy and pd.notna(row[column]):
                unclear = pd.notna(row["beats_next"]) and not row["beats_next"]
                axes.text(x, y - 0.17, f"{row[column]:.2f}" + "?" * unclear, ha="center", va="center", fontsize=7)
        for axis, values in ((axes.xaxis, columns), (axes.yaxis, lines)):
            step = -(-len(values) // 8)
            axis.set_ticks(range(0, len(values), step), [wrapped(shown(value), 10, 1) for value in values[::step]])
        axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(lines) - 0.5))
        axes.grid(visible=False)
        box = axes.get_position()
        axes.set_position((0.25, box.y0, box.x1 - 0.25, box.height))
        yield figure
