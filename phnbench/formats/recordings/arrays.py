"""Samples in a NumPy .npy file, a WAV file, or an analyser's MAT-file."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np

from phnbench.errors import InputError
from phnbench.formats.arrays import mat_arrays
from phnbench.formats.recordings.large_mat import Planes, large_variables
from phnbench.formats.recordings.samples import MOST_CHANNELS, REAL, Extent, Recording, of_columns, side_by_side
from phnbench.kernels.compiling import Array
from phnbench.text import canonical

_RATES = ("fs", "samplerate", "sampleratehz", "samplingrate")
# Up to this size a file is loaded whole.
_SMALL_BYTES = 2**26


def _in_columns(array: Array) -> Array:
    """Return a vector or a matrix as (samples, columns). The columns are the shorter axis."""
    table = np.atleast_2d(array.squeeze())
    if table.ndim > 2 or not 0 < min(table.shape) <= MOST_CHANNELS:
        raise InputError(f"has samples of shape {array.shape}; give a vector, or up to {MOST_CHANNELS} channels")
    return table if len(table) > table.shape[1] else table.T


def _of_array(array: Callable[[], Array]) -> Recording:
    table = _in_columns(array())
    if table.dtype.kind != "c" and table.shape[1] > 2:
        raise InputError(REAL)
    notes = () if table.dtype.kind == "c" else ("The recording's two real columns were taken as I and Q.",)
    return attrs.evolve(of_columns(lambda rows: _in_columns(array())[rows], len(table)), notes=notes)


def _mapping(mapped: np.memmap) -> Callable[[], Array]:
    path = Path(str(mapped.filename))
    extent = Extent(path, mapped.offset, path.stat().st_size - mapped.offset)
    return extent.mapping(mapped.dtype, mapped.shape, "C" if mapped.flags.c_contiguous else "F")


def read_npy(path: Path) -> Recording:
    return _of_array(_mapping(np.load(path, mmap_mode="r", allow_pickle=False)))


def read_wav(path: Path) -> Recording:
    """Its channels are I and Q, for one chain after the other."""
    from scipy.io import wavfile

    # SciPy cannot map samples of 24 bits, or a file that was cut off.
    is_large = path.stat().st_size > 4 * _SMALL_BYTES
    with warnings.catch_warnings(action="ignore"):
        rate_hz, samples = wavfile.read(path, mmap=is_large)
    if samples.ndim < 2:
        raise InputError(REAL)
    table = _mapping(samples) if is_large else lambda: samples
    return attrs.evolve(of_columns(lambda rows: table()[rows], len(samples)), rate_hz=rate_hz)


def _of_planes(planes: Planes) -> Recording:
    real, imaginary = planes
    if imaginary is None:
        return _of_array(real)
    count, width = _in_columns(real()).shape

    def channel(column: int) -> Callable[[slice], tuple[Array, Array]]:
        return lambda rows: (_in_columns(real())[rows, column], _in_columns(imaginary())[rows, column])

    return Recording(channels=list(map(channel, range(width))), count=count, dtype=np.dtype(float))


def _planes(array: Array) -> Planes:
    if array.dtype.kind == "c":
        return lambda: array.real, lambda: array.imag
    values = array.astype(float)
    return lambda: values, None


def read_mat(path: Path, scratch: Path) -> Recording:
    """The samples are `Y`, or `Y1`, `Y2`, …, or else the one complex array. The rate is 1/`XDelta`, or `fs`."""
    if path.stat().st_size <= _SMALL_BYTES:
        loaded = {name: own for name, own in mat_arrays(path.read_bytes()).items() if own is not None}
        variables = {name: _planes(own) for name, own in loaded.items() if own.dtype != object}
    else:
        variables = large_variables(path, scratch)
    arrays = {name: planes for name, planes in variables.items() if planes[0]().size > 1}
    chosen = sorted((name for name in arrays if re.fullmatch(r"Y\d*", name)), key=lambda name: (len(name), name))
    chosen = chosen or [name for name, planes in arrays.items() if planes[1]] or list(arrays)
    if len(chosen) != 1 and not (chosen and chosen[0].startswith("Y")):
        raise InputError(f"has no samples called Y; it has {', '.join(variables)[:200] or 'no numbers'}")
    scalars = {canonical(name): own[0]().item() for name, own in variables.items() if own[0]().size == 1}
    rates = [1 / scalars["xdelta"]] if scalars.get("xdelta") else [scalars[name] for name in _RATES if name in scalars]
    recording = side_by_side([_of_planes(arrays[name]) for name in chosen[:MOST_CHANNELS]])
    return attrs.evolve(recording, rate_hz=rates[0] if rates else None)
