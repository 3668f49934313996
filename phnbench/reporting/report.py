"""The report of a comparison: the answer first, then the evidence, then how to repeat it."""

from collections.abc import Iterator, Mapping

from phnbench.analysis.notes import exceptions
from phnbench.analysis.results import Analysis
from phnbench.drawing.style import Style, scheme_styles
from phnbench.reporting.exports import Table
from phnbench.reporting.figures import gallery
from phnbench.reporting.figures.gallery import MAX_FACETS
from phnbench.reporting.figures.saving import Drawing
from phnbench.reporting.folder import Folder
from phnbench.reporting.page import Section, write_page
from phnbench.reporting.rankings.kinds import at_each_target, by_scenario
from phnbench.reporting.rankings.standing import Standing
from phnbench.reporting.rankings.sweeps import Sweep, leading, winners
from phnbench.reporting.repeating import commands, requirements, resolved_files
from phnbench.store.manifest import Manifest

_LISTED_ROWS = 2000
_MORE_FACETS = 3
_FAIRNESS = (
    "All schemes see the same channels, phase noise and thermal noise, and spend the same energy. The bound is the "
    "same link without phase noise or pilots. A scheme's gap is how much more SNR than the bound it needs to meet the "
    "target error rate."
)
_ON_A_RECORDING = (
    "The schemes' frames were sent in turn, with the same data and energy, and so met the same radio. DC, timing, the "
    "carrier offset and the sample clock's error were corrected, but not the phase noise. A recording has no "
    "counterpart without phase noise, so schemes are ranked by the SNR that they need."
)
_NET_GAP = (
    "Schemes are ranked by the net gap. On a coded link all carry the same payload, so the net gap is the gap itself. "
    "On an uncoded link pilots displace data, and the net gap adds the SNR that this data is worth. With an amplifier "
    "it adds the back-off too."
)
_INTERVALS = (
    "Brackets and bands are 95 % confidence intervals. One that reaches ∞ needs more frames or more SNRs. “Beats next” "
    "is “yes” where the lead over the next row is significant."
)
_BREAKDOWN = (
    "The gap with ideal oscillators is what a scheme costs when there is no phase noise: its pilots, its waveform, and "
    "the thermal noise that enters its phase estimate. The rest of its gap is the phase noise that it leaves."
)
_LIMIT = "The limit estimates the gap of an ideal receiver, from the information that the phase noise destroys."
_COSTS = (
    "Time is the processor time of this Python implementation. Multiplications are real ones per OFDM symbol, without "
    "the decoder. A receiver that uses the decoder itself has its iterations per code block listed. Schemes of one "
    "family share the core of their receiver. Side information marked “design” served only to choose parameters."
)
_THROUGHPUT = (
    "Gaussian throughput is Σ log2(1 + SINR), net of overhead: what ideal modulation and coding could carry. It is not "
    "a data rate, and can exceed the {} bits of this link's constellation."
)


def write_report(folder: Folder, analysis: Analysis) -> None:
    groups = by_scenario(analysis)
    styles = scheme_styles(analysis.cases)
    sections = [overview(analysis)] if len(groups) > 1 else []
    sections += [*answers(analysis, styles), *rankings(analysis), *evidence(analysis, styles)]
    sections += provenance(folder, analysis.manifests)
    write_page(folder, "Phase-noise compensation on " + ", ".join(groups), sections)


