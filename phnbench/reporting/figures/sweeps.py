"""The figures of a sweep: the gap along one key, and the winner over two."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullLocator

from phnbench.drawing.axes import column_axes, wrapped
from phnbench.drawing.charts import Measure, curves
from phnbench.drawing.style import Style
from phnbench.drawing.words import Quantity
from phnbench.reporting.rankings.standing import MET, Standing
from phnbench.reporting.rankings.sweeps import Sweep


def met_rows(sweep: Sweep, standings: list[Standing]) -> pd.DataFrame:
    """Return the rows of some of a sweep's points that have a figure to draw."""
    rows = Sweep(standings).rows
    return rows[rows["status"].isin(MET) & rows[sweep.cost[0]].notna()]


def along(
    sweep: Sweep, title: str, standings: list[Standing], styles: Mapping[str, Style], ax: Axes | None = None
) -> Axes:
    """Draw the gap at some of its points against the swept key that has the most values."""
    key = str(sweep.values.columns[0])
    column, name = sweep.cost
    places = {value: place for place, value in enumerate(sweep.values[key].unique().tolist())}
    rows = met_rows(sweep, standings)
    every = met_rows(sweep, sweep.standings)
    if not sweep.is_numeric:
        rows, every = (table.assign(**{key: table[key].map(places)}) for table in (rows, every))
    axes = curves(rows, key, Measure(column, "", name), title, styles, every, ax)
    if not sweep.is_numeric or len(places) <= 5:
        across = Quantity.of(key, places)
        ticks = list(places if sweep.is_numeric else places.values())
        labels = [wrapped(across.number(value), max(48 // len(places), 4), 1) for value in places]
        axes.set_xticks(ticks, labels, parse_math=False)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xlabel(across.title)
    return axes


def winners(
    sweep: Sweep, title: str, standings: list[Standing], styles: Mapping[str, Style], ax: Axes | None = None
) -> Axes:
    """Draw the first scheme at each pair of values of two swept keys, with its gap."""
    keys = list(map(str, sweep.values))[:2]
    column, _ = sweep.cost
    columns, lines = (sweep.values[key].unique().tolist() for key in keys)
    across, down = Quantity.of(keys[0], columns), Quantity.of(keys[1], lines)
    met = [standing for standing in standings if standing.ranked and standing.ranked[0]["status"] != "not reached"]
    firsts = [standing.ranked[0] for standing in met]
    entries = {row["scheme"]: styles[row["scheme"]]._replace(dashes=(0, 1)) for row in firsts}
    axes = column_axes(ax, title, across.title, wrapped(down.title, 34, 1), entries)
    for standing, row in zip(met, firsts, strict=True):
        x = columns.index(row[keys[0]])
        y = lines.index(row[keys[1]])
        style = styles[row["scheme"]]
        axes.add_patch(Rectangle((x - 0.48, y - 0.48), 0.96, 0.96, color=style.color, alpha=0.22, linewidth=0))
        roomy = len(columns) <= 8 and len(lines) <= 7
        axes.plot(x, y + 0.17 if roomy else y, markersize=5.5, **style.dot)
        if roomy and pd.notna(row[column]):
            doubt = "?" if standing.contenders else ""
            axes.text(x, y - 0.17, f"{row[column]:.2f}{doubt}", ha="center", va="center", fontsize=7)
    for axis, values, quantity in ((axes.xaxis, columns, across), (axes.yaxis, lines, down)):
        step = -(-len(values) // 8)
        labels = [wrapped(quantity.number(value), 10, 1) for value in values[::step]]
        axis.set_ticks(range(0, len(values), step), labels, parse_math=False)
    axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(lines) - 0.5))
    axes.grid(visible=False)
    if not ax:
        box = axes.get_position()
        axes.set_position((0.25, box.y0, box.x1 - 0.25, box.height))
    return axes
