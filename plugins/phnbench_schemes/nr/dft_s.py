"""NR's uplink waveform, whose groups of PT-RS sample the phase within each symbol."""

from typing import Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.nr.frames import (
    GROUP_BOOST,
    GROUP_SIZE,
    GROUPS,
    TIME_DENSITY,
    TS_38_211,
    GroupFrame,
    group_candidates,
)
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import Candidates
from phnbench_schemes.shared.despreading import EQUALISER, despread
from phnbench_schemes.shared.interpolation import Lines
from phnbench_schemes.shared.pilots import TrackingReceiver


@attrs.frozen
class GroupInterpolation(TrackingReceiver):
    """Equalises, takes one phase from each run of adjacent pilots, and interpolates linearly through the frame."""

    kind = "group-interpolation"
    family = "pilot-interpolation"
    domains = ("time",)

    equaliser: Literal["zf", "mmse"] = pb.param("mmse", EQUALISER)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("channel", "noise_power") if self.equaliser == "mmse" else ("channel",)

    def compensate(self, received: pb.Received) -> pb.Array:
        samples, _ = despread(received, self.equaliser)
        symbol, place, starts, lines = received.once(_groups)
        products = samples[:, symbol, place] * received.layout.pilots[symbol, place].conj()
        angles = np.unwrap(np.angle(np.add.reduceat(products, starts, axis=1))).astype(np.float32)
        return pb.rotated(samples, lines(-angles).reshape(samples.shape))

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        return cost.despreading(link, self.equaliser) + 4 * cost.pilots(layout) + 5 * link.subcarriers


def _instants(link: pb.Link) -> pb.Array:
    """Return the time of each place of the frame, in samples of the FFT."""
    within = np.arange(link.subcarriers) * link.fft_bins / link.subcarriers
    return np.asarray(link.symbol_samples * link.symbol_indices[:, None] + within)


def _runs(is_pilot: pb.Array, link: pb.Link) -> tuple[pb.Array, pb.Array, pb.Array, pb.Array]:
    """Return the pilots' symbols and places, each group's start among them, and the instant of its middle."""
    symbol, place = np.nonzero(is_pilot)
    starts = np.flatnonzero((np.diff(place, prepend=-2) != 1) | (np.diff(symbol, prepend=0) != 0))
    centres = np.add.reduceat(_instants(link)[symbol, place], starts) / np.diff(starts, append=len(place))
    return symbol, place, starts, centres


def _groups(received: pb.Received) -> tuple[pb.Array, pb.Array, pb.Array, Lines]:
    symbol, place, starts, centres = _runs(received.layout.is_pilot, received.link)
    return symbol, place, starts, Lines(centres, _instants(received.link).ravel())


@attrs.frozen
class NrDftS(pb.Scheme):
    """DFT-s-OFDM with the PT-RS groups of Rel-15. Its DFT's first bin lies in the centre, where NR has it lowest.

    With z the samples after an MMSE equaliser, x̂_n = z_n·exp(−jθ̂_n), where θ̂ interpolates each group's arg Σ
    z_n·p_n*. The frame is that of 3GPP TS 38.211, 6.4.1.2.
    """

    kind = "nr-dft-s"
    citation = TS_38_211
    family = "pilot-interpolation"

    groups: Literal[2, 4, 8, "auto"] = pb.param("auto", GROUPS)
    group_size: Literal[2, 4, "auto"] = pb.param("auto", GROUP_SIZE)
    time_density: Literal[1, 2, "auto"] = pb.param("auto", TIME_DENSITY, symbol="L")
    equaliser: Literal["zf", "mmse"] = pb.param("mmse", EQUALISER)
    boost_db: float | None = pb.param(None, GROUP_BOOST, minimum=-20, maximum=20, plausible=(-6, 12))

    def __attrs_post_init__(self) -> None:
        if self.groups != "auto" and self.group_size != "auto":
            GroupFrame(groups=self.groups, group_size=self.group_size)

    def candidates(self, link: pb.Link) -> Candidates:
        return group_candidates(link)

    def caveats(self, link: pb.Link) -> list[str]:
        # A divisor of a high power of 30 has no other factors than 2, 3 and 5.
        if link.resource_blocks and 30**14 % link.resource_blocks:
            return [
                f"NR spreads over 2^a·3^b·5^c resource blocks only, so it would not schedule {link.resource_blocks}."
            ]
        return []

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        frame = GroupFrame(**point.chosen(self), boost_db=self.boost_db)
        return pb.Setup(frame, GroupInterpolation(equaliser=self.equaliser))
