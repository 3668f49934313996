"""The tables that a run writes: whole as CSV and Markdown, and in their main columns for a paper."""

import pandas as pd

from phnbench.analysis.results import Analysis
from phnbench.analysis.table import links, swept_keys
from phnbench.reporting.exports import Table, write_table
from phnbench.reporting.folder import Folder
from phnbench.reporting.standings import Row, Standing, by_scenario, mcs_of, needed, number, standings
from phnbench.reporting.sweeps import Sweep
from phnbench.store.manifest import CaseRecord, Manifest, formulas_of


def _give_or_take(row: Row, name: str, form: str = ".2f") -> str:
    """Return a figure with the longer side of its interval."""
    if pd.isna(row[name]):
        return ""
    reach = max(row[f"{name}_high"] - row[name], row[name] - row[f"{name}_low"])
    return f"{row[name]:{form}} ± {reach:{form}}".replace("inf", "∞")


def _points(rows: pd.DataFrame, case: CaseRecord) -> Table:
    name = case.rate_name
    last = ["MCS"] * case.adapts + ["Goodput (bit/s/Hz)" if case.payload_bits else "EVM (dB)"]
    cells = [
        [
            row["scheme"],
            f"{row['snr_db']:g}",
            number(row[name], ".2g") or row["status"],
            *([mcs_of(row)] if case.adapts else []),
            number(row["goodput"], ".2f") if case.payload_bits else number(row["evm_db"], ".1f"),
        ]
        for row in rows.to_dict("records")
    ]
    return Table(["Scheme", "SNR (dB)", name.upper(), *last], cells)


def _ranks(standing: Standing) -> Table:
    if standing.is_one_recorded_point or standing.panel.case.adapts:
        return standing.table(short=True)
    name = "saturated_snr_db" if standing.panel.case.amplified else "snr_needed_db"
    title = f"SNR {'at saturation ' * standing.panel.case.amplified}for {standing.targets[0]} (dB)"
    cells = [
        [
            row["scheme"],
            _give_or_take(row, name) if row["status"] == "reached" else needed(row),
            "bound" if row["bound"] else _give_or_take(row, "net_gap_db"),
        ]
        for row in standing.rows[0]
    ]
    return Table(["Scheme", title, "Net gap (dB)"], cells)


def _differences(rows: pd.DataFrame, case: CaseRecord) -> Table:
    cells = [
        [
            row["scheme_a"],
            row["scheme_b"],
            f"{row['snr_db']:g}",
            f"{row[f'{case.rate_name}_difference']:.2g}" + "*" * row["significant"],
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
        header, target = list[str](), ""
        for name in table.header:
            target = name if name.startswith("SNR for") else target
            header.append(f"{name}, {target}" if name.startswith(("Gap", "Net gap", "Back-off", "At sat")) else name)
        rows += [{"Link": standing.panel.title} | dict(zip(header, row, strict=True)) for row in table.rows]
    return Table.of(pd.DataFrame(rows))


def resolved_files(folder: Folder, manifests: list[Manifest]) -> dict[str, tuple[str, str]]:
    """Return the name and the text of each resolved scenario, by its file."""
    names = Folder(folder.path)
    scenarios = dict.fromkeys(
        (scenario.name, scenario.resolved) for manifest in manifests for scenario in manifest.scenarios
    )
    return {f"resolved/{names.stem(name)}.toml": (name, text) for name, text in scenarios}


def write_tables(folder: Folder, analysis: Analysis) -> None:
    results = analysis.results
    for file, (_, text) in resolved_files(folder, analysis.manifests).items():
        folder.write(file, text)
    every, formulas = list(standings(analysis)), formulas_of(analysis.cases)
    rows = dict(links(results.table, swept_keys(analysis.panels)))
    pairs = dict(links(results.comparisons, swept_keys(analysis.panels)))
    cases = {standing.title: (standing.panel.title, standing.panel.case) for standing in every}
    points = {title: _points(rows[link], case) for title, (link, case) in cases.items() if link in rows}
    differences = {title: _differences(pairs[link], case) for title, (link, case) in cases.items() if link in pairs}
    write_table(folder, "results", results.table, points, None, formulas)
    write_table(
        folder,
        "ranking",
        results.ranking,
        {standing.title: _ranks(standing) for standing in every},
        _joined(every),
        formulas,
    )
    write_table(folder, "comparisons", results.comparisons, differences, None, formulas)
    sweeps = {name: Sweep(group).optima for name, group in by_scenario(analysis).items() if len(group) > 1}
    if sweeps := {name: optima for name, optima in sweeps.items() if optima}:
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
