"""The paper's bounds on the SINR and throughput after compensation. Energies are in Es/K."""

import math
from functools import cached_property

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.link.operating_point import OperatingPoint
from phnbench.theory.estimator import LeastSquares, least_squares
from phnbench.transmitters.frames import ReferenceSignal


@attrs.frozen(kw_only=True)
class ReferenceDesign:
    """A reference signal: its sequence p, components U, guard G and share Er/Es of the energy."""

    sequence: tuple[complex, ...]
    components: int
    guard: int
    energy_fraction: float

    @property
    def half_width(self) -> int:
        """Ĝ."""
        return len(self.sequence) // 2

    @property
    def estimator(self) -> LeastSquares:
        """The least-squares estimator of this sequence and U."""
        return least_squares(self.sequence, self.components)

    @property
    def transmitter(self) -> ReferenceSignal:
        """The frame that carries it."""
        return ReferenceSignal(sequence=self.sequence, guard=self.guard, energy_fraction=self.energy_fraction)

    @property
    def parameters(self) -> dict[str, float]:
        """The design as columns of a table."""
        return {
            "U": self.components,
            "G": self.guard,
            "rs_length": len(self.sequence),
            "rs_energy_fraction": self.energy_fraction,
        }


class Bounds:
    """The bounds for a design at an operating point, with the worst-case χ unless one is given.

    Arrays run over the data sub-carriers, whose indices are `subcarriers`.
    """

    def __init__(self, point: OperatingPoint, design: ReferenceDesign, chi: complex | None = None) -> None:
        link = point.link
        statistics = point.phase_statistics
        gain = point.channel_gain
        self.design = design
        self._link = link
        self._statistics = statistics
        self._noise = point.noise_power
        self._estimator = design.estimator
        data = np.abs(link.subcarrier_indices) > design.guard
        self.subcarriers: Array = link.subcarrier_indices[data]
        self._gain = gain[data]
        self._centre = float(gain[link.subcarriers // 2])
        self._peak = float(gain.max())
        self._reference_energy = design.energy_fraction * link.subcarriers
        self._data_energy = link.capped((link.subcarriers - self._reference_energy) / len(self.subcarriers))
        self._mu = float(statistics.mu(0, design.components))
        outer = float(statistics.mu(0, 2 * design.half_width + design.components)) - self._mu
        self._leaked = self._estimator.upsilon * max(outer, 0)
        self._estimate_noise = self._estimator.noise_gain * self._noise / self._reference_energy
        self.chi = self.worst_chi if chi is None else chi

    @cached_property
    def worst_chi(self) -> float:
        """The χ that Lemma 1 allows and that lowers the approximate SINR most."""
        limit = max(-math.sqrt(self._leaked / self._mu), -1 + 1e-9)
        stationary = max(limit, -(self._estimate_noise / self._centre + self._leaked) / self._mu)
        return max(limit, stationary, key=lambda chi: sum(self._typical(chi)) / abs(1 + chi) ** 2)

    def _estimate_power(self, chi: complex) -> float:
        return (1 + 2 * chi.real) * self._mu + self._leaked

    def _typical(self, chi: complex) -> tuple[float, float]:
        """Return the interference and the noise that do not depend on the sub-carrier."""
        estimate = self._estimate_power(chi)
        data = self._peak * self._data_energy
        interference = self._centre * data * max(estimate - abs(1 + chi) ** 2 * self._mu**2, 0)
        return interference, self._estimate_noise * (data + self._noise) + self._centre * estimate * self._noise

    @property
    def signal(self) -> Array:
        """E|Ŝ_k|²."""
        return np.asarray(self._centre * self._gain * self._data_energy * abs(1 + self.chi) ** 2 * self._mu**2)

    def interference(self, *, approximate: bool = False) -> Array:
        """Return the bound on E|Î_k|². The approximation leaves out what the reference signal causes."""
        typical = np.full(len(self.subcarriers), self._typical(self.chi)[0])
        if approximate:
            return typical
        offsets = range(-self.design.half_width, self.design.half_width + 1)
        reach = sum(self._statistics.mu(self.subcarriers - offset, self.design.components) for offset in offsets)
        return np.asarray(typical + (1 + self._estimator.upsilon) * self._reference_energy * self._centre**2 * reach)

    def noise(self, *, approximate: bool = False) -> Array:
        """Return the bound on E|Ẑ_k|². The approximation leaves out what the reference signal causes."""
        typical = np.full(len(self.subcarriers), self._typical(self.chi)[1])
        if approximate:
            return typical
        reach = self._statistics.mu(self.subcarriers, self.design.half_width + self.design.components)
        return np.asarray(typical + reach * (2 * self.design.components + 1) * self._centre * self._noise)

    def sinr(self, *, approximate: bool = False) -> Array:
        """Return Γ^LB, or Γ^aprx."""
        return np.asarray(
            self.signal / (self.interference(approximate=approximate) + self.noise(approximate=approximate))
        )

    def throughput(self, *, approximate: bool = False) -> float:
        """Return C^LB, or C^aprx, in bit/s/Hz. A finite prefix and a reference symbol count against it."""
        return float(np.log2(1 + self.sinr(approximate=approximate)).sum() * self._link.shape[0] / self._link.resources)

    def best_energy_fraction(self) -> float:
        """Return the Er/Es at which C^aprx is stationary for this χ, whatever the mask."""
        total = self._link.subcarriers
        estimate = self._centre * self._estimate_power(self.chi)
        received = self._peak * total + len(self.subcarriers) * self._noise
        noise = self._estimator.noise_gain * self._noise
        # Ξ is quadratic in Er, so this is the paper's root, written with Ξ(0) and Ξ(Es) so that nothing cancels.
        at_zero = noise * received
        at_full = max((estimate * total + noise) * len(self.subcarriers) * self._noise, 0)
        return 1 / (1 + math.sqrt(at_full / at_zero))
