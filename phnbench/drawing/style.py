"""How figures look: one column wide, legible in grey, and each scheme the same everywhere."""

import math
import textwrap
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from phnbench.store.manifest import CaseRecord
from phnbench.text import printable

COLUMN = 3.5
_COLOURS = (
    "#0173b2",
    "#56b4e9",
    "#029e73",
    "#de8f05",
    "#cc78bc",
    "#d55e00",
    "#6a3d9a",
    "#8c6d31",
    "#00585e",
    "#e31a1c",
)
_MARKERS = "osD^PX*<>ph"
_DASHES = ("", (4, 1.2), (1, 1), (5, 1, 1, 1))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_THEME: dict[Any, Any] = {
    **sns.axes_style("whitegrid"),
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 8),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7),
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "axes.edgecolor": "0.5",
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "phnbench",
}


class Style(NamedTuple):
    color: str
    marker: str
    dashes: Any

    @classmethod
    def at(cls, slot: int) -> "Style":
        return cls(_COLOURS[slot % len(_COLOURS)], _MARKERS[slot % len(_MARKERS)], _DASHES[slot % len(_DASHES)])

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.color, "marker": self.marker, "linestyle": (0, self.dashes) if self.dashes else "-"}


def scheme_styles(cases: Iterable[CaseRecord]) -> dict[str, Style]:
    """Give each label a style: that of its kind if it is free, and else the next with the least used colour."""
    schemes = {scheme.label: scheme for case in cases for scheme in case.schemes}
    bound = next((label for label, scheme in schemes.items() if scheme.bound), None)
    slots: dict[str, int] = {}
    for label in sorted(schemes.keys() - {bound}, key=lambda own: (own != schemes[own].kind, schemes[own].place, own)):
        colours = [slot % len(_COLOURS) for slot in slots.values()]
        free = [slot for slot in range(schemes[label].place, 999 + len(schemes)) if slot not in slots.values()]
        slots[label] = min(free, key=lambda slot: colours.count(slot % len(_COLOURS)))
    return {label: Style.at(slots[label]) if label in slots else Style("black", ".", "") for label in schemes}


@contextmanager
def theme() -> Iterator[None]:
    with matplotlib.style.context(["default", _THEME]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def cells(text: str) -> int:
    """Return the width of a line in Latin letters. Those of East Asian scripts take two."""
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in text)


def wrapped(text: str, width: int, lines: int = 2) -> str:
    text = printable(text)
    return "\n".join(
        textwrap.wrap(text, width * len(text) // cells(text or " ") or 1, max_lines=lines, placeholder="…")
    )


def column_figure(title: str, x: str, y: str, entries: Mapping[str, Style | Line2D]) -> tuple[Figure, Axes]:
    """Return a figure one column wide, with its legend below the axes."""
    labels = [wrapped(label, 26) for label in entries]
    title = wrapped(title, 50, 3)
    lines = math.ceil(len(labels) / 2) + sum(label.count("\n") for label in labels) * 0.7
    below, above = 0.46 + 0.145 * lines, 0.22 + 0.13 * title.count("\n")
    height = below + 2.15 + above
    figure = Figure((COLUMN, height))
    axes = figure.add_axes((0.155, below / height, 0.815, 2.15 / height))
    axes.set(title=title, xlabel=printable(x), ylabel=y)
    axes.locator_params(steps=[1, 2, 5, 10])
    add_legend(
        figure, entries, loc="lower center", ncols=2, frameon=False, borderaxespad=0, labelspacing=0.4, columnspacing=1
    )
    return figure, axes


def add_legend(owner: Figure | Axes, entries: Mapping[str, Style | Line2D], **options: Any) -> None:
    handles = [Line2D([], [], **entry.line) if isinstance(entry, Style) else entry for entry in entries.values()]
    # The texts are set afterwards, since a legend hides a label that starts with an underscore.
    legend = owner.legend(handles, ["x"] * len(handles), handlelength=2.4, **options)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=wrapped(label, 26), parse_math=False)


def row_figure(title: str, labels: Sequence[str], below: float = 0.45) -> tuple[Figure, Axes]:
    """Return a figure one column wide with a row for each label, from the top. Sizes are in inches."""
    title, names = wrapped(title, 52, 3), [wrapped(label, 22) for label in labels]
    row = 0.27 if len(labels) < 9 or any("\n" in name for name in names) else 0.17
    tall, above = max(row * len(labels), 0.6), 0.24 + 0.13 * title.count("\n")
    widest = max((cells(line) for name in names for line in name.split("\n")), default=0)
    left, height = min(0.2 + 0.058 * widest, 1.9) / COLUMN, below + tall + above
    figure = Figure((COLUMN, height))
    figure.suptitle(title, y=1 - 0.05 / height, fontsize=8)
    axes = figure.add_axes((left, below / height, 0.97 - left, tall / height))
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    return figure, axes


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
