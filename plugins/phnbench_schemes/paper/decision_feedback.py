"""Decisions on the data serve as pilots for the phase noise's components."""

from typing import Literal

import attrs
import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.paper.cpe_only import CommonPhase
from phnbench_schemes.paper.rs_ls import RsLs
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import (
    COMPONENTS,
    MAX_COMPONENTS,
    MOST_STARTING_PILOTS,
    Candidates,
    CombScheme,
    component_candidates,
)
from phnbench_schemes.shared.fitting import MOST_SHARE
from phnbench_schemes.shared.pilots import require_pilots

_ROUNDS = "Rounds of deciding and fitting"
_DECISIONS = "`soft` feeds back each symbol's posterior mean, less the share that only follows its input"
_FIT = "`lmmse` adds the phase noise's statistics to the fit"
_STRONG = {"decisions": "soft", "fit": "lmmse", "rounds": 4, "max_components": 40}


@attrs.frozen
class FeedbackFit(pb.Compensator):
    """From the CPE on, repeats: decide; fit 2U+1 components over all sub-carriers; convolve and divide by Σ|Ω̂|²."""

    kind = "feedback-fit"
    family = "decision-feedback"

    components: int = pb.param(6, "Fit components −U … U", minimum=0, maximum=256, symbol="U")
    rounds: int = pb.param(2, _ROUNDS, minimum=0, maximum=100)
    decisions: Literal["hard", "soft"] = pb.param("hard", _DECISIONS)
    fit: Literal["ls", "lmmse"] = pb.param("ls", _FIT)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        plain = (self.decisions, self.fit) == ("hard", "ls")
        return ("channel",) if plain else ("channel", "noise_power", "phase_statistics")

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        require_pilots(layout)
        if 2 * self.components + 1 > (layout.is_data | layout.is_pilot).sum(axis=-1).min():
            raise pb.Declined(f"{2 * self.components + 1} components are more than the band can show", "components")

    def compensate(self, received: pb.Received) -> pb.Array:
        layout = received.layout
        estimates = CommonPhase().compensate(received)
        for _ in range(self.rounds):
            if self.decisions == "soft":
                symbols = self._soft_symbols(received, estimates)
            else:
                symbols = received.link.qam.decide(estimates * layout.data_scale)
            components = self._fit(received, layout.fill(symbols) * received.channel)
            energy = np.maximum(pb.power(components).sum(axis=-1, keepdims=True), 1e-20)
            # Soft symbols have no true scale, so their fit gets that of a rotation.
            components /= np.sqrt(energy) if self.decisions == "soft" else energy
            estimates = received.equalise(received.deconvolve(components))
        return estimates

    def _soft_symbols(self, received: pb.Received, estimates: pb.Array) -> pb.Array:
        layout = received.layout
        places = received.layout.pilot_places
        strength = pb.power(received.channel)
        misfit = pb.power(estimates[..., places] - layout.pilots[:, places]) * strength[..., places]
        noise = np.average(
            misfit, axis=-1, weights=np.broadcast_to(layout.is_pilot[:, places], misfit.shape), keepdims=True
        )
        noise = np.maximum(noise, self._disturbance(received, self.components)).astype(np.float32)
        gain, scaled = strength * layout.data_energy, estimates * layout.data_scale
        symbols, variance = received.link.qam.soft_decide(scaled, noise / np.maximum(gain, 1e-12))
        # A posterior mean follows its own ICI by this share, which would hide that much from the fit.
        share = np.minimum(np.mean(variance * gain, axis=-1, keepdims=True) / noise, MOST_SHARE)
        return np.asarray((symbols - share * scaled) / (1 - share))

    def _disturbance(self, received: pb.Received, components: int) -> pb.Array:
        """Return the power of the noise and of the ICI that lies beyond some components."""
        return np.asarray(
            received.noise_power + max(1 - float(received.phase_statistics.mu(0, components)), 0), np.float32
        )

    def _prior(self, received: pb.Received) -> pb.Array:
        inner = np.arange(-self.components, self.components + 1)
        return received.phase_statistics.delta(inner[:, None], inner)

    def _fit(self, received: pb.Received, expected: pb.Array) -> pb.Array:
        """Solve Y_k = Σ Ω_u·expected_(k−u). Both sides of the normal equations are spectra of products in time."""
        inner = np.arange(-self.components, self.components + 1)
        size = received.link.fft_bins
        samples = pb.to_time(expected, size)
        lags = (inner[:, None] - inner + size // 2) % size - size // 2
        correlation = scipy.fft.rfft(pb.power(samples))[..., : np.abs(lags).max() + 1]
        normal = np.concatenate([correlation, correlation[..., :0:-1].conj()], axis=-1).take(lags, axis=-1)
        np.conjugate(samples, out=samples)
        samples *= received.samples
        matched = scipy.fft.fft(samples, overwrite_x=True)[..., inner, None]
        identity = np.eye(len(inner), dtype=np.float32)
        if self.fit == "lmmse":
            prior = received.once(self._prior)
            noise = self._disturbance(received, self.components)
            return np.linalg.solve(prior @ normal + noise * identity, prior @ matched)[..., 0]
        return np.linalg.solve(normal + 1e-6 * identity, matched)[..., 0]

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        size = link.fft_bins
        unknowns = 2 * self.components + 1
        deciding = cost.soft_decisions(link) if self.decisions == "soft" else 2 * link.subcarriers
        fitting = 4 * link.subcarriers + 2.5 * cost.fft(size) + 6 * size + cost.solve(unknowns)
        one = deciding + fitting + cost.filtering(link, self.components) + cost.equalising(link)
        return CommonPhase().multiplications(link, layout, 0) + cost.samples(link) + self.rounds * one


@attrs.frozen
class DecisionFeedback(CombScheme):
    """The frame of `cpe-only`, and rounds of decisions and fits.

    With decisions d_k, a round fits Y_k = Σ Ω_u·β_(k−u)·d_(k−u) over all sub-carriers. Then

        x̂_k = Σ Ω̂_u*·Y_(k+u) / (β_k·Σ|Ω̂_u|²)

    Scheme (iv) in V. V. Ratnam, arXiv:1909.04259.
    """

    kind = "decision-feedback"
    variants = {"strong": _STRONG}
    citation = f"Scheme (iv) in {pb.theory.PAPER}"

    most_pilots = MOST_STARTING_PILOTS

    components: int | Literal["auto", "rs-ls"] | None = pb.param(
        "auto", f"{COMPONENTS}, and `rs-ls` takes that scheme's, as the paper does", minimum=0, maximum=256, symbol="U"
    )
    max_components: int = pb.param(20, MAX_COMPONENTS, minimum=0, maximum=256)
    rounds: int = pb.param(2, _ROUNDS, minimum=0, maximum=100)
    decisions: Literal["hard", "soft"] = pb.param("hard", _DECISIONS)
    fit: Literal["ls", "lmmse"] = pb.param("ls", _FIT)

    def candidates(self, link: pb.Link) -> Candidates:
        return {**super().candidates(link), "components": component_candidates(self.max_components)}

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        components = point.chosen(self)["components"]
        if components == "rs-ls":
            try:
                components = RsLs(max_components=self.max_components).design(point).components
            except pb.Declined as declined:
                raise pb.Declined(f"U is taken from rs-ls, which declines ({declined})", "components") from None
        receiver = FeedbackFit(components=components, rounds=self.rounds, decisions=self.decisions, fit=self.fit)
        return pb.Setup(self.comb(point), receiver, {"U": components})
