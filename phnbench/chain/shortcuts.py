"""Faster ways through some of the chain's stages, for the links that allow them. A test holds each to the plain way."""

import numpy as np
import scipy.fft

from phnbench.chain.draws import Draws
from phnbench.dsp.detector import mixed
from phnbench.dsp.signal import Array
from phnbench.kernels.compiling import as_axes
from phnbench.kernels.waves import add_noise


def fused(draws: Draws, sent: Array, *, phase_noise: bool) -> Array:
    """Return the spectrum after the channel and the oscillators, where those act after paths inside the prefix."""
    link = draws.link
    bins = mixed(draws.channel.response, sent)
    if link.fft_bins > link.subcarriers:
        bins = np.pad(bins, [(0, 0)] * 3 + [(link.allocation.start, link.fft_bins - link.allocation.stop)])
    if phase_noise:
        # The rotation is a convolution of the bins, which does not mind where they start.
        samples = scipy.fft.ifft(bins, overwrite_x=True)
        samples *= draws.rotation
        bins = scipy.fft.fft(samples, overwrite_x=True)
    return bins


def noisy(spectrum: Array, noise: Array, noise_power: float, symbols: Array) -> Array:
    """Return some symbols of a spectrum with white noise. Added after the FFT, it lets all SNRs share that."""
    bins = np.empty((*spectrum.shape[:2], len(symbols), spectrum.shape[-1]), np.complex64)
    if len(symbols):
        rows = bins.reshape(-1, *bins.shape[2:]).view(np.float32)
        signal, noise = (as_axes(array.reshape(-1, *array.shape[2:])) for array in (spectrum, noise))
        add_noise(signal, noise, noise_power**0.5, symbols.copy(), rows)
    return bins
