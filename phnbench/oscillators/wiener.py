"""The ideal oscillator and the free-running one."""

import math

import attrs
import numpy as np

from phnbench.dsp.signal import Array, normal
from phnbench.errors import InputError
from phnbench.kernels.waves import accumulate
from phnbench.link.interfaces import Oscillator
from phnbench.link.link import Link
from phnbench.link.parameters import param

CARRIERS_HZ = (1e6, 3e12)
# A frame draws whole blocks of steps.
_BLOCK = 16


@attrs.frozen
class Ideal(Oscillator):
    """No phase noise."""

    kind = "ideal"

    def draw(self, rng: np.random.Generator, frames: int, samples: int, link: Link) -> Array:
        return np.zeros((frames, samples), np.float32)

    def increment_variance(self, samples: int, link: Link) -> Array:
        return np.zeros(samples)

    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        return np.zeros_like(offsets_hz)


@attrs.frozen
class FreeRunning(Oscillator):
    """An oscillator whose phase diffuses at a rate σ², which can be given in three ways."""

    variance_rad2_per_s: float | None = param(
        None,
        "The variance that the phase gains in a second",
        minimum=0,
        maximum=1e15,
        symbol="σ²",
        plausible=lambda link: (1, 60 * link.spacing_hz),
    )
    linewidth_hz: float | None = param(
        None,
        "Or: the full 3 dB linewidth, σ²/2π",
        minimum=0,
        maximum=1e14,
        plausible=lambda link: (0.2, 10 * link.spacing_hz),
    )
    level_dbc_hz: float | None = param(
        None, "Or: the level of the 1/f² slope at `level_offset_hz`", maximum=200, plausible=(-200, -20)
    )
    level_offset_hz: float | None = param(
        None, "The offset of `level_dbc_hz`", above=0, maximum=1e12, plausible=(200, 1e9)
    )
    carrier_hz: float | None = param(
        None,
        "The carrier that these figures hold at, scaled by 20 log10 to the link's; the link's when absent",
        minimum=1,
        plausible=CARRIERS_HZ,
    )

    def __attrs_post_init__(self) -> None:
        if (self.level_dbc_hz is None) != (self.level_offset_hz is None):
            raise InputError("level_dbc_hz and level_offset_hz go together", "level_offset_hz")
        if (self.variance_rad2_per_s, self.linewidth_hz, self.level_dbc_hz).count(None) != 2:
            raise InputError("give exactly one of this key, linewidth_hz and level_dbc_hz", "variance_rad2_per_s")

    def diffusion(self, link: Link) -> float:
        """Return σ² in rad²/s at the link's carrier."""
        if self.level_dbc_hz is not None and self.level_offset_hz is not None:
            rate = 10 ** (self.level_dbc_hz / 10) * (2 * math.pi * self.level_offset_hz) ** 2
        else:
            rate = self.variance_rad2_per_s or 2 * math.pi * (self.linewidth_hz or 0)
        return rate * (link.carrier_hz / (self.carrier_hz or link.carrier_hz)) ** 2


@attrs.frozen
class Wiener(FreeRunning):
    """A free-running oscillator: independent Gaussian steps, and L(f) = σ²/(2πf)²."""

    kind = "wiener"
    example = {"variance_rad2_per_s": 1e5}

    def draw(self, rng: np.random.Generator, frames: int, samples: int, link: Link) -> Array:
        deviation = math.sqrt(self.diffusion(link) / link.sample_rate_hz)
        steps = normal(rng, (frames, -(-samples // _BLOCK) * _BLOCK), deviation)
        accumulate(steps)
        return steps[:, :samples]

    def increment_variance(self, samples: int, link: Link) -> Array:
        return self.diffusion(link) / link.sample_rate_hz * np.arange(samples)

    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        return self.diffusion(link) / (2 * np.pi * offsets_hz) ** 2
