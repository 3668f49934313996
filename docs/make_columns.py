"""Makes columns.md from the columns' declarations."""

from pathlib import Path

from phnbench.analysis.columns import CONDITIONS, TABLES, Column

PAGE = Path(__file__).with_name("columns.md")
_OPENING = """# Columns

This page names every column of every table, in the CSV files and in Python alike. A name with ± has two companions,
ending in `_low` and `_high`: its 95 % interval. Each swept key adds a column of its own name.
`python docs/make_columns.py` makes this page from `phnbench/analysis/columns.toml`."""
_PAPERS_FIGURES = """\
The same command writes the data of each of the paper's figures. Those of figures 5 and 6 have `model` and then the
columns of results.csv. The others have `model` where it matters, and these:

| File | Columns |
|---|---|
| figure-1-delta.csv | Each `series` of the covariance Δ as `delta` ±, over the index `k` |
| figure-2-moments.csv | For each sub-carrier `k`, a column in dB for each of signal, interference and noise: \
simulated, bound or approximation |
| figure-3-sinr.csv | Each `series` of the SINR as `sinr_db` ±, over `snr_db` |
| figure-4-throughput.csv | Each `series` of the `throughput` ±, over `U` at each `snr_db` |"""


def _row(column: Column) -> str:
    name = f"`{column.name}` ±" if column.interval else f"`{column.name}`"
    meaning = column.meaning.replace("|", "\\|")
    if column.only:
        meaning = f"{CONDITIONS[column.only]}: {meaning[0].lower()}{meaning[1:]}"
    return f"| {name} | {column.unit} | {meaning} |"


def columns() -> str:
    parts = [_OPENING]
    for name, table in TABLES.items():
        lines = ["| Column | Unit | Meaning |", "|---|---|---|", *map(_row, table.columns)]
        parts += [f"## {name}.csv", table.about, "\n".join(lines)]
    return "\n\n".join([*parts, _PAPERS_FIGURES]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(columns(), "utf-8")
