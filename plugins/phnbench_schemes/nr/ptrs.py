"""What NR does: the CPE from PT-RS, interpolated over the symbols; and the same within each symbol."""

from typing import Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.nr.frames import BOOST, FREQUENCY_DENSITY, TIME_DENSITY, TS_38_211, PtrsFrame, ptrs_candidates
from phnbench_schemes.nr.ports import Port, PortReceiver, for_link
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import Candidates
from phnbench_schemes.shared.interpolation import Lines
from phnbench_schemes.shared.pilots import common_phases, interpolated_phases, measured_phases
from phnbench_schemes.shared.view import samples_of, subcarriers_of

_KEEP_MEAN = "Shift each symbol's line so that its mean is the measured CPE"


@attrs.frozen
class CpeTracking(PortReceiver):
    """Turns each symbol back by its CPE, interpolated linearly over the symbols without pilots."""

    kind = "cpe-tracking"
    family = "common-phase"

    def compensate(self, received: pb.Received) -> pb.Array:
        return received.equalised(-common_phases(received))

    def correction(self, port: Port) -> pb.Array:
        return pb.phasor(-interpolated_phases(port.link, port.layout, port.correlations.sum(axis=1)))

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        return cost.common_phase(layout) + cost.turning(link.subcarriers) + cost.equalising(link)


@attrs.frozen
class CpeInterpolation(PortReceiver):
    """Takes each CPE as the phase in the middle of its symbol, and turns the samples back by the lines between."""

    kind = "cpe-interpolation"
    family = "common-phase"

    keep_mean: bool = pb.param(False, _KEEP_MEAN)

    def _phase(self, port: Port, lines: Lines) -> pb.Array:
        link = port.link
        correlation = port.correlations.sum(axis=1)
        phase = lines(measured_phases(link, port.layout, correlation)[0]).reshape(len(correlation), -1, link.fft_bins)
        if self.keep_mean:
            phase += interpolated_phases(link, port.layout, correlation) - phase.mean(axis=-1, keepdims=True)
        return phase

    def compensate(self, received: pb.Received) -> pb.Array:
        link = received.link
        lines = received.once(lambda first: _lines(first.link, first.layout))
        phase = self._phase(Port.of(received), lines)
        return received.equalise(subcarriers_of(link, pb.rotated(samples_of(link, received.spectrum), -phase)))

    def correction(self, port: Port) -> pb.Array:
        return pb.phasor(-self._phase(port, _lines(port.link, port.layout)))

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        size = link.fft_bins
        turning = cost.samples(link) + size + cost.turning(size) + cost.fft(size)
        return cost.common_phase(layout) + turning + cost.equalising(link)


def _lines(link: pb.Link, layout: pb.Layout) -> Lines:
    """Return the lines from the symbols that show their CPE to all samples."""
    within = (np.arange(link.fft_bins) - (link.fft_bins - 1) / 2) / link.symbol_samples
    places = np.union1d(link.symbol_indices[layout.is_pilot.any(axis=-1)], link.reference_indices)
    return Lines(places, (link.symbol_indices[:, None] + within).ravel())


@attrs.frozen
class PtrsScheme(pb.Scheme):
    """A scheme on Rel-15 PT-RS. The transmitter `ptrs` has the standard's other settings."""

    citation = TS_38_211

    frequency_density: Literal[2, 4, "auto"] = pb.param("auto", FREQUENCY_DENSITY, symbol="K")
    time_density: Literal[1, 2, 4, "auto"] = pb.param("auto", TIME_DENSITY, symbol="L")
    boost_db: float | None = pb.param(None, BOOST, minimum=-20, maximum=20, plausible=(-6, 12))

    def candidates(self, link: pb.Link) -> Candidates:
        return ptrs_candidates(link)

    def frame(self, point: pb.OperatingPoint) -> PtrsFrame:
        chosen = point.chosen(self)
        return PtrsFrame(
            frequency_density=chosen["frequency_density"], time_density=chosen["time_density"], boost_db=self.boost_db
        )

    def caveats(self, link: pb.Link) -> list[str]:
        if link.tx_oscillators <= 2:
            return []
        return [f"NR has two PT-RS ports at most, which follow two of the {link.layers} transmit oscillators."]


@attrs.frozen
class NrPtrs(PtrsScheme):
    """Rel-15 PT-RS, with the CPE interpolated over time. The ICI stays.

    x̂_k = Y_k·exp(−jφ)/β_k, with φ = arg Σ Y_k·(β_k·p_k)* in the symbols with PT-RS, and straight lines between them.
    The frame is that of 3GPP TS 38.211, 7.4.1.2.
    """

    kind = "nr-ptrs"
    family = "common-phase"

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.frame(point), for_link(CpeTracking(), point.link))


@attrs.frozen
class LiCpe(PtrsScheme):
    """Rel-15 PT-RS, with the phase interpolated linearly between the CPEs of neighbouring symbols.

    x̂ = DFT(r_n·exp(−jθ̂_n))/β, where θ̂ passes through each symbol's CPE at that symbol's middle. After Syrjälä,
    Valkama, Tchamov and Rinne, 2009.
    """

    kind = "li-cpe"
    family = "common-phase"
    variants = {"keep-mean": {"keep_mean": True}}
    citation = (
        'V. Syrjälä, M. Valkama, N. N. Tchamov and J. Rinne, "Phase noise modelling and mitigation techniques in OFDM '
        'communications systems", Wireless Telecommunications Symposium, 2009'
    )

    keep_mean: bool = pb.param(False, _KEEP_MEAN)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.frame(point), for_link(CpeInterpolation(keep_mean=self.keep_mean), point.link))
