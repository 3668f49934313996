"""Recorded phase, from a .npy, .mat or text file."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from phnbench.errors import InputError, located
from phnbench.formats.arrays import MAX_BYTES, named_arrays, refuse_many_elements
from phnbench.formats.tables.files import table_text
from phnbench.formats.tables.titles import ANGLES, Title
from phnbench.kernels.compiling import Array
from phnbench.text import read_bytes

_PHASE = re.compile(r"(?i)phase|phi|theta|rad|deg|cyc")
_BROKEN = re.compile(r"(?i)[-−+]?\d*[.,]\d|[-−]?\d\w*$|#\w|n/?a$|null$|err\w*$|\?+$")
_LEAST_SAMPLES = 16
_HOW = "give the phase in rad, mrad, deg, cycles or UI"


def _radians_per_unit(text: str) -> float:
    """Return the size of the unit that a title or a variable's name states, or 1 if it states none."""
    title = Title.of(text)
    is_other = title.words[:1] in (["time"], ["frequency"]) or {*title.in_brackets} - {"t", "n", "wrapped", "unwrapped"}
    if title.units or is_other:
        return title.size_in(ANGLES, _HOW)
    return 1


def _from_npy(path: Path) -> Array:
    try:
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    # NumPy raises several types for a damaged header.
    except Exception as error:
        raise InputError(f"is not a readable .npy file of numbers ({str(error)[:200]})") from None


def _from_variables(raw: bytes) -> tuple[Array, float]:
    arrays = named_arrays(raw, lambda _: True)
    wanted = [name for name in arrays if _PHASE.search(name)] or list(arrays)
    vectors = [name for name in wanted if np.size(arrays[name]) > 1]
    if len(vectors) != 1:
        raise InputError(f"must have one array, or one called phase; it has {', '.join(arrays)[:200] or 'none'}")
    return np.asarray(arrays[vectors[0]]), _radians_per_unit(vectors[0])


def _number(cell: str) -> float | None:
    try:
        return float(cell.strip(' "').replace("−", "-").replace(",", "."))
    except ValueError:
        return None


def _title(above: list[tuple[int, str]], separator: str | None, width: int) -> tuple[int, str]:
    """Return the phase's column and its title, with any unit from the lines below that or from a line on units."""
    texts = [line.lstrip("#% ") for _, line in above]
    start = next((place for place, text in enumerate(texts) if re.search("(?i)phase", text)), len(texts) - 1)
    rows = [[text] if width == 1 else re.sub(r"\s+(?=[(\[])", "", text).split(separator) for text in texts[start:]]
    for (number, line), cells in zip(above[start:], rows, strict=True):
        is_row = any(_number(cell) is not None or _BROKEN.match(cell.strip(' "')) for cell in cells)
        if is_row and (len(cells) == width) and not re.match(r"\s*(# |%)", line):
            raise InputError(f"line {number} is a broken sample: {line[:60]!r}")
    columns = (
        [0] if width == 1 else [place for row in rows[:1] for place, cell in enumerate(row) if _PHASE.search(cell)]
    )
    if len(columns) != 1:
        raise InputError(f"has {width} columns; keep the phase alone, or title its column phase_rad")
    stated = [found[1] for text in texts if (found := re.match(r"(?i)(?:y|phase)?\W*units?\W+(\S+)$", text.strip()))]
    own = [
        row[columns[0]]
        for row in rows
        if len(row) >= max(width, columns[0] + 1) and not re.search(r"[:=]\s*\d", row[0])
    ]
    return columns[0], " ".join([*own, *(f"({unit})" for unit in stated)])


def _from_text(text: str) -> tuple[Array, float]:
    """The table is one column, or has one that is titled as the phase."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if re.search(r"\w", line)]
    last = lines[-1][1].strip() if lines else ""
    # A lone comma between digits is a decimal mark, unless a title has one too.
    is_one_column = re.fullmatch(r'"?[-−+]?\d+,\d+(e[-+]?\d+)?"?', last, re.IGNORECASE) and not any(
        "," in line for _, line in lines[:1] if _number(line) is None
    )
    separator = "\0" if is_one_column else next((mark for mark in ";\t," if mark in last), None)
    first = next(
        (place for place, (_, line) in enumerate(lines) if _number(line.split(separator)[0]) is not None), len(lines)
    )
    width = len([cell for cell in last.split(separator) if cell.strip()])
    above = lines[max(first - 3, 0) : first]
    if width > 1 and len(lines) - first == 1:
        lines = [(lines[-1][0], cell) for cell in last.split(separator)]
        first = 0
        separator = "\0"
        width = 1
    column, title = _title(above, separator, width)
    values = np.empty(len(lines) - first)
    for place, (number, line) in enumerate(lines[first:]):
        cells = line.split(separator) + [""] * width
        value = _number(cells[column])
        if value is None:
            raise InputError(f"line {number} has no number for the phase: {line[:60]!r}")
        if column > 0 and _number(cells[0]) is None:
            raise InputError(f"line {number} is no sample, and may be a total; take it out: {line[:60]!r}")
        values[place] = value
    return values, _radians_per_unit(title)


def read_phase(path: Path) -> Array:
    """Return the phase in radians, unwrapped."""
    raw = read_bytes(path, MAX_BYTES)
    with located(source=str(path)), np.errstate(all="ignore"):
        if raw.startswith(b"\x93NUMPY"):
            values = _from_npy(path)
            radians = 1.0
        elif path.suffix.lower() in (".mat", ".npz"):
            values, radians = _from_variables(raw)
        else:
            values, radians = _from_text(unicodedata.normalize("NFKC", table_text(path, raw)))
        refuse_many_elements(values.shape, "")
        if values.dtype.kind not in "iuf":
            raise InputError("must hold real numbers; for IQ samples of a carrier, save their angle")
        if values.size < _LEAST_SAMPLES or values.size != max(values.shape):
            raise InputError(f"has shape {values.shape}; give one vector of {_LEAST_SAMPLES} or more samples")
        phase = values.astype(float).ravel() * radians
        if not (np.abs(phase) < 1e15).all():
            raise InputError(f"sample {np.argmin(np.abs(phase) < 1e15) + 1} is not a finite phase")
    return np.asarray(np.unwrap(phase) if np.abs(phase).max() <= 2 * np.pi + 1e-3 else phase)
