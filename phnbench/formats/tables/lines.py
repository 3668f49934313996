"""Splits a text into lines, and a line into cells."""

import csv
import re
import unicodedata
from typing import NamedTuple

from phnbench.errors import InputError
from phnbench.formats.tables.cells import UNIT, Cell, cell_of, scale_of

MAX_LINE = 10_000
_MAX_LINES = 500_000
_MAX_TEXT = 1000
_COMMENT = re.compile(r"\s*(?:[#%!]|//)+")
_PLAIN_NUMBERS = re.compile(r"(?:[-+\d.eE]{1,40}+[,;\t ]{0,9}+|[,;\t ])*+")
# Spreadsheets' errors in any language, the marks of a column that is too narrow, and C's NaN on Windows.
_ERROR_CELL = re.compile(
    r"""(?mx) (?<![^\s,;|"]) (?:
        \#[¡¿]?[A-ZÀ-ÝА-Я][A-ZÀ-ÝА-Я/0_.]{1,14}[!?] | \#(?:N/[AD]|NV|N/B|Н/Д) | Err:\d{3} | -?1\.\#(?:IND|INF|QNAN)\d*
        | (?<=[\d"][,;\t])\#{3,} | ^\#{3,}(?=[,;\t]-\d)
    ) (?![^\s,;|"])"""
)


class Line(NamedTuple):
    """`cells` has a value for each of `texts` that is a number or a missing one. `indent` empty cells precede them."""

    number: int
    text: str
    texts: list[str]
    cells: list[Cell | None]
    is_comment: bool
    is_cut: bool = False
    indent: int = 0

    @property
    def is_row(self) -> bool:
        return (
            not self.is_comment
            and len(self.cells) > 1
            and all(self.cells[:2])
            and any(c and c.digits for c in self.cells[:2])
        )


def refusal(line: Line, cause: str) -> InputError:
    return InputError(f"{cause}: {line.text[:60]!r}", f"line {line.number}")


def _split(text: str, separator: str) -> list[str]:
    if separator == " ":
        glued = re.sub(rf"(?<=\d) +({UNIT})(?!\S)", r"\1", text.replace("\t", " "))
        text = re.sub(r" +(?=[(\[])", "\N{NO-BREAK SPACE}", glued).strip()
    try:
        texts = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        texts = [text]
    texts = [cell.strip().strip("'") for cell in texts]
    while len(texts) > 2 and not texts[-1]:
        texts.pop()
    return texts


def _with_units(texts: list[str]) -> list[str]:
    """Return a row's cells with each unit that has a column of its own joined to its number."""
    joined = texts[:1]
    for place, text in enumerate(texts[1:], 2):
        # After the last number, a frequency's unit is that of the offset.
        owner = 0 if scale_of(text) and not any(map(cell_of, filter(None, texts[place:]))) else -1
        if re.fullmatch(r"(?i)[kmg]?hz|db\S*", text) and (cell := cell_of(joined[owner])) and cell.digits:
            joined[owner] += "" if cell.unit else text
        else:
            joined.append(text)
    return joined


def line_of(number: int, text: str, separator: str, *, as_written: bool = False) -> Line:
    """`as_written` leaves a unit that has a column of its own in that column."""
    # Patterns take too long on a long line, unless it is a row of plain numbers.
    is_cut = len(text) > MAX_LINE and not _PLAIN_NUMBERS.fullmatch(text, 200)
    text = text[:MAX_LINE] if is_cut else text
    comment = _COMMENT.match(text)
    body = text[comment.end() :] if comment else re.sub(r"(?<=\d)\s*(?:#(?!N/A)|//).*|\s[#%!].*", "", text)
    # Columns aligned with several tabs, a table with a border, and one that starts in the second column.
    body = re.sub(r"(?<=\S)\t\t+(?=[^\t]+$)", "\t", body) if body.count("\t\t") and len(body.split()) == 2 else body
    texts = _split(body.lstrip(separator + " "), separator)
    if (
        not as_written
        and texts
        and texts[0][:1].isdigit()
        and cell_of(texts[0])
        and any(text[-1:].isalpha() for text in texts)
    ):
        texts = _with_units(texts)
    indent = body[: len(body) - len(body.lstrip(separator + " "))].count(separator) if separator != " " else 0
    return Line(number, text.strip()[:_MAX_TEXT], texts, list(map(cell_of, texts)), bool(comment), is_cut, indent)


def _plain(text: str) -> str:
    """Return text with one kind of minus and of error cell, and with units as symbols that stand apart from names.

    >>> _plain("offsetKHz or megahertz")
    'offset KHz or MHz'
    """
    text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))
    text = _ERROR_CELL.sub("N/A", re.sub("[\u200b-\u200f\u2060\ufeff]", "", text))
    text = re.sub(r"(?i)(kilo|mega|giga)hertz", lambda match: match[1][0].upper() + "Hz", text)
    text = re.sub(r"(?<![a-zA-Z])([kKMG])[ _]([Hh]z)(?![a-z])", r"\1\2", text)
    return re.sub(r"(?<=[a-z]{2})(?=[KMG][Hh]z|kHz)", " ", text)


def _unwrapped(line: str) -> str:
    """Return the row that a line's only cell holds, as when a spreadsheet has saved a file that it did not split."""
    if not (line.startswith('"') and (cells := re.fullmatch(r'"((?:[^"]++|"")*+)"([,;\t]\D*)?', line))):
        return line
    row = cells[1]
    rest = cells[2] or ""
    # Beside a remark, only another separator shows that the first cell is a whole row.
    return row.replace('""', '"') if not re.search(r"\w", rest) or (";" in row and rest[0] == ",") else line


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """Return the lines with their numbers, with a quoted header that spans several joined into one."""
    count = text.count("\n")
    if count > _MAX_LINES:
        raise InputError(f"has {count:,} lines; the limit is {_MAX_LINES:,}")
    lines = _plain(text).split("\n")
    numbered = []
    index = 0
    while index < len(lines):
        last = index
        if lines[index].count('"') % 2 and re.search(r'(^|[,;\t ])"[^"]*$', lines[index]):
            last = next(
                (end for end in range(index + 1, min(index + 8, len(lines))) if lines[end].count('"') % 2), index
            )
            last = last if not any(re.fullmatch(r"[-+\d.eE,;\s]+", line) for line in lines[index:last]) else index
        numbered.append((index + 1, _unwrapped(" ".join(lines[index : last + 1]))))
        index = last + 1
    return numbered