def _middle(group: list[Standing]) -> Standing | None:
    """Return the middle one of the points at which the most schemes ran."""
    counts = [sum(bool(curve.measured) for curve in standing.panel.curves.values()) for standing in group]
    measured = [standing for standing, count in zip(group, counts, strict=True) if count == max(counts) > 0]
    return measured[(len(measured) - 1) // 2] if measured else None


def _title(name: str, group: list[Standing]) -> str:
    return name if len(group) > 1 else group[0].panel.title


def _headline(group: list[Standing]) -> str:
    return (Sweep(group) if len(group) > 1 else group[0]).headline()


def overview(analysis: Analysis) -> Section:
    """Return the list of scenarios, each with its answer."""
    groups = by_scenario(analysis)
    return Section("Answers", entries={_title(name, group): _headline(group) for name, group in groups.items()})


def _gaps(group: list[Standing], styles: Mapping[str, Style]) -> Iterator[Drawing]:
    """Yield the gaps at each target."""
    for at_target in at_each_target(group):
        first = at_target[0]
        for drawing in gallery.gap_drawings(at_target, styles):
            yield drawing if first.is_at_first_target else drawing._replace(words=(*drawing.words, first.targets[0]))


def _costs(group: list[Standing], styles: Mapping[str, Style]) -> list[Drawing]:
    """Return the gap against the multiplications, if any are declared, and then against the time."""
    middle = _middle(group)
    return list(gallery.cost_drawings(middle, styles))[::-1] if middle and "cost" in middle.figures else []


def answers(analysis: Analysis, styles: Mapping[str, Style], *, brief: bool = False) -> Iterator[Section]:
    """Yield each scenario's sentence and gaps; and unless `brief`, its main curves and the schemes' cost.

    A brief sweep draws its leading schemes alone.
    """
    unfinished = analysis.results.table["status"].isin(["partial", "not reached"]).sum()
    if unfinished:
        yield Section(
            "Incomplete",
            lead=(
                f"This run is incomplete: {unfinished} rows of results.csv are not finished. "
                "The same command resumes it."
            ),
        )
    descriptions = {
        scenario.name: scenario.description for manifest in analysis.manifests for scenario in manifest.scenarios
    }
    for name, group in by_scenario(analysis).items():
        first = group[0]
        is_sweep = len(group) > 1
        section = Section(_title(name, group), lead=_headline(group))
        drawings = section.drawings
        if "recording" in first.figures:
            drawings += gallery.recording_drawings(first, styles)
        if "gaps" in first.figures and brief:
            drawings += gallery.gap_drawings(leading(group) if is_sweep else group, styles)
        elif "gaps" in first.figures:
            drawings += _gaps(group, styles)
        if "curves" in first.figures and not brief:
            drawings += gallery.chart_drawings(group, styles, first.main_measures)
        if not brief:
            drawings += _costs(group, styles)[:1]
        link = "The sweep's first link" if is_sweep else "The link"
        section.remarks += [descriptions[name], f"{link}: {first.panel.case.summary}."]
        if len(group) > MAX_FACETS and not brief:
            section.remarks.append(f"Curves are drawn for the first {MAX_FACETS} links; the tables have them all.")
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
            listings: list[tuple[str, str | Table]] = [("The winner on each link of the sweep", winners(group))]
            listings += [(standing.panel.title, standing.table()) for standing in group]
            sweep = Sweep(group)
            section = Section(name, 3, tables=[sweep.table()], listings=listings, remarks=remarks)
            if sweep.optima:
                listings.insert(0, ("Each scheme's ranks", section.tables[0]))
                section.paragraphs = [f"This is {sweep.optima.caption}."]
                section.tables = [sweep.optima.table()]
            yield section
    cases = analysis.cases
    paragraphs = [_ON_A_RECORDING if analysis.results.capture else _FAIRNESS, _NET_GAP, _INTERVALS]
    paragraphs += [_BREAKDOWN] if any(case.breakdown for case in cases) else []
    paragraphs += [_LIMIT] if analysis.results.ranking["limit_gap_db"].notna().any() else []
    yield Section("How to read it", paragraphs=[*paragraphs, _COSTS])
    tracebacks = [
        (f"Traceback of {label} on {name}", text) for (name, label), text in analysis.results.failures.items()
    ]
    notes = [*analysis.results.notes, *exceptions(analysis.results.table)]
    if notes:
        yield Section("Notes", bullets=notes, listings=list(tracebacks))


def evidence(analysis: Analysis, styles: Mapping[str, Style]) -> Iterator[Section]:
    results = analysis.results
    yield Section("Details")
    for name, group in by_scenario(analysis).items():
        swept = list(group[0].panel.case.swept)
        measure = group[0].panel.case.rate_name
        shown = [*swept, "scheme", "snr_db", "frames", *group[0].point_columns]
        rows, pairs = (table[table["scenario"] == name] for table in (results.table, results.comparisons))
        drawings = gallery.chart_drawings(group, styles, group[0].other_measures, _MORE_FACETS)
        section = Section(f"More measures: {name}", 3, is_folded=True, drawings=[*drawings, *_costs(group, styles)[1:]])
        section.listings.append(("Every scheme and SNR (results.csv)", Table.of(rows[shown].head(_LISTED_ROWS))))
        close = pairs[~pairs["significant"].astype(bool)]
        if len(close):
            title = f"The {len(close)} of {len(pairs)} paired differences that are not significant (comparisons.csv)"
            columns = [*swept, "snr_db", "scheme_a", "scheme_b", "frames", f"{measure}_difference", "p_holm"]
            section.listings.append((title, Table.of(close[columns].head(_LISTED_ROWS))))
        yield section
        middle = _middle(group)
        if middle:
            views = list(gallery.view_drawings(middle, styles))
            yield Section(
                f"Frames, constellations and spectra: {middle.panel.title}", 3, is_folded=True, drawings=views
            )


def provenance(folder: Folder, manifests: list[Manifest]) -> Iterator[Section]:
    cases = [case for manifest in manifests for case in manifest.cases]
    sources = [f"{scheme.kind}: {scheme.citation}" for case in cases for scheme in case.schemes if scheme.citation]
    sources += [citation for case in cases for citation in case.citations]
    yield Section("Sources", bullets=list(dict.fromkeys(sources)))
    seeds = ", ".join(map(str, dict.fromkeys(case.seed for case in cases)))
    section = Section("Repeating this", paragraphs=[" ".join([f"The seed was {seeds}.", *requirements(manifests)])])
    section.code += commands(folder, manifests)
    if section.code:
        section.paragraphs.append("To get the same counts again, run this in the report's folder:")
    for file, (name, text) in resolved_files(folder, manifests).items():
        section.listings.append((f"The scenario {name}, with every key's value ({file})", text))
    given = dict.fromkeys(manifest.command for manifest in manifests if manifest.command)
    if given:
        section.listings.append(("The command as it was given", "\n".join(given)))
    yield section
