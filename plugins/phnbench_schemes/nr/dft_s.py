"""NR's uplink waveform, whose groups of PT-RS sample the phase within each symbol."""

import itertools
from functools import partial
from typing import Any, Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.nr.frames import GROUP_BOOST, TS_38_211, GroupFrame
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.design import OR_AUTO, best_frame, interpolation_error, working_noise
from phnbench_schemes.shared.despreading import EQUALISER, despread
from phnbench_schemes.shared.interpolation import Lines
from phnbench_schemes.shared.pilots import TrackingReceiver

_SETTINGS = {"groups": (2, 4, 8), "group_size": (2, 4), "time_density": (1, 2)}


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


def _phase_error(point: pb.OperatingPoint, frame: GroupFrame, layout: pb.Layout) -> float:
    link = point.link
    centres = _runs(layout.is_pilot[link.symbol_indices], link)[3]
    variance = working_noise(point) / (2 * frame.group_size * float(pb.power(layout.pilots).max()))
    return interpolation_error(point.phase_statistics.increment_variance, centres, variance, _instants(link).ravel())


@attrs.frozen
class NrDftS(pb.Scheme):
    """DFT-s-OFDM with the PT-RS groups of Rel-15. Its DFT's first bin lies in the centre, where NR has it lowest."""

    kind, citation = "nr-dft-s", TS_38_211
    family = "pilot-interpolation"
    variants = {"auto": dict.fromkeys(_SETTINGS, "auto")}

    groups: Literal[2, 4, 8, "auto"] = pb.param(8, "Groups in a symbol" + OR_AUTO)
    group_size: Literal[2, 4, "auto"] = pb.param(4, "Samples in a group" + OR_AUTO)
    time_density: Literal[1, 2, "auto"] = pb.param(1, "PT-RS on every L-th symbol" + OR_AUTO, symbol="L")
    equaliser: Literal["zf", "mmse"] = pb.param("mmse", EQUALISER)
    boost_db: float | None = pb.param(None, GROUP_BOOST, minimum=-20, maximum=20, plausible=(-6, 12))

    def __attrs_post_init__(self) -> None:
        self._frames()

    def _frames(self) -> list[GroupFrame]:
        """Return those of NR's frames that the keys allow."""
        values = [every if (given := getattr(self, key)) == "auto" else [given] for key, every in _SETTINGS.items()]
        choices: list[dict[str, Any]] = [dict(zip(_SETTINGS, row, strict=True)) for row in itertools.product(*values)]
        standard = [keys for keys in choices if (keys["groups"], keys["group_size"]) != (8, 2)]
        return [GroupFrame(**keys, boost_db=self.boost_db) for keys in standard or choices]

    def caveats(self, link: pb.Link) -> list[str]:
        # A divisor of a high power of 30 has no other factors than 2, 3 and 5.
        if link.resource_blocks and 30**14 % link.resource_blocks:
            return [
                f"NR spreads over 2^a·3^b·5^c resource blocks only, so it would not schedule {link.resource_blocks}."
            ]
        return []

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        frames = self._frames()
        frame = (
            frames[0]
            if len(frames) == 1
            else best_frame(point, frames, lambda frame: frame, partial(_phase_error, point))
        )
        chosen = {key: getattr(frame, key) for key in _SETTINGS if getattr(self, key) == "auto"}
        return pb.Setup(frame, GroupInterpolation(equaliser=self.equaliser), chosen)
