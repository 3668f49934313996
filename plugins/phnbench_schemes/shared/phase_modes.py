"""The phase within a symbol as a sum of cosines, and what the pilots show of them."""

from functools import lru_cache

import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.shared.view import View

MOST_PILOT_MODES = 24
# The fit is linear in the phase. One that wanders by more than this, in rad², is fitted a second time.
_LINEAR = 0.1
# A mode that the pilots show at less than this SNR is left to the data.
_FAINT, _FEWEST_MODES = 3, 6


@lru_cache(maxsize=8)
def _cosines(size: int) -> pb.Array:
    return np.asarray(scipy.fft.idct(np.eye(min(MOST_PILOT_MODES, size), size, dtype=np.float32), norm="ortho"))


@lru_cache(maxsize=8)
def _half_a_bin(size: int) -> pb.Array:
    return pb.phasor(-np.pi / size * np.arange(size))


def phase_of(modes: pb.Array, size: int) -> pb.Array:
    """Return the samples of the lowest modes."""
    return np.asarray(modes @ _cosines(size)[: modes.shape[-1]])


def pilot_slopes(
    received: pb.Received, turned: pb.Array, expected: pb.Array, count: int, spectrum: pb.Array | None = None
) -> tuple[pb.Array, pb.Array]:
    """Return how each of the lowest modes moves the pilots' bins, and how far those are off, as real numbers.

    `turned` holds samples as a `View` has them, (…, N), and `expected` holds β_k·p_k at the layout's pilot places, with
    the same CPE. The data need not be known: how a mode moves a pilot's bin follows from the received neighbours.
    `spectrum` is the samples' transform, if that is at hand.
    """
    link = received.link
    size = received.link.fft_bins
    order = np.arange(count)
    centres = link.allocation.start + received.layout.pilot_places
    # A cosine of the DCT shifts the spectrum by half a bin, up and down, for each step of its order.
    whole = scipy.fft.fft(turned, norm="ortho") if spectrum is None else spectrum
    half = scipy.fft.fft(turned * _half_a_bin(size), norm="ortho", overwrite_x=True)

    def at(steps: pb.Array) -> pb.Array:
        values = np.empty((*turned.shape[:-1], count, len(centres)), np.complex64)
        bins = centres + steps[:, None] // 2
        values[..., ::2, :] = whole.take(bins[::2], axis=-1, mode="wrap")
        values[..., 1::2, :] = half.take(bins[1::2], axis=-1, mode="wrap")
        return values

    factors = 1j * np.where(order, 0.5**0.5, 0.5) / size**0.5 * np.exp(0.5j * np.pi * order / size)
    shift = factors.astype(np.complex64)[:, None]
    slopes = at(-order) * shift
    slopes -= at(order) * shift.conj()
    if not expected.all():
        slopes *= (expected != 0)[..., None, :]
    misfit = whole.take(centres, axis=-1) - expected
    return slopes.view(np.float32), np.ascontiguousarray(misfit).view(np.float32)


def pilot_start(
    received: pb.Received, view: View, expected: pb.Array, prior: pb.Array, noise_power: float
) -> tuple[pb.Array, pb.Array]:
    """Return the LMMSE estimate of the lowest modes from the pilots alone, and the variance left in the phase."""
    size = received.link.fft_bins
    turned = view.samples.reshape(-1, size)
    spectrum = view.spectrum.reshape(-1, size)
    shown = prior[:MOST_PILOT_MODES] * (2 * pb.power(received.layout.pilots).sum(axis=-1).max() / size)
    count = min(max(int(np.sum(shown > _FAINT * noise_power)), _FEWEST_MODES), expected.shape[-1], size)
    deviation = np.sqrt(prior[:count])
    unmodelled = float(prior[count:].sum()) / size
    noise = max(noise_power + unmodelled, 1e-6) / 2
    modes = np.zeros((len(turned), count), np.float32)
    for again in range(1 + bool(prior[1:].sum() / size > _LINEAR)):
        samples = pb.rotated(turned, phase_of(-modes, size)) if again else turned
        slopes, misfit = pilot_slopes(received, samples, expected, count, None if again else spectrum)
        slopes *= deviation[:, None]
        normal = slopes @ slopes.mT / noise + np.eye(count, dtype=np.float32)
        modes += (
            deviation
            * np.linalg.solve(normal, slopes @ misfit[..., None] / noise - (modes / deviation)[..., None])[..., 0]
        )
    # A symbol without pilots has its neighbours' CPE, which is about as far off as the phase wanders within it.
    left = np.minimum(prior[:count] / np.diagonal(normal, axis1=1, axis2=2), prior[1:].sum())
    return modes, left.sum(axis=-1, keepdims=True) / size + unmodelled


def step_variance(statistics: pb.PhaseStatistics, size: int, noise: float) -> float:
    """Return the step of the random walk that matches the phase over the span that a smoother in `noise` averages."""
    increments = statistics.increment_variance[:size]
    lags = np.arange(1, size)
    # That span is where the phase has wandered as far as the averaged noise.
    lag = int(lags[min(int(np.searchsorted(np.maximum.accumulate(increments[1:] * lags), 4 * noise)), size - 2)])
    return max(float(increments[lag]) / lag, 1e-14)
