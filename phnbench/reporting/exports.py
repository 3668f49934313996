"""Tables as CSV, Markdown and LaTeX. Users' text stays text in each."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from phnbench.reporting.folder import Folder
from phnbench.reporting.latex import as_latex
from phnbench.text import printable


class Table(NamedTuple):
    """A table as its reader sees it."""

    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Table":
        return cls(list(map(str, frame.columns)), [list(map(_cell, row)) for row in frame.astype(object).to_numpy()])


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _inert(value: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return "'" + value if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value) else value


def as_csv(frame: pd.DataFrame) -> str:
    safe = frame.rename(columns=_inert)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_inert)
    return safe.to_csv(index=False, lineterminator="\n")


def as_markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        text = " ".join(printable(text).split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        return re.sub(r"[\\`*_\[\]|$~]", r"\\\g<0>", text)

    lines = [list(map(escaped, table.header)), ["---"] * len(table.header), *(map(escaped, row) for row in table.rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write_table(
    folder: Folder,
    name: str,
    frame: pd.DataFrame,
    brief: Mapping[str, Table],
    shown: Table | None = None,
    formulas: Collection[str] = (),
) -> None:
    """Write a table in three forms. The CSV has every digit, Markdown what is `shown`, and LaTeX the `brief` tables."""
    folder.write(f"{name}.csv", as_csv(frame))
    folder.write(f"tables/{name}.md", as_markdown(shown or Table.of(frame)))
    folder.write(f"tables/{name}.tex", "\n".join(as_latex(title, *table, formulas) for title, table in brief.items()))
