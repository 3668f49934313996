"""Many schemes over many links, on one page."""

import pandas as pd

from phnbench.analysis.results import Analysis
from phnbench.drawing.style import scheme_styles, theme
from phnbench.reporting.exports import Table, write_table
from phnbench.reporting.figures.answers import ranks
from phnbench.reporting.figures.gallery import chart_pictures
from phnbench.reporting.figures.saving import save
from phnbench.reporting.folder import Folder
from phnbench.reporting.page import Section, render
from phnbench.reporting.report import answers, provenance, rankings
from phnbench.reporting.standings import Standing, by_scenario, standings, write_tables
from phnbench.reporting.sweeps import first_places, winners


def overall(every: list[Standing]) -> pd.DataFrame:
    """Return a row for each scheme, in the order of its mean rank. A sweep counts as one scenario."""
    rows = pd.DataFrame([row for standing in every for row in standing.ranked])
    rows = rows.reindex(columns=["scenario", "scheme", "rank", "status", "microseconds_per_symbol", "side_information"])
    table = rows.groupby("scheme").agg(
        first_places=("rank", lambda ranks: int((ranks == 1).sum())),
        links=("rank", "size"),
        targets_reached=("status", lambda states: int((states != "not reached").sum())),
        median_microseconds_per_symbol=("microseconds_per_symbol", "median"),
        side_information=("side_information", "first"),
    )
    table.insert(0, "mean_rank", rows.groupby(["scheme", "scenario"])["rank"].mean().groupby("scheme").mean())
    return table.sort_values("mean_rank", kind="stable").reset_index()


def write_leaderboard(folder: Folder, analysis: Analysis) -> None:
    every, styles = list(standings(analysis)), scheme_styles(analysis.cases)
    table = overall(every)
    write_tables(folder, analysis)
    write_table(folder, "leaderboard", table)
    note = (
        "Each link ranks the schemes by the net SNR that they need for its target, which charges each for the data "
        "that it does not carry, and those that never reach it by their error rate at the highest SNR. The gap is to "
        "the bound. The mean rank is over the scenarios that a scheme runs on, with a sweep as one. So a scheme for "
        "coded links alone is ranked on fewer."
    )
    shown = Table.of(table.rename(columns=lambda name: name.replace("_", " ").capitalize()))
    with theme():
        lead = Section("Overall", lead=first_places(every, "links"), remarks=[note])
        if len(table):
            caption = "Each scheme's rank: its mean over the scenarios, and the range over the links."
            lead.pictures.append(save(folder, ranks(table, every, styles), caption, "ranks"))
        groups = by_scenario(analysis).values()
        pictures = [picture for group in groups for picture in chart_pictures(folder, group, styles, slice(1))]
        sections = [lead, *answers(folder, analysis, styles, brief=True), Section("Curves", pictures=pictures)]
    sections += [Section("All schemes", tables=[shown]), Section("Winners", tables=[winners(every)])]
    sections += [*rankings(analysis), *provenance(folder, analysis.manifests)]
    folder.write("report.html", render("Leaderboard", sections))
