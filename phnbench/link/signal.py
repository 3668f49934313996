"""Array types and the few primitives that the whole simulation is made of."""

import math
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def read_only(array: Array) -> Array:
    """Lock an array, and return a view of it that cannot be unlocked."""
    array.flags.writeable = False
    return array.view()


def power(values: Array) -> Array:
    """Return |values|², without the square root that `abs` would take."""
    squares: Array = np.square(values.real) + np.square(values.imag)
    return squares


def phasor(phase: ArrayLike) -> Array:
    """Return exp(j·phase) in single precision, many times faster than `np.exp`."""
    angle = np.asarray(phase)
    if angle.dtype != np.float32:
        angle = (angle - 2 * np.pi * np.rint(angle / (2 * np.pi))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real = np.cos(angle)
    result.imag = np.sin(angle)
    return result


def to_time(subcarriers: Array, size: int | None = None) -> Array:
    """Return the samples of sub-carriers −K/2 … K/2−1: a unitary inverse FFT, zero-padded to `size`.

    >>> to_time(np.array([0, 0, 2, 0j])).real
    array([1., 1., 1., 1.])
    """
    count = subcarriers.shape[-1]
    size, below = size or count, count // 2
    bins = np.empty((*subcarriers.shape[:-1], size), np.result_type(subcarriers, np.complex64))
    bins[..., : count - below] = subcarriers[..., below:]
    bins[..., count - below : size - below] = 0
    bins[..., size - below :] = subcarriers[..., :below]
    samples: Array = scipy.fft.ifft(bins, norm="ortho", overwrite_x=True)
    return samples


def to_frequency(samples: Array, count: int | None = None) -> Array:
    """Return the central `count` sub-carriers of the samples, lowest first: the inverse of `to_time`."""
    size = samples.shape[-1]
    count = count or size
    bins = scipy.fft.fft(samples, norm="ortho")
    return np.concatenate([bins[..., size - count // 2 :], bins[..., : count - count // 2]], axis=-1)


def _polar(rng: np.random.Generator, count: int, variance: float) -> tuple[Array, Array]:
    """Return the radius and angle of complex Gaussians, by Box and Muller's method.

    NumPy vectorises these steps and not its own ziggurat, which takes three times as long. A 32-bit uniform cuts
    the tail at a probability of 1e-10.
    """
    uniform = rng.integers(2**64, size=count, dtype=np.uint64).view(np.uint32).astype(np.float32)
    radius, angle = uniform[:count], uniform[count:]
    radius += 0.5
    radius *= 2.0**-32
    np.log(radius, out=radius)
    radius *= -variance
    np.sqrt(radius, out=radius)
    angle *= 2 * np.pi * 2.0**-32
    return radius, angle


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Return circular Gaussian noise of unit power, as complex64."""
    radius, angle = _polar(rng, math.prod(shape), 1.0)
    noise = np.empty(radius.size, np.complex64)
    np.multiply(np.cos(angle), radius, out=noise.real)
    np.multiply(np.sin(angle), radius, out=noise.imag)
    return noise.reshape(shape)


def normal(rng: np.random.Generator, shape: tuple[int, ...], deviation: float = 1.0) -> Array:
    """Return real Gaussian noise, as float32."""
    count = math.prod(shape)
    radius, angle = _polar(rng, (count + 1) // 2, 2.0)
    radius *= deviation
    noise = np.empty((2, radius.size), np.float32)
    np.cos(angle, out=noise[0])
    np.sin(angle, out=noise[1])
    noise *= radius
    return noise.reshape(-1)[:count].reshape(shape)


def known_qpsk(count: int) -> Array:
    """Return a fixed pseudo-random QPSK sequence of unit energy, for pilots."""
    # NumPy promises never to change a bit generator's raw stream.
    quadrant = np.random.PCG64(0).random_raw(count) >> np.uint64(62)
    return phasor(np.pi / 2 * (quadrant + 0.5))
