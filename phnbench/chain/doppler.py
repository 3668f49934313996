"""How a moving channel changes within an OFDM symbol, which is the cause of Doppler's ICI.

Over the FFT's window, a ray with the shift ν has the gain exp(j2π·ν·t). That is expanded in Legendre polynomials. The
term of degree 0 is the symbol's mean, sinc(ν/Δf). The others hold the rest of the power, 1 − sinc²(ν/Δf), as ICI.
"""

from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np
from scipy.special import eval_legendre, spherical_jn

from phnbench.dsp.signal import Array, read_only
from phnbench.errors import InputError
from phnbench.link.link import Link
from phnbench.link.paths import Paths, relative_powers
from phnbench.text import hertz

# A terminal at a quarter of the spacing has rays up to half a spacing from the one that it is tuned to.
_MOST_SPACINGS = 0.51
_MOST_DEGREE = 3
# The terms that are left out lie 25 dB below the ICI.
_LEFT_OUT = 10**-2.5
# ICI that lies 20 dB below the noise costs 0.04 dB.
NEGLIGIBLE_ICI = 0.01


def tuned(paths: Paths, link: Link) -> Paths:
    """Return paths of (drops, paths) with the Doppler shifts that remain in a receiver that is tuned to them."""
    if paths.dopplers_hz is None:
        return paths
    tuned_hz = _shift_at_the_clock(paths, paths.dopplers_hz) if paths.tuned_hz is None else paths.tuned_hz
    remaining_hz = paths.dopplers_hz - tuned_hz
    most_hz = np.abs(remaining_hz[relative_powers(paths) > 0]).max()
    if most_hz > _MOST_SPACINGS * link.spacing_hz:
        raise InputError(
            f"a path's Doppler shift lies {hertz(most_hz)} from the one that the receiver is tuned to, and the limit "
            f"is half the spacing of {hertz(link.spacing_hz)}",
            "channel",
        )
    return attrs.evolve(paths, dopplers_hz=remaining_hz, tuned_hz=None)


def _shift_at_the_clock(paths: Paths, dopplers_hz: Array) -> Array:
    """Return the shift of the direct ray at each drop's delay of 0, or else the mean of the rays there, (drops, 1)."""
    powers = relative_powers(paths)
    distances = np.where(powers > 0, np.abs(paths.delays_s), np.inf)
    weights = np.where(distances == distances.min(axis=1, keepdims=True), powers, 0)
    is_direct = weights > weights.sum(axis=1, keepdims=True) / 2
    weights = np.where(is_direct.any(axis=1, keepdims=True), is_direct, weights)
    return np.asarray(np.average(dopplers_hz, axis=1, weights=weights, keepdims=True))


def coefficients(dopplers_hz: Array, link: Link, degree: int) -> Array:
    """Return the weight of one of the `shapes` in exp(j2π·ν·t), where t counts from the middle of the window."""
    spacings = dopplers_hz / link.spacing_hz
    if degree == 0:
        return np.sinc(spacings)
    sizes = spherical_jn(degree, np.pi * np.abs(spacings))
    return np.asarray((2 * degree + 1) ** 0.5 * (1j * np.sign(spacings)) ** degree * sizes)


@lru_cache(maxsize=8)
def shapes(samples: int, degree: int) -> Array:
    """Return the Legendre polynomials up to a degree over a window's samples, each with unit power."""
    degrees = np.arange(degree + 1)[:, None]
    places = (2 * np.arange(samples) + 1) / samples - 1
    return read_only((np.sqrt(2 * degrees + 1) * eval_legendre(degrees, places)).astype(np.float32))


def ici_shares(dopplers_hz: Array, link: Link) -> Array:
    """Return the share of a ray's power that leaves its sub-carrier.

    >>> ici_shares(np.array([0, 250e3]), Link(spacing_hz=1e6)).round(3)
    array([0.   , 0.189])
    """
    return np.asarray(1 - np.sinc(dopplers_hz / link.spacing_hz) ** 2)


class Doppler(NamedTuple):
    """What a channel's movement does within a symbol, as some of its drops show.

    Attributes:
        ici: The share of the received power that becomes ICI, on average.
        worst_ici: The same in the worst of those drops.
        degree: That of the last polynomial that is needed.
    """

    ici: float = 0.0
    worst_ici: float = 0.0
    degree: int = 0

    @classmethod
    def of(cls, paths: Paths, link: Link) -> "Doppler":
        if paths.dopplers_hz is None:
            return cls()
        powers = relative_powers(paths)
        by_drop = np.average(ici_shares(paths.dopplers_hz, link), axis=1, weights=powers)
        for degree in range(1, _MOST_DEGREE + 1):
            next_term = np.abs(coefficients(paths.dopplers_hz, link, degree + 1)) ** 2
            if (np.average(next_term, axis=1, weights=powers) <= _LEFT_OUT * by_drop).all():
                break
        return cls(float(by_drop.mean()), float(by_drop.max()), degree)

    def degree_at(self, noise_power: float) -> int:
        """Return the degree to simulate: 0, which holds each symbol at its mean, where the noise drowns the ICI."""
        return self.degree if self.worst_ici > NEGLIGIBLE_ICI * noise_power else 0
