"""A recording beside the simulation of its link, and over time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from phnbench.drawing.axes import column_axes, row_axes
from phnbench.drawing.style import Style

_LEFT_OUT = Style("#e31a1c", "X", "")


def evms(title: str, rows: pd.DataFrame, styles: Mapping[str, Style], ax: Axes | None = None) -> Axes:
    """Draw each scheme's recorded EVM with its interval, and the simulated one."""
    looks = {
        "recorded": Line2D([], [], color="0.3", linestyle="none", marker="o"),
        "simulated": Line2D([], [], color="0.3", linestyle="none", marker="s", markerfacecolor="none", markersize=7),
    }
    axes = row_axes(ax, title, {label: styles[label] for label in rows["scheme"]}, looks)
    for place, row in enumerate(rows.to_dict("records")):
        color = styles[row["scheme"]].color
        axes.plot([row["evm_db_low"], row["evm_db_high"]], [place, place], color=color)
        axes.plot(row["evm_db"], place, "o", color=color, markersize=4)
        axes.plot(row["simulated_evm_db"], place, "s", color=color, markerfacecolor="none", markersize=7)
    axes.set_xlabel("EVM (dB)")
    return axes


def timeline(title: str, lines: list[list[float]], ax: Axes | None = None) -> Axes:
    """Draw each mark's offset and level over time, and cross those whose frame was left out."""
    times_ms = 1e3 * np.array(lines[0])
    offsets_khz = np.array(lines[1]) / 1e3
    levels_db = np.array(lines[2])
    is_used = np.array(lines[3], bool)
    looks = {"offset": Style("#0173b2", "o", ""), "level": Style("#de8f05", "s", ""), "no frame used": _LEFT_OUT}
    axes = column_axes(ax, title, "Time (ms)", "Offset (kHz)", looks)
    if ax is None:
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left, bottom, width - 0.12, height))
    beside = axes.twinx()
    beside.set_ylabel("Level (dB)")
    beside.grid(visible=False)
    for own, values, name in ((axes, offsets_khz, "offset"), (beside, levels_db, "level")):
        own.plot(times_ms, values, markersize=2.5, linewidth=0.6, **looks[name].line)
        own.plot(times_ms[~is_used], values[~is_used], **_LEFT_OUT.dot)
    # The offset takes the upper half, and the level the lower.
    low, high = axes.get_ylim()
    axes.set_ylim(2 * low - high, high)
    low = min(beside.get_ylim()[0], -0.5)
    high = max(beside.get_ylim()[1], 0.5)
    beside.set_ylim(low, 2 * high - low)
    return axes
