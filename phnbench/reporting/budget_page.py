"""The page of an oscillator budget: the sentence, the masks, the gaps and the offsets that matter."""

from phnbench.analysis.budget import Budget, budget_links, sentence
from phnbench.drawing.style import scheme_styles, theme
from phnbench.reporting.budget import band_name, margins_table, meaning, of_link
from phnbench.reporting.figures import margins
from phnbench.reporting.figures.saving import save
from phnbench.reporting.folder import Folder
from phnbench.reporting.page import Section, render
from phnbench.reporting.report import provenance
from phnbench.store.manifest import Manifest

_MASKS = "The oscillator, and the most phase noise of the same shape that each scheme can bear (masks.csv)."
_GAPS = "The SNR that each scheme loses, with 95 % intervals where finite. The margin is at the dotted line (gaps.csv)."
_DECADES = (
    "The share of the error left by the phase noise that each decade of offset causes. Lowering the noise pays where "
    "the share is large, so put a loop's bandwidth to serve that decade (decades.csv)."
)


def write_page(folder: Folder, budget: Budget, manifest: Manifest) -> None:
    styles, sections = scheme_styles(manifest.cases), []
    with theme():
        for (title, rows), case in zip(budget_links(budget.table), manifest.cases, strict=True):
            gaps, decades, masks = (of_link(own, title) for own in (budget.gaps, budget.decades, budget.masks))
            drawn = [
                (
                    margins.masks(
                        f"{title}: {end.upper()}", case.spectra[end.upper()], masks[masks["end"] == end], styles
                    ),
                    _MASKS,
                    f"mask-{end}",
                )
                for end in rows["end"].iloc[0].split(" and ")
                if end.upper() in case.spectra
            ]
            if len(gaps):
                drawn.append((margins.gaps(title, gaps, rows, styles), _GAPS, "gaps"))
            if len(decades):
                named = decades.assign(band=list(map(band_name, decades["from_hz"], decades["to_hz"])))
                drawn.append((margins.decades(title, named), _DECADES, "decades"))
            pictures = [save(folder, figure, caption, case.scenario, name) for figure, caption, name in drawn]
            paragraphs = [meaning(rows), f"The link: {case.summary}."]
            sections.append(
                Section(
                    title,
                    2,
                    sentence(rows),
                    pictures=pictures,
                    remarks=paragraphs,
                    tables=[margins_table(rows, decades)],
                )
            )
    tracebacks = [(f"Traceback of {label} on {name}", text) for (name, label), text in budget.failures.items()]
    if budget.notes or tracebacks:
        sections.append(Section("Notes", bullets=budget.notes, listings=list(tracebacks)))
    folder.write("report.html", render("Oscillator budget", [*sections, *provenance(folder, [manifest])]))
