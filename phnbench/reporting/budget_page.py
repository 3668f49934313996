"""The page of an oscillator budget: the sentence, the masks, the gaps and the offsets that matter."""

from collections.abc import Iterator, Mapping
from functools import partial

from matplotlib.axes import Axes

from phnbench.analysis.budget import Budget, budget_links, sentence
from phnbench.analysis.results import Request
from phnbench.drawing.style import Style, scheme_styles
from phnbench.drawing.words import worded
from phnbench.link.spurs import SPURS
from phnbench.reporting.budget import band_name, margins_table, meaning, of_link
from phnbench.reporting.figures import margins
from phnbench.reporting.figures.plotting import draw_one, place_of, styles_for
from phnbench.reporting.figures.saving import Drawing
from phnbench.reporting.folder import Folder
from phnbench.reporting.page import Section, write_page
from phnbench.reporting.report import provenance
from phnbench.store.manifest import CaseRecord, Manifest

_MASKS = "The oscillator, and the most phase noise of the same shape that each scheme can bear (masks.csv)."
_GAPS = "The SNR that each scheme loses, with 95 % intervals where finite. The margin is at the dotted line (gaps.csv)."
_DECADES = (
    "The share of the error left by the phase noise that each decade of offset causes. Lowering the noise pays where "
    "the share is large, so put a loop's bandwidth to serve that decade (decades.csv)."
)


def _drawings(budget: Budget, title: str, case: CaseRecord, styles: Mapping[str, Style]) -> Iterator[Drawing]:
    rows, gaps, decades, masks = (
        of_link(table, title) for table in (budget.table, budget.gaps, budget.decades, budget.masks)
    )
    title = worded(case.scenario, case.swept)
    for end in rows["end"].iloc[0].split(" and "):
        noise, spurs = (case.spectra.get(name, [[], []]) for name in (end.upper(), f"{end.upper()} {SPURS}"))
        if noise[0] or spurs[0]:
            draw = partial(margins.masks, f"{title}: {end.upper()}", noise, spurs, masks[masks["end"] == end], styles)
            yield Drawing(f"mask-{end}", _MASKS, draw, (case.scenario, f"mask-{end}"))
    if len(gaps):
        yield Drawing("gaps", _GAPS, partial(margins.gaps, title, gaps, rows, styles), (case.scenario, "gaps"))
    if len(decades):
        named = decades.assign(band=list(map(band_name, decades["from_hz"], decades["to_hz"])))
        yield Drawing("decades", _DECADES, partial(margins.decades, title, named, styles), (case.scenario, "decades"))


def plot(budget: Budget, manifest: Manifest, request: Request) -> Axes:
    titles = [title for title, _ in budget_links(budget.table)]
    place = place_of(titles, request.link)
    drawings = _drawings(budget, titles[place], manifest.cases[place], styles_for(manifest.cases, request))
    return draw_one(drawings, titles[place], request._replace(figure=request.figure or "gaps"))


def write_budget_page(folder: Folder, budget: Budget, manifest: Manifest) -> None:
    styles = scheme_styles(manifest.cases)
    sections = []
    for (title, rows), case in zip(budget_links(budget.table), manifest.cases, strict=True):
        section = Section(title, lead=sentence(rows), remarks=[meaning(rows), f"The link: {case.summary}."])
        section.drawings += _drawings(budget, title, case, styles)
        section.tables.append(margins_table(rows, of_link(budget.decades, title)))
        sections.append(section)
    tracebacks = [(f"Traceback of {label} on {name}", text) for (name, label), text in budget.failures.items()]
    if budget.notes or tracebacks:
        sections.append(Section("Notes", bullets=budget.notes, listings=list(tracebacks)))
    write_page(folder, "Oscillator budget", [*sections, *provenance(folder, [manifest])])
