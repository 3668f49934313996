"""An empirical Wiener filter over delay, for noisy values of a channel over frequency."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from phnbench.dsp.signal import Array, power, read_only

_NEIGHBOURS = 9
# The mean of nine noise powers exceeds three times their expectation once in 50,000.
_THRESHOLD = 3
_KAISER_BETA = 8


@lru_cache(maxsize=8)
def _window(subcarriers: int) -> Array:
    return read_only(np.kaiser(subcarriers, _KAISER_BETA).astype(np.float32))


def _median(values: Array) -> Array:
    # NumPy sorts with vector instructions, which beats the partitions of its own median.
    count = values.shape[-1]
    return np.asarray(np.sort(values)[..., (count - 1) // 2 : count // 2 + 1].mean(-1, float, keepdims=True))


def _floor(raw: Array, energy: Array) -> Array:
    """Return the power of noise and ICI at each delay: the median, unless the channel itself has raised that.

    A long or strong channel leaks into all delays. Under a window it does not, and the quietest eighth of the delays
    shows the floor. Twice its mean allows for its being the least of several.
    """
    count = raw.shape[-1]
    window = _window(count)
    tapered = power(scipy.fft.fft(raw * window, overwrite_x=True)).astype(float) / (window @ window)
    quietest = uniform_filter1d(tapered, max(count // 8, 4), mode="wrap").min(axis=-1, keepdims=True)
    return np.asarray(np.clip(2 * quietest, 0, _median(energy) / np.log(2)))


def noise_floor(raw: Array) -> Array:
    return _floor(raw, power(scipy.fft.dct(raw, norm="ortho")))


def kept_delays(raw: Array, noise: Array | None = None, *, is_white: bool = True) -> tuple[Array, Array, Array]:
    """Return the cosine transform of noisy values over frequency, after the filter; the floor; and the error left.

    The filter finds the floor of noise and ICI itself, unless a measured `noise` is given and the delays bear it out.
    They cannot, unless it `is_white`. A cosine transform
    stands in for the FFT, which would leak more from the band's edges.
    """
    taps: Array = scipy.fft.dct(raw, norm="ortho")
    energy = power(taps)
    floor: Array | float
    if noise is None:
        floor = _floor(raw, energy)
    elif is_white:
        floor = np.minimum(noise, 2 * _median(energy))
    else:
        floor = noise
    local = np.maximum(uniform_filter1d(energy, _NEIGHBOURS, output=float), 1e-30)
    weights = np.where(local > _THRESHOLD * floor, 1 - floor / local, 0).astype(np.float32)
    taps *= weights
    return taps, floor, floor * weights.mean(axis=-1, keepdims=True)


def smoothed(raw: Array) -> tuple[Array, Array]:
    """Return the filtered values and their error's variance."""
    taps, floor, variance = kept_delays(raw)
    # At a very low SNR no delay stands out, and the raw values are all there is.
    found = taps.any(axis=-1, keepdims=True)
    return np.where(found, scipy.fft.idct(taps, norm="ortho"), raw), np.where(found, variance, floor)


def smoothed_over_delay(values: Array) -> Array:
    """Return noisy values of a channel on evenly spaced sub-carriers, along the last axis, without the empty delays.

    This is the filter behind `channel_estimate = "estimated"`. It is told nothing, and finds the noise's floor itself.
    """
    return smoothed(values)[0]
