"""What NR does: the CPE from PT-RS, interpolated over the symbols; and the same within each symbol."""

from typing import Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.nr.frames import TS_38_211, PtrsFrame
from phnbench_schemes.shared.interpolation import Lines
from phnbench_schemes.shared.pilots import TrackingReceiver, common_phases, measured_phases
from phnbench_schemes.shared.view import samples_of, subcarriers_of

_KEEP_MEAN = "Shift each symbol's line so that its mean is the measured CPE"


@attrs.frozen
class CpeTracking(TrackingReceiver):
    """Turns each symbol back by its CPE, interpolated linearly over the symbols without pilots."""

    kind = "cpe-tracking"

    def compensate(self, received: pb.Received) -> pb.Array:
        return received.equalised(-common_phases(received))


@attrs.frozen
class CpeInterpolation(TrackingReceiver):
    """Takes each CPE as the phase in the middle of its symbol, and turns the samples back by the lines between."""

    kind = "cpe-interpolation"

    keep_mean: bool = pb.param(False, _KEEP_MEAN)

    def compensate(self, received: pb.Received) -> pb.Array:
        link = received.link
        within = (np.arange(link.fft_bins) - (link.fft_bins - 1) / 2) / link.symbol_samples
        angles, places = measured_phases(received)
        lines = received.once(lambda _: Lines(places, (link.symbol_indices[:, None] + within).ravel()))
        phase = lines(angles).reshape(received.spectrum.shape)
        if self.keep_mean:
            phase += common_phases(received) - phase.mean(axis=-1, keepdims=True)
        return received.equalise(subcarriers_of(link, pb.rotated(samples_of(link, received.spectrum), -phase)))


@attrs.frozen
class PtrsScheme(pb.Scheme):
    """A scheme on Rel-15 PT-RS. The transmitter `ptrs` has the standard's other settings."""

    citation = TS_38_211

    frequency_density: Literal[2, 4] = pb.param(2, "PT-RS in every K-th resource block", symbol="K")
    time_density: Literal[1, 2, 4] = pb.param(1, "PT-RS on every L-th symbol", symbol="L")

    @property
    def frame(self) -> pb.Transmitter:
        return PtrsFrame(frequency_density=self.frequency_density, time_density=self.time_density)


@attrs.frozen
class NrPtrs(PtrsScheme):
    """Rel-15 PT-RS, with the CPE interpolated over time. The ICI stays."""

    kind = "nr-ptrs"

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.frame, CpeTracking())


@attrs.frozen
class LiCpe(PtrsScheme):
    """Rel-15 PT-RS, with the phase interpolated linearly between the CPEs of neighbouring symbols."""

    kind = "li-cpe"
    variants = {"keep-mean": {"keep_mean": True}}
    citation = (
        'V. Syrjälä, M. Valkama, N. N. Tchamov and J. Rinne, "Phase noise modelling and mitigation techniques in OFDM '
        'communications systems", Wireless Telecommunications Symposium, 2009'
    )

    keep_mean: bool = pb.param(False, _KEEP_MEAN)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.frame, CpeInterpolation(keep_mean=self.keep_mean))
