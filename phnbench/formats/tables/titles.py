"""The titles of a table's columns, and the units that they state. A unit is used or refused, and never passed over."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from phnbench.errors import InputError
from phnbench.formats.tables.finding import TextTable
from phnbench.formats.tables.lines import Line

# Each unit's pattern, in lower case, and its size in radians.
ANGLES = {
    r"rad(ians?)?": 1.0,
    r"mrad": 1e-3,
    r"[uμ]rad": 1e-6,
    r"deg(rees?|s)?|°": math.pi / 180,
    r"mdeg": math.pi / 180e3,
    r"cyc(les?)?|turns?|revs?|ui": 2 * math.pi,
}
# What a decade of a linear unit is in dB, and 0 for a unit in dB.
LEVELS = {r"db(m|w|fs|v|[muμ]v|c)?": 0, r"[nuμmk]?w|watts?|w/w": 10, r"[uμm]?v(rms|pk|pp)?|volts?|amplitude|v/v": 20}
_OTHERS = (r"[fpnuμm]?s|sec(onds?)?|[kmgt]?hz|rpm|%|pp[mb]|ma|pi|π|grad|gon|lsb|counts?",)
# A number with its unit is a condition, as in "at 28 GHz" and "25 °C".
_CONDITION = re.compile(r"(?<![^\W_])[-+]?\d+([.,]\d+)?[ _]?([kmg]?hz|°? ?c|v|dbm?)(?![a-z])")


def _is_unit(word: str) -> bool:
    return any(re.fullmatch(pattern, word) for pattern in (*ANGLES, *LEVELS, *_OTHERS))


class Title(NamedTuple):
    """A title in lower case: its `units`, its other `words`, and of those the ones that stand `in_brackets`.

    >>> Title.of("AM/PM at 28 GHz (deg/dB)")[1:], Title.of("Pi_dBm")[1:]
    ((['am', 'pm', 'at'], ['deg', 'db'], []), (['pi'], ['dbm'], []))
    """

    text: str
    words: list[str]
    units: list[str]
    in_brackets: list[str]

    @classmethod
    def of(cls, text: str) -> "Title":
        plain = _CONDITION.sub(" ", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold().replace("d b", "db"))
        tokens = re.findall(r"[vw]/[vw]|[^\W\d_]+|[°%]", plain)
        # "Pi" at the start is the input's power.
        units = [word for place, word in enumerate(tokens) if _is_unit(word) and (place or word not in ("pi", "s"))]
        words = [word for word in tokens if word not in units]
        bracketed = re.findall(r"[^\W\d_]+", " ".join(re.findall(r"[(\[](.*?)[)\]]", plain)))
        return cls(text.strip(), words, units, [word for word in words if word in bracketed])

    def size_in(self, known: Mapping[str, float], how: str) -> float:
        """Return the size of its one unit, which must be among some. `how` tells the user what to write."""
        sizes = {
            next((size for pattern, size in known.items() if re.fullmatch(pattern, unit)), None) for unit in self.units
        }
        if len(sizes) != 1 or None in sizes or "per" in self.words or re.search(r"[²^]|\d ?[x×*]|\de-?\d", self.text):
            raise InputError(f"the unit of the column {self.text!r} is unclear, or not one that can be used; {how}")
        return float(sizes.pop() or 0)


def says_something(line: Line) -> bool:
    return bool(re.search(r"\w", line.text))


def has_number(line: Line) -> bool:
    return any(cell and cell.digits for cell in line.cells)


def _is_broken_row(line: Line) -> bool:
    if all(line.cells):
        return True
    has_level = any(cell and cell.digits.startswith("-") for cell in line.cells)
    return has_level and bool(re.search(r"\d", line.texts[0])) and not re.search(r"(?i)offset|freq", line.text)


def wording(header: list[Line]) -> list[Line]:
    """Return the lines that are neither blank nor rows that were left out."""
    return [line for line in header if says_something(line) and not _is_broken_row(line)]


def _are_frequencies(line: Line) -> bool:
    return all(cell.unit.lower() in ("mhz", "ghz") for cell in line.cells if cell)


def titles(table: TextTable, width: int, most_lines: int = 2) -> list[str]:
    """Return each column's title, joined from the lines right above that have a text for each and no number."""
    names = [""] * width
    above = wording(table.header)
    for line in above[::-1][:most_lines]:
        texts = (
            line.texts
            if len(line.texts) >= width
            else re.split(r"\s*(?:[;\t]|(?<!\d),|,(?!\d))\s*|\s{2,}", line.text.lstrip("#%!/ "))
        )
        # A last column, such as one for notes, may have a title and nothing else.
        if (
            re.search(r"[,;\t]", line.text)
            and re.match(r"(?i)\W*(offset|freq|carrier)", line.text)
            and line is above[-1]
        ):
            texts = texts[:width]
        names_carriers = line is above[-1] and bool(re.search(r"(?i)offset", line.text))
        if len(texts) != width or (has_number(line) and not (names_carriers and _are_frequencies(line))):
            break
        if re.match(r"(?i)[xy]\W?(unit|axis)", texts[0]):
            break
        names = [f"{text} {name}".strip() for text, name in zip(texts, names, strict=True)]
    return names
