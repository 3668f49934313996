"""A recording's samples at the waveform's instants: without DC and carrier offset, and filtered to its band."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import attrs
import numpy as np
import scipy.fft
import scipy.special

from phnbench.dsp.signal import Array, phasor
from phnbench.errors import InputError
from phnbench.formats.recordings.samples import Recording
from phnbench.kernels.waves import interpolate
from phnbench.lab.timetable import Timetable
from phnbench.text import hertz

_PHASES, _MOST_TAPS = 2048, 1024
# Kaiser's window for 70 dB, whose length times the transition's width is 4.4.
_BETA, _SPAN = 6.8, 4.4
_LEAST_RATE = 1.04
# The band filter's edge takes this share of the allocation, or so many spacings that its response fits a prefix.
_EDGE_SHARE, _EDGE_PREFIXES, _MOST_EDGE_SPACINGS = 0.05, 1.5, 32


class Pieces(NamedTuple):
    """Stretches of a recording as it is, (pieces, channels, I and Q, samples).

    `starts` has the place in each, in the recording's samples, of the first one that is wanted.
    """

    axes: Array
    starts: Array


@lru_cache(maxsize=8)
def _band(size: int, rate_hz: float, bandwidth_hz: float, edge_hz: float) -> Array:
    beyond_hz = np.abs(scipy.fft.fftfreq(size, 1 / rate_hz)) - bandwidth_hz / 2
    return np.asarray(np.cos(np.pi / 2 * np.clip(beyond_hz / edge_hz - 0.5, 0, 1)) ** 2, np.float32)


@attrs.define(slots=False)
class Tuner:
    """`speed` is the recorded signal's over the nominal one."""

    recording: Recording
    timetable: Timetable
    swapped: bool = False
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

    @cached_property
    def _edge_hz(self) -> float:
        table = self.timetable
        spacings = min(_EDGE_PREFIXES * table.symbol / table.prefix, _MOST_EDGE_SPACINGS)
        return max(_EDGE_SHARE * self.bandwidth_hz, spacings * table.link.spacing_hz)

    @property
    def passband_hz(self) -> float:
        """How far to either side the samples are true. The phase noise's sidebands reach beyond the allocation."""
        widest_hz = (self.bandwidth_hz + min(self.rate_hz, self.timetable.rate_hz)) / 4
        return min(self.bandwidth_hz / 2 + self._edge_hz, widest_hz)

    def band(self, size: int) -> Array:
        """Return the filter on an FFT's bins. It is flat to half an edge beyond the allocation, and falls over one."""
        return _band(size, self.timetable.rate_hz, self.bandwidth_hz, self._edge_hz)

    @cached_property
    def _guard(self) -> int:
        """The waveform's samples on either side of a piece, in which that filter settles."""
        return math.ceil(3 * self.timetable.rate_hz / self._edge_hz)

    @cached_property
    def _table(self) -> Array:
        narrower = min(self.rate_hz, self.timetable.rate_hz)
        taps = min(8 * math.ceil(_SPAN * self.rate_hz / (narrower - 2 * self.passband_hz) / 8), _MOST_TAPS)
        distances = np.arange(taps) - (taps // 2 - 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
        window = scipy.special.i0(_BETA * np.sqrt(np.maximum(1 - (2 * distances / taps) ** 2, 0)))
        table = np.sinc(distances * narrower / self.rate_hz) * window
        return np.asarray(table / table.sum(axis=1, keepdims=True), np.float32)

    @property
    def _lead(self) -> float:
        """The recording's samples that a piece has before the first wanted one."""
        return float(self._guard * self.step + self._table.shape[1] // 2 - 1)

    def pieces(self, places: Array, count: int) -> Pieces:
        """Return what is needed for `count` of the waveform's samples from each of some places in the recording."""
        firsts = np.floor(places - self._lead).astype(int)
        length = math.ceil((count + 2 * self._guard) * self.step) + self._table.shape[1] + 2
        axes = np.stack([self.recording.axes(first, length) for first in firsts.tolist()])
        return Pieces(axes[:, :, ::-1] if self.swapped else axes, places - firsts)

    def tuned(self, pieces: Pieces, count: int, offsets_hz: Array | float, dcs: Array) -> Array:
        """Return (pieces, channels, count). The offset's turn starts from 0 with each piece's own first sample."""
        wanted = count + 2 * self._guard
        instants = np.arange(pieces.axes.shape[-1])
        samples = np.zeros((*pieces.axes.shape[:2], scipy.fft.next_fast_len(wanted, real=True)), np.complex64)
        offsets_hz = np.broadcast_to(offsets_hz, len(samples))
        turned_by = None
        for index, (axes, start) in enumerate(zip(pieces.axes, pieces.starts.tolist(), strict=True)):
            if offsets_hz[index] != turned_by:
                turned_by = offsets_hz[index]
                turn = phasor(-2 * np.pi * turned_by / self.rate_hz * instants)
                cos, sin = turn.real.copy(), turn.imag.copy()
            for (real, imaginary), dc, target in zip(axes, dcs[index].tolist(), samples[index], strict=True):
                real, imaginary = real - dc.real, imaginary - dc.imag
                turned = real * cos - imaginary * sin, real * sin + imaginary * cos
                interpolate(*turned, self._table, start - self._lead, self.step, target[:wanted].view(np.float32))
        bins = scipy.fft.fft(samples, overwrite_x=True)
        bins *= self.band(bins.shape[-1])
        return np.asarray(scipy.fft.ifft(bins, overwrite_x=True)[..., self._guard : self._guard + count])
