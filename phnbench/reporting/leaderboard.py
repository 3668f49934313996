"""Many schemes over many links, on one page."""

from functools import partial

import attrs

from phnbench.analysis.results import Analysis
from phnbench.drawing.style import scheme_styles
from phnbench.reporting.exports import Table, write_table
from phnbench.reporting.figures.answers import ranks
from phnbench.reporting.figures.gallery import chart_drawings
from phnbench.reporting.figures.saving import Drawing
from phnbench.reporting.folder import Folder
from phnbench.reporting.page import Section, write_page
from phnbench.reporting.rankings.affordable import affordable, by_link
from phnbench.reporting.rankings.kinds import by_scenario, standings
from phnbench.reporting.rankings.sweeps import first_places, leading, overall, winners
from phnbench.reporting.report import answers, overview, provenance, rankings
from phnbench.reporting.tables import write_tables
from phnbench.store.manifest import formulas_of

_AFFORDABLE = (
    "The best receiver on each coded link, within a multiple of the multiplications that a CPE correction takes: 8 per "
    "sub-carrier and layer. The latency is in OFDM symbols, and includes the wait for the channel estimate. A receiver "
    "that “decodes too” runs the LDPC decoder in its own loop, which the multiplications leave out."
)


def write_leaderboard(folder: Folder, analysis: Analysis) -> None:
    every = list(standings(analysis))
    styles = scheme_styles(analysis.cases)
    table = overall(every)
    write_tables(folder, analysis)
    note = (
        "On each link the schemes are ranked by the SNR that they need for its target, with a charge for the data that "
        "their pilots displace. Those that never reach the target follow, by their error rate at the highest SNR. The "
        "mean rank counts each scenario once, and only those that a scheme can run on. Curves are drawn for the best "
        "of each family and for any scheme that is first; the tables have them all."
    )
    shown = Table.of(table.rename(columns=lambda name: name.replace("_", " ").capitalize()))
    brief = Table(shown.header[:4], [row[:4] for row in shown.rows])
    write_table(folder, "leaderboard", table, {"": brief}, formulas=formulas_of(analysis.cases))
    lead = Section("Overall", lead=first_places(every, "links"), remarks=[note])
    curves = Section("Curves", is_folded=True)
    if len(table):
        caption = "Each scheme's rank: its mean over the scenarios, and the range over the links."
        lead.drawings.append(Drawing("ranks", caption, partial(ranks, table, every, styles), ["ranks"]))
    for group in by_scenario(analysis).values():
        curves.drawings += chart_drawings(leading(group), styles, group[0].main_measures[:1])
    sections = [lead]
    within = affordable(every)
    if len(within):
        write_table(folder, "affordable", within, {"": by_link(within)}, by_link(within), formulas_of(analysis.cases))
        sections.append(Section("What a chip can afford", paragraphs=[_AFFORDABLE], tables=[by_link(within)]))
    sections += [overview(analysis), *answers(analysis, styles, brief=True), curves]
    sections += [Section("All schemes", tables=[shown]), Section("Winners", tables=[winners(every)])]
    sections += [attrs.evolve(section, is_folded=bool(section.tables)) for section in rankings(analysis)]
    sections += provenance(folder, analysis.manifests)
    write_page(folder, "Leaderboard", sections)
