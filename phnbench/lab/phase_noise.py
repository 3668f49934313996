"""The link's phase noise, measured against the known data. No scheme is told a frame's phase.

Each sample's angle to what was sent is the phase plus noise. Its amplitude has that same noise and no phase, so the
amplitude's spectrum is the floor. It holds the distortion too, and whatever the channel's estimate has missed.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from phnbench.dsp.signal import Array, phasor, power, rotated, to_frequency, to_time
from phnbench.dsp.smoothing import smoothed_over_delay
from phnbench.lab.capture import Capture

_ROUNDS = 2
# Bins in a band, over all frames. Hann's window halves them, which leaves 0.35 dB of deviation.
_LEAST_AVERAGES = 300


class Spectrum(NamedTuple):
    """The phase noise of both oscillators together. A level at or below the floor is the most that could hide there."""

    offset_hz: Array
    level_dbc_hz: Array
    floor_dbc_hz: Array


class Meter:
    """Takes frames of the first receive chain, at the scale of unit received power."""

    def __init__(self, capture: Capture, noise_power: float) -> None:
        self._tuner = capture.tuner
        self._table = capture.tuner.timetable
        self._noise_power = noise_power
        self._delay = phasor(-2 * np.pi * capture.early / self._table.symbol * self._table.link.subcarrier_indices)
        self._sums = np.zeros((2, self._table.frame // 2 + 1))
        self._frames = 0
        self._disturbance = 0.0

    def _expected(self, sent: Array, channel: Array) -> Array:
        return to_time((sent * (channel * self._delay)).sum(axis=1), self._table.symbol)

    def _slow_phase(self, products: Array) -> Array:
        """Return the phase, averaged over enough samples that it cannot slip."""
        table = self._table
        chips = max(16, 40 * self._noise_power)
        size = int(min(chips * table.symbol / table.link.subcarriers, table.symbol)) | 1
        return np.asarray(np.angle(uniform_filter1d(products, size, mode="reflect")))

    def add(self, windows: Array, sent: Array, channel: Array) -> None:
        """`sent` is (frames, layers, symbols, K), and `channel` a first estimate of (frames, layers, 1, K)."""
        table = self._table
        energies = power(sent).sum(axis=2, keepdims=True) + 0.1
        for _ in range(_ROUNDS):
            turned = rotated(windows, -self._slow_phase(windows * self._expected(sent, channel).conj()))
            left = to_frequency(turned, table.link.subcarriers) * self._delay.conj() - (sent * channel).sum(axis=1)
            channel = smoothed_over_delay(channel + (left[:, None] * sent.conj()).sum(axis=2, keepdims=True) / energies)
        expected = self._expected(sent, channel)
        products = windows * expected.conj()
        strengths = power(expected)
        slow = self._slow_phase(products)
        errors = rotated(products, -slow) - strengths
        # Dividing by each sample's own power would keep its swings out of the phase, and would raise the noise.
        weights = 1 / (strengths + strengths.mean() * np.float32(np.clip(30 * self._noise_power, 0.01, 10)))
        self._disturbance += 2 * float(np.square(errors.real).sum(dtype=float) / strengths.sum(dtype=float)) * len(sent)
        errors *= weights / (weights * strengths).mean()
        steps = np.diff(slow.reshape(len(slow), -1), prepend=slow[:, :1, 0])
        steps -= np.float32(2 * np.pi) * np.rint(steps / np.float32(2 * np.pi))
        self._add_increments(0, steps + np.diff(errors.imag.reshape(steps.shape), prepend=errors.imag[:, :1, 0]))
        self._add_increments(1, np.diff(errors.real.reshape(steps.shape), prepend=errors.real[:, :1, 0]))
        self._frames += len(sent)

    def _add_increments(self, row: int, steps: Array) -> None:
        """The step from one window to the next is spread over the prefix between them."""
        table = self._table
        steps = steps.reshape(len(steps), -1, table.symbol)
        across = np.repeat(steps[..., :1] / (table.prefix + 1), table.prefix + 1, axis=-1)
        whole = np.concatenate([across, steps[..., 1:]], axis=-1).reshape(len(steps), -1)
        window = np.sin(np.pi * np.arange(table.frame, dtype=np.float32) / table.frame) ** 2
        self._sums[row] += power(scipy.fft.rfft(whole * window)).sum(axis=0) / (window @ window)

    @property
    def disturbance(self) -> float:
        """The power on a sub-carrier of all that is not phase noise."""
        return self._disturbance / self._frames

    def spectrum(self) -> Spectrum:
        table = self._table
        tuner = self._tuner
        spacing_hz = table.rate_hz / table.frame
        last = max(int(tuner.bandwidth_hz / 4 / spacing_hz), 4)
        edges = [2]
        while edges[-1] < last:
            edges.append(
                max(round(edges[-1] * 1.25), min(edges[-1] - (-_LEAST_AVERAGES // self._frames), 4 * edges[-1]))
            )
        edges[-1] = min(edges[-1], self._sums.shape[1])
        offsets = np.arange(edges[0], edges[-1]) * spacing_hz
        counts = np.diff(edges)
        starts = np.subtract(edges[:-1], edges[0])
        total, floor = np.add.reduceat(self._sums[:, edges[0] : edges[-1]], starts, axis=1) / (counts * self._frames)
        doubt = 2 * floor * np.sqrt(4 / (counts * self._frames))
        # The increments' spectrum is averaged, which is flat for a free-running oscillator.
        slopes = np.add.reduceat(np.square(2 * np.sin(np.pi * offsets / table.rate_hz)), starts) / counts
        centres = np.arcsin(np.sqrt(slopes) / 2) / np.pi * table.rate_hz
        # The prefixes hide what is faster than they are long, and the passband cuts the outer sidebands.
        seen = 1 - table.prefix / (table.symbol + table.prefix) * (
            1 - np.sinc(centres * table.prefix / table.rate_hz) ** 2
        )
        seen *= (1 - np.maximum(centres - tuner.passband_hz + tuner.bandwidth_hz / 2, 0) / tuner.bandwidth_hz) ** 2
        levels = np.array([np.maximum(total - floor, doubt), floor]) / (slopes * seen * table.rate_hz)
        return Spectrum(centres, *10 * np.log10(np.maximum(levels, 1e-30)))
