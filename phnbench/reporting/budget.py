"""The tables of an oscillator budget."""

import pandas as pd

from phnbench.analysis.budget import Budget, budget_links
from phnbench.reporting.exports import Table, as_csv, write_table
from phnbench.reporting.folder import Folder
from phnbench.reporting.rankings.cells import with_range
from phnbench.reporting.repeating import write_kit
from phnbench.reporting.tables import write_failures
from phnbench.store.manifest import Manifest, formulas_of
from phnbench.text import hertz


def band_name(low_hz: float, high_hz: float) -> str:
    return f"{hertz(low_hz)} to {hertz(high_hz)}" if low_hz else f"below {hertz(high_hz)}"


def margins_table(rows: pd.DataFrame, decades: pd.DataFrame) -> Table:
    """Return one link's margins, each with the decade of offset that matters most."""
    decades = decades.dropna(subset="share")
    most = {
        row["scheme"]: f"{band_name(row['from_hz'], row['to_hz'])}: {row['share']:.0%}"
        for row in decades.loc[decades.groupby("scheme")["share"].idxmax()].to_dict("records")
    }
    cells = [
        [
            row["scheme"],
            with_range(row, "margin_db", "+.1f") or ": ".join(filter(None, [row["status"], row["note"]])),
            most.get(row["scheme"], ""),
        ]
        for row in rows.to_dict("records")
    ]
    return Table(["Scheme", "Margin (dB)", "Offsets that matter most"], cells)


def of_link(table: pd.DataFrame, title: str) -> pd.DataFrame:
    return dict(budget_links(table)).get(title, table[:0])


def meaning(rows: pd.DataFrame) -> str:
    ends = {"tx": "the transmitter's", "rx": "the receiver's"}.get(rows["end"].iloc[0], "both oscillators'")
    return (
        f"The margin is how far {ends} phase noise may rise, at all offsets alike, until the link needs "
        f"{rows['loss_db'].iloc[0]:g} dB more SNR than it would without phase noise and pilots."
    )


def write_budget_tables(folder: Folder, budget: Budget, manifest: Manifest, files: dict[str, bytes]) -> None:
    write_kit(folder, [manifest], files)
    brief = {title: margins_table(rows, of_link(budget.decades, title)) for title, rows in budget_links(budget.table)}
    write_table(folder, "budget", budget.table, brief, formulas=formulas_of(manifest.cases))
    for name in ("gaps", "decades", "masks"):
        folder.write(f"{name}.csv", as_csv(getattr(budget, name)))
    write_failures(folder, budget.failures)
