"""The tables that a run writes: whole as CSV and Markdown, and in their main columns for a paper."""

import pandas as pd

from phnbench.analysis.results import Analysis
from phnbench.analysis.table import links, swept_keys
from phnbench.reporting.exports import Table, write_table
from phnbench.reporting.folder import Folder
from phnbench.reporting.latex import as_latex
from phnbench.reporting.rankings.kinds import by_scenario, standings
from phnbench.reporting.rankings.standing import Standing
from phnbench.reporting.rankings.sweeps import Sweep
from phnbench.reporting.repeating import write_kit
from phnbench.store.manifest import CaseRecord, formulas_of


def _differences(rows: pd.DataFrame, case: CaseRecord) -> Table:
    cells = [
        [
            row["scheme_a"],
            row["scheme_b"],
            f"{row['snr_db']:g}",
            f"{row[f'{case.rate_name}_difference']:.2g}" + ("*" if row["significant"] else ""),
        ]
        for row in rows.to_dict("records")
    ]
    return Table(
        ["First", "Second", "SNR (dB)", f"{case.rate_name.upper()} of first less second; * if significant"], cells
    )


def _joined(all_standings: list[Standing]) -> Table:
    """Return the standings as one table."""
    if len(all_standings) == 1:
        return all_standings[0].table()
    rows = []
    for standing in all_standings:
        table = standing.table()
        header: list[str] = []
        target = ""
        for name in table.header:
            target = name if name.startswith("SNR for") else target
            header.append(f"{name}, {target}" if name.startswith(("Gap", "Net gap", "Back-off", "At sat")) else name)
        rows += [{"Link": standing.panel.title} | dict(zip(header, row, strict=True)) for row in table.rows]
    return Table.of(pd.DataFrame(rows))


def write_tables(folder: Folder, analysis: Analysis) -> None:
    results = analysis.results
    write_kit(folder, analysis.manifests, analysis.files)
    every = list(standings(analysis))
    formulas = formulas_of(analysis.cases)
    rows = dict(links(results.table, swept_keys(analysis.panels)))
    pairs = dict(links(results.comparisons, swept_keys(analysis.panels)))
    points = {}
    differences = {}
    for standing in every:
        link = standing.panel.title
        if link in rows:
            points[standing.title] = standing.paper_points(rows[link])
        if link in pairs:
            differences[standing.title] = _differences(pairs[link], standing.panel.case)
    write_table(folder, "results", results.table, points, None, formulas)
    at_targets = {
        one.title if one.is_at_first_target else f"{one.title}, {one.targets[0]}": one
        for standing in every
        for one in standing.each_target()
    }
    brief = {title: standing.paper_table() for title, standing in at_targets.items()}
    write_table(folder, "ranking", results.ranking, brief, _joined(every), formulas)
    with_cost = [as_latex(title, *standing.paper_costs(), formulas) for title, standing in at_targets.items()]
    folder.write("tables/ranking-with-cost.tex", "\n".join(with_cost))
    write_table(folder, "comparisons", results.comparisons, differences, None, formulas)
    found = {name: Sweep(group).optima for name, group in by_scenario(analysis).items() if len(group) > 1}
    sweeps = {name: optima for name, optima in found.items() if optima}
    if sweeps:
        best = pd.concat([optima.best_values() for optima in sweeps.values()], ignore_index=True)
        compact = {f"{name}: {optima.caption}": optima.table() for name, optima in sweeps.items()}
        write_table(
            folder, "sweep", best, compact, next(iter(compact.values())) if len(compact) == 1 else None, formulas
        )
    write_failures(folder, results.failures)


def write_failures(folder: Folder, failures: dict[tuple[str, str], str]) -> None:
    if failures:
        texts = (f"{scenario}: {label}\n{text}" for (scenario, label), text in failures.items())
        folder.write("failures.txt", "\n".join(texts))
