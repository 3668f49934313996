"""Finds the lines in and around a trace that look like points and were not used."""

import itertools
import re

from phnbench.formats.tables.lines import Line


def _is_blank(line: Line) -> bool:
    return not re.search(r"\w", line.text)


def _looks_like_a_point(line: Line, row: Line, *, below: bool) -> bool:
    numbers = [cell.digits for cell in line.cells if cell and cell.digits]
    if line.is_comment:
        return len(numbers) > 1 and all(line.cells[:2])
    if _is_blank(line) or not line.cells:
        return False
    has_level = any(digits.startswith("-") for digits in numbers)
    if has_level and not numbers[0].startswith("-"):
        return True
    if len(line.texts) > len(row.texts) + 1:
        return False
    # Above the table, a name with a negative number is a setting.
    is_setting = not below and re.match(r"\W*[^\W\d]{3}", line.text) and not re.search(r"\d", line.texts[0])
    return bool(line.cells[0] and line.texts[0]) or (has_level and not is_setting)


def omitted(rows: list[Line], others: list[Line]) -> list[Line]:
    """Return the lines among `others` that look like points, and lie between the rows or next to them."""
    first = rows[0]
    last = rows[-1]
    found = [
        line
        for line in others
        if first.number < line.number < last.number and _looks_like_a_point(line, first, below=True)
    ]
    by_number = {line.number: line for line in others}
    for start, step in ((first.number, -1), (last.number, 1)):
        for number in itertools.count(start + step, step):
            line = by_number.get(number)
            if line is None:
                break
            if _looks_like_a_point(line, first, below=step > 0):
                found.append(line)
            elif not (_is_blank(line) or line.is_comment):
                break
    return sorted(found, key=lambda line: line.number)
