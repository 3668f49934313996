"""Picks numeric variables from a MAT-file of level 5.

SciPy decodes them, but it trusts their tags: a damaged one crashes the interpreter, and a small file can fill the
memory. So it gets only variables whose layout was checked here, and never sees strings, tables or other objects.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from phnbench.errors import InputError
from phnbench.formats.drops.limits import MAX_BYTES, MAX_CELLS, refuse_many_bytes, refuse_many_elements

HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_CELL, _STRUCT, _OBJECT, _NUMERIC = 1, 2, 17, range(6, 16)
_COMPLEX = 0x800
_NAME_WITHIN_BYTES = 1024


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place < len(data):
        kind, size = struct.unpack_from(order + "II", data, place)
        if kind >> 16:
            yield kind & 0xFFFF, data[place + 4 : place + 8][: kind >> 16]
            place += 8
        else:
            yield kind, data[place + 8 : place + 8 + size]
            place += 8 + size + -size % 8 * (kind != _COMPRESSED)


def _head(parts: Iterator[tuple[int, memoryview]], order: str) -> tuple[int, tuple[int, ...], str]:
    """Return a variable's flags, shape and name."""
    flags, _ = struct.unpack(order + "II", next(parts)[1])
    sizes = b"" if flags & 0xFF == _OBJECT else next(parts)[1]
    return flags, struct.unpack(f"{order}{len(sizes) // 4}I", sizes), bytes(next(parts)[1]).decode("latin-1")


def _check(matrix: memoryview, order: str, outer: str = "") -> None:
    parts = _elements(matrix, order)
    flags, shape, name = _head(parts, order)
    name, is_cell = outer or name, flags & 0xFF == _CELL and not outer
    if not is_cell and flags & 0xFF not in _NUMERIC:
        raise InputError("must be a full array of numbers, or a cell array of such", name)
    refuse_many_elements(shape, name)
    count, found = math.prod(shape), 0
    if is_cell:
        refuse_many_elements(shape, name, MAX_CELLS)
    expected = count if is_cell else 1 + bool(flags & _COMPLEX)
    for found, (kind, data) in enumerate(parts, 1):
        fits = kind == _MATRIX if is_cell else kind in _ITEM_BYTES and len(data) == count * _ITEM_BYTES[kind]
        if found > expected or not fits:
            raise ValueError(f"{name} is damaged")
        if is_cell and len(data):
            _check(data, order, name)
    if found < expected or len(matrix) % 8:
        raise ValueError(f"{name} is cut off")


def _matrix(kind: int, data: memoryview, limit: int) -> memoryview:
    return memoryview(zlib.decompressobj().decompress(data, limit + 8))[8:] if kind == _COMPRESSED else data


def variables(raw: bytes, wanted: Callable[[str], bool]) -> dict[str, Any]:
    """Return all variables by name: the wanted ones as arrays, and the others as None."""
    from scipy.io import loadmat

    order = "<" if raw[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
    found: dict[str, Any] = {}
    size = 0
    for kind, data in _elements(memoryview(raw)[HEADER_BYTES:], order):
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError("a variable is damaged")
        flags, _, name = _head(_elements(_matrix(kind, data, _NAME_WITHIN_BYTES), order), order)
        if wanted(name):
            matrix = _matrix(kind, data, MAX_BYTES + 1)
            refuse_many_bytes(size := size + len(matrix))
            _check(matrix, order)
            tag = struct.pack(order + "II", _MATRIX, len(matrix))
            found[name] = loadmat(io.BytesIO(b"".join((raw[:HEADER_BYTES], tag, matrix))))[name]
        elif name:
            hint = " (a struct; save its fields with the option '-struct')" if flags & 0xFF == _STRUCT else ""
            found[name + hint] = None
    return found
