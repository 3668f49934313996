"""A recording beside the simulation of its link."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from phnbench.drawing.axes import row_axes
from phnbench.drawing.style import Style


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
