"""A single carrier with a cyclic prefix, whose pilots sample the phase in time."""

from typing import Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.design import PILOTS_OR_AUTO, best_frame, interpolation_error, pilot_counts, working_noise
from phnbench_schemes.shared.despreading import EQUALISER, despread
from phnbench_schemes.shared.interpolation import linear_interpolation, unwrapped, wiener_weights

_INTERPOLATION = "`wiener` weighs the pilots by the noise and the phase noise's statistics"
_STRONG = {"equaliser": "mmse", "interpolation": "wiener", "pilot_energy": 3}


@attrs.frozen
class PilotInterpolation(pb.Compensator):
    """Equalises in frequency, then unwraps the pilots' phase and interpolates it over the samples."""

    kind = "pilot-interpolation"
    domains = ("time",)

    equaliser: Literal["zf", "mmse"] = pb.param("zf", EQUALISER)
    interpolation: Literal["linear", "wiener"] = pb.param("linear", _INTERPOLATION)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        if self.interpolation == "wiener":
            return ("channel", "noise_power", "phase_statistics")
        return ("channel", "noise_power") if self.equaliser == "mmse" else ("channel",)

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        if not layout.is_pilot.any() or (layout.is_pilot != layout.is_pilot[0]).any():
            raise pb.Declined("the compensator needs pilots at the same places in every symbol")
        if self.interpolation == "wiener" and len(layout.pilot_places) * link.subcarriers > 2**24:
            raise pb.Declined("the pilots' interpolation takes at most 2^24 pilots times samples", "pilots")

    def compensate(self, received: pb.Received) -> pb.Array:
        places = received.layout.pilot_places
        pilots = received.layout.pilots[:, places]
        samples, variance = despread(received, self.equaliser)
        products = samples[..., places] * pilots.conj()
        if self.interpolation == "linear":
            phase = linear_interpolation(np.unwrap(np.angle(products)), places, np.arange(samples.shape[-1]))
        else:
            if self.equaliser == "zf":
                variance = received.noise_power * np.mean(
                    1 / np.maximum(pb.power(received.channel), 1e-12), axis=-1, keepdims=True
                )
            between, towards = received.once(self._variances)
            # A pilot's angle carries the half of the noise that is across it.
            weights, mean = wiener_weights(unwrapped(products), between, variance / (2 * pb.power(pilots)))
            phase = (mean + weights @ towards).astype(np.float32)
        samples *= pb.phasor(-phase)
        return samples

    def _variances(self, received: pb.Received) -> tuple[pb.Array, pb.Array]:
        """Return var(θ_a − θ_b) between the pilots, and from them to every sample."""
        link, places = received.link, received.layout.pilot_places
        variance = received.phase_statistics.increment_variance
        lags = np.abs(places[:, None] - np.arange(link.subcarriers)) * link.fft_bins / link.subcarriers
        towards = np.interp(lags, np.arange(len(variance)), variance)
        return towards[:, places], towards

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        count, size = cost.pilots(layout), link.subcarriers
        between = size if self.interpolation == "linear" else cost.solve(count, real=True) + count * size
        return cost.despreading(link, self.equaliser) + 4 * count + between + 4 * size


@attrs.frozen
class SingleCarrier(pb.Scheme):
    """K samples in time, with pilots evenly spaced from the first to the last."""

    kind = "single-carrier"
    family = "pilot-interpolation"
    variants = {"strong": _STRONG, "auto": _STRONG | {"pilots": "auto"}}
    citation = f"Scheme (vi) in {pb.theory.PAPER}"

    pilots: int | Literal["auto"] = pb.param(30, PILOTS_OR_AUTO, minimum=2, maximum=2**18)
    pilot_energy: float = pb.param(1.0, "Energy of a pilot in Es/K", minimum=1e-6)
    equaliser: Literal["zf", "mmse"] = pb.param("zf", EQUALISER)
    interpolation: Literal["linear", "wiener"] = pb.param("linear", _INTERPOLATION)

    def _frame(self, pilots: int) -> pb.Transmitter:
        return pb.TimePilots(pilots=pilots, pilot_energy=self.pilot_energy)

    def _phase_error(self, point: pb.OperatingPoint, pilots: int) -> float:
        size, statistics = point.link.fft_bins, point.phase_statistics
        variance = working_noise(point) / (2 * self.pilot_energy)
        if self.interpolation == "linear":
            known = np.linspace(0, size - 1, pilots)
            return interpolation_error(statistics.increment_variance, known, variance, np.arange(size))
        modes = statistics.mode_variances / size
        beyond = modes[pilots:].sum()
        return float(beyond + np.sum(1 / (1 / modes[:pilots] + pilots / (variance + beyond))))

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        receiver = PilotInterpolation(equaliser=self.equaliser, interpolation=self.interpolation)
        if self.pilots != "auto":
            return pb.Setup(self._frame(self.pilots), receiver)
        counts = pilot_counts(point, min(256, 2**24 // point.link.subcarriers))
        pilots = best_frame(point, counts, self._frame, lambda count, _: self._phase_error(point, count))
        return pb.Setup(self._frame(pilots), receiver, {"pilots": pilots})
