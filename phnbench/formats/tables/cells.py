"""Numbers as people and instruments write them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9, "T": 1e12}
UNIT = r"(?i:[kmgt]?hz|meg|[kmg]|db[\w/²^*·()]*)"
NUMBER = r"[-+]? ?(?:\d(?:[\d.,']| (?=\d{3}(?!\d)))*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_CELL = re.compile(rf"({NUMBER}) *({UNIT})?")
_MISSING = re.compile(r"(?i)|[-+]?(nan|inf(inity)?)|n/?a|#n/a|tb[ad]|null|none|-+|\.{2,}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
# SCPI instruments write 9.91E+37 for a value that they do not have.
_HUGE = 9e37


class Cell(NamedTuple):
    digits: str
    unit: str

    def value(self, decimal: str) -> float:
        """Return the number without its unit, or NaN for a missing one. Raises ValueError for a malformed one."""
        digits = re.sub("[' ]", "", self.digits).lower().replace("d", "e")
        marks = re.findall("[.,]", digits)
        grouping = ""
        if len(marks) > 1 or (_GROUPED.fullmatch(digits) and decimal not in ("", marks[0])):
            grouping = marks[0]
            if not re.fullmatch(rf"[-+]?\d{{1,3}}(\{grouping}\d{{3}})+([^\d{grouping}].*)?", digits):
                raise ValueError(digits)
        number = float(digits.replace(grouping, "").replace(",", ".") or "nan")
        return number if abs(number) < _HUGE else math.nan


def cell_of(text: str) -> Cell | None:
    """Return a cell that holds a number or says that it has none, and None for other text.

    >>> cell_of("1.259 kHz"), cell_of("N/A"), cell_of("Offset")
    (Cell(digits='1.259', unit='kHz'), Cell(digits='', unit=''), None)
    """
    match = _CELL.fullmatch(text)
    if match and match[1][-1] != ",":
        return Cell(match[1], match[2] or "")
    return Cell("", "") if _MISSING.fullmatch(text) else None


def decimal_mark(cells: Iterable[Cell]) -> str:
    """Return the decimal mark that some cells prove, or "" if they prove none or both. "1,000" proves nothing."""
    proven = set()
    for digits, unit in cells:
        marks = re.findall("[.,]", digits)
        if len(set(marks)) == 1 < len(marks):
            proven.add(".,".replace(marks[0], ""))
        elif marks and (unit[:1] in tuple("kKMG") or not _GROUPED.fullmatch(digits)):
            proven.add(marks[-1])
    return proven.pop() if len(proven) == 1 else ""


def is_ambiguous(cell: Cell, separator: str) -> bool:
    """Whether a mark may group thousands. So may the point of "1.000", between a German file's semicolons."""
    doubtful = "," in cell.digits or (separator == ";" and cell.digits.endswith("000"))
    return doubtful and bool(_GROUPED.fullmatch(cell.digits))


def scale_of(unit: str) -> float | None:
    """Return a frequency unit in Hz, or None if it is none.

    >>> scale_of("kHz"), scale_of("mhz"), scale_of("mHz"), scale_of("dBc")
    (1000.0, 1000000.0, 0.001, None)
    """
    if unit.lower() in ("meg", "mhz") and unit != "mHz":
        return 1e6
    return PREFIXES.get(re.sub("(?i)hz$", "", unit))


def magnitude(cell: Cell | None) -> float:
    """Return a cell's value with its prefix applied, or NaN."""
    try:
        return cell.value("") * (scale_of(cell.unit) or 1) if cell else math.nan
    except ValueError:
        return math.nan
