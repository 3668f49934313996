"""NR's uplink waveform, whose groups of PT-RS sample the phase within each symbol."""

from typing import Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.nr.frames import TS_38_211, GroupFrame
from phnbench_schemes.shared.despreading import EQUALISER, despread
from phnbench_schemes.shared.interpolation import Lines
from phnbench_schemes.shared.pilots import TrackingReceiver


@attrs.frozen
class GroupInterpolation(TrackingReceiver):
    """Equalises, takes one phase from each run of adjacent pilots, and interpolates linearly through the frame."""

    kind = "group-interpolation"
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


def _groups(received: pb.Received) -> tuple[pb.Array, pb.Array, pb.Array, Lines]:
    """Return the pilots' indices, each group's start among them, and the lines from the groups to all samples."""
    link = received.link
    instants = (
        link.symbol_samples * link.symbol_indices[:, None]
        + np.arange(link.subcarriers) * link.fft_bins / link.subcarriers
    )
    symbol, place = np.nonzero(received.layout.is_pilot)
    starts = np.flatnonzero((np.diff(place, prepend=-2) != 1) | (np.diff(symbol, prepend=0) != 0))
    centres = np.add.reduceat(instants[symbol, place], starts) / np.diff(starts, append=len(place))
    return symbol, place, starts, Lines(centres, instants.ravel())


@attrs.frozen
class NrDftS(pb.Scheme):
    """DFT-s-OFDM with the PT-RS groups of Rel-15. Its DFT's first bin lies in the centre, where NR has it lowest."""

    kind, citation = "nr-dft-s", TS_38_211

    groups: Literal[2, 4, 8] = pb.param(8, "Groups in a symbol")
    group_size: Literal[2, 4] = pb.param(4, "Samples in a group")
    time_density: Literal[1, 2] = pb.param(1, "PT-RS on every L-th symbol", symbol="L")
    equaliser: Literal["zf", "mmse"] = pb.param("mmse", EQUALISER)

    def __attrs_post_init__(self) -> None:
        self._frame()

    def _frame(self) -> GroupFrame:
        return GroupFrame(groups=self.groups, group_size=self.group_size, time_density=self.time_density)

    def caveats(self, link: pb.Link) -> list[str]:
        # A divisor of a high power of 30 has no other factors than 2, 3 and 5.
        if link.resource_blocks and 30**14 % link.resource_blocks:
            return [
                f"NR spreads over 2^a·3^b·5^c resource blocks only, so it would not schedule {link.resource_blocks}."
            ]
        return []

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self._frame(), GroupInterpolation(equaliser=self.equaliser))
