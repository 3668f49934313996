"""Oscillators that are given by their spectrum."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.errors import InputError
from phnbench.link.interfaces import Oscillator
from phnbench.link.link import Link
from phnbench.link.parameters import param, require_equal_lengths
from phnbench.oscillators.synthesis import Synthesiser
from phnbench.oscillators.wiener import CARRIERS_HZ, FreeRunning

SHIFT = "Raise the whole spectrum by this"
SHIFTS_DB = (-60, 60)


@attrs.frozen(slots=False)
class SpectralOscillator(Oscillator, ABC):
    """Gaussian phase noise that needs only its spectrum: the draws and the statistics follow from it."""

    @abstractmethod
    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        """Return L(f) in 1/Hz, the two-sided spectrum of θ at the link's carrier."""

    def corners_hz(self) -> Array:
        """Return the offsets at which the spectrum bends sharply, so that no narrow feature is missed."""
        return np.empty(0)

    def _sampled_spectrum(self, offsets_hz: Array, link: Link) -> Array:
        return self.spectrum(offsets_hz, link)

    @cached_property
    def _synthesisers(self) -> dict[tuple[int, Link], Synthesiser]:
        return {}

    def _synthesiser(self, samples: int, link: Link) -> Synthesiser:
        def checked(offsets_hz: Array) -> Array:
            with np.errstate(over="ignore", invalid="ignore"):
                levels = np.asarray(self._sampled_spectrum(offsets_hz, link))
            if not ((levels >= 0) & (levels < 1e60)).all():
                raise InputError(
                    "the spectrum is negative, not a number or above 600 dBc/Hz at some offset", "oscillator"
                )
            return levels

        if (samples, link) not in self._synthesisers:
            self._synthesisers[samples, link] = Synthesiser(checked, self.corners_hz(), samples, link.sample_rate_hz)
        return self._synthesisers[samples, link]

    def draw(self, rng: np.random.Generator, frames: int, samples: int, link: Link) -> Array:
        return self._synthesiser(samples, link).draw(rng, frames)

    def increment_variance(self, samples: int, link: Link) -> Array:
        return self._synthesiser(samples, link).increment_variance


@attrs.frozen
class OrnsteinUhlenbeck(SpectralOscillator, FreeRunning):
    """A first-order PLL: dθ = −η·θ·dt + σ·dW, and L(f) = σ²/(η² + (2πf)²)."""

    kind = "ornstein-uhlenbeck"
    example = {"variance_rad2_per_s": 1e5, "loop_bandwidth_hz": 1e5}

    loop_bandwidth_hz: float = param(
        doc="The corner of the spectrum, η/2π", minimum=1e-3, maximum=1e12, symbol="η", plausible=(500, 1e8)
    )

    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        return np.asarray(self.diffusion(link) / (2 * np.pi) ** 2 / (self.loop_bandwidth_hz**2 + offsets_hz**2))

    def _sampled_spectrum(self, offsets_hz: Array, link: Link) -> Array:
        # Samples of the process fold its spectrum, as Wiener's do. So the two agree as the loop opens.
        decay = 2 * math.pi * self.loop_bandwidth_hz
        rate = link.sample_rate_hz
        step = self.diffusion(link) / (2 * decay) * -math.expm1(-2 * decay / rate)
        ripple = 4 * math.exp(-decay / rate) * np.sin(np.pi * offsets_hz / rate) ** 2
        return np.asarray(step / rate / (math.expm1(-decay / rate) ** 2 + ripple))


@attrs.frozen
class PoleZero(SpectralOscillator):
    """L(f) = level · Π(1 + (f/zero)^a) / Π(1 + (f/pole)^a)."""

    kind = "pole-zero"
    example = {"level_dbc_hz": -90, "poles_hz": [1e6], "zeros_hz": [1e8]}

    level_dbc_hz: float = param(
        doc="The level at zero offset", minimum=-400, maximum=200, symbol="PSD0", plausible=(-200, 50)
    )
    poles_hz: tuple[float, ...] = param((), "The poles", minimum=1e-3, maximum=1e15, plausible=(500, 1e11))
    zeros_hz: tuple[float, ...] = param((), "The zeros", minimum=1e-3, maximum=1e15, plausible=(500, 1e11))
    pole_exponents: tuple[float, ...] | None = param(None, "One for each pole; 2 when absent", above=0, maximum=12)
    zero_exponents: tuple[float, ...] | None = param(None, "One for each zero; 2 when absent", above=0, maximum=12)
    carrier_hz: float | None = param(
        None,
        "The carrier that the level holds at, scaled by 20 log10 to the link's; the link's when absent",
        minimum=1,
        plausible=CARRIERS_HZ,
    )
    shift_db: float = param(0.0, SHIFT, minimum=-200, maximum=200, plausible=SHIFTS_DB)

    def __attrs_post_init__(self) -> None:
        require_equal_lengths(self, "poles_hz", "pole_exponents")
        require_equal_lengths(self, "zeros_hz", "zero_exponents")

    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        logarithm = np.zeros(len(offsets_hz))
        for sign, corners, exponents in (
            (1, self.zeros_hz, self.zero_exponents),
            (-1, self.poles_hz, self.pole_exponents),
        ):
            for corner, exponent in zip(corners, exponents or [2] * len(corners), strict=True):
                logarithm += sign * np.log1p((offsets_hz / corner) ** exponent)
        return np.asarray(np.exp(logarithm) * 10 ** (self.level_dbc_hz / 10) * self.level_gain(link))
