"""The report of a comparison: the answer first, then the evidence, then how to repeat it."""

from collections.abc import Iterator, Mapping

from phnbench.analysis.notes import exceptions
from phnbench.analysis.results import Analysis
from phnbench.drawing.style import Style, scheme_styles
from phnbench.reporting.exports import Table
from phnbench.reporting.figures import gallery
from phnbench.reporting.figures.gallery import MAX_FACETS
from phnbench.reporting.folder import Folder
from phnbench.reporting.page import Section, write_page
from phnbench.reporting.rankings.kinds import by_scenario
from phnbench.reporting.rankings.standing import Standing
from phnbench.reporting.rankings.sweeps import Sweep, leading, winners
from phnbench.reporting.tables import resolved_files
from phnbench.store.manifest import Manifest

_LISTED_ROWS = 2000
_MORE_FACETS = 3
_HOW_TO_READ = (
    "All schemes see the same channels, phase noise and noise, and spend the same energy. The bound is that link "
    "without phase noise or pilots, and a scheme's gap is the further SNR that it needs to meet the target error "
    "rate. Schemes are ranked by the net gap. On a coded link all carry the same payload, so that is the gap itself; "
    "on an uncoded one it adds what the data that a scheme does not carry would cost in SNR. With an "
    "amplifier it adds the back-off too.",
    "Brackets and bands are 95 % intervals over frames; one that reaches ∞ needs more frames or more SNRs. “Beats "
    "next” is “yes” where the lead over the next row is significant. The gap with ideal oscillators is what pilots, "
    "waveform and the noise let in by tracking cost; the rest is the phase noise that is left. "
    "The limit is an estimate of "
    "the gap that an ideal receiver would have from the information that the phase noise takes; it is no bound.",
    "Times are all the processor time that a receiver causes, and its own decoder iterations are for each code block. "
    "Schemes of one family share their receiver's core. Side information marked “design” only served to choose the "
    "scheme's parameters.",
)
_ON_A_RECORDING = (
    "The schemes' frames were sent in turn, with the same data and energy, and so met the same radio. DC, timing, the "
    "carrier offset and the clock's error were taken off, but not the phase. There is no bound, so schemes "
    "are ranked by the SNR that they need, with a charge for the data that they do not carry."
)
_THROUGHPUT = (
    "Gaussian throughput is Σ log2(1 + SINR) net of overhead: what ideal modulation and coding could carry. So it can "
    "exceed the {} bits of this link's constellation."
)


def write_report(folder: Folder, analysis: Analysis) -> None:
    groups = by_scenario(analysis)
    styles = scheme_styles(analysis.cases)
    sections = [*answers(analysis, styles), *rankings(analysis), *evidence(analysis, styles)]
    sections += provenance(folder, analysis.manifests)
    write_page(folder, "Phase-noise compensation on " + ", ".join(groups), sections)


