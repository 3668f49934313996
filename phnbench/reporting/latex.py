"""A table as LaTeX that fits one column of a two-column paper, and needs no package. Widths are in points."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from functools import cache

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
    "±": r"$\pm$",
    "²": "$^2$",
}
# The narrowest usual column, that of LaTeX's article; the space between cells; the longest word that is kept whole.
_COLUMN, _BETWEEN, _LONGEST_WORD = 229.0, 5.0, 75.0
_MOST_LINES = 40


@cache
def _latex(character: str) -> str:
    greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(character, ""))
    return _LATEX.get(character) or (f"$\\{greek[1].lower()}$" if greek else character)


_WIDTHS = {"il.,:;'-ftj I": 2.9, "()rs": 3.5, "0123456789aceo": 4.3, "mw%&#@+=<>": 7.2, "MW": 9}


def _sign_width(sign: str) -> float:
    for signs, width in _WIDTHS.items():
        if sign in signs:
            return width
    if not sign.isascii():
        return 9
    return 7.2 if sign.isupper() else 4.8


def _width(text: str) -> float:
    """Return a width at 8 points that errs on the wide side."""
    return sum(map(_sign_width, text))


def _cell(text: str, width: float, formulas: Collection[str]) -> str:
    def word(signs: str) -> str:
        return ("\\hspace{0pt}" if _width(signs) > width else "").join(map(_latex, signs))

    parts = re.split(r"((?<!\\)\$.*?(?<!\\)\$)", text) if text in formulas else [text]
    return "".join(
        printable(part) if index % 2 else " ".join(map(word, re.split(r"\s+", printable(part))))
        for index, part in enumerate(parts)
    )


def _blocks(least: list[float], named: int) -> Iterator[list[int]]:
    """Yield as many columns at a time as fit beside the first ones, which name the rows."""
    block = list(range(named))
    for column in range(named, len(least)):
        if len(block) > named and sum(least[index] + _BETWEEN for index in (*block, column)) > _COLUMN:
            yield block
            block = list(range(named))
        block.append(column)
    yield block


def _widths(least: list[float], wanted: list[float]) -> list[float]:
    """Give each column its least, and share out the rest to those whose cells would else break."""
    room = _COLUMN - _BETWEEN * (len(least) - 1)
    lacking = sum(wanted) - sum(least)
    share = min(max(room - sum(least), 0) / (lacking or 1), 1)
    return [(low + share * (high - low)) * min(room / sum(least), 1) for low, high in zip(least, wanted, strict=True)]


def _pages(rows: list[list[str]], widths: list[float]) -> list[list[list[str]]]:
    pages: list[list[list[str]]] = [[]]
    lines = 0
    for row in rows:
        tall = max(math.ceil(_width(cell) / width) for cell, width in zip(row, widths, strict=True))
        if pages[-1] and lines + tall > _MOST_LINES:
            pages = [*pages, []]
            lines = 0
        pages[-1].append(row)
        lines += tall
    return pages


def _tabular(title: str, lines: list[list[str]], widths: list[float], formulas: Collection[str]) -> str:
    def line(cells: list[str]) -> str:
        texts = (f"\\raggedright {_cell(cell, width, formulas)}" for cell, width in zip(cells, widths, strict=True))
        return " & ".join(texts) + " \\tabularnewline\n"

    whole = sum(widths) + _BETWEEN * (len(widths) - 1)
    across = rf"\multicolumn{{{len(widths)}}}{{@{{}}p{{{whole - 1:.0f}pt}}@{{}}}}"
    heading = rf"{across}{{\raggedright {_cell(title, whole, ())}}} \\" + "\n"
    columns = "".join(f"p{{{width - 0.05:.1f}pt}}" for width in widths)
    return (
        f"{{\\fontsize{{8}}{{9.5}}\\selectfont\\setlength{{\\tabcolsep}}{{{_BETWEEN / 2}pt}}\\noindent\n"
        f"\\begin{{tabular}}{{@{{}}{columns}@{{}}}}\n{heading if title else ''}\\hline\n{line(lines[0])}\\hline\n"
        f"{''.join(map(line, lines[1:]))}\\hline\n\\end{{tabular}}\\par\\medskip}}\n"
    )


def as_latex(title: str, header: list[str], rows: list[list[str]], formulas: Collection[str] = ()) -> str:
    """A table that is too wide or too long becomes several. The labels among `formulas` keep their mathematics."""
    least = []
    wanted = []
    for name, *cells in zip(header, *rows, strict=True):
        words = [word for cell in (name, *cells) for word in ([cell] if cell in formulas else cell.split())]
        least.append(max(min(max(map(_width, words), default=0), _LONGEST_WORD), 5) + 0.5)
        wanted.append(max([least[-1], _width(name) / 2, *map(_width, cells)]) + 0.5)
    tables = []
    for block in _blocks(least, header.index("Scheme") + 1 if "Scheme" in header else 1):
        widths = _widths([least[index] for index in block], [wanted[index] for index in block])
        head, *body = ([line[index] for index in block] for line in (header, *rows))
        tables += [_tabular(title, [head, *page], widths, formulas) for page in _pages(body, widths)]
    return "\n".join(tables)
