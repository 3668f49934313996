"""A finite cyclic prefix: where the receiver puts its window, and what the taps outside it bring in."""

import numpy as np

from phnbench.dsp.signal import Array
from phnbench.link.link import Link

# A delay this close to a whole sample is one, whatever rounding made of it.
_SLACK = 1e-6


def lead(delays: Array, powers: Array, prefix: int) -> Array:
    """Return the samples of the prefix before each frame's FFT window; the rest serves taps that come early.

    The receiver chooses it so that the prefix holds the most power. Both arrays are (frames, taps), and the delays
    are in samples.
    """
    best = np.zeros(len(delays))
    most = np.full(len(delays), -1.0)
    candidates = np.clip(np.ceil(-delays - _SLACK), 0, prefix)
    for early in (best, *candidates[:, candidates.any(axis=0)].T):
        inside = (delays >= -early[:, None] - _SLACK) & (delays <= prefix - early[:, None] + _SLACK)
        held = (inside * powers).sum(axis=1)
        best = np.where(held > most, early, best)
        most = np.maximum(held, most)
    return prefix - best


def is_outside(lateness: Array, prefix: int) -> Array:
    """Return whether taps bring another symbol into the window. `lateness` is their delay less the `lead`."""
    return np.asarray((lateness > _SLACK) | (lateness < -prefix - 1 + _SLACK))


def with_neighbours(waves: Array, neighbours: Array, lateness: Array, link: Link) -> Array:
    """Return circular waveforms, (taps, symbols, N), with the samples replaced that belong to other symbols.

    `neighbours` are the same taps' waveforms of as many symbols before the frame as after it.
    """
    size = link.fft_bins
    period = link.symbol_samples
    reach = neighbours.shape[1] // 2
    stream = np.concatenate([neighbours[:, :reach], waves, neighbours[:, reach:]], axis=1)
    shifts = np.floor((np.arange(size) + _SLACK - lateness[:, None]) / period).astype(int)
    tap, sample = np.nonzero(shifts)
    shift = shifts[tap, sample]
    source = np.clip(np.arange(waves.shape[1]) + (shift + reach)[:, None], 0, stream.shape[1] - 1)
    replaced = waves.copy()
    replaced[tap, :, sample] = stream[tap[:, None], source, ((sample - shift * period) % size)[:, None]]
    return replaced
