"""Recorded phase in radians, from a .npy, .mat or text file."""

import io
import re
import unicodedata
from pathlib import Path

import numpy as np

from phnbench.errors import InputError, located
from phnbench.formats.drops.arrays import named_arrays
from phnbench.formats.drops.limits import MAX_BYTES, refuse_many_elements
from phnbench.kernels.compiling import Array
from phnbench.text import read_bytes, read_text

_PHASE = re.compile(r"(?i)phase|phi|theta|rad")
_LEAST_SAMPLES = 16


def _from_npy(raw: bytes) -> Array:
    file = io.BytesIO(raw)
    try:
        is_first = np.lib.format.read_magic(file) == (1, 0)
        shape, _, _ = (np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0)(file)
        refuse_many_elements(shape, "")
        return np.asarray(np.load(io.BytesIO(raw), allow_pickle=False))
    except InputError:
        raise
    # NumPy raises several types for a damaged header.
    except Exception as error:
        raise InputError(f"is not a readable .npy file of numbers ({str(error)[:200]})") from None


def _from_variables(raw: bytes) -> Array:
    names = list(named_arrays(raw, lambda _: False))
    wanted = [name for name in names if _PHASE.search(name)] or [name for name in names if " " not in name]
    arrays = named_arrays(raw, wanted.__contains__)
    vectors = [name for name in wanted if np.size(arrays[name]) > 1]
    if len(vectors) != 1:
        raise InputError(f"must have one array, or one called phase; it has {', '.join(names)[:200] or 'none'}")
    return np.asarray(arrays[vectors[0]])


def _number(cell: str) -> float | None:
    try:
        return float(cell.strip(' "').replace("−", "-").replace(",", "."))
    except ValueError:
        return None


def _from_text(text: str) -> Array:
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
    above = [line.lstrip("#% ") for _, line in lines[max(first - 3, 0) : first]] or [""]
    header = next((line for line in above if re.search("(?i)phase", line)), above[-1])
    if width > 1 and len(lines) - first == 1:
        lines, first, separator, width = [(lines[-1][0], cell) for cell in last.split(separator)], 0, "\0", 1
    titles = [header] if width == 1 else re.sub(r"\s+(?=[(\[])", "", header).split(separator)
    columns = [0] if width == 1 else [place for place, title in enumerate(titles) if _PHASE.search(title)]
    if len(columns) != 1:
        raise InputError(f"has {width} columns; keep the phase alone, or title its column phase_rad")
    if re.search(r"(?i)deg|°|cycle|^\W*time", title := titles[columns[0]].strip()) or re.search(
        "(?i)deg|°", above[-1] * (header != above[-1])
    ):
        raise InputError(f"its column {title!r} is not in radians; give the phase in those")
    values = np.empty(len(lines) - first)
    for place, (number, line) in enumerate(lines[first:]):
        cells = line.split(separator) + [""] * width
        if (value := _number(cells[columns[0]])) is None:
            raise InputError(f"line {number} has no number for the phase: {line[:60]!r}")
        if columns[0] > 0 and _number(cells[0]) is None:
            raise InputError(f"line {number} is no sample, and may be a total; take it out: {line[:60]!r}")
        values[place] = value
    return values


def read_phase(path: Path) -> Array:
    """Return the phase, unwrapped."""
    raw = read_bytes(path, MAX_BYTES)
    with located(source=str(path)):
        if raw.startswith(b"\x93NUMPY"):
            values = _from_npy(raw)
        elif path.suffix.lower() in (".mat", ".npz"):
            values = _from_variables(raw)
        else:
            values = _from_text(unicodedata.normalize("NFKC", read_text(path, MAX_BYTES)))
        if values.dtype.kind not in "iuf":
            raise InputError("must hold real numbers; for IQ samples of a carrier, save their angle")
        if values.size < _LEAST_SAMPLES or values.size != max(values.shape):
            raise InputError(f"has shape {values.shape}; give one vector of {_LEAST_SAMPLES} or more samples")
        phase = values.astype(float).ravel()
        if not (np.abs(phase) < 1e15).all():
            raise InputError(f"sample {np.argmin(np.abs(phase) < 1e15) + 1} is not a finite phase")
    return np.unwrap(phase) if np.abs(phase).max() <= 2 * np.pi + 1e-3 else phase
