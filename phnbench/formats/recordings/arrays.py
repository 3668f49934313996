"""Samples in a NumPy .npy file, or in an analyser's MAT-file of level 5."""

import io
import math
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phnbench.errors import InputError
from phnbench.formats.recordings.archives import Member
from phnbench.formats.recordings.samples import (
    MOST_CHANNELS,
    REAL,
    Bytes,
    Column,
    Inflated,
    Recording,
    in_blocks,
    interleaved,
)
from phnbench.text import canonical

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _NUMERIC, _COMPLEX = 14, 15, range(6, 16), 0x800
_RATES = ("fs", "samplerate", "sampleratehz", "samplingrate")
_MOST_VARIABLES = 1000


def _channels_of(shape: tuple[int, ...]) -> tuple[int, int]:
    """Return the channels, which are the shorter axis, and the samples."""
    long = [size for size in shape if size != 1]
    if len(long) > 2 or (len(long) == 2 and min(long) > MOST_CHANNELS) or not math.prod(shape):
        raise InputError(f"has samples of shape {shape}; give a vector, or up to {MOST_CHANNELS} channels")
    return (min(long), max(long)) if len(long) == 2 else (1, math.prod(shape))


def _is_by_sample(shape: tuple[int, ...], *, columns_first: bool) -> bool:
    """Whether the channels alternate in memory."""
    long = [size for size in shape if size != 1]
    return len(long) < 2 or (long[0] > long[1]) != columns_first


def read_npy(file: Member) -> Recording:
    read = file.opened()
    header = io.BytesIO(read(0, 2**16))
    is_first = np.lib.format.read_magic(header) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    (shape, columns_first, dtype), offset = read_header(header), header.tell()
    (channels, count), by_sample = _channels_of(shape), _is_by_sample(shape, columns_first=columns_first)
    if offset + channels * count * dtype.itemsize > file.size:
        raise InputError("is cut off")
    if dtype.kind in "iuf" and channels == 2 and by_sample:
        note = "The recording's two real columns were taken as I and Q."
        return Recording(channels=interleaved(read, dtype, offset, 1), count=count, notes=(note,))
    if dtype.kind != "c":
        raise InputError(REAL if dtype.kind in "iuf" else "must hold complex numbers")
    part = np.zeros(1, dtype).real.dtype
    if by_sample:
        return Recording(channels=interleaved(read, part, offset, channels), count=count)
    rows = [interleaved(read, part, offset + row * count * dtype.itemsize, 1)[0] for row in range(channels)]
    return Recording(channels=rows, count=count)


class _Variable(NamedTuple):
    """`planes` has the type and the place of the real part, and of any imaginary one; within the stream if `packed`."""

    shape: tuple[int, ...]
    planes: list[tuple[np.dtype, int]]
    packed: tuple[int, int] | None

    def columns(self, read: Bytes, first: int, stride: int) -> list[Column]:
        # Each column of a compressed variable unpacks its own stream, so that none has to go back.
        return [
            Column(
                in_blocks(Inflated(read, *self.packed)) if self.packed else read,
                dtype,
                place + first * dtype.itemsize,
                stride,
            )
            for dtype, place in self.planes
        ]


def _elements(read: Bytes, place: int, order: str) -> Iterator[tuple[int, int, int]]:
    """Yield each element's type, and the place and the size of its data."""
    while len(tag := read(place, 8)) == 8:
        kind, size = struct.unpack(order + "II", tag)
        if kind >> 16:
            yield kind & 0xFFFF, place + 4, min(kind >> 16, 4)
            place += 8
        else:
            yield kind, place + 8, size
            place += 8 + size + -size % 8 * (kind != _COMPRESSED)


def _variables(read: Bytes) -> dict[str, _Variable]:
    order, found = "<" if read(126, 2) == b"IM" else ">", {}
    for _, (kind, start, size) in zip(range(_MOST_VARIABLES), _elements(read, 128, order), strict=False):
        if kind not in (_MATRIX, _COMPRESSED):
            raise InputError("has a damaged variable")
        packed = (start, size) if kind == _COMPRESSED else None
        inner = Inflated(read, start, size) if packed else read
        parts = _elements(inner, 8 if packed else start, order)
        if not size or (flags := struct.unpack(order + "I", inner(next(parts)[1], 4))[0]) & 0xFF not in _NUMERIC:
            continue
        sizes, name = (inner(place, min(length, 256)) for _, place, length in (next(parts), next(parts)))
        shape, planes = struct.unpack(f"{order}{len(sizes) // 4}I", sizes), []
        for kind, place, length in [next(parts) for _ in range(1 + bool(flags & _COMPLEX))]:
            planes.append((dtype := np.dtype(order + _TYPES[kind]), place))
            if length != math.prod(shape) * dtype.itemsize:
                raise InputError("has a damaged variable")
        found[name.decode("latin-1")] = _Variable(shape, planes, packed)
    return found


def read_mat(file: Member) -> Recording:
    """The samples are `Y`, or `Y1`, `Y2`, …, or else the one complex array. The rate is 1/`XDelta`, or `fs`."""
    read = file.opened()
    variables = _variables(read)
    arrays = {name: variable for name, variable in variables.items() if math.prod(variable.shape) > 1}
    chosen = sorted((name for name in arrays if re.fullmatch(r"Y\d*", name)), key=lambda name: (len(name), name))
    if not chosen and len(chosen := [name for name, variable in arrays.items() if len(variable.planes) == 2]) != 1:
        cause = f"has no samples called Y; it has {', '.join(variables)[:200] or 'no numbers'}"
        raise InputError(REAL if arrays and not chosen else cause)
    columns, counts = [], []
    for variable in map(arrays.__getitem__, chosen[:MOST_CHANNELS]):
        if len(variable.planes) == 1:
            raise InputError(REAL)
        (channels, count), by_sample = _channels_of(variable.shape), _is_by_sample(variable.shape, columns_first=True)
        for channel in range(channels):
            real, imaginary = variable.columns(read, *((channel, channels) if by_sample else (channel * count, 1)))
            columns.append((real, imaginary))
        counts.append(count)
    scalars = {canonical(name): variable for name, variable in variables.items() if math.prod(variable.shape) == 1}
    stated = {
        name: float(scalars[name].columns(read, 0, 1)[0].values(0, 1)[0])
        for name in ("xdelta", *_RATES)
        if name in scalars
    }
    rate_hz = 1 / stated["xdelta"] if stated.get("xdelta") else next(iter(stated.values()), None)
    return Recording(channels=columns, count=min(counts), rate_hz=rate_hz)
