"""Impairments of the mixers and converters."""

import math
from functools import cache

import attrs
import numpy as np
from scipy.special import ndtr

from phnbench.dsp.signal import Array, complex_normal, to_time
from phnbench.link.interfaces import Impairment
from phnbench.link.link import Link
from phnbench.link.parameters import param


@attrs.frozen
class IqImbalance(Impairment):
    """Unequal I and Q branches: y = α·x + β·conj(x), so each sub-carrier receives the image of its mirror."""

    kind = "iq-imbalance"
    example = {"amplitude_db": 0.5, "phase_deg": 2}

    amplitude_db: float = param(0.0, "The whole ratio of the branches", minimum=-20, maximum=20, plausible=(-3, 3))
    phase_deg: float = param(0.0, "The whole error of their right angle", minimum=-80, maximum=80, plausible=(0.1, 20))

    def apply(self, rng: np.random.Generator, samples: Array, link: Link) -> Array:
        excess = math.tanh(self.amplitude_db * math.log(10) / 40)
        half = math.radians(self.phase_deg) / 2
        direct = complex(math.cos(half), -excess * math.sin(half))
        image = complex(excess * math.cos(half), -math.sin(half))
        return np.asarray(direct * samples + image * samples.conj())


@cache
def _best_loading(bits: int) -> float:
    """Return the loading at which a uniform quantiser has the least squared error for Gaussian input."""
    from scipy.optimize import minimize_scalar

    cells = np.arange(2 ** (bits - 1))

    def error(loading: float) -> float:
        step = loading / len(cells)
        edges = np.append(cells * step, np.inf)
        levels = (cells + 0.5) * step
        densities = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
        return float(1 + 4 * levels @ np.diff(densities) - 2 * levels**2 @ np.diff(ndtr(-edges)))

    return float(minimize_scalar(error, bounds=(1, 8), method="bounded").x)


@attrs.frozen
class Adc(Impairment):
    """A uniform quantiser for each of I and Q, which clips at its full scale."""

    kind = "adc"
    example = {"bits": 5}

    bits: int = param(doc="For each of I and Q", minimum=1, maximum=16)
    loading: float | None = param(
        None,
        "The full scale over the rms of I or Q; the one with the least error when absent",
        above=0,
        plausible=(1, 20),
    )

    def apply(self, rng: np.random.Generator, samples: Array, link: Link) -> Array:
        cells = 2 ** (self.bits - 1)
        step = (self.loading or _best_loading(self.bits)) * 0.5**0.5 / cells
        axes = np.floor(np.ascontiguousarray(samples, np.complex64).view(np.float32) / step)
        return np.asarray((np.clip(axes, -cells, cells - 1) + 0.5) * step).view(np.complex64)


@attrs.frozen
class EvmFloor(Impairment):
    """Gaussian error on the allocation that follows the signal's mean power: a radio that is known only by its EVM."""

    kind = "evm-floor"
    example = {"evm_percent": 5}

    evm_percent: float = param(doc="The error's rms over the signal's", minimum=0, maximum=100, plausible=(0.3, 50))

    def apply(self, rng: np.random.Generator, samples: Array, link: Link) -> Array:
        size = samples.shape[-1]
        count = min(link.subcarriers, samples.shape[-1])
        errors = complex_normal(rng, (*samples.shape[:-1], count)) * (self.evm_percent / 100 * (size / count) ** 0.5)
        return np.asarray(samples + to_time(errors, size))
