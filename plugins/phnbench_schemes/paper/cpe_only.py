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
        return cost.common_phase(layout) + cost.turning(link.subcarriers) + cost.equalising(link)


@attrs.frozen
class CpeOnly(CombScheme):
    """Comb pilots, and one rotation per symbol. The ICI stays.

        x̂_k = Y_k·exp(−jφ)/β_k, with φ = arg Σ Y_k·(β_k·p_k)* over the pilots

    Scheme (iii) in V. V. Ratnam, arXiv:1909.04259.
    """

    kind = "cpe-only"
    family = "common-phase"
    citation = f"Scheme (iii) in {pb.theory.PAPER}"

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.comb(point), CommonPhase())
