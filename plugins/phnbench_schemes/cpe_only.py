"""Correction of the common phase error alone."""

import attrs
import numpy as np

import phnbench as pb


def pilot_correlation(received: pb.Received) -> pb.Array:
    """Return Σ Y_k·conj(β_k p_k), (frames, symbols). Its angle is the likeliest CPE when ICI is taken as noise."""
    places = received.layout.pilot_places
    expected = received.channel[..., places] * received.layout.pilots[:, places]
    return np.asarray(np.vecdot(expected, received.subcarriers[..., places]))


def without_common_phase(received: pb.Received) -> pb.Array:
    """Return the equalised sub-carriers, turned back by each symbol's CPE."""
    estimates = received.equalise(received.subcarriers)
    estimates *= pb.phasor(-np.angle(pilot_correlation(received)))[..., None]
    return estimates


def require_pilots(layout: pb.Layout, count: int = 1) -> None:
    """Decline a frame with fewer pilots than `count` in any symbol."""
    if (least := layout.is_pilot.sum(axis=-1).min()) < count:
        raise pb.Declined(f"the compensator needs {count} or more pilots in every symbol, and the frame has {least}")


@attrs.frozen
class CommonPhase(pb.Compensator):
    """Turns each symbol back by the angle of its pilots."""

    kind = "common-phase"
    needs = ("channel",)

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        require_pilots(layout)

    def compensate(self, received: pb.Received) -> pb.Array:
        return without_common_phase(received)


@attrs.frozen
class CombScheme(pb.Scheme):
    """A scheme on evenly spaced pilots."""

    pilots: int = pb.param(30, "Pilots in a symbol", minimum=1, maximum=2**18)
    pilot_energy: float = pb.param(5.0, "Energy of a pilot in Es/K, capped by the mask", minimum=1e-6)

    @property
    def frame(self) -> pb.Transmitter:
        return pb.CombPilots(pilots=self.pilots, pilot_energy=self.pilot_energy)


@attrs.frozen
class CpeOnly(CombScheme):
    """Comb pilots, and one rotation for each symbol. The ICI stays."""

    kind = "cpe-only"
    citation = f"Scheme (iii) in {pb.theory.PAPER}"

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.frame, CommonPhase())
