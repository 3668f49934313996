"""What a user says outright about a file, so that nothing of it need be guessed."""

import re

import attrs

from phnbench.errors import InputError
from phnbench.formats.tables.cells import cell_of
from phnbench.formats.tables.lines import Line

_SHOWN_LINES, _SHOWN_CHARACTERS = 4, 70
_HOW = (
    "If it holds phase noise, say where and what with --offset-column N, --level-column N, --offset-unit kHz, "
    "--quantity dBc/Hz, --lines FIRST LAST and --decimal-mark comma; in a scenario these are offset_column and so on"
)


@attrs.frozen(kw_only=True)
class Stated:
    """The keys of `mask` that describe its file. Columns and lines count from 1."""

    offset_column: int | str | None = None
    level_column: int | str | None = None
    offset_unit: str | None = None
    quantity: str | None = None
    lines: tuple[int, int] | None = None
    decimal_mark: str | None = None

    def __attrs_post_init__(self) -> None:
        if (self.offset_column is None) != (self.level_column is None):
            key = "level_column" if self.level_column is None else "offset_column"
            raise InputError("is missing; give offset_column and level_column together", key)
        if self.has_columns and self.offset_column == self.level_column:
            raise InputError("must be another column than offset_column", "level_column")
        if self.lines and self.lines[0] >= self.lines[1]:
            raise InputError(f"must be the first line and a later one, not {list(self.lines)}", "lines")

    @property
    def has_columns(self) -> bool:
        return self.offset_column is not None

    def places(self, lines: list[Line]) -> list[int]:
        """Return the two columns' places from 0, or none if a title is on none of these lines."""
        found = []
        for column in (self.offset_column, self.level_column):
            if isinstance(column, int):
                found.append(column - 1)
                continue
            rows = (_all_cells(line) for line in lines)
            wanted = " ".join(str(column).casefold().split())
            titles = ([" ".join(text.casefold().split()) for text in row] for row in rows)
            found += next(([row.index(wanted)] for row in titles if wanted in row), [])
        return found if len(found) == 2 else []

    def applied(self, lines: list[Line]) -> list[Line]:
        """Return lines with the two columns alone, and without the numbers outside the stated lines."""
        if self.has_columns:
            places = self.places(lines)
            lines = [_projected(line, places) for line in lines] if places else [_blank(line) for line in lines]
        if self.lines:
            first, last = self.lines
            lines = [line if first <= line.number <= last else _as_header(line, first) for line in lines]
        return lines


def _all_cells(line: Line) -> list[str]:
    return [""] * line.indent + line.texts


def _blank(line: Line) -> Line:
    return Line(line.number, "", [], [], is_comment=False)


def _as_header(line: Line, first: int) -> Line:
    """What stands above the data may still name its units and the carrier."""
    return _blank(line) if line.is_row or line.number > first else line._replace(is_comment=True)


def _projected(line: Line, places: list[int]) -> Line:
    cells = _all_cells(line)
    if len(cells) <= max(places):
        return line._replace(is_comment=True) if line.is_row else line
    texts = [cells[place] for place in places]
    for index, place in enumerate(places):
        if cell_of(texts[index]) and re.fullmatch(r"(?i)[kmg]?hz", unit := "".join(cells[place + 1 : place + 2])):
            texts[index] += unit if index == 0 else ""
    projected = line._replace(texts=texts, cells=list(map(cell_of, texts)), indent=0)
    is_setting = any(line.cells) and not line.is_row and not any(projected.cells[:1])
    return line if is_setting and not projected.is_row else projected


def with_advice(error: InputError, text: str) -> InputError:
    """Return a refusal with the lines that were seen around its place, and the way to state what they hold."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if re.search(r"\w", line)]
    if not lines:
        return error
    place = re.search(r"line (\d+)", error.key)
    at = int(place[1]) if place else 1
    nearest = min(range(len(lines)), key=lambda index: abs(lines[index][0] - at))
    start = max(min(nearest - 2, len(lines) - _SHOWN_LINES), 0)
    shown = dict([lines[0], *lines[start : start + _SHOWN_LINES]])
    seen = ", ".join(f"{number}: {line[:_SHOWN_CHARACTERS]!r}" for number, line in shown.items())
    return InputError(f"{error.cause}. The lines seen are {seen}. {_HOW}", error.key)
