"""Array types and the few primitives that the whole simulation is made of."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from phnbench.errors import InputError
from phnbench.kernels import waves
from phnbench.kernels.compiling import Array as Array, as_axes, as_input


def read_only(array: Array) -> Array:
    """Lock an array, and return a view of it that cannot be unlocked."""
    array.setflags(write=False)
    return array.view()


def stacked(chains: Sequence[Array]) -> Array:
    """Return arrays with an axis for their chains after that for the frames. One alone is not copied."""
    return chains[0][:, None] if len(chains) == 1 else np.stack(chains, axis=1)


def power(values: Array) -> Array:
    """Return |values|², without the square root that `abs` would take."""
    if type(values) is np.ndarray and values.dtype == np.complex64 and values.flags.c_contiguous:
        squares: Array = np.empty(values.shape, np.float32)
        waves.powers(as_input(values, np.complex64).view(np.float32), squares.reshape(-1))
    else:
        squares = np.square(values.real) + np.square(values.imag)
    return squares


def phasor(phase: ArrayLike) -> Array:
    """Return exp(j·phase) in single precision, many times faster than `np.exp`."""
    angle = np.asarray(phase)
    if angle.dtype.kind == "c":
        raise InputError("must be real, in radians", "phase")
    result = np.empty(angle.shape, np.complex64)
    waves.phasors(
        as_input(angle, np.float32 if angle.dtype == np.float32 else float), result.reshape(-1).view(np.float32)
    )
    return result


def rotated(values: Array, phase: ArrayLike) -> Array:
    """Return values·exp(j·phase) as complex64, in one pass. It is fastest with a phase for each value or each row.

    >>> rotated(np.array([1, 2j]), np.pi / 2).round(5) + 0
    array([ 0.+1.j, -2.+0.j], dtype=complex64)
    """
    angle = np.asarray(phase)
    if angle.dtype != np.float32 or not values.size or angle.shape not in (values.shape, (*values.shape[:-1], 1)):
        return np.asarray(values * phasor(angle), np.complex64)
    result = np.empty(values.shape, np.complex64)
    waves.rotate(
        as_input(values, np.complex64).view(np.float32),
        as_input(angle, np.float32),
        result.reshape(-1).view(np.float32),
    )
    return result


def phase_error(values: Array, expected: Array) -> Array:
    """Return Im(values·conj(expected)) as float32: the sine of the angle between the two, times both their sizes.

    >>> phase_error(np.array([2j, 1]), np.array([3, 1j]))
    array([ 6., -1.], dtype=float32)
    """
    result = np.empty(np.broadcast_shapes(np.shape(values), np.shape(expected)), np.float32)
    one, other = (as_input(array, np.complex64, result.shape).view(np.float32) for array in (values, expected))
    waves.crosses(one, other, result.reshape(-1))
    return result


def weighted_sum(weights: Sequence[ArrayLike], arrays: Sequence[Array]) -> Array:
    """Return Σ weight·array as complex64. Three arrays of one shape, with real weights for each row, take one pass.

    >>> weighted_sum([2, -1], [np.array([1, 1j]), np.array([1, 1])])
    array([ 1.+0.j, -1.+2.j], dtype=complex64)
    """
    terms = [(np.asarray(weight), np.asarray(array)) for weight, array in zip(weights, arrays, strict=True)]
    shape = terms[0][1].shape if len(terms) == 3 else ()
    by_row = ((), (*shape[:-1], 1))
    if (
        not shape
        or 0 in shape
        or any(w.shape not in by_row or w.dtype.kind == "c" or a.shape != shape for w, a in terms)
    ):
        return np.asarray(sum(weight * array for weight, array in terms), np.complex64)
    result = np.empty(shape, np.complex64)
    factors = np.empty((3, *by_row[1]), np.float32)
    factors[0], factors[1], factors[2] = (weight for weight, _ in terms)
    first, second, third = (as_axes(array.reshape(-1, shape[-1])) for _, array in terms)
    waves.mix(factors.reshape(3, -1), first, second, third, result.view(np.float32).reshape(first.shape))
    return result


def unwrapped(phase: Array) -> Array:
    """Return rows of phase without their jumps by 2π, if they lie within ±2π and so may have been wrapped."""
    if np.abs(phase).max() > 2 * np.pi or not (turns := np.rint(np.diff(phase) / (2 * np.pi))).any():
        return phase
    return np.asarray(phase - 2 * np.pi * np.pad(turns.cumsum(axis=1), [(0, 0), (1, 0)]))


def in_fft_order(subcarriers: Array, size: int | None = None) -> Array:
    """Return sub-carriers −K/2 … K/2−1 among `size` bins that start at 0 Hz."""
    count = subcarriers.shape[-1]
    size = size or count
    below = count // 2
    if size < count:
        raise InputError(f"must be at least the {count} sub-carriers, not {size}", "size")
    bins = np.empty((*subcarriers.shape[:-1], size), np.result_type(subcarriers, np.complex64))
    bins[..., : count - below] = subcarriers[..., below:]
    bins[..., count - below : size - below] = 0
    bins[..., size - below :] = subcarriers[..., :below]
    return bins


def to_time(subcarriers: Array, size: int | None = None) -> Array:
    """Return the samples of sub-carriers −K/2 … K/2−1: a unitary inverse FFT, zero-padded to `size`.

    >>> to_time(np.array([0, 0, 2, 0j])).real
    array([1., 1., 1., 1.])
    """
    samples: Array = scipy.fft.ifft(in_fft_order(subcarriers, size), norm="ortho", overwrite_x=True)
    return samples


def to_frequency(samples: Array, count: int | None = None) -> Array:
    """Return the central `count` sub-carriers of the samples, lowest first: the inverse of `to_time`."""
    size = samples.shape[-1]
    count = count or size
    if not 0 < count <= size:
        raise InputError(f"must be from 1 to the {size} samples, not {count}", "count")
    bins = scipy.fft.fft(samples, norm="ortho")
    return np.concatenate([bins[..., size - count // 2 :], bins[..., : count - count // 2]], axis=-1)


def random_words(rng: np.random.Generator, count: int) -> Array:
    """Return what `rng.integers(2**64, size=count, dtype=np.uint64)` does, in a third of its time for SFC64."""
    if type(rng.bit_generator) is not np.random.SFC64:
        return rng.integers(2**64, size=count, dtype=np.uint64)
    state = rng.bit_generator.state
    words = np.empty(count, np.uint64)
    waves.sfc64(state["state"]["state"], words)
    rng.bit_generator.state = state
    return words


def _gaussians(rng: np.random.Generator, pairs: int, variance: float, *, paired: bool) -> Array:
    values = np.empty(2 * pairs, np.float32)
    waves.gaussians(random_words(rng, pairs).view(np.uint32), variance, paired, values)
    return values


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Return circular Gaussian noise of unit power, as complex64."""
    return _gaussians(rng, math.prod(shape), 1.0, paired=True).view(np.complex64).reshape(shape)


def normal(rng: np.random.Generator, shape: tuple[int, ...], deviation: float = 1.0) -> Array:
    """Return real Gaussian noise, as float32."""
    count = math.prod(shape)
    return _gaussians(rng, (count + 1) // 2, 2.0 * deviation**2, paired=False)[:count].reshape(shape)


def known_qpsk(count: int) -> Array:
    """Return a fixed pseudo-random QPSK sequence of unit energy, for pilots."""
    # NumPy promises never to change a bit generator's raw stream.
    quadrant = np.random.PCG64(0).random_raw(count) >> np.uint64(62)
    return phasor(np.pi / 2 * (quadrant + 0.5))


def native(value: Any) -> Any:
    """Return NumPy's and pandas's numbers and arrays, and ranges, as Python's own numbers and lists."""
    if isinstance(value, np.float32 | np.float16):
        # By way of its text, so that a single-precision 0.1 is 0.1.
        return float(str(value))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return native(value[()])
    if isinstance(value, np.ndarray | range) or type(value).__name__ in ("Series", "Index", "RangeIndex"):
        return list(map(native, value))
    return value
