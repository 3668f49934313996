"""The paths of a batch of drops, and their frequency response."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from phnbench.link.link import Link
from phnbench.link.signal import Array, phasor

MAX_PATHS = 4096


def _real_rows(values: ArrayLike) -> Array:
    return np.array(values, np.float64, ndmin=2)


def _complex_rows(values: ArrayLike) -> Array:
    return np.array(values, np.complex128, ndmin=2)


@attrs.frozen(kw_only=True, eq=False)
class Paths:
    """A channel after both beams, as arrays of (drops, paths). Arrays of (paths,) serve all drops.

    Attributes:
        delays_s: Delays from the receiver's clock, so the path that it is aligned to has 0.
        gains: Complex gains at the carrier, with the carrier's phase included.
    """

    delays_s: Array = attrs.field(converter=_real_rows)
    gains: Array = attrs.field(converter=_complex_rows)

    def aligned(self, path: Array | int) -> "Paths":
        """Return these paths with the clock set to one of them, given for each drop or for all."""
        delays = np.broadcast_arrays(self.delays_s, self.gains)[0]
        return Paths(delays_s=delays - delays[np.arange(len(delays)), path][:, None], gains=self.gains)

    def response(self, link: Link) -> Array:
        """Return β_k = Σ gain · exp(−j2π f_k delay), as complex64 of (drops, K)."""
        # With k = first + side·a + b the exponential factors, and the sum over paths is a small matrix product.
        side = math.isqrt(link.subcarriers - 1) + 1
        angle = (-2 * np.pi * link.spacing_hz) * self.delays_s[..., None]
        coarse = phasor(angle * (side * np.arange(side) - link.subcarriers // 2))
        coarse = coarse * self.gains[..., None].astype(np.complex64)
        response: Array = coarse.swapaxes(1, 2) @ phasor(angle * np.arange(side))
        return response.reshape(len(response), -1)[:, : link.subcarriers]
