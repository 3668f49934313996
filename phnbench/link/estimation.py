"""The channel estimate that all schemes share when the link does not give them the true one."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from phnbench.link.link import Link
from phnbench.link.signal import Array, known_qpsk, power, read_only

_NEIGHBOURS = 9
# The mean of nine noise powers exceeds three times their expectation once in 50,000.
_THRESHOLD = 3


@lru_cache(maxsize=8)
def reference_symbol(subcarriers: int) -> Array:
    return read_only(known_qpsk(subcarriers))


def estimate_channel(received: Array, link: Link) -> Array:
    """Return β̂, (frames, K), from the received reference symbol. It includes that symbol's common phase.

    The smoothing is an empirical Wiener filter over delay. It is told nothing: the floor of noise and ICI is the
    median over all delays. A cosine transform stands in for the FFT, which would leak from the band's edges.
    """
    raw: Array = received * reference_symbol(link.subcarriers).conj()
    if link.channel_estimate == "least-squares":
        return raw
    taps = scipy.fft.dct(raw, norm="ortho")
    energy = power(taps).astype(float)
    floor = np.median(energy, axis=-1, keepdims=True) / np.log(2)
    local = np.maximum(uniform_filter1d(energy, _NEIGHBOURS), 1e-30)
    taps *= np.where(local > _THRESHOLD * floor, 1 - floor / local, 0).astype(np.float32)
    # At a very low SNR no delay stands out, and the raw estimate is all there is.
    return np.where(taps.any(axis=-1, keepdims=True), scipy.fft.idct(taps, norm="ortho"), raw)
