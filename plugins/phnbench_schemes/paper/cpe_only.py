"""Correction of the common phase error alone."""

from typing import Literal, cast

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.design import (
    PILOTS_OR_AUTO,
    angle_variance,
    best_frame,
    ici_power,
    pilot_counts,
    working_noise,
)
from phnbench_schemes.shared.pilots import require_pilots


@attrs.frozen
class CommonPhase(pb.Compensator):
    """Turns each symbol back by the angle of its pilots."""

    kind = "common-phase"
    needs = ("channel",)

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        require_pilots(layout)

    def compensate(self, received: pb.Received) -> pb.Array:
        seen, expected = received.at_pilots()
        common_phase = np.angle(np.vecdot(expected, seen))
        return received.equalised(-common_phase[..., None])

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        return cost.common_phase(layout) + 4 * link.subcarriers + cost.equalising(link)


@attrs.frozen
class CombScheme(pb.Scheme):
    """A scheme on evenly spaced pilots."""

    pilots: int | Literal["auto"] = pb.param(30, PILOTS_OR_AUTO, minimum=1, maximum=2**18)
    pilot_energy: float = pb.param(5.0, "Energy of a pilot in Es/K, capped by the mask", minimum=1e-6)

    @property
    def frame(self) -> pb.Transmitter:
        return pb.CombPilots(pilots=cast(int, self.pilots), pilot_energy=self.pilot_energy)


@attrs.frozen
class CpeOnly(CombScheme):
    """Comb pilots, and one rotation for each symbol. The ICI stays."""

    kind = "cpe-only"
    family = "common-phase"
    variants = {"auto": {"pilots": "auto"}}
    citation = f"Scheme (iii) in {pb.theory.PAPER}"

    def _best_pilots(self, point: pb.OperatingPoint) -> int:
        ici, energy = ici_power(point), point.link.capped(self.pilot_energy)
        return best_frame(
            point,
            pilot_counts(point, 256),
            lambda pilots: attrs.evolve(self, pilots=pilots).frame,
            lambda pilots, _: ici + angle_variance(working_noise(point) + ici, pilots, energy),
        )

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        if self.pilots != "auto":
            return pb.Setup(self.frame, CommonPhase())
        pilots = self._best_pilots(point)
        return pb.Setup(attrs.evolve(self, pilots=pilots).frame, CommonPhase(), {"pilots": pilots})
