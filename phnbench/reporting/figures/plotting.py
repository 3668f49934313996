"""Any figure of a report on the user's own axes."""

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

import matplotlib
from matplotlib.axes import Axes
from matplotlib.text import Text

from phnbench.analysis.results import Request
from phnbench.drawing import charts
from phnbench.drawing.axes import lower_legend
from phnbench.drawing.fonts import families
from phnbench.drawing.style import Style, scheme_styles
from phnbench.errors import InputError, located
from phnbench.reporting.figures import answers, gallery
from phnbench.reporting.figures.saving import Drawing
from phnbench.reporting.rankings.standing import Standing
from phnbench.reporting.rankings.sweeps import overall
from phnbench.store.manifest import CaseRecord
from phnbench.text import choose, require_drawable, slug

_MEASURES = (
    *charts.CODED_MEASURES,
    *charts.MEASURES,
    charts.Measure("evm_percent", "", "EVM (%)"),
    charts.Measure("goodput_mbit_per_s", "", "Goodput (Mbit/s)"),
)


def place_of(titles: list[str], link: int | str) -> int:
    if isinstance(link, str):
        with located("link"):
            return titles.index(choose("link", link, titles))
    if not -len(titles) <= link < len(titles):
        raise InputError(f"must be below {len(titles)}, the number of links, not {link}", "link")
    return link


def styles_for(cases: Sequence[CaseRecord], request: Request) -> dict[str, Style]:
    styles = scheme_styles(cases)
    for label, style in styles.items():
        if request.math:
            require_drawable(label, "math")
        styles[label] = style._replace(
            math=style.math if request.math is None else request.math and "$" in label,
            band=style.band if request.bands is None else request.bands,
        )
    return styles


def draw_one(drawings: Iterable[Drawing], title: str, request: Request) -> Axes:
    """Draw the figure that was asked for, or else the first, of those that show a link."""
    found: dict[str, Callable[..., Axes]] = {}
    for drawing in (drawing for drawing in drawings if not drawing.links or title in drawing.links):
        found.setdefault(drawing.name, drawing.draw)
    if not found:
        raise InputError(f"{title} has no result to draw")
    with located("measure"):
        # A figure's file has its name without the unit.
        filed = {slug(key.removesuffix("_db")): key for key in found}
        name = request.figure or next(iter(found))
        draw = found[choose("figure", filed.get(name, name), found)]
    axes = request.axes
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(layout="constrained")[1]
    with matplotlib.rc_context({"text.parse_math": False}):
        draw(ax=axes)
    for text in axes.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily([*text.get_fontfamily(), *families()])
    lower_legend(axes)
    return axes


def _drawings(standing: Standing, every: list[Standing], styles: Mapping[str, Style]) -> Iterator[Drawing]:
    case = standing.panel.case
    if not any(curve.measured for curve in standing.panel.curves.values()):
        return
    group = [other for other in every if other.panel.case.scenario == case.scenario]
    measures = (*standing.main_measures, *standing.other_measures, *_MEASURES)
    yield from gallery.chart_drawings([standing], styles, measures)
    if "gaps" in standing.figures:
        yield from gallery.gap_drawings([standing], styles)
    yield from gallery.cost_drawings(standing, styles)
    if "recording" in standing.figures:
        yield from gallery.recording_drawings(standing, styles)
    yield from gallery.view_drawings(standing, styles)
    if len(group) > 1:
        yield from gallery.gap_drawings(group, styles, None)
        if len({snr_db for other in group for curve in other.panel.curves.values() for snr_db in curve.points}) == 1:
            yield from gallery.chart_drawings(group, styles, measures, None)
    yield Drawing("ranks", "", partial(answers.ranks, overall(every), every, styles), ())


def _at_target(standing: Standing, target: float) -> Standing | None:
    return next((one for one in standing.each_target() if math.isclose(one.panel.case.targets[0], target)), None)


def plot(every: list[Standing], request: Request) -> Axes:
    standing = every[place_of([other.panel.title for other in every], request.link)]
    styles = styles_for([other.panel.case for other in every], request)
    if request.target is not None:
        found = _at_target(standing, request.target) if isinstance(request.target, numbers.Real) else None
        if found is None:
            targets = ", ".join(f"{one.panel.case.targets[0]:g}" for one in standing.each_target())
            raise InputError(f"must be one of this link's targets ({targets}), not {request.target!r}", "target")
        standing = found
        every = [one for other in every if (one := _at_target(other, request.target))]
    return draw_one(_drawings(standing, every, styles), standing.panel.title, request)
