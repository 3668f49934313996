"""Many schemes over many links, on one page."""

import pandas as pd

from phnbench.bench.results import Analysis
from phnbench.reporting.charts import MEASURES
from phnbench.reporting.exports import Table, write_table
from phnbench.reporting.folder import Folder
from phnbench.reporting.gallery import chart_pictures
from phnbench.reporting.page import Section, render
from phnbench.reporting.report import answer, by_scenario, provenance
from phnbench.reporting.standings import Row, Standing, rate, standings, write_tables
from phnbench.reporting.style import scheme_styles, theme


def _result(row: Row) -> str:
    if pd.notna(row["gap_db"]):
        return f"{row['gap_db']:.2f} dB"
    if row["status"] == "reached":
        return f"needs {row['snr_needed_db']:.1f} dB"
    return (
        f"SER {row['ser_at_top']:.1e} at {row['top_snr_db']:g} dB"
        if pd.notna(row["ser_at_top"])
        else str(row["status"])
    )


def winners(every: list[Standing]) -> Table:
    """Return the first two schemes on each link, with their gap to the bound or else their SER."""
    rows = []
    for standing in every:
        ranked = [row for row in standing.rows[0] if pd.notna(row["rank"])][:2]
        cells = [cell for row in ranked for cell in (row["scheme"], _result(row))]
        lead = ("yes" if ranked[0]["beats_next"] else "not shown") if len(ranked) > 1 else ""
        rows.append(
            [standing.panel.title, rate(standing.rows[0][0]["target_ser"]), *[*cells, "", "", "", ""][:4], lead]
        )
    return Table(["Link", "Target SER", "First", "Its gap", "Second", "Its gap", "Lead significant"], rows)


def overall(every: list[Standing]) -> pd.DataFrame:
    """Return a row for each scheme, in the order of its mean rank."""
    rows = pd.DataFrame([row for standing in every for row in standing.rows[0] if pd.notna(row["rank"])])
    columns = ["scheme", "rank", "status", "microseconds_per_symbol", "side_information"]
    table = (
        rows.reindex(columns=columns)
        .groupby("scheme")
        .agg(
            mean_rank=("rank", "mean"),
            first_places=("rank", lambda ranks: int((ranks == 1).sum())),
            links=("rank", "size"),
            targets_reached=("status", lambda states: int((states != "not reached").sum())),
            median_microseconds_per_symbol=("microseconds_per_symbol", "median"),
            side_information=("side_information", "first"),
        )
    )
    return table.sort_values("mean_rank", kind="stable").reset_index()


def write_leaderboard(folder: Folder, analysis: Analysis) -> None:
    every, styles = list(standings(analysis)), scheme_styles(analysis.panels)
    table = overall(every)
    write_tables(folder, analysis)
    write_table(folder, "leaderboard", table)
    note = (
        "Each link ranks the schemes by the SNR that they need for its target SER, and those that never reach it by "
        "their SER at the highest SNR. The gap is to the bound. The mean rank depends on which links are entered, and "
        "counts no overhead: see each link's throughput."
    )
    shown = Table.of(table.rename(columns=lambda name: name.replace("_", " ").capitalize()))
    sections = [Section("Overall", paragraphs=[note], tables=[shown]), Section("Winners", tables=[winners(every)])]
    with theme():
        groups = by_scenario(analysis).values()
        pictures = [picture for group in groups for picture in chart_pictures(folder, group, styles, MEASURES[:1])]
    sections += [*answer(analysis), Section("Curves", pictures=pictures), *provenance(folder, analysis)]
    folder.write("report.html", render("Leaderboard", sections))
