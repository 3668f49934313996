"""Where the numbers of a large MAT-file of level 5 lie. SciPy would load them whole, and twice."""

import itertools
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from phnbench.errors import InputError
from phnbench.formats.recordings.samples import Extent
from phnbench.kernels.compiling import Array

# Functions that return a variable's real part, and any imaginary one.
Planes = tuple[Callable[[], Array], Callable[[], Array] | None]
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_COMPRESSED = 15
_STRUCT = 2
_NUMERIC = range(6, 16)
_MOST_VARIABLES, _MOST_RATIO, _PIECE = 1000, 200, 2**16


def _elements(within: Extent, order: str) -> Iterator[tuple[int, Extent]]:
    """Yield the type and the data of each element."""
    place = within.offset
    end = within.offset + within.size
    while place + 8 <= end:
        kind, size = struct.unpack(order + "II", Extent(within.path, place, 8).read(8))
        if not kind:
            raise InputError("has a damaged variable")
        if kind >> 16:
            yield kind & 0xFFFF, Extent(within.path, place + 4, kind >> 16)
            place += 8
        else:
            yield kind, Extent(within.path, place + 8, min(size, end - place - 8))
            place += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflated(packed: Extent, target: Path) -> Extent:
    stream = zlib.decompressobj()
    with target.open("wb") as file:
        for start in range(0, packed.size, _PIECE):
            file.write(stream.decompress(Extent(packed.path, packed.offset + start, packed.size - start).read(_PIECE)))
            if file.tell() > _MOST_RATIO * max(packed.size, 2**20):
                raise InputError(f"unpacks to over {_MOST_RATIO} times its size")
    return Extent(target, 8, target.stat().st_size - 8)


def _arrays(matrix: Extent, order: str, field: str = "") -> Iterator[tuple[str, Planes]]:
    """Yield a numeric variable, or the numeric fields of a struct, by name."""
    parts = list(itertools.islice(_elements(matrix, order), _MOST_VARIABLES))
    kind = struct.unpack(order + "I", parts[0][1].read(4))[0] & 0xFF if parts else 0
    if kind == _STRUCT:
        (length,) = struct.unpack(order + "I", parts[3][1].read(4))
        names = parts[4][1].read(_PIECE)
        for start, (_, inner) in zip(range(0, len(names), length), parts[5:], strict=False):
            yield from _arrays(inner, order, names[start : start + length].split(b"\0")[0].decode("latin-1"))
    elif kind in _NUMERIC and parts[3][1].size:
        shape = tuple(np.frombuffer(parts[1][1].read(256), order + "u4").tolist())
        real, *imaginary = (data.mapping(np.dtype(order + _TYPES[own]), shape, "F") for own, data in parts[3:5])
        yield field or parts[2][1].read(256).decode("latin-1"), (real, imaginary[0] if imaginary else None)


def large_variables(path: Path, scratch: Path) -> dict[str, Planes]:
    """Return the numeric variables. Compressed ones are unpacked into a folder."""
    whole = Extent.whole(path)
    found: dict[str, Planes] = {}
    mark = whole.read(128)[126:]
    if mark not in (b"IM", b"MI"):
        raise InputError("is large, and of an old version; save it with the option '-v6' or '-v7'")
    order = "<" if mark == b"IM" else ">"
    elements = _elements(Extent(path, 128, whole.size - 128), order)
    for place, (kind, data) in enumerate(itertools.islice(elements, _MOST_VARIABLES)):
        found.update(_arrays(_inflated(data, scratch / str(place)) if kind == _COMPRESSED else data, order))
    return found
