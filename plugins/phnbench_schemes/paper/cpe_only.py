"""Correction of the common phase error alone."""

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import CombScheme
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
class CpeOnly(CombScheme):
    """Comb pilots, and one rotation for each symbol. The ICI stays."""

    kind = "cpe-only"
    family = "common-phase"
    citation = f"Scheme (iii) in {pb.theory.PAPER}"

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.comb(point), CommonPhase())
