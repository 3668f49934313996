"""A single carrier with a cyclic prefix, whose pilots sample the phase in time."""

from typing import Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import (
    CHOSEN,
    PILOTS,
    Candidates,
    Count,
    Energy,
)
from phnbench_schemes.shared.despreading import EQUALISER, despread
from phnbench_schemes.shared.interpolation import linear_interpolation, unwrapped, wiener_weights

_INTERPOLATION = "`wiener` weighs the pilots by the noise and the phase noise's statistics"
_STRONG = {"equaliser": "mmse", "interpolation": "wiener"}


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
            raise pb.Declined("the compensator needs pilots on the same sub-carriers in every symbol")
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
        link = received.link
        places = received.layout.pilot_places
        variance = received.phase_statistics.increment_variance
        lags = np.abs(places[:, None] - np.arange(link.subcarriers)) * link.fft_bins / link.subcarriers
        towards = np.interp(lags, np.arange(len(variance)), variance)
        return towards[:, places], towards

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        count = cost.pilots(layout)
        size = link.subcarriers
        between = size if self.interpolation == "linear" else cost.solve(count, real=True) + count * size
        return cost.despreading(link, self.equaliser) + 4 * count + between + 4 * size


@attrs.frozen
class SingleCarrier(pb.Scheme):
    """K samples in time, with pilots evenly spaced from the first to the last.

    With z = IDFT(Y/β), x̂_n = z_n·exp(−jθ̂_n), where θ̂ interpolates arg(z_n·p_n*) between the pilots. Scheme (vi) in
    V. V. Ratnam, arXiv:1909.04259.
    """

    kind = "single-carrier"
    family = "pilot-interpolation"
    variants = {"strong": _STRONG}
    citation = f"Scheme (vi) in {pb.theory.PAPER}"

    pilots: Count = pb.param("auto", PILOTS, minimum=2, maximum=2**18)
    pilot_energy: Energy = pb.param("auto", "Energy of a pilot in Es/K" + CHOSEN, minimum=1e-6)
    equaliser: Literal["zf", "mmse"] = pb.param("zf", EQUALISER)
    interpolation: Literal["linear", "wiener"] = pb.param("linear", _INTERPOLATION)

    def candidates(self, link: pb.Link) -> Candidates:
        return pb.comb_candidates(link, least=2)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        receiver = PilotInterpolation(equaliser=self.equaliser, interpolation=self.interpolation)
        return pb.Setup(pb.TimePilots(**point.chosen(self)), receiver)
