"""From a column of frequencies to offsets: it may be absolute, and may hold either sideband or both."""

import numpy as np

from phnbench.errors import InputError
from phnbench.kernels.compiling import Array
from phnbench.text import hertz


def is_absolute(frequencies: Array, title: str) -> bool:
    """Whether the frequencies lie in a narrow band, or crowd towards one that is far from 0."""
    low = frequencies.min()
    high = frequencies.max()
    steps = np.diff(np.unique(frequencies))
    crowded = steps.min() < 1e-3 * low and steps.max() > 30 * steps.min()
    widest = 1.1 if "offset" in title.lower() else 1.5
    return bool(low >= 1e5 and (high < widest * low or (crowded and high < 10 * low)))


def from_carrier(frequencies: Array, carrier_hz: float | None) -> Array:
    """Return the signed offsets of absolute frequencies."""
    span = f"{frequencies.min():.12g} to {frequencies.max():.12g} Hz"
    cause = f"the axis runs from {span}: absolute frequencies, and not offsets"
    if carrier_hz is None:
        raise InputError(f"{cause}. Name the carrier in the file, or set the key carrier_hz")
    offsets = (frequencies - carrier_hz).round(6)
    if np.abs(offsets).min() > np.ptp(frequencies):
        raise InputError(f"{cause}, but they are far from the carrier of {hertz(carrier_hz)}")
    return offsets


def sideband(offsets: Array) -> Array:
    """Return which points to use: those of the sideband that has more, or of the upper one."""
    return offsets > 0 if (offsets > 0).sum() >= (offsets < 0).sum() else offsets < 0
