"""Curves with their bands: a measure against the SNR or a swept key."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from phnbench.drawing.axes import column_axes, logarithmic
from phnbench.drawing.style import Style
from phnbench.drawing.words import Quantity


class Measure(NamedTuple):
    column: str
    name: str
    axis: str
    is_rate: bool = False


MEASURES = (
    Measure("ser", "Symbol error rate", "SER", is_rate=True),
    Measure("ber", "Bit error rate", "BER", is_rate=True),
    Measure("evm_db", "Error vector magnitude, which a few deep fades can dominate", "EVM (dB)"),
    Measure("weighted_evm_db", "Error vector magnitude, weighed by the channel's gain", "Weighted EVM (dB)"),
    Measure(
        "throughput",
        "Gaussian throughput: the capacity at this SINR, net of overhead. It is not a data rate that the QAM achieves",
        "Gaussian throughput (bit/s/Hz)",
    ),
    Measure("gmi", "Bit-wise achievable rate net of overhead", "GMI (bit/s/Hz)"),
)
CODED_MEASURES = (
    Measure("bler", "Block error rate", "BLER", is_rate=True),
    Measure("goodput", "Goodput, the payload that was decoded", "Goodput (bit/s/Hz)"),
)
ADAPTED_MEASURES = (
    Measure("goodput", "Goodput with the best MCS at each SNR", "Goodput (bit/s/Hz)"),
    Measure("goodput_loss_percent", "The share of the bound's goodput that is lost", "Loss of goodput (%)"),
    Measure("mcs", "The MCS with the most goodput among those that meet the target", "MCS (table:index)"),
)
LIMIT = "estimated limit"
_CROSSING = "is a crossing"
LIMIT_STYLE = Style("0.35", "", (3, 2))
_NO_ERRORS: dict[str, Any] = {
    "marker": "v",
    "linestyle": "none",
    "markerfacecolor": "none",
    "markeredgewidth": 0.8,
}
_FEW_ERRORS: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "markeredgewidth": 0.8}
# With fewer than ten independent errors, a rate's interval reaches above this multiple of it.
_WIDE = 1.84


def _rests_on_few(rows: pd.DataFrame, measure: Measure, styles: Mapping[str, Style]) -> pd.Series:
    """Return which rows have an error rate from a few errors, and no band to show that."""
    if not measure.is_rate or f"{measure.column}_high" not in rows:
        return pd.Series(False, rows.index)
    rates = rows[measure.column].astype(float)
    is_bare = rows["scheme"].isin([label for label, style in styles.items() if not style.band])
    is_counted = rows[_CROSSING].isna() if _CROSSING in rows else True
    return is_bare & is_counted & (rates > 0) & (rows[f"{measure.column}_high"].astype(float) > _WIDE * rates)


def with_limit(rows: pd.DataFrame, ranking: pd.DataFrame) -> pd.DataFrame:
    """Return one link's rows with the information limit as a further curve: the bound's BLER, moved by that gap."""
    bound = ranking[ranking["bound"].astype(bool) & ranking["limit_gap_db"].notna()]
    if bound.empty or "bler" not in rows or (rows["scheme"] == LIMIT).any():
        return rows
    of_bound = rows[(rows["scheme"] == bound["scheme"].iloc[0]) & (rows["bler"] > 0)]
    limit = {"scheme": LIMIT, "snr_db": of_bound["snr_db"] + bound["limit_gap_db"].iloc[0], "bler": of_bound["bler"]}
    return pd.concat([rows, pd.DataFrame(limit)], ignore_index=True)


def with_crossings(rows: pd.DataFrame, ranking: pd.DataFrame, rate: str) -> pd.DataFrame:
    """Return one link's rows with each stated crossing as a further row, so that the curves go through them.

    Such a row gets no marker, and a band as wide as that of the points beside it.
    """
    added = []
    for found in ranking[ranking["status"] == "reached"].to_dict("records"):
        curve = rows[(rows["scheme"] == found["scheme"]) & (rows[rate] > 0)]
        snr_db = found["snr_needed_db"]
        target = found[f"target_{rate}"]
        row = {"scheme": found["scheme"], "snr_db": snr_db, rate: target, _CROSSING: True}
        for end in (f"{rate}_low", f"{rate}_high"):
            row[end] = target * np.interp(snr_db, curve["snr_db"], curve[end] / curve[rate])
        added.append(row)
    return pd.concat([rows, pd.DataFrame(added)], ignore_index=True)


def around_crossings(needed: pd.Series, snrs: pd.Series) -> tuple[float, float]:
    """Return the SNRs to show of a search, whose probes for a floor lie far beyond all else."""
    needed = needed.dropna()
    low, high = (needed.min() - 1.5, needed.max() + 2) if len(needed) else (snrs.min(), snrs.max())
    return max(low, snrs.min() - 0.3), min(high, snrs.max() + 0.3)


def _legend_entries(rows: pd.DataFrame, measure: Measure, styles: Mapping[str, Style]) -> dict[str, Style | Line2D]:
    rows = rows.dropna(subset=[measure.column])
    styles = {LIMIT: LIMIT_STYLE} | dict(styles)
    labels = sorted((label for label in styles if (rows["scheme"] == label).any()), key=LIMIT.__eq__)
    entries: dict[str, Style | Line2D] = {label: styles[label] for label in labels}
    if measure.is_rate and (rows[measure.column] == 0).any():
        entries["no errors seen"] = Line2D([], [], color="0.3", **_NO_ERRORS)
    if _rests_on_few(rows, measure, styles).any():
        entries["few errors"] = Line2D([], [], color="0.3", marker="o", **_FEW_ERRORS)
    return entries


def _lines(axes: Axes, rows: pd.DataFrame, x: str, y: str, styles: Mapping[str, Style]) -> None:
    labels = list(rows["scheme"].unique())
    if labels:
        columns = rows[[x, y, "scheme"]]
        sns.lineplot(columns, x=x, y=y, hue="scheme", hue_order=labels, estimator=None, legend=False, ax=axes)
        for line, label in zip(axes.get_lines()[-len(labels) :], labels, strict=True):
            line.set(markeredgewidth=0, **styles[label].line)
            if _CROSSING in rows:
                line.set_markevery(list(rows.loc[rows["scheme"] == label, _CROSSING].isna()))


def _mcs_axis(axes: Axes, rows: pd.DataFrame) -> dict[tuple[int, int], int]:
    """Label the vertical axis with tables and indices, one table above the other, and return the place of each pair."""
    rungs: list[tuple[int, int]] = []
    for table, indices in rows.dropna(subset=["mcs"]).groupby("mcs_table")["mcs"]:
        rungs += [(int(str(table)), index) for index in range(indices.min(), indices.max() + 1)]
    places = {rung: rungs[0][1] + step for step, rung in enumerate(rungs)}
    labels = {place: f"{table}:{index}" for (table, index), place in places.items()}
    axes.yaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: labels.get(value, "")))
    return places


def _on_rungs(rows: pd.DataFrame, rungs: Mapping[tuple[int, int], int]) -> pd.DataFrame:
    rows = rows.dropna(subset=["mcs"])
    return rows.assign(mcs=[rungs[rung] for rung in zip(rows["mcs_table"], rows["mcs"], strict=True)])


def _draw(
    axes: Axes,
    rows: pd.DataFrame,
    x: str,
    measure: Measure,
    styles: Mapping[str, Style],
    facets: pd.DataFrame | None = None,
) -> None:
    """Draw a line for each scheme in `rows`. All `facets` of a sweep get the same vertical axis."""
    y = measure.column
    styles = {LIMIT: LIMIT_STYLE} | dict(styles)
    if y == "mcs":
        facets = rows if facets is None else facets
        rungs = _mcs_axis(axes, facets)
        rows, facets = _on_rungs(rows, rungs), _on_rungs(facets, rungs)
    rows = rows.dropna(subset=[y]).astype({y: float}).sort_values(x, kind="stable")
    values = (rows if facets is None else facets)[y].dropna()
    unseen = (rows[y] == 0) & measure.is_rate
    _lines(axes, rows[~unseen], x, y, styles)
    marked = 0
    for label, curve in rows.groupby("scheme", sort=False):
        style = styles[str(label)]
        seen = curve[~unseen[curve.index]]
        if len(seen) and style.band and f"{y}_low" in seen:
            low, high = (seen[f"{y}_{end}"].replace([np.inf, -np.inf], np.nan) for end in ("low", "high"))
            if len(seen) == 1:
                axes.vlines(seen[x], low, high, color=style.color, linewidth=0.8)
            axes.fill_between(seen[x], low, high, color=style.color, alpha=0.16, linewidth=0)
        few = seen[_rests_on_few(seen, measure, styles)]
        if len(few):
            axes.plot(few[x], few[y], color=style.color, marker=style.line["marker"], zorder=3, **_FEW_ERRORS)
        empty = curve[unseen[curve.index]]
        if len(empty):
            # These lie on the lower edge, in sizes that let several schemes' be seen inside each other.
            edge = axes.get_xaxis_transform()
            size = 3 + 2.5 * (marked % 3)
            marked = marked + 1
            axes.plot(empty[x], np.full(len(empty), 0.03), color=style.color, transform=edge, ms=size, **_NO_ERRORS)
    if measure.is_rate:
        seen_rates = values[values > 0] if values.any() else pd.Series([1e-3, 1])
        # The marks for no errors need room below the lowest rate that was seen.
        logarithmic(axes, "y", seen_rates.min() / (1 + bool((values == 0).any())), seen_rates.max())
    else:
        margin = 0.05 * (values.max() - values.min()) + 0.05
        axes.set_ylim(values.min() - margin, values.max() + margin)
    if x != "snr_db" and rows[x].min() > 0 and rows[x].max() > 30 * rows[x].min():
        logarithmic(axes, "x", rows[x].min(), rows[x].max())
    elif (across := Quantity.of(x, rows[x])).scale != 1:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: across.number(value)))
    axes.set(xlabel=Quantity.of(x, rows[x] if axes.get_xscale() == "linear" else ()).title, ylabel=measure.axis)


def curves(
    rows: pd.DataFrame,
    x: str,
    measure: Measure,
    title: str,
    styles: Mapping[str, Style],
    facets: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    axes = column_axes(ax, title, "", "", _legend_entries(rows, measure, styles))
    _draw(axes, rows, x, measure, styles, facets)
    if not ax:
        # Stated places spare Matplotlib the measuring of all ticks, at every drawing.
        axes.xaxis.set_label_coords(0.5, -0.095)
        axes.yaxis.set_label_coords(-0.135, 0.5)
    return axes
