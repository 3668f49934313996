"""The figures of an oscillator budget."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from phnbench.drawing.axes import column_axes, label_text, logarithmic, row_axes
from phnbench.drawing.style import Style

_OWN = Style("black", "", "")


def masks(
    title: str,
    spectrum: list[list[float]],
    spurs: list[list[float]],
    rows: pd.DataFrame,
    styles: Mapping[str, Style],
    ax: Axes | None = None,
) -> Axes:
    entries = {"the oscillator as it is": _OWN} | {label: styles[label] for label in rows["scheme"]}
    y_label = "L(f) (dBc/Hz), spurs (dBc)" if spurs[0] else "L(f) (dBc/Hz)"
    axes = column_axes(ax, title, "Offset from the carrier (Hz)", y_label, entries)
    axes.plot(*spectrum, linewidth=1.8, **_OWN.line)
    for index, (label, curve) in enumerate(rows.groupby("scheme", sort=False)):
        line = styles[str(label)].line
        noise = curve.dropna(subset="level_dbc_hz")
        axes.plot(noise["offset_hz"], noise["level_dbc_hz"], markevery=(0.03 * index, 0.2), **line)
        if spurs[0]:
            axes.plot(curve["offset_hz"], curve["spur_dbc"], **styles[str(label)].dot)
    if spurs[0]:
        axes.vlines(spurs[0], min(spectrum[1] + spurs[1]) - 5, spurs[1], color=_OWN.color, linewidth=1, zorder=1)
    logarithmic(axes, "x", min(spectrum[0] + spurs[0]), max(spectrum[0] + spurs[0]))
    axes.yaxis.labelpad = 1
    return axes


def gaps(
    title: str, rows: pd.DataFrame, margins: pd.DataFrame, styles: Mapping[str, Style], ax: Axes | None = None
) -> Axes:
    loss = margins["loss_db"].iloc[0]
    found = margins["margin_db"].dropna()
    entries = {label: styles[label] for label in margins["scheme"] if (rows["scheme"] == label).any()}
    axes = column_axes(ax, title, "Shift of the phase noise (dB)", "Net gap (dB)", entries)
    rows = rows[np.isfinite(rows["net_gap_db"])]
    for label, curve in rows.groupby("scheme", sort=False):
        style = styles[str(label)]
        axes.plot(curve["shift_db"], curve["net_gap_db"], **style.line)
        low, high = (curve[f"net_gap_db_{end}"].replace([np.inf, -np.inf], np.nan) for end in ("low", "high"))
        if style.band:
            axes.vlines(curve["shift_db"], low, high, color=style.color, linewidth=0.6)
    axes.axhline(loss, color="0.3", linewidth=0.8, linestyle=":")
    axes.axvline(0, color="0.5", linewidth=0.6)
    axes.set_ylim(min([0, *rows["net_gap_db"]]), max([3 * loss, *(1.2 * rows.groupby("scheme")["net_gap_db"].min())]))
    if len(found):
        axes.set_xlim(min(found.min() - 9, -1), max(found.max() + 7, 1))
    return axes


def decades(title: str, rows: pd.DataFrame, styles: Mapping[str, Style], ax: Axes | None = None) -> Axes:
    shares = 100 * rows.pivot_table("share", "scheme", "band", sort=False, dropna=False)
    axes = row_axes(ax, title, {label: styles[label] for label in shares.index}, {}, below=0.95)
    axes.set_yticks([])
    axes.grid(visible=False)
    sns.heatmap(
        shares,
        vmin=0,
        vmax=100,
        cmap="Blues",
        annot=True,
        fmt=".0f",
        cbar=False,
        ax=axes,
        annot_kws={"size": 7},
        xticklabels=True,
        yticklabels=True,
    )
    texts = [label_text(label, styles[label], 22) for label in shares.index]
    for tick, text in zip(axes.set_yticklabels([text["text"] for text in texts], rotation=0), texts, strict=True):
        tick.set(**text)
    axes.set_xticklabels(
        [str(name).replace(" to ", " to\n").replace("below ", "below\n") for name in shares], rotation=90
    )
    axes.set(xlabel="Share of the error by offset (%)", ylabel="")
    return axes
