"""How figures look: one column wide, legible in grey, and each scheme the same everywhere."""

import gc
import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, NamedTuple

import matplotlib.style
import seaborn as sns
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from phnbench.drawing.fonts import MISSING_GLYPH, families
from phnbench.store.manifest import CaseRecord, formulas_of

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
# A letter of its own stands for each scheme beyond the shapes.
_LETTERS = "ABCEFGHKLMNRSTUVWYZabdeghkmnrsuwyz"
_DASHES = ("", (4, 1.2), (1, 1), (5, 1, 1, 1))
THEME: dict[Any, Any] = {
    **sns.axes_style("whitegrid"),
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 8),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7),
    "font.family": families(),
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    **dict.fromkeys(("xtick.major.size", "ytick.major.size", "xtick.minor.size", "ytick.minor.size"), 0),
    # A process that renders figures has not imported seaborn, and so lacks its colour map.
    "image.cmap": "viridis",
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


@cache
def _shape(marker: str) -> str | Path:
    """Return a letter as its outline, since Matplotlib would show its two $ where mathematics is off."""
    if not marker.startswith("$"):
        return marker
    outline = TextPath((0, 0), marker.strip("$"), prop=FontProperties(family="DejaVu Sans", weight="bold"))
    box = outline.get_extents()
    return outline.transformed(Affine2D().translate(-box.x0 - box.width / 2, -box.y0 - box.height / 2))


class Style(NamedTuple):
    """A scheme's look. `math` says that its label holds mathematics."""

    color: str
    marker: str
    dashes: Any
    math: bool = False
    band: bool = True

    @classmethod
    def at(cls, slot: int) -> "Style":
        return cls(_COLOURS[slot % len(_COLOURS)], _MARKERS[slot % len(_MARKERS)], _DASHES[slot % len(_DASHES)])

    @property
    def line(self) -> dict[str, Any]:
        return {
            "color": self.color,
            "marker": _shape(self.marker),
            "linestyle": (0, self.dashes) if self.dashes else "-",
        }

    @property
    def dot(self) -> dict[str, Any]:
        return {"color": self.color, "marker": _shape(self.marker), "linestyle": "", "markeredgewidth": 0.3}


def scheme_styles(cases: Sequence[CaseRecord]) -> dict[str, Style]:
    """Give each label its kind's style if that is free, or the next with the least used colour; and its own marker."""
    schemes = {scheme.label: scheme for case in cases for scheme in case.schemes}
    bound = next((label for label, scheme in schemes.items() if scheme.bound), None)
    slots: dict[str, int] = {}
    for label in sorted(
        schemes.keys() - {bound}, key=lambda name: (name != schemes[name].kind, schemes[name].place, name)
    ):
        colours = [slot % len(_COLOURS) for slot in slots.values()]
        free = [slot for slot in range(schemes[label].place, 999 + len(schemes)) if slot not in slots.values()]
        slots[label] = min(free, key=lambda slot: colours.count(slot % len(_COLOURS)))
    styles = {bound: Style("black", ".", "")} if bound else {}
    for label, slot in slots.items():
        taken = {style.marker for style in styles.values()}
        markers = itertools.chain(
            Style.at(slot).marker, _MARKERS, map("${}$".format, itertools.chain(_LETTERS, itertools.count(2)))
        )
        styles[label] = Style.at(slot)._replace(marker=next(marker for marker in markers if marker not in taken))
    formulas = formulas_of(cases)
    band = all(case.figures.get("bands", True) for case in cases)
    return {label: styles[label]._replace(math=label in formulas, band=band) for label in schemes}


@contextmanager
def theme() -> Iterator[None]:
    with matplotlib.style.context(["default", THEME]), warnings.catch_warnings(), ExitStack() as stack:
        warnings.filterwarnings("ignore", f"{MISSING_GLYPH}|Matplotlib currently does not support")
        if not gc.get_freeze_count():
            # Each figure is garbage soon. The collector need not go through all that has been imported to find it.
            gc.freeze()
            stack.callback(gc.unfreeze)
        yield
