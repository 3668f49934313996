"""The least-squares estimator of the phase noise's components, and its interference."""

from functools import cached_property, lru_cache

import attrs
import numpy as np
from numpy.typing import ArrayLike

from phnbench.dsp.phase_statistics import PhaseStatistics
from phnbench.dsp.signal import Array
from phnbench.errors import InputError


def convolution_matrix(sequence: Array, components: int, columns: Array) -> Array:
    """Return p_(k−u) for rows k = −Ĝ−U … Ĝ+U and the given columns u. Leading axes of `sequence` are a batch."""
    if components < 0:
        raise InputError(f"must be 0 or more, not {components}", "components")
    half = sequence.shape[-1] // 2
    lag = np.arange(-half - components, half + components + 1)[:, None] - columns
    return np.where(np.abs(lag) <= half, sequence[..., np.clip(lag + half, 0, 2 * half)], 0)


@attrs.frozen(eq=False)
class LeastSquares:
    """The model Y = β0·P·Ω(inner) + β0·Q·Ω(outer) + W, for a sequence of odd length and unit energy."""

    sequence: Array
    components: int

    @property
    def inner(self) -> Array:
        """The estimated components, |u| ≤ U."""
        return np.arange(-self.components, self.components + 1)

    @property
    def outer(self) -> Array:
        """The components that leak in, U < |g| ≤ 2Ĝ + U."""
        above = self.components + np.arange(1, len(self.sequence))
        return np.concatenate([-above[::-1], above])

    @cached_property
    def p(self) -> Array:
        """P, which maps the estimated components to the received sub-carriers."""
        return convolution_matrix(self.sequence, self.components, self.inner)

    @cached_property
    def q(self) -> Array:
        """Q, the same for the components that leak in."""
        return convolution_matrix(self.sequence, self.components, self.outer)

    @cached_property
    def solver(self) -> Array:
        """R⁻¹P†, where R = P†P."""
        return np.linalg.pinv(self.p)

    @cached_property
    def leakage(self) -> Array:
        """R⁻¹P†Q: how the outer components enter the estimate."""
        return np.asarray(self.solver @ self.q)

    @cached_property
    def upsilon(self) -> float:
        """Υ_p, the largest power gain of the leakage."""
        return float(np.linalg.norm(self.leakage, 2) ** 2) if self.leakage.size else 0.0

    @cached_property
    def noise_gain(self) -> float:
        """Tr{Er·R⁻¹}, at least 2U + 1."""
        return float(np.linalg.norm(self.solver) ** 2)

    def chi(self, statistics: PhaseStatistics) -> complex:
        """Return the exact χ: the share of the leakage that is aligned with the inner components."""
        aligned = np.sum(self.leakage * statistics.delta(self.outer, self.inner[:, None]))
        return complex(aligned / statistics.mu(0, self.components))


def least_squares(sequence: ArrayLike, components: int) -> LeastSquares:
    """Return the estimator of components −U … U for a sequence at any scale. An even one gets a zero appended.

    >>> round(least_squares([1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1], 3).upsilon, 2)
    0.36
    """
    return _cached(np.asarray(sequence, complex).tobytes(), components)


@lru_cache(maxsize=128)
def _cached(sequence: bytes, components: int) -> LeastSquares:
    values = np.frombuffer(sequence, complex)
    return LeastSquares(np.pad(values, (0, 1 - len(values) % 2)) / np.linalg.norm(values), components)
