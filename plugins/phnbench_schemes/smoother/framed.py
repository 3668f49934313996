"""The frames that the smoothers run on, and their keys."""

from typing import Literal

import attrs

import phnbench as pb
from phnbench_schemes.nr.frames import FREQUENCY_DENSITY, TIME_DENSITY, PtrsFrame, ptrs_candidates
from phnbench_schemes.shared.candidates import MOST_STARTING_PILOTS, Candidates, CombScheme


@attrs.frozen
class CombOrPtrsScheme(CombScheme):
    """A scheme on evenly spaced pilots or on Rel-15 PT-RS. Each frame has its own keys."""

    most_pilots = MOST_STARTING_PILOTS

    frame: Literal["comb", "ptrs"] = pb.param("comb", "Evenly spaced pilots, or Rel-15 PT-RS")
    frequency_density: Literal[2, 4, "auto"] = pb.param("auto", FREQUENCY_DENSITY, symbol="K")
    time_density: Literal[1, 2, 4, "auto"] = pb.param("auto", TIME_DENSITY, symbol="L")

    def candidates(self, link: pb.Link) -> Candidates:
        return ptrs_candidates(link) if self.frame == "ptrs" else super().candidates(link)

    def transmitter(self, point: pb.OperatingPoint) -> pb.Transmitter:
        return PtrsFrame(**point.chosen(self)) if self.frame == "ptrs" else self.comb(point)
