"""Axes to draw on, with their title and legend: a new figure one column wide, or the user's. Sizes are inches."""

import math
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator
from matplotlib.transforms import ScaledTranslation

from phnbench.drawing.style import Style
from phnbench.text import printable

COLUMN = 3.5
Entries = Mapping[str, Style | Artist]
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def cells(text: str) -> int:
    """Return the width of a line in Latin letters. Those of East Asian scripts take two."""
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in text)


def wrapped(text: str, width: int, lines: int = 2) -> str:
    text = printable(text)
    return "\n".join(
        textwrap.wrap(text, width * len(text) // cells(text or " ") or 1, max_lines=lines, placeholder="…")
    )


def label_text(label: str, style: object, width: int, lines: int = 2) -> dict[str, Any]:
    """Return the properties of the text that shows a label. Mathematics is never broken."""
    is_math = isinstance(style, Style) and style.math
    return {"text": printable(label) if is_math else wrapped(label, width, lines), "parse_math": is_math}


def add_legend(owner: Figure | Axes, entries: Entries, **options: Any) -> Legend:
    handles = [Line2D([], [], **entry.line) if isinstance(entry, Style) else entry for entry in entries.values()]
    spacing: dict[str, Any] = {
        "frameon": False,
        "borderaxespad": 0,
        "labelspacing": 0.4,
        "columnspacing": 1,
        "handlelength": 2.4,
    }
    # The texts are set afterwards, since a legend hides a label that starts with an underscore.
    legend = owner.legend(handles, ["x"] * len(handles), **spacing | options)
    for text, (label, entry) in zip(legend.get_texts(), entries.items(), strict=True):
        text.set(**label_text(label, entry, 26))
    return legend


def _taken(axes: Axes, title: str, entries: Entries) -> Axes:
    axes.set_title(wrapped(title, 60, 3), parse_math=False)
    axes.grid(visible=True, alpha=0.3)
    axes.set_axisbelow(True)
    if entries:
        longest = max(min(cells(label), 26) for label in entries)
        size = add_legend(axes, entries, fontsize="small").get_texts()[0].get_fontsize()
        fitting = int(axes.bbox.width / axes.figure.dpi * 72 / (float(size) * (0.55 * longest + 4)))
        add_legend(axes, entries, fontsize="small", loc="upper center", ncols=max(fitting, 1))
    return axes


def lower_legend(axes: Axes) -> None:
    """Move the legend of a user's axes below their labels, where it covers nothing. The axes give up the room."""
    legend = axes.get_legend()
    if not legend:
        return
    figure = axes.get_figure(root=True)
    labels = axes.xaxis.get_tightbbox() if axes.axison else None
    assert figure
    below = (axes.bbox.y0 - labels.y0 if labels else 0) / figure.dpi + 0.04
    legend.set_bbox_to_anchor((0.5, 0), axes.transAxes + ScaledTranslation(0, -below, figure.dpi_scale_trans))
    if figure.get_layout_engine() is None:
        box = axes.get_position()
        lacking = max(legend.get_window_extent().height, -legend.get_window_extent().y0) + 0.04 * figure.dpi
        room = box.height * min(lacking / axes.bbox.height, 0.6)
        axes.set_position((box.x0, box.y0 + room, box.width, box.height - room))
        axes.set_in_layout(True)


def column_axes(ax: Axes | None, title: str, x: str, y: str, entries: Entries) -> Axes:
    """Return axes for curves, with the legend below."""
    if ax:
        axes = _taken(ax, title, entries)
    else:
        title = wrapped(title, 50, 3)
        breaks = sum(wrapped(label, 26).count("\n") for label in entries)
        taller = 0.35 * sum(isinstance(entry, Style) and entry.math for entry in entries.values())
        below = 0.46 + 0.145 * (math.ceil(len(entries) / 2) + 0.7 * breaks + taller)
        height = below + 2.15 + 0.22 + 0.13 * title.count("\n")
        figure = Figure((COLUMN, height))
        axes = figure.add_axes((0.155, below / height, 0.815, 2.15 / height))
        # A title with a stated height spares Matplotlib a search for one, at every drawing.
        axes.set_title(title, y=1)
        add_legend(figure, entries, loc="lower center", ncols=2)
    axes.set_xlabel(printable(x), parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.locator_params(steps=[1, 2, 5, 10])
    return axes


def row_axes(
    ax: Axes | None, title: str, labels: Mapping[str, Style | None], entries: Entries, below: float = 0.45
) -> Axes:
    """Return axes with a row for each label, from the top."""
    texts = [label_text(label, style, 22) for label, style in labels.items()]
    if ax:
        axes = _taken(ax, title, entries)
    else:
        title = wrapped(title, 52, 3)
        below = below + (0.17 if entries else 0)
        row = 0.27 if len(labels) < 9 or any("\n" in text["text"] for text in texts) else 0.17
        tall = max(row * len(labels), 0.6)
        above = 0.24 + 0.13 * title.count("\n")
        widest = max((min(cells(line), 26) for text in texts for line in text["text"].split("\n")), default=0)
        left = min(0.2 + 0.058 * widest, 1.9) / COLUMN
        height = below + tall + above
        figure = Figure((COLUMN, height))
        figure.suptitle(title, y=1 - 0.05 / height, fontsize=8)
        axes = figure.add_axes((left, below / height, 0.97 - left, tall / height))
        if entries:
            add_legend(
                figure, entries, loc="lower right", ncols=3, columnspacing=0.9, handlelength=1.4, handletextpad=0.4
            )
    axes.set_yticks(range(len(texts)), [text["text"] for text in texts])
    for tick, text in zip(axes.get_yticklabels(), texts, strict=True):
        tick.set(**text)
    axes.set_ylim(len(texts) - 0.5, -0.5)
    axes.grid(visible=False, axis="y")
    return axes


def grid_axes(
    ax: Axes | None, count: int, cell: Sequence[float], pad: Sequence[float], entries: Entries
) -> tuple[Axes, list[Axes]]:
    """Return blank axes, and small ones in rows on them: each with room for a title, and a strip below for labels."""
    columns = round(COLUMN / cell[0])
    height = math.ceil(count / columns) * cell[1] + 0.5
    host = ax or Figure((COLUMN, height)).add_axes((0, 0, 1, 1))
    every = []
    host.set_axis_off()
    for row, column in (divmod(index, columns) for index in range(count)):
        left = column * cell[0] + pad[0] / 2
        bottom = height - (row + 1) * cell[1]
        box = left / COLUMN, bottom / height, (cell[0] - pad[0]) / COLUMN, (cell[1] - pad[1]) / height
        every.append(host.inset_axes(box, xticks=[], yticks=[]))
    if entries:
        place = "upper center" if ax else "lower center"
        add_legend(host, entries, loc=place, ncols=4, borderpad=0.1, handlelength=2, fontsize=7)
    return host, every


def logarithmic(axes: Axes, which: str, low: float, high: float) -> None:
    """Make an axis logarithmic, over the whole decades that hold a range."""
    first = math.floor(math.log10(low) + 1e-9)
    last = max(math.ceil(math.log10(high) - 1e-9), first + 1)
    axes.set(**{f"{which}scale": "log", f"{which}lim": (10.0**first, 10.0**last)})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(numticks=12))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS))
    )
    axis.set_minor_locator(LogLocator(subs=(2, 5)) if last - first <= 2 else NullLocator())
    axis.set_minor_formatter(FuncFormatter(lambda value, _: f"{value:g}") if last - first <= 2 else NullFormatter())
