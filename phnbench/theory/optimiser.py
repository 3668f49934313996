"""The design that maximises C^aprx under the mask."""

import math
from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np

from phnbench.dsp.signal import power
from phnbench.errors import Declined, InputError
from phnbench.link.operating_point import OperatingPoint
from phnbench.link.parameters import param
from phnbench.link.scheme import Scheme
from phnbench.theory.bounds import Bounds, ReferenceDesign
from phnbench.theory.sequences import BARKER, MAX_LENGTH, Family, reference_sequence

PAPER = (
    'V. V. Ratnam, "Performance of Analog Beamforming Systems with Optimized Phase Noise Compensation", '
    "arXiv:1909.04259"
)
MAX_COMPONENTS = 256
_LEAST_FRACTION, _MOST_FRACTION = 1e-9, 0.99


@attrs.frozen
class ReferenceScheme(Scheme):
    """A scheme on the paper's frame. What the scenario does not fix is optimised at each operating point."""

    citation = PAPER

    sequence: Family | tuple[complex, ...] = param("barker", "A family of sequences, or the values themselves")
    length: int | Literal["optimal"] = param(
        11, "The length in a family, 2Ĝ + 1; `optimal` designs it too", minimum=1, maximum=MAX_LENGTH
    )
    zone: int | None = param(None, "The zero-correlation zone of `zcz`; the widest when absent", minimum=1)
    sequence_seed: int = param(0, "The seed of `random-qam` and of the searches", minimum=0)
    components: int | None = param(
        None, "Estimate components −U … U; optimised when absent", minimum=0, maximum=MAX_COMPONENTS, symbol="U"
    )
    max_components: int = param(20, "The largest U that is tried", minimum=0, maximum=MAX_COMPONENTS)
    guard: int | None = param(None, "The last sub-carrier without data; Ĝ + 2U when absent", minimum=0, symbol="G")
    rs_energy_fraction: float | None = param(
        None, "Er/Es; optimised when absent", minimum=_LEAST_FRACTION, maximum=_MOST_FRACTION, symbol="Er"
    )

    def __attrs_post_init__(self) -> None:
        if isinstance(self.sequence, tuple):
            if not any(self.sequence) or len(self.sequence) > MAX_LENGTH:
                raise InputError(f"needs up to {MAX_LENGTH} values (the limit), not all zero", "sequence")
        elif self.length != "optimal":
            self._sequence(self.length)
        elif self.zone is not None:
            raise InputError("a zone needs a fixed length", "zone")

    def _sequence(self, length: int) -> tuple[complex, ...]:
        if isinstance(self.sequence, tuple):
            return self.sequence
        return reference_sequence(self.sequence, length, zone=self.zone, seed=self.sequence_seed)

    def design(self, point: OperatingPoint) -> ReferenceDesign:
        """Return the design with the highest C^aprx, or raise Declined if none fits the link."""
        if self.length == "optimal" and isinstance(self.sequence, str):
            return self._joint_design(point).design
        return _best(self.curve(point, self._sequence(0 if self.length == "optimal" else self.length))).design

    def curve(self, point: OperatingPoint, sequence: tuple[complex, ...]) -> list[Bounds]:
        """Return the bounds of a sequence's best design at each allowed U."""
        if point.channel_gain[point.link.subcarriers // 2] < 1e-12:
            raise Declined("the channel has a null at the centre, where the reference signal lies")
        return [
            self._with_best_energy(
                point, ReferenceDesign(sequence=sequence, components=components, guard=guard, energy_fraction=0.1)
            )
            for components, guard in self._widths(point, len(sequence) // 2)
        ]

    def _widths(self, point: OperatingPoint, half: int) -> Iterator[tuple[int, int]]:
        band = point.link.subcarriers
        least = self.components or 0
        guard = half + 2 * least if self.guard is None else self.guard
        if 2 * guard + 1 >= band:
            key = "components" if least else "length"
            if self.guard is not None:
                key = "guard"
            raise Declined(f"a guard band of ±{guard} is wider than the band of {band} sub-carriers", key)
        if guard < half + least:
            raise Declined(f"a guard band of {guard} cannot hold Ĝ + U = {half + least} sub-carriers", "guard")
        widest = (band - 2) // 2 if self.guard is None else self.guard
        most = min(self.max_components, (widest - half) // 2) if self.components is None else least
        for components in range(least, most + 1):
            yield components, half + 2 * components if self.guard is None else self.guard

    def _with_best_energy(self, point: OperatingPoint, design: ReferenceDesign) -> Bounds:
        link = point.link
        energies = power(np.array(design.sequence))
        mask = link.power_mask or math.inf
        most = min(mask * energies.sum() / energies.max() / link.subcarriers, _MOST_FRACTION)
        if self.rs_energy_fraction is not None:
            if self.rs_energy_fraction > most * (1 + 1e-9):
                raise Declined(f"the mask allows this sequence {most:.4g} of Es at most", "rs_energy_fraction")
            return Bounds(point, attrs.evolve(design, energy_fraction=self.rs_energy_fraction))
        # Energy that the mask denies the data is free for the reference signal.
        least = max(1 - mask * (link.subcarriers - 2 * design.guard - 1) / link.subcarriers, _LEAST_FRACTION)
        bounds = Bounds(point, attrs.evolve(design, energy_fraction=min(design.energy_fraction, most)))
        # The worst χ depends on Er, and the best Er on χ.
        for _ in range(50):
            fraction = float(min(max(bounds.best_energy_fraction(), least), most))
            if math.isclose(fraction, bounds.design.energy_fraction, rel_tol=1e-9):
                break
            bounds = Bounds(point, attrs.evolve(design, energy_fraction=fraction))
        return bounds

    def _joint_design(self, point: OperatingPoint) -> Bounds:
        """Iterate over Ĝ, the sequence, Er, G and U as the paper does, then search the shorter lengths.

        The paper's Ĝ is the least that carries the unmasked Er. It ignores the overhead and the side lobes of real
        sequences, so a shorter sequence is often better.
        """
        lengths = list(BARKER) if self.sequence == "barker" else list(range(1, MAX_LENGTH + 1, 2))
        tried: dict[int, Bounds | Declined] = {}

        def attempt(length: int) -> Bounds | Declined:
            if length not in tried:
                try:
                    tried[length] = _best(self.curve(point, self._sequence(length)))
                except Declined as declined:
                    tried[length] = declined
            return tried[length]

        def carrying(fraction: float) -> int:
            needed = fraction * point.link.subcarriers / (point.link.power_mask or math.inf)
            return next((length for length in lengths if length >= needed), lengths[-1])

        length = carrying(self.rs_energy_fraction or 0)
        while length not in tried and isinstance(bounds := attempt(length), Bounds):
            length = carrying(self.rs_energy_fraction or bounds.best_energy_fraction())
        longest = max(tried)
        outcomes = [attempt(length) for length in lengths if length <= longest]
        designs = [outcome for outcome in outcomes if isinstance(outcome, Bounds)]
        if designs:
            return _best(designs)
        raise next(outcome for outcome in reversed(outcomes) if isinstance(outcome, Declined))


def _best(candidates: list[Bounds]) -> Bounds:
    return max(candidates, key=lambda bounds: bounds.throughput(approximate=True))
