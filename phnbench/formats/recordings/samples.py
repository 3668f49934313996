"""A recording as complex samples that are read in pieces, wherever and however they lie in a file."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from phnbench.errors import InputError
from phnbench.kernels.compiling import Array
from phnbench.text import unknown

FORMATS = [f"c{kind}_{order}" for kind in ("f32", "f64", "i16", "i32", "u16", "u32") for order in ("le", "be")]
FORMATS += ["ci8", "cu8"]
REAL = "holds real samples, and a recording needs I and Q; record complex baseband"
MOST_CHANNELS = 64
# A file's own numbers may be anything, and single precision must hold their squares.
_LARGEST = 1e15
# Returns a channel's I and Q, as the file has them, for a slice of its samples.
Channel = Callable[[slice], tuple[Array, Array]]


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


class Extent(NamedTuple):
    """Some bytes of a file."""

    path: Path
    offset: int
    size: int

    @classmethod
    def whole(cls, path: Path) -> "Extent":
        return cls(path, 0, path.stat().st_size)

    def read(self, most: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return file.read(min(self.size, most))

    def mapping(self, dtype: np.dtype, shape: tuple[int, ...], order: str = "C") -> Callable[[], Array]:
        """Return a function that maps them as an array. One that stayed open would keep all that it has read."""
        if math.prod(shape) * dtype.itemsize > self.size:
            raise InputError("is cut off")
        return lambda: np.memmap(str(self.path), dtype, "r", self.offset, shape, order)  # type: ignore[call-overload]


@attrs.frozen(kw_only=True)
class Recording:
    """With `polar`, each channel gives its magnitude and its phase in radians. `dtype` is that of I or Q.

    `retunes_hz` has how far the receiver was tuned from its first frequency in later parts, if the file says.
    """

    name: str = ""
    channels: list[Channel]
    count: int
    dtype: np.dtype
    rate_hz: float | None = None
    retunes_hz: tuple[float, ...] = ()
    polar: bool = False
    is_raw: bool = False
    notes: tuple[str, ...] = ()

    @property
    def step(self) -> float:
        """The distance between an integer type's values as `axes` has them; 0 for floats."""
        return 0 if self.dtype.kind == "f" else float(2.0 ** (1 - 8 * self.dtype.itemsize))

    def axes(self, start: int, count: int) -> Array:
        """Return float32 of (channels, I and Q, count), with 0 outside the recording. Integers' full scale is 1."""
        axes = np.zeros((len(self.channels), 2, count), np.float32)
        first = max(start, 0)
        end = min(start + count, self.count)
        if first >= end:
            return axes
        inside = axes[..., first - start : end - start]
        with np.errstate(all="ignore"):
            for target, channel in zip(inside, self.channels, strict=True):
                target[0], target[1] = channel(slice(first, end))
            if self.polar:
                inside[:] = inside[:, :1] * np.stack([np.cos(inside[:, 1]), np.sin(inside[:, 1])], axis=1)
        if self.step:
            inside *= np.float32(self.step)
            inside -= 1 if self.dtype.kind == "u" else 0
        elif not max(inside.max(), -inside.min()) < _LARGEST:
            inside[~(np.abs(inside) < _LARGEST)] = np.nan
        return axes


def of_columns(rows_of: Callable[[slice], Array], count: int) -> Recording:
    """Return the recording in a table of `count` rows, whose columns are complex channels, or each one's I and Q."""
    width, dtype = rows_of(slice(0, 1)).shape[1], rows_of(slice(0, 1)).dtype
    if width > 2 * MOST_CHANNELS:
        raise InputError(f"has {width} columns; the limit is {MOST_CHANNELS} channels")
    if dtype.kind not in "iufc" or (dtype.kind != "c" and width % 2):
        raise InputError(REAL if dtype.kind in "iuf" else "must hold complex numbers")

    def channel(column: int) -> Channel:
        def read(rows: slice) -> tuple[Array, Array]:
            part = rows_of(rows)
            if dtype.kind == "c":
                return part[:, column].real, part[:, column].imag
            return part[:, column], part[:, column + 1]

        return read

    channels = list(map(channel, range(0, width, 1 if dtype.kind == "c" else 2)))
    return Recording(channels=channels, count=count, dtype=np.zeros(0, dtype).real.dtype)


def interleaved(data: Extent, dtype: np.dtype, channels: int) -> Recording:
    """Return the recording of channels that alternate sample by sample, each with I before Q."""
    if not 1 <= channels <= MOST_CHANNELS:
        raise InputError(f"has {channels} channels; the limit is {MOST_CHANNELS}")
    count, left = divmod(max(data.size, 0), 2 * channels * dtype.itemsize)
    if not count or data.offset + data.size > data.path.stat().st_size:
        raise InputError("is cut off" if count else "has no samples")
    notes = ("The recording ends within a sample, so it was cut off or has another format.",) if left else ()

    def rows_of(rows: slice) -> Array:
        first = data.offset + 2 * channels * dtype.itemsize * rows.start
        values = 2 * channels * (rows.stop - rows.start)
        return np.fromfile(data.path, dtype, values, offset=first).reshape(-1, 2 * channels)

    return attrs.evolve(of_columns(rows_of, count), notes=notes)


def side_by_side(recordings: list[Recording]) -> Recording:
    """Return one recording with the channels of several, as far as all of them go."""
    first = recordings[0]
    if len({(one.dtype.str[1:], one.rate_hz, one.polar) for one in recordings}) > 1:
        raise InputError("the recordings of the chains differ in their sample rates or their formats")
    notes = dict.fromkeys(note for one in recordings for note in one.notes)
    counts = {one.count for one in recordings}
    if len(counts) > 1:
        notes[
            f"The chains have from {min(counts):,} to {max(counts):,} samples, and are taken as starting together."
        ] = None
    channels = [channel for one in recordings for channel in one.channels]
    return attrs.evolve(first, channels=channels, count=min(counts), notes=tuple(notes))
