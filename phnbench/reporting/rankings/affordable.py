"""The best receiver on each coded link for what a chip can spend."""

import pandas as pd

from phnbench.analysis.columns import table_of
from phnbench.reporting.exports import Table
from phnbench.reporting.rankings.cells import Row, give_or_take, number
from phnbench.reporting.rankings.standing import Standing

COST_LIMITS = (3, 12, 30, 100)
# A CPE correction turns each sub-carrier and equalises it: two complex products.
_CPE_PER_SUBCARRIER = 8


def affordable(every: list[Standing]) -> pd.DataFrame:
    """Return a row for each coded link and limit. A scheme that declares no multiplications is within none."""
    rows = []
    for standing in every:
        case = standing.panel.case
        if not case.payload_bits or standing.more_is_better:
            continue
        cpe = _CPE_PER_SUBCARRIER * case.subcarriers * case.layers
        priced = [row for row in standing.ranked if pd.notna(row["multiplications_per_symbol"])]
        reached = [row for row in priced if row["status"] in ("reached", "at most")]
        for limit in COST_LIMITS:
            best = next((row for row in reached if row["multiplications_per_symbol"] <= limit * cpe), {})
            rows.append(best | {"link": standing.panel.title, "cost_limit": limit})
    return table_of("affordable", rows)


def _cell(row: Row) -> str:
    if pd.isna(row["scheme"]):
        return "none reaches the target"
    figure = f"needs {row['snr_needed_db']:.2f}"
    if pd.notna(row["net_gap_db"]):
        figure = f"gap {give_or_take(row, 'net_gap_db')}"
    words = f"{row['scheme']}: {figure} dB, latency {number(row['latency_symbols'], 'd') or 'unknown'}"
    return f"{words}, decodes too" if row["decoder_iterations"] > 0 else words


def by_link(table: pd.DataFrame) -> Table:
    """Return the rows of `affordable` with the links down and the limits across."""
    cells = [[str(link), *map(_cell, rows.to_dict("records"))] for link, rows in table.groupby("link", sort=False)]
    return Table(["Link", *(f"Within {limit} times" for limit in COST_LIMITS)], cells)
