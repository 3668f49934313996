"""Finds the numeric tables in a text, each with the lines above it."""

import csv
import re
import unicodedata
from typing import NamedTuple

import attrs

from phnbench.oscillators.masks.cells import UNIT, Cell, cell_of, scale_of

_SEPARATORS = (";", "\t", ",", "|", " ", ":", "@")
_COMMENT = re.compile(r"\s*(?:[#%!]|//)+(?!N/A)")
_SAMPLE_LINES = 4000


class Line(NamedTuple):
    """`cells` has a value for each of `texts` that is a number or a missing one."""

    number: int
    text: str
    texts: list[str]
    cells: list[Cell | None]
    is_comment: bool

    @property
    def is_row(self) -> bool:
        return (
            not self.is_comment
            and len(self.cells) > 1
            and all(self.cells[:2])
            and any(c and c.digits for c in self.cells[:2])
        )


@attrs.define
class Table:
    """`header` has the lines since the table before. `after` is the line right below the last row."""

    header: list[Line]
    rows: list[Line]
    after: Line | None = None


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


def _line(number: int, text: str, separator: str) -> Line:
    comment = _COMMENT.match(text)
    body = text[comment.end() :] if comment else re.sub(r"(?<=\d)\s*(?:#(?!N/A)|//).*|\s[#%!].*", "", text)
    # Columns aligned with several tabs, a table with a border, and one that starts in the second column.
    body = re.sub(r"(?<=\S)\t\t+(?=[^\t]+$)", "\t", body) if body.count("\t\t") and len(body.split()) == 2 else body
    texts = _split(body.lstrip(separator + " "), separator)
    if texts and texts[0][:1].isdigit() and cell_of(texts[0]) and any(text[-1:].isalpha() for text in texts):
        texts = _with_units(texts)
    return Line(number, text.strip(), texts, list(map(cell_of, texts)), bool(comment))


def _plain(text: str) -> str:
    """Return text with one kind of minus, and with units as symbols that stand apart from names.

    >>> _plain("offsetKHz or megahertz")
    'offset KHz or MHz'
    """
    text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))
    text = re.sub(r"(?i)(kilo|mega|giga)hertz", lambda match: match[1][0].upper() + "Hz", text)
    return re.sub(r"(?<=[a-z]{2})(?=[KMG][Hh]z|kHz)", " ", text)


def _numbered(text: str) -> list[tuple[int, str]]:
    """Return the lines with their numbers, with a quoted header that spans several joined into one."""
    lines = _plain(text).split("\n")
    numbered, index = [], 0
    while index < len(lines):
        last = index
        if lines[index].count('"') % 2 and re.search(r'(^|[,;\t ])"[^"]*$', lines[index]):
            last = next(
                (end for end in range(index + 1, min(index + 8, len(lines))) if lines[end].count('"') % 2), index
            )
            last = last if not any(re.fullmatch(r"[-+\d.eE,;\s]+", line) for line in lines[index:last]) else index
        numbered.append((index + 1, " ".join(lines[index : last + 1])[:10_000]))
        index = last + 1
    return numbered


def find_tables(text: str) -> tuple[list[Table], list[Line], str]:
    """Return the tables, all other lines, and the separator: the one that makes the most rows."""
    numbered = _numbered(text)
    sample = numbered[:: len(numbered) // _SAMPLE_LINES + 1]

    def rows_with(separator: str) -> int:
        lines = (_line(*line, separator) for line in sample)
        # A negative cell is what tells "10,5 -80,3" from a list of four.
        return sum(1 + any(c and c.digits.startswith("-") for c in line.cells) for line in lines if line.is_row)

    separator = max(_SEPARATORS, key=rows_with)
    tables, others, header = list[Table](), list[Line](), list[Line]()
    for line in (_line(*line, separator) for line in numbered):
        if not line.is_row:
            if tables and not header:
                tables[-1].after = line
            header.append(line)
            others.append(line)
        elif header or not tables:
            tables.append(Table(header, [line]))
            header = []
        else:
            tables[-1].rows.append(line)
    return tables, others, separator
