"""Spurs: tones of constant amplitude in an oscillator's phase."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from scipy.special import j0

from phnbench.dsp.signal import Array
from phnbench.errors import InputError
from phnbench.link.parameters import param
from phnbench.text import hertz

MAX_SPURS = 1000
# Among spectra by name, this ends the name of an oscillator's spurs.
SPURS = "spurs (dBc)"
_NAMED = 3


@attrs.frozen
class Spur:
    """A pair of sidebands. The phase gains 2·10^(level/20)·sin(2π·offset·t + φ), with a uniform φ in each frame."""

    offset_hz: float = param(doc="Its distance from the carrier", above=0, maximum=1e15, plausible=(40, 1e11))
    level_dbc: float = param(doc="Each of its two sidebands over the carrier", minimum=-400, maximum=0)


def as_spurs(given: Iterable[Spur | Mapping[str, Any]]) -> tuple[Spur, ...]:
    spurs = tuple(Spur(**spur) if isinstance(spur, Mapping) else spur for spur in given)
    if len(spurs) > MAX_SPURS:
        raise InputError(f"has {len(spurs):,} spurs; the limit is {MAX_SPURS:,}", "spurs")
    return spurs


@attrs.frozen(eq=False)
class Tones:
    """An oscillator's spurs at a link's carrier.

    Attributes:
        offsets_hz: Their distances from the carrier.
        powers: Each one's sideband over the carrier, as a ratio. It adds twice that to the phase's variance.
    """

    offsets_hz: Array
    powers: Array

    @classmethod
    def of(cls, spurs: Iterable[Spur]) -> "Tones":
        """Return some spurs at their own levels."""
        pairs = np.array([(spur.offset_hz, spur.level_dbc) for spur in spurs], float).reshape(-1, 2)
        return cls(pairs[:, 0], 10 ** (pairs[:, 1] / 10))

    def __len__(self) -> int:
        return len(self.offsets_hz)

    def __add__(self, other: "Tones") -> "Tones":
        return Tones(np.append(self.offsets_hz, other.offsets_hz), np.append(self.powers, other.powers))

    @property
    def levels_dbc(self) -> Array:
        """The powers in dB."""
        return np.asarray(10 * np.log10(np.maximum(self.powers, 1e-60)))

    def scaled(self, gain: Array | float) -> "Tones":
        """Return the tones with their powers multiplied by one factor, or by one for each."""
        return Tones(self.offsets_hz, self.powers * gain)

    def within(self, low_hz: float, high_hz: float) -> "Tones":
        """Return the tones above one offset, and up to another."""
        inside = (self.offsets_hz > low_hz) & (self.offsets_hz <= high_hz)
        return Tones(self.offsets_hz[inside], self.powers[inside])


def _sinusoids(amplitudes: Array, steps: Array, samples: int) -> Array:
    """Return Re Σ amplitude·exp(j·step·n) over the tones, for each row of complex amplitudes and in their precision.

    The samples are cut into blocks. Each block has the same tones with other amplitudes, so all are one matrix product.
    """
    block = 4 * math.isqrt(samples)
    precision = amplitudes.real.dtype
    at_blocks = np.exp(1j * np.outer(np.arange(0, samples, block), steps)).astype(amplitudes.dtype)
    inside = np.exp(-1j * np.outer(np.arange(block), steps)).astype(amplitudes.dtype)
    weights = (amplitudes[:, None] * at_blocks).reshape(-1, len(steps))
    sums = weights.view(precision) @ inside.view(precision).T
    return np.asarray(sums.reshape(len(amplitudes), -1)[:, :samples])


def draw_tones(tones: Tones, rng: np.random.Generator, frames: int, samples: int, rate_hz: float) -> Array:
    """Return the phase of some tones in rad, (frames, samples)."""
    amplitudes = 2 * np.sqrt(tones.powers) * np.exp(2j * np.pi * rng.random((len(tones), frames)).T)
    return _sinusoids(np.ascontiguousarray(amplitudes, np.complex64), 2 * np.pi * tones.offsets_hz / rate_hz, samples)


def tone_increments(tones: Tones, samples: int, rate_hz: float) -> Array:
    """Return var(θ[n] − θ[0]) = Σ 4·power·(1 − cos ωn)."""
    (cosines,) = _sinusoids(4 * tones.powers[None].astype(complex), 2 * np.pi * tones.offsets_hz / rate_hz, samples)
    return np.asarray(np.maximum(cosines[0] - cosines, 0))


def tone_autocorrelation(tones: Tones, samples: int, rate_hz: float) -> Array:
    """Return E exp(j(θ[n] − θ[0])) = Π J0(4·√power·sin(ωn/2))."""
    product = np.ones(samples)
    for offset_hz, power in zip(tones.offsets_hz, tones.powers, strict=True):
        product *= j0(4 * math.sqrt(power) * np.sin(np.pi * offset_hz / rate_hz * np.arange(samples)))
    return product


def in_words(tones: Tones) -> str:
    """Return the strongest tones as text.

    >>> in_words(Tones(np.array([1e6, 2.5e6]), np.array([1e-6, 1e-4])))
    '−40.0 dBc at 2.5 MHz, −60.0 dBc at 1 MHz'
    """
    strongest = np.argsort(-tones.powers, kind="stable")[:_NAMED]
    levels = tones.levels_dbc
    named = ", ".join(f"{levels[i]:.1f} dBc at {hertz(tones.offsets_hz[i])}" for i in strongest).replace("-", "−")
    return f"{named} and {len(tones) - _NAMED} weaker" if len(tones) > _NAMED else named
