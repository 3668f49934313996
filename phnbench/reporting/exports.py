"""Tables as CSV, Markdown and LaTeX. Users' text stays text in each."""

import re
import unicodedata
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from phnbench.reporting.folder import Folder
from phnbench.text import printable

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: "{" + sign + "}" for sign in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "∞": r"$\infty$",
    "−": "$-$",
    "µ": r"$\mu$",
    "λ": r"$\lambda$",
    "Δ": r"$\Delta$",
    "Ω": r"$\Omega$",
    "Υ": r"$\Upsilon$",
    "Φ": r"$\Phi$",
    "Σ": r"$\Sigma$",
    "Γ": r"$\Gamma$",
    "ο": "o",
    "ς": r"$\varsigma$",
}


class Table(NamedTuple):
    """A table as its reader sees it."""

    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Table":
        return cls(list(map(str, frame.columns)), [list(map(_cell, row)) for row in frame.astype(object).to_numpy()])


def _cell(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:.4g}" if isinstance(value, float) else str(value)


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


@cache
def _latex(character: str) -> str:
    greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(character, ""))
    return _LATEX.get(character) or (f"$\\{greek[1].lower()}$" if greek else character)


def as_latex(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join("".join(map(_latex, " ".join(printable(cell).split()))) for cell in cells) + " \\\\\n"

    body = "".join(map(line, table.rows))
    columns = "l" * len(table.header)
    return f"\\begin{{tabular}}{{{columns}}}\n\\hline\n{line(table.header)}\\hline\n{body}\\hline\n\\end{{tabular}}\n"


def write_table(folder: Folder, name: str, frame: pd.DataFrame, shown: Table | None = None) -> None:
    """Write a table in all three forms. The CSV has every digit; the other two have what is `shown`."""
    shown = shown or Table.of(frame)
    folder.write(f"{name}.csv", as_csv(frame))
    folder.write(f"tables/{name}.md", as_markdown(shown))
    folder.write(f"tables/{name}.tex", as_latex(shown))
