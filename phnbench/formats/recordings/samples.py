"""A recording as bytes at known places, and those bytes as complex samples."""

import re
import zlib
from collections.abc import Callable
from functools import lru_cache
from typing import IO, NamedTuple

import attrs
import numpy as np

from phnbench.errors import InputError
from phnbench.kernels.compiling import Array
from phnbench.text import unknown

# Returns up to a count of bytes from an offset.
Bytes = Callable[[int, int], bytes]
FORMATS = [f"c{kind}_{order}" for kind in ("f32", "f64", "i16", "i32", "u16", "u32") for order in ("le", "be")] + [
    "ci8",
    "cu8",
]
REAL = "holds real samples, and a recording needs I and Q; record complex baseband"
MOST_CHANNELS = 64
_BLOCK, _KEPT_BLOCKS = 2**20, 32
# A file's own numbers may be anything, and single precision must hold their squares.
_LARGEST = 1e15


def component_type(name: str) -> np.dtype:
    """Return the type of one of I and Q, from SigMF's name for a sample.

    >>> component_type("ci16_be"), component_type("cu8")
    (dtype('>i2'), dtype('uint8'))
    """
    name = re.sub(r"(?<=\D8)_[lb]e$", "", name.strip().lower())
    if f"c{name[1:]}" in FORMATS and name[0] == "r":
        raise InputError(REAL)
    if name not in FORMATS:
        raise InputError(unknown("sample format", name, FORMATS))
    kind, _, order = name.partition("_")
    return np.dtype(f"{'>' if order == 'be' else '<'}{kind[1]}{int(kind[2:]) // 8}")


def bytes_of(file: IO[bytes]) -> Bytes:
    def read(offset: int, count: int) -> bytes:
        file.seek(offset)
        return file.read(count)

    return read


def in_blocks(read: Bytes) -> Bytes:
    """Keep the latest blocks of a compressed stream, where a step back would mean starting again."""
    block = lru_cache(_KEPT_BLOCKS)(lambda index: read(index * _BLOCK, _BLOCK))

    def kept(offset: int, count: int) -> bytes:
        indices = range(offset // _BLOCK, (offset + count - 1) // _BLOCK + 1)
        return b"".join(
            block(index)[max(offset - index * _BLOCK, 0) : offset + count - index * _BLOCK] for index in indices
        )

    return kept


class Inflated:
    """The bytes of a zlib stream."""

    def __init__(self, read: Bytes, start: int, size: int) -> None:
        self._read, self._start, self._end = read, start, start + size
        self._rewind()

    def _rewind(self) -> None:
        self._stream, self._taken, self._given = zlib.decompressobj(), self._start, 0

    def __call__(self, offset: int, count: int) -> bytes:
        if offset < self._given:
            self._rewind()
        parts = []
        while self._given < offset + count and not self._stream.eof:
            packed = self._stream.unconsumed_tail
            if not packed:
                packed = self._read(self._taken, min(2**16, self._end - self._taken))
                self._taken += len(packed)
            if not (part := self._stream.decompress(packed, min(offset + count - self._given, _BLOCK))) and not packed:
                break
            parts.append(part[max(offset - self._given, 0) :])
            self._given += len(part)
        return b"".join(parts)


class Column(NamedTuple):
    """Numbers of one type, of which the first lies at a byte, and the next a `stride` of numbers further."""

    read: Bytes
    dtype: np.dtype
    offset: int
    stride: int = 1

    def values(self, start: int, count: int) -> Array:
        size = self.dtype.itemsize
        wanted = ((count - 1) * self.stride + 1) * size
        if len(raw := self.read(self.offset + start * self.stride * size, wanted)) < wanted:
            raise EOFError("it ends before its samples do")
        return np.frombuffer(raw, self.dtype)[:: self.stride]


def interleaved(read: Bytes, dtype: np.dtype, offset: int, channels: int) -> list[tuple[Column, Column]]:
    """Return the columns of channels that alternate sample by sample, each with I before Q."""
    if not 1 <= channels <= MOST_CHANNELS:
        raise InputError(f"has {channels} channels; the limit is {MOST_CHANNELS}")
    # All columns of a piece then come from one read.
    last = lru_cache(1)(read)
    width = 2 * channels * dtype.itemsize

    def shared(place: int, count: int) -> bytes:
        skipped = (place - offset) % width
        return memoryview(last(place - skipped, count - dtype.itemsize + width))[skipped : skipped + count]  # type: ignore[return-value]

    columns = [Column(shared, dtype, offset + part * dtype.itemsize, 2 * channels) for part in range(2 * channels)]
    return list(zip(columns[::2], columns[1::2], strict=True))


@attrs.frozen(kw_only=True)
class Recording:
    """`channels` has each one's I and Q; or with `polar`, its magnitude and its phase in radians."""

    name: str = ""
    channels: list[tuple[Column, Column]]
    count: int
    rate_hz: float | None = None
    polar: bool = False
    is_raw: bool = False
    notes: tuple[str, ...] = ()

    @property
    def step(self) -> float:
        """The distance between an integer type's values as `axes` has them; 0 for floats."""
        dtype = self.channels[0][0].dtype
        return 0 if dtype.kind == "f" else float(2.0 ** (1 - 8 * dtype.itemsize))

    def axes(self, start: int, count: int) -> Array:
        """Return float32 of (channels, I and Q, count), with 0 outside the recording. Integers' full scale is 1."""
        axes = np.zeros((len(self.channels), 2, count), np.float32)
        first, end = max(start, 0), min(start + count, self.count)
        if first >= end:
            return axes
        inside = axes[..., first - start : end - start]
        try:
            with np.errstate(all="ignore"):
                for target, columns in zip(inside, self.channels, strict=True):
                    target[0], target[1] = (column.values(first, end - first) for column in columns)
                if self.polar:
                    inside[:] = inside[:, :1] * np.stack([np.cos(inside[:, 1]), np.sin(inside[:, 1])], axis=1)
        # The decompressors raise a dozen types for a damaged file.
        except Exception as error:
            raise InputError(f"is damaged near sample {first:,} ({error})", source=self.name) from None
        if self.step:
            inside *= np.float32(self.step)
            inside -= self.channels[0][0].dtype.kind == "u"
        elif not max(inside.max(), -inside.min()) < _LARGEST:
            inside[~(np.abs(inside) < _LARGEST)] = np.nan
        return axes


def whole_samples(size: int, dtype: np.dtype, channels: int) -> tuple[int, tuple[str, ...]]:
    """Return the samples in some bytes, and a note if the last is cut."""
    count, left = divmod(max(size, 0), 2 * max(channels, 1) * dtype.itemsize)
    return count, ("The recording ends within a sample, so it was cut off or has another format.",) if left else ()
