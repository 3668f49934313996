"""A link as a receiver has it that keeps only the central bins of its FFT, and so works at a lower sample rate."""

import attrs
import numpy as np
import scipy.fft

from phnbench.dsp.phase_statistics import PhaseStatistics
from phnbench.dsp.signal import Array
from phnbench.link.link import Link


def narrowed_link(link: Link, size: int) -> Link:
    prefix = "endless" if link.prefix is None else round(link.prefix * size / link.fft_bins)
    return attrs.evolve(link, fft_size=size, cyclic_prefix_s=None, cyclic_prefix_samples=prefix)  # type: ignore[arg-type]


def central_bins(spectrum: Array, size: int) -> Array:
    first = spectrum.shape[-1] // 2 - size // 2
    return np.ascontiguousarray(spectrum[..., first : first + size])


def narrowed_statistics(statistics: PhaseStatistics, link: Link, narrow: Link) -> PhaseStatistics:
    """Return the statistics of the phase noise below half the lower sample rate, as those of a Gaussian phase."""
    # var(θ[n] − θ[0]) is even in n, so its cosine transform is the phase's spectrum.
    spectrum = scipy.fft.dct(statistics.increment_variance, 1, norm="forward")
    lags = max(round((len(spectrum) - 1) * narrow.fft_bins / link.fft_bins), 1) + 1
    variance = scipy.fft.idct(spectrum[:lags], 1, norm="forward")
    variance = np.maximum(variance - variance[0], 0).take(np.arange(narrow.frame_samples), mode="clip")
    ends = tuple(narrowed_statistics(end, link, narrow) for end in statistics.ends)
    return PhaseStatistics(np.exp(-variance[: narrow.fft_bins] / 2), variance, ends, statistics.start_variance)
