"""Any oscillator with more or less phase noise, or with only a band of its offsets. A budget is made of these."""

import attrs
import numpy as np

from phnbench.dsp.signal import Array, unwrapped
from phnbench.link.interfaces import Oscillator
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.link.spurs import Tones
from phnbench.oscillators.spectral import SHIFT, SpectralOscillator


@attrs.frozen
class Shifted(Oscillator):
    """Another oscillator's own draws, scaled. So all shifts share their randomness."""

    oscillator: Oscillator = param(doc="The one that is shifted")
    shift_db: float = param(doc=SHIFT)

    def draw(self, rng: np.random.Generator, frames: int, samples: int, link: Link) -> Array:
        # A jump by 2π means nothing until it is scaled.
        phase = unwrapped(np.asarray(self.oscillator.draw(rng, frames, samples, link)))
        return np.asarray(phase * 10 ** (self.shift_db / 20))

    def _raised(self, powers: Array | None) -> Array | None:
        return None if powers is None else np.asarray(powers) * 10 ** (self.shift_db / 10)

    def increment_variance(self, samples: int, link: Link) -> Array | None:
        return self._raised(self.oscillator.increment_variance(samples, link))

    def spectrum(self, offsets_hz: Array, link: Link) -> Array | None:
        return self._raised(self.oscillator.spectrum(offsets_hz, link))

    def tones(self, link: Link) -> Tones:
        return self.oscillator.tones(link).scaled(10 ** (self.shift_db / 10))


def shifted(oscillator: Oscillator, shift_db: float) -> Oscillator:
    return Shifted(oscillator=oscillator, shift_db=float(shift_db), offset_hz=oscillator.offset_hz)


@attrs.frozen(eq=False)
class Band(SpectralOscillator):
    """The part of a spectrum between two offsets. `measured` stands in for an oscillator that states none."""

    oscillator: Oscillator = attrs.field(kw_only=True)
    measured: tuple[Array, Array] | None = attrs.field(kw_only=True)
    low_hz: float = attrs.field(kw_only=True)
    high_hz: float = attrs.field(kw_only=True)

    def corners_hz(self) -> Array:
        corners = self.oscillator.corners_hz() if isinstance(self.oscillator, SpectralOscillator) else np.empty(0)
        return np.append(corners, np.outer([self.low_hz, self.high_hz], [1 - 1e-9, 1 + 1e-9]))

    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        if self.measured:
            known, logarithms = np.log(np.array(self.measured) + 1e-300)
            levels = np.exp(np.interp(np.log(offsets_hz), known, logarithms))
        else:
            levels = self.oscillator.spectrum(offsets_hz, link)
        return np.asarray(levels * ((offsets_hz > self.low_hz) & (offsets_hz <= self.high_hz)))

    def tones(self, link: Link) -> Tones:
        return self.oscillator.tones(link).within(self.low_hz, self.high_hz)


@attrs.frozen(eq=False)
class Pinned(SpectralOscillator):
    """A spectrum as it is on one link, to be drawn at the sample rates of others."""

    oscillator: SpectralOscillator = attrs.field(kw_only=True)
    link: Link = attrs.field(kw_only=True)

    def corners_hz(self) -> Array:
        return self.oscillator.corners_hz()

    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        return self.oscillator.spectrum(offsets_hz, self.link)
