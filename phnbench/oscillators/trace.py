"""An oscillator that replays recorded phase."""

import math
from functools import cached_property
from pathlib import Path

import attrs
import numpy as np
from scipy.ndimage import map_coordinates, spline_filter1d

from phnbench.dsp.signal import Array
from phnbench.errors import InputError
from phnbench.formats.phase_trace import read_phase
from phnbench.link.interfaces import Oscillator
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.oscillators.spectral import SHIFT, SHIFTS_DB
from phnbench.oscillators.wiener import CARRIERS_HZ
from phnbench.text import hertz

_SPLINE = 5


@attrs.frozen(slots=False)
class Trace(Oscillator):
    """Recorded phase, resampled to the link. Each frame starts at a random place in it."""

    kind = "trace"
    example = {"file": Path(__file__).with_name("example_trace.npy"), "sample_rate_hz": 10e6}

    file: Path = param(
        doc="A .npy, .csv or .mat file with the phase, wrapped or not; in radians unless its title says otherwise"
    )
    sample_rate_hz: float = param(doc="The rate of its samples", above=0, maximum=1e15, plausible=(1e4, 1e12))
    carrier_hz: float | None = param(
        None,
        "The carrier that it was recorded at, scaled to the link's; the link's when absent",
        minimum=1,
        plausible=CARRIERS_HZ,
    )
    shift_db: float = param(0.0, SHIFT, minimum=-200, maximum=200, plausible=SHIFTS_DB)
    phase: Array = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        phase = read_phase(Path(self.file))
        object.__setattr__(self, "phase", phase - phase.mean())

    def frames(self, link: Link) -> int:
        """Return the frames that it holds side by side."""
        return int(len(self.phase) / self.sample_rate_hz * link.sample_rate_hz / link.frame_samples)

    @cached_property
    def _splines(self) -> dict[float, Array]:
        return {}

    def _spline(self, step: float) -> Array:
        """Return the coefficients of the phase, without what would fold at a lower rate."""
        if step not in self._splines:
            from scipy.signal import fftconvolve

            phase = self.phase
            reach = min(math.ceil(16 * step), len(self.phase) - 1)
            if step > 1:
                taps = np.sinc(np.arange(-reach, reach + 1) / step) * np.kaiser(2 * reach + 1, 8)
                phase = fftconvolve(np.pad(phase, reach, "reflect", reflect_type="odd"), taps / taps.sum(), "valid")
            self._splines[step] = spline_filter1d(phase, _SPLINE)
        return self._splines[step]

    def draw(self, rng: np.random.Generator, frames: int, samples: int, link: Link) -> Array:
        step = self.sample_rate_hz / link.sample_rate_hz
        starts = rng.integers(max(len(self.phase) - math.ceil((samples - 1) * step), 1), size=(frames, 1))
        places = starts + step * np.arange(samples)
        if step == 1 and samples <= len(self.phase):
            phase = self.phase[places.astype(int)]
        else:
            phase = map_coordinates(self._spline(step), places[None], order=_SPLINE, mode="mirror", prefilter=False)
        return np.asarray(phase * self.level_gain(link) ** 0.5)

    def notes(self, link: Link) -> list[str]:
        name = Path(self.file).name
        seconds = len(self.phase) / self.sample_rate_hz
        if not self.frames(link):
            frame_s = link.frame_samples / link.sample_rate_hz
            raise InputError(f"{name} lasts {seconds:.3g} s, and a frame {frame_s:.3g} s; check sample_rate_hz", "file")
        notes = []
        if self.sample_rate_hz < link.sample_rate_hz:
            notes.append(f"{name} has no phase noise above {hertz(self.sample_rate_hz / 2)}, half its rate.")
        drift_hz = (self.phase[-1] - self.phase[0]) / (2 * np.pi * seconds)
        if abs(drift_hz) > 0.01 * link.spacing_hz:
            notes.append(
                f"{name} drifts as a carrier offset of {hertz(abs(drift_hz))} would, and that is replayed too."
            )
        return notes
