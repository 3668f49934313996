"""The keys that phnbench chooses for the link unless the scenario gives them, and their candidates."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import attrs

import phnbench as pb

Candidates = Mapping[str, Sequence[Any]]
Count = int | Literal["auto"] | None
Energy = float | Literal["auto"]
CHOSEN = "; `auto` chooses for the link"
PILOTS = "Pilots per symbol" + CHOSEN
PILOT_ENERGY = "Energy of a pilot in Es/K, capped by the mask" + CHOSEN
COMPONENTS = "Fit components −U … U" + CHOSEN
MAX_COMPONENTS = "The largest U that is tried"
# A receiver that goes on from decisions needs pilots only to start.
MOST_STARTING_PILOTS = 96
_COMPONENTS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)


def component_candidates(most: int) -> list[int]:
    """Return the values of U to try.

    >>> component_candidates(10)
    [0, 1, 2, 3, 4, 6, 8, 10]
    """
    return [*(reach for reach in _COMPONENTS if reach < most), most]


@attrs.frozen
class CombScheme(pb.Scheme):
    """A scheme on evenly spaced pilots."""

    most_pilots: ClassVar[int] = 256

    pilots: Count = pb.param("auto", PILOTS, minimum=1, maximum=2**18)
    pilot_energy: Energy = pb.param("auto", PILOT_ENERGY, minimum=1e-6)

    def candidates(self, link: pb.Link) -> Candidates:
        return pb.comb_candidates(link, most=self.most_pilots)

    def comb(self, point: pb.OperatingPoint) -> pb.CombPilots:
        chosen = point.chosen(self)
        return pb.CombPilots(pilots=chosen["pilots"], pilot_energy=chosen["pilot_energy"])
