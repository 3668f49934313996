"""A recording beside the simulation of its link."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phnbench.drawing.style import Style, row_figure


def evms(title: str, rows: pd.DataFrame, styles: Mapping[str, Style]) -> Figure:
    """Draw each scheme's recorded EVM with its interval, and the simulated one."""
    figure, axes = row_figure(title, list(rows["scheme"]), below=0.62)
    for place, row in enumerate(rows.to_dict("records")):
        color = styles[row["scheme"]].color
        axes.plot([row["evm_db_low"], row["evm_db_high"]], [place, place], color=color)
        axes.plot(row["evm_db"], place, "o", color=color, markersize=4)
        axes.plot(row["simulated_evm_db"], place, "s", color=color, markerfacecolor="none", markersize=7)
    looks = {"recorded": {"marker": "o"}, "simulated": {"marker": "s", "markerfacecolor": "none", "markersize": 7}}
    handles = [Line2D([], [], color="0.3", linestyle="none", **look) for look in looks.values()]  # type: ignore[arg-type]
    figure.legend(handles, looks, loc="lower right", ncols=2, frameon=False, borderaxespad=0)
    axes.set_xlabel("EVM (dB)")
    axes.grid(visible=False, axis="y")
    return figure
