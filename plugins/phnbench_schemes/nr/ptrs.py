"""What NR does: the CPE from PT-RS, interpolated over the symbols; and the same within each symbol."""

import itertools
from typing import Any, Literal, Self, cast

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.nr.frames import BOOST, TS_38_211, PtrsFrame, ptrs_boost
from phnbench_schemes.nr.ports import Port, PortReceiver, for_link
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.design import (
    OR_AUTO,
    angle_variance,
    best_frame,
    ici_power,
    interpolation_error,
    working_noise,
)
from phnbench_schemes.shared.interpolation import Lines
from phnbench_schemes.shared.pilots import common_phases, interpolated_phases, measured_phases
from phnbench_schemes.shared.view import samples_of, subcarriers_of

_KEEP_MEAN = "Shift each symbol's line so that its mean is the measured CPE"
AUTO = {"frequency_density": "auto", "time_density": "auto"}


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
        return cost.common_phase(layout) + 4 * link.subcarriers + cost.equalising(link)


@attrs.frozen
class CpeInterpolation(PortReceiver):
    """Takes each CPE as the phase in the middle of its symbol, and turns the samples back by the lines between."""

    kind = "cpe-interpolation"
    family = "common-phase"

    keep_mean: bool = pb.param(False, _KEEP_MEAN)

    def _phase(self, port: Port, lines: Lines) -> pb.Array:
        link, correlation = port.link, port.correlations.sum(axis=1)
        phase = lines(measured_phases(link, port.layout, correlation)[0]).reshape(len(correlation), -1, link.fft_bins)
        if self.keep_mean:
            phase += interpolated_phases(link, port.layout, correlation) - phase.mean(axis=-1, keepdims=True)
        return phase

    def compensate(self, received: pb.Received) -> pb.Array:
        link, lines = received.link, received.once(lambda first: _lines(first.link, first.layout))
        phase = self._phase(Port.of(received), lines)
        return received.equalise(subcarriers_of(link, pb.rotated(samples_of(link, received.spectrum), -phase)))

    def correction(self, port: Port) -> pb.Array:
        return pb.phasor(-self._phase(port, _lines(port.link, port.layout)))

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        return cost.common_phase(layout) + 2 * cost.fft(link.fft_bins) + 5 * link.fft_bins + cost.equalising(link)


def _lines(link: pb.Link, layout: pb.Layout) -> Lines:
    """Return the lines from the symbols that show their CPE to all samples."""
    within = (np.arange(link.fft_bins) - (link.fft_bins - 1) / 2) / link.symbol_samples
    places = np.union1d(link.symbol_indices[layout.is_pilot.any(axis=-1)], link.reference_indices)
    return Lines(places, (link.symbol_indices[:, None] + within).ravel())


def _cpe_increments(point: pb.OperatingPoint) -> pb.Array:
    """Return var(CPE[n] − CPE[0]) over the symbols of a frame."""
    link, increments = point.link, point.phase_statistics.increment_variance
    lags = np.arange(1 - link.fft_bins, link.fft_bins)
    weights = (link.fft_bins - np.abs(lags)) / link.fft_bins**2
    means = np.array(
        [increments[np.abs(n * link.symbol_samples + lags)] @ weights for n in range(link.symbols_per_frame)]
    )
    return np.asarray(means - means[0])


@attrs.frozen
class PtrsScheme(pb.Scheme):
    """A scheme on Rel-15 PT-RS. The transmitter `ptrs` has the standard's other settings."""

    citation = TS_38_211

    frequency_density: Literal[2, 4, "auto"] = pb.param(2, "PT-RS in every K-th resource block" + OR_AUTO, symbol="K")
    time_density: Literal[1, 2, 4, "auto"] = pb.param(1, "PT-RS on every L-th symbol" + OR_AUTO, symbol="L")
    boost_db: float | None = pb.param(None, BOOST, minimum=-20, maximum=20, plausible=(-6, 12))

    @property
    def frame(self) -> pb.Transmitter:
        return PtrsFrame(
            frequency_density=cast(Any, self.frequency_density),
            time_density=cast(Any, self.time_density),
            boost_db=self.boost_db,
        )

    def caveats(self, link: pb.Link) -> list[str]:
        if link.tx_oscillators <= 2:
            return []
        return [f"NR has two PT-RS ports at most, which follow two of the {link.layers} transmit oscillators."]

    def _error_with(self, point: pb.OperatingPoint, pilots: int) -> float:
        """Return the power of the error that the receiver leaves in a symbol with so many pilots."""
        return ici_power(point) + angle_variance(
            working_noise(point) + ici_power(point), pilots, ptrs_boost(self.boost_db, point.link)
        )

    def _error(self, point: pb.OperatingPoint, layout: pb.Layout) -> float:
        link, ici = point.link, ici_power(point)
        counts = np.broadcast_to(layout.layers[0].is_pilot.sum(axis=-1), link.symbols_per_frame)[link.symbol_indices]
        if not counts.any():
            return np.inf
        errors = np.full(len(counts), self._error_with(point, counts.max()))
        if not counts.all():
            known = np.union1d(link.symbol_indices[counts > 0], link.reference_indices)
            variance, bare = angle_variance(working_noise(point) + ici, counts.max()), link.symbol_indices[counts == 0]
            errors[counts == 0] = ici + interpolation_error(_cpe_increments(point), known, variance, bare)
        return float(errors.mean())

    def _designed(self, point: pb.OperatingPoint) -> tuple[Self, dict[str, float | str]]:
        """Return the scheme with a density in place of each `auto`, and those that it chose."""
        free = {"frequency_density": (2, 4), "time_density": (1, 2, 4)}
        free = {key: values for key, values in free.items() if getattr(self, key) == "auto"}
        if not free:
            return self, {}
        choices: list[dict[str, Any]] = [dict(zip(free, row, strict=True)) for row in itertools.product(*free.values())]
        chosen = best_frame(
            point, choices, lambda keys: attrs.evolve(self, **keys).frame, lambda _, layout: self._error(point, layout)
        )
        return attrs.evolve(self, **chosen), chosen


@attrs.frozen
class NrPtrs(PtrsScheme):
    """Rel-15 PT-RS, with the CPE interpolated over time. The ICI stays."""

    kind = "nr-ptrs"
    family = "common-phase"
    variants = {"auto": AUTO}

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        scheme, chosen = self._designed(point)
        return pb.Setup(scheme.frame, for_link(CpeTracking(), point.link), chosen)


@attrs.frozen
class LiCpe(PtrsScheme):
    """Rel-15 PT-RS, with the phase interpolated linearly between the CPEs of neighbouring symbols."""

    kind = "li-cpe"
    family = "common-phase"
    variants = {"keep-mean": {"keep_mean": True}, "auto": AUTO | {"keep_mean": True}}
    citation = (
        'V. Syrjälä, M. Valkama, N. N. Tchamov and J. Rinne, "Phase noise modelling and mitigation techniques in OFDM '
        'communications systems", Wireless Telecommunications Symposium, 2009'
    )

    keep_mean: bool = pb.param(False, _KEEP_MEAN)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        scheme, chosen = self._designed(point)
        return pb.Setup(scheme.frame, for_link(CpeInterpolation(keep_mean=self.keep_mean), point.link), chosen)
