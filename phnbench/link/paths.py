"""The paths of a batch of drops, and their frequency response."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from phnbench.dsp.signal import Array
from phnbench.errors import InputError
from phnbench.kernels.compiling import as_input
from phnbench.kernels.rays import ramps
from phnbench.link.link import Link

MAX_PATHS = 4096


def _real_rows(values: ArrayLike) -> Array:
    return np.array(values, np.float64, ndmin=2)


def _real_column(values: ArrayLike) -> Array:
    return np.array(values, np.float64).reshape(-1, 1)


def _complex_rows(values: ArrayLike) -> Array:
    return np.array(values, np.complex128, ndmin=2)


def _matrices(values: ArrayLike) -> Array:
    if np.ndim(values) not in (3, 4):
        raise InputError(f"has shape {np.shape(values)}; give (drops, paths, rx chains, layers)", "matrices")
    return np.array(values, np.complex128, ndmin=4)


@attrs.frozen(kw_only=True, eq=False)
class Paths:
    """A channel after both beams, as arrays of (drops, paths). Arrays of (paths,) serve all drops.

    Attributes:
        delays_s: Delays from the receiver's clock, so the path that it is aligned to has 0.
        gains: Complex gains at the carrier, with the carrier's phase included, in the middle of the first symbol.
        matrices: In place of `gains`, on a link with several chains: (drops, paths, rx chains, layers).
        dopplers_hz: If given, each gain turns by exp(+j2π·(doppler − tuned)·t), within a symbol too. The rays of one
            tap are paths of equal delay; list them side by side, and they cost little more than one.
        tuned_hz: The Doppler shift that the receiver is tuned to: one number, or (drops, 1). When absent it is that of
            the path with over half the power at the delay 0, or else the mean of the paths there.
    """

    delays_s: Array = attrs.field(converter=_real_rows)
    gains: Array = attrs.field(default=None, converter=attrs.converters.optional(_complex_rows))
    dopplers_hz: Array | None = attrs.field(default=None, converter=attrs.converters.optional(_real_rows))
    matrices: Array | None = attrs.field(default=None, converter=attrs.converters.optional(_matrices))
    tuned_hz: Array | None = attrs.field(default=None, converter=attrs.converters.optional(_real_column))

    def __attrs_post_init__(self) -> None:
        if (self.gains is None) == (self.matrices is None):
            raise InputError("give either gains or matrices", "paths")

    def aligned(self, path: Array | int) -> "Paths":
        """Return these paths with the clock set to one of them, given for each drop or for all."""
        delays = np.broadcast_arrays(self.delays_s, matrices_of(self)[..., 0, 0])[0]
        return attrs.evolve(self, delays_s=delays - delays[np.arange(len(delays)), path][:, None])

    def response(self, link: Link) -> Array:
        """Return β_k = Σ gain · exp(−j2π f_k delay) in the first symbol, as complex64 of (drops, K).

        With `matrices` it is (drops, rx chains, layers, K).
        """
        count = matrices_of(self).shape[1]
        if self.delays_s.shape[-1] != count:
            raise InputError(f"there are {self.delays_s.shape[-1]} delays for {count} gains", "paths")
        gains = np.moveaxis(matrices_of(self), 1, -1)
        response = response_of(self.delays_s, gains.reshape(len(gains), -1, count), link)
        response = response.reshape(-1, *gains.shape[1:3], link.subcarriers)
        return response[:, 0, 0] if self.matrices is None else response


def of_chains(delays_s: Array, gains: Array, dopplers_hz: Array | None = None, tuned_hz: ArrayLike = 0) -> Paths:
    """Return paths with gains of (drops, rx chains, layers, paths): as `gains` for one chain, else as `matrices`."""
    motion = {} if dopplers_hz is None else {"dopplers_hz": dopplers_hz, "tuned_hz": tuned_hz}
    if gains.shape[1:3] == (1, 1):
        return Paths(delays_s=delays_s, gains=gains[:, 0, 0], **motion)
    return Paths(delays_s=delays_s, matrices=np.moveaxis(gains, -1, 1), **motion)


def matrices_of(paths: Paths) -> Array:
    return paths.gains[..., None, None] if paths.matrices is None else paths.matrices


def relative_powers(paths: Paths) -> Array:
    """Return each path's power over all chains, (drops, paths), at a scale that cannot overflow."""
    sizes = np.abs(matrices_of(paths))
    return np.asarray(np.square(sizes / sizes.max()).sum(axis=(2, 3)))


def arrays_of(paths: Paths) -> dict[str, Array]:
    return {key: values for key, values in attrs.asdict(paths, recurse=False).items() if values is not None}


def picked(paths: Paths, drops: Array | slice) -> Paths:
    return Paths(**{key: values[drops] for key, values in arrays_of(paths).items()})


def scaled(paths: Paths, factors: Array) -> Paths:
    """Return paths times a factor for each drop, (drops, 1)."""
    if paths.matrices is None:
        return attrs.evolve(paths, gains=paths.gains * factors)
    return attrs.evolve(paths, matrices=paths.matrices * factors[..., None, None])


def _ramps(slopes: Array, places: Array, gains: Array) -> Array:
    shape = slopes.shape if slopes.shape == gains.shape else np.broadcast_shapes(slopes.shape, gains.shape)
    result = np.empty((*shape, len(places)), np.complex64)
    factors = as_input(gains, np.complex64, shape)
    rows = result.reshape(-1, len(places)).view(np.float32)
    ramps(as_input(slopes, float, shape), places, factors.view(np.float32), rows)
    return result


def response_of(delays_s: Array, gains: Array, link: Link) -> Array:
    """Return β_k as complex64 of (drops, rows, K), of delays (drops, taps) and gains (drops, rows, taps)."""
    # With k = first + side·a + b the exponential factors, and the sum over taps is a small matrix product.
    side = math.isqrt(link.subcarriers - 1) + 1
    slopes = (-2 * np.pi * link.spacing_hz) * delays_s[:, None]
    steps = np.arange(side, dtype=float)
    coarse = _ramps(slopes, side * steps - link.subcarriers // 2, gains)
    response: Array = coarse.mT @ _ramps(slopes, steps, np.ones(slopes.shape, np.complex64))
    return response.reshape(*response.shape[:2], -1)[..., : link.subcarriers]


def delaying(delays: Array, size: int) -> Array:
    """Return what delays a symbol by each of some numbers of samples: factors on `size` bins that start at 0 Hz."""
    return _ramps(-2 * np.pi / size * delays, np.fft.ifftshift(np.arange(size, dtype=float) - size // 2), np.ones(1))
