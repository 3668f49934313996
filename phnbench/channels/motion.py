"""Doppler shifts of a terminal that moves."""

import math

import numpy as np

from phnbench.dsp.signal import Array, complex_normal
from phnbench.errors import InputError
from phnbench.link.link import Link
from phnbench.text import hertz

LIGHT_M_PER_S = 299_792_458
SPEED = "The terminal's speed; 3 km/h is 0.83"
SPEEDS = (0, 140)
HEADING = "Its direction of travel, from its panel's boresight; uniformly random in each drop when absent"
_MOST_TURNS = 25
# A quarter, and the rounding of a speed that was worked out from that.
_MOST_SPACINGS = 0.2515


def most_doppler_hz(speed_m_per_s: float, link: Link) -> float:
    """Return f_D, or raise InputError if that is beyond the model of its ICI."""
    doppler_hz = speed_m_per_s * link.carrier_hz / LIGHT_M_PER_S
    if doppler_hz > _MOST_SPACINGS * link.spacing_hz:
        raise InputError(
            f"gives a Doppler shift of {hertz(doppler_hz)}, and the limit is a quarter of the spacing, which is "
            f"{link.spacing_hz / 4 / doppler_hz * speed_m_per_s:.3g} m/s here; give the speed in m/s, or widen the "
            "spacing",
            "channel.speed_m_per_s",
        )
    return doppler_hz


def scattered(rng: np.random.Generator, gains: Array, doppler_hz: float, link: Link) -> tuple[Array, Array]:
    """Return rays, (drops, taps, rays), that add up to Rayleigh gains at first, and the rays' Doppler shifts.

    Gaussian rays at the Gauss-Chebyshev nodes make each tap a Gaussian process. Its autocorrelation is the quadrature
    of J0(2π·f_D·τ), and there are enough nodes for that to be exact over the frame. `gains` have unit variance.
    """
    turns = doppler_hz * link.frame_samples / link.sample_rate_hz
    if turns > _MOST_TURNS:
        raise InputError(
            f"the Doppler shift turns {turns:.3g} times in a frame, and the limit is {_MOST_TURNS}; give the speed in "
            "m/s, or shorten the frame",
            "channel.speed_m_per_s",
        )
    count = math.ceil(3.6 * turns) + 5
    rays = complex_normal(rng, (*gains.shape, count)) / count**0.5
    rays += (gains / count - rays.mean(axis=-1))[..., None]
    return rays, doppler_hz * np.cos(np.pi * (np.arange(count) + 0.5) / count)
