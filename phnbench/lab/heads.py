"""What a mark and the silence after it show: the channel, and the recording's level, DC, carrier leak and noise."""

from typing import NamedTuple

import numpy as np

from phnbench.dsp.signal import Array, phasor, power, to_frequency
from phnbench.lab.tuner import Tuner

# Hann's window spreads a tone over so many bins to either side.
_SPREAD_BINS = 2.5


class Heads(NamedTuple):
    """Marks with their silences, with a row for each. All is at the recording's own scale.

    Attributes:
        first: The channel that a mark's first half shows, (marks, channels, chips), scaled to a peak of about 1.
        second: The bins of its second half, at that scale.
        powers: The mean power of a bin of the first half, with its noise.
        noises: That of a bin of the silence.
        dcs: The silence's mean, (marks, channels).
        carriers: Its component at the signal's carrier, with the phase that this has in the middle of the silence.
        turns: What turns a phase of the first half into one in the middle of the silence, at the offset given.
    """

    first: Array
    second: Array
    powers: Array
    noises: Array
    dcs: Array
    carriers: Array
    turns: Array


def _hann(count: int) -> Array:
    return np.asarray(np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2, np.float32)


def read_heads(tuner: Tuner, places: Array, offset_hz: float) -> Heads:
    table = tuner.timetable
    count = table.silence + table.half
    pieces = tuner.pieces(places, count)
    np.nan_to_num(pieces.axes, copy=False)
    window = _hann(round(table.half * tuner.step))
    instants = round(pieces.starts[0] + table.silence * tuner.step) + np.arange(len(window))
    quiet = pieces.axes[..., instants[0] : instants[-1] + 1]
    quiet = quiet[:, :, 0] + 1j * quiet[:, :, 1]
    step = 2 * np.pi * offset_hz / tuner.rate_hz
    dcs = quiet @ (window / window.sum())
    carriers = quiet @ (window / window.sum() * phasor(-step * (instants - instants.mean())))
    samples = tuner.tuned(pieces, count, offset_hz, dcs)
    bins = to_frequency(samples[..., : 2 * table.half].reshape(*samples.shape[:2], 2, -1), table.chips)
    powers = power(bins[:, :, 0]).mean(axis=(1, 2), dtype=float)
    bins /= np.maximum(np.abs(bins).max(axis=(1, 2, 3), keepdims=True), 1e-30)
    # Neither the receiver's DC nor the transmitter's carrier is noise.
    indices = np.arange(table.chips) - table.chips // 2
    window = _hann(table.half)
    is_clear = np.minimum(np.abs(indices), np.abs(indices + offset_hz * table.half / table.rate_hz)) > _SPREAD_BINS
    silent = power(to_frequency(samples[..., table.silence :] * window, table.chips))[..., is_clear]
    noises = silent.mean(axis=(1, 2), dtype=float) / np.mean(window**2)
    turns = np.full(len(places), np.exp(1j * step * instants.mean()))
    return Heads(bins[:, :, 0] * table.common.conj(), bins[:, :, 1], powers, noises, dcs, carriers, turns)
