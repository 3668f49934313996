"""A recording's samples at the waveform's instants, without DC and carrier offset."""

import math
from functools import cached_property

import attrs
import numpy as np
import scipy.special

from phnbench.errors import InputError
from phnbench.formats.recordings.samples import Recording
from phnbench.kernels.waves import interpolate
from phnbench.lab.timetable import Timetable
from phnbench.link.signal import Array, phasor
from phnbench.text import hertz

_PHASES, _MOST_TAPS = 2048, 1024
# Kaiser's window for 70 dB, whose length times the transition's width is 4.4.
_BETA, _SPAN = 6.8, 4.4
_LEAST_RATE = 1.04


@attrs.define(slots=False)
class Tuner:
    """The settings hold for the whole recording. `speed` is its signal's over the nominal one."""

    recording: Recording
    timetable: Timetable
    swapped: bool = False
    dc: Array = attrs.Factory(lambda: np.zeros(1, np.complex64))
    offset_hz: float = 0.0
    speed: float = 1.0

    def __attrs_post_init__(self) -> None:
        if not _LEAST_RATE <= self.rate_hz / self.bandwidth_hz <= 100:
            raise InputError(
                f"its rate of {hertz(self.rate_hz)} must be from {_LEAST_RATE} to 100 times the signal's bandwidth of "
                f"{hertz(self.bandwidth_hz)}; the export has {hertz(self.timetable.rate_hz)}",
                source=self.recording.name,
            )

    @property
    def rate_hz(self) -> float:
        return self.recording.rate_hz or 0

    @property
    def bandwidth_hz(self) -> float:
        return self.timetable.link.subcarriers * self.timetable.link.spacing_hz

    @property
    def step(self) -> float:
        """The recording's samples for one of the waveform."""
        return self.rate_hz / self.timetable.rate_hz / self.speed

    @property
    def passband_hz(self) -> float:
        """How far to either side the samples are true. The phase noise's sidebands reach beyond the allocation."""
        return min(0.7 * self.bandwidth_hz, (self.bandwidth_hz + min(self.rate_hz, self.timetable.rate_hz)) / 4)

    @cached_property
    def _table(self) -> Array:
        narrower = min(self.rate_hz, self.timetable.rate_hz)
        taps = min(8 * math.ceil(_SPAN * self.rate_hz / (narrower - 2 * self.passband_hz) / 8), _MOST_TAPS)
        distances = np.arange(taps) - (taps // 2 - 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
        window = scipy.special.i0(_BETA * np.sqrt(np.maximum(1 - (2 * distances / taps) ** 2, 0)))
        table = np.sinc(distances * narrower / self.rate_hz) * window
        return np.asarray(table / table.sum(axis=1, keepdims=True), np.float32)

    def piece(self, start: float, count: int) -> tuple[Array, float]:
        """Return the recording's own samples around some of the waveform's, and the first one's place among them."""
        taps = self._table.shape[1]
        first = math.floor(start) - (taps // 2 - 1)
        return self.recording.axes(first, math.ceil(count * self.step) + taps + 2), start - math.floor(start)

    def tuned(self, pieces: list[tuple[Array, float]], count: int, *, with_offset: bool = False) -> Array:
        """Return (pieces, channels, count)."""
        samples = np.empty((len(pieces), len(self.recording.channels), count), np.complex64)
        for (axes, first), targets in zip(pieces, samples.view(np.float32), strict=True):
            for (real, imaginary), target in zip(axes[:, ::-1] if self.swapped else axes, targets, strict=True):
                interpolate(real, imaginary, self._table, first, self.step, target)
        samples -= self.dc[:, None]
        if not with_offset:
            samples *= phasor(-2 * np.pi * self.offset_hz * self.step / self.rate_hz * np.arange(count))
        return samples

    def samples(self, starts: Array, count: int, *, with_offset: bool = False) -> Array:
        """Return `count` samples from each of some places in the recording. What is not finite there becomes 0."""
        samples = self.tuned([self.piece(start, count) for start in starts.tolist()], count, with_offset=with_offset)
        return samples if np.isfinite(np.vdot(samples, samples)) else np.nan_to_num(samples, posinf=0, neginf=0)