def _middle(group: list[Standing]) -> Standing | None:
    """Return the middle one of the points at which the most schemes ran."""
    counts = [sum(bool(curve.measured) for curve in standing.panel.curves.values()) for standing in group]
    measured = [standing for standing, count in zip(group, counts, strict=True) if count == max(counts) > 0]
    return measured[(len(measured) - 1) // 2] if measured else None


def answers(analysis: Analysis, styles: Mapping[str, Style], *, brief: bool = False) -> Iterator[Section]:
    """Yield each scenario's sentence and gaps; and unless `brief`, its main curves and the schemes' cost.

    A brief sweep draws its leading schemes alone.
    """
    unfinished = analysis.results.table["status"].isin(["partial", "not reached"]).sum()
    if unfinished:
        yield Section(
            "Incomplete",
            lead=f"This run is incomplete: {unfinished} points are not finished. The same command resumes it.",
        )
    descriptions = {
        scenario.name: scenario.description for manifest in analysis.manifests for scenario in manifest.scenarios
    }
    for name, group in by_scenario(analysis).items():
        first = group[0]
        is_sweep = len(group) > 1
        section = Section(
            name if is_sweep else first.panel.title, lead=(Sweep(group) if is_sweep else first).headline()
        )
        drawings = section.drawings
        middle = _middle(group)
        if "recording" in first.figures:
            drawings += gallery.recording_drawings(first, styles)
        if "gaps" in first.figures:
            drawings += gallery.gap_drawings(leading(group) if brief and is_sweep else group, styles)
        if "curves" in first.figures and not brief:
            drawings += gallery.chart_drawings(group, styles, first.main_measures)
        if "cost" in first.figures and middle and not brief:
            drawings += gallery.cost_drawings(middle, styles)
        section.remarks += [
            descriptions[name],
            f"The {'first point' if is_sweep else 'link'}: {first.panel.case.summary}.",
        ]
        if len(group) > MAX_FACETS and not brief:
            section.remarks.append(f"Curves are drawn for the first {MAX_FACETS} points; the tables have them all.")
        yield section


def rankings(analysis: Analysis) -> Iterator[Section]:
    yield Section("Rankings")
    for name, group in by_scenario(analysis).items():
        case = group[0].panel.case
        has_throughput = "curves" in group[0].figures and not (case.payload_bits or case.auto)
        remarks = [_THROUGHPUT.format(case.order.bit_length() - 1)] if has_throughput else []
        if len(group) == 1:
            yield Section(group[0].panel.title, 3, tables=group[0].tables(), remarks=remarks)
        else:
            listings: list[tuple[str, str | Table]] = [("The winner at each point", winners(group))]
            listings += [(standing.panel.title, standing.table()) for standing in group]
            sweep = Sweep(group)
            section = Section(name, 3, tables=[sweep.table()], listings=listings, remarks=remarks)
            if sweep.optima:
                listings.insert(0, ("Each scheme's ranks", section.tables[0]))
                section.paragraphs = [f"This is {sweep.optima.caption}."]
                section.tables = [sweep.optima.table()]
            yield section
    yield Section(
        "How to read it",
        paragraphs=[_ON_A_RECORDING if analysis.results.capture else _HOW_TO_READ[0], *_HOW_TO_READ[1:]],
    )
    tracebacks = [
        (f"Traceback of {label} on {name}", text) for (name, label), text in analysis.results.failures.items()
    ]
    notes = [*analysis.results.notes, *exceptions(analysis.results.table)]
    if notes:
        yield Section("Notes", bullets=notes, listings=list(tracebacks))


def evidence(analysis: Analysis, styles: Mapping[str, Style]) -> Iterator[Section]:
    results = analysis.results
    for name, group in by_scenario(analysis).items():
        swept = list(group[0].panel.case.swept)
        measure = group[0].panel.case.rate_name
        shown = [*swept, "scheme", "snr_db", "frames", *group[0].point_columns]
        rows, pairs = (table[table["scenario"] == name] for table in (results.table, results.comparisons))
        drawings = gallery.chart_drawings(group, styles, group[0].other_measures, _MORE_FACETS)
        section = Section(f"More measures: {name}", drawings=list(drawings))
        section.listings.append(("Every point (results.csv)", Table.of(rows[shown].head(_LISTED_ROWS))))
        close = pairs[~pairs["significant"].astype(bool)]
        if len(close):
            title = f"The {len(close)} of {len(pairs)} paired differences that are not significant (comparisons.csv)"
            columns = [*swept, "snr_db", "scheme_a", "scheme_b", "frames", f"{measure}_difference", "p_holm"]
            section.listings.append((title, Table.of(close[columns].head(_LISTED_ROWS))))
        yield section
        middle = _middle(group)
        if middle:
            yield Section(f"Why: {middle.panel.title}", 3, drawings=list(gallery.view_drawings(middle, styles)))


def provenance(folder: Folder, manifests: list[Manifest]) -> Iterator[Section]:
    cases = [case for manifest in manifests for case in manifest.cases]
    sources = [f"{scheme.kind}: {scheme.citation}" for case in cases for scheme in case.schemes if scheme.citation]
    sources += [citation for case in cases for citation in case.citations]
    yield Section("Sources", bullets=list(dict.fromkeys(sources)))
    seeds = ", ".join(map(str, dict.fromkeys(case.seed for case in cases)))
    versions = dict.fromkeys(
        f"{name} {version}" for manifest in manifests for name, version in manifest.versions.items()
    )
    section = Section("Repeating this", paragraphs=[f"Seed: {seeds}. Versions: {', '.join(versions)}."])
    for file, (name, text) in resolved_files(folder, manifests).items():
        section.listings.append((f"The resolved scenario {name} ({file})", text))
    section.code += dict.fromkeys(manifest.command for manifest in manifests)
    yield section
