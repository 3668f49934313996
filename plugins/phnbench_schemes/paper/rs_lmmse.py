"""The paper's frame with an LMMSE estimate."""

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.paper.reference_frame import CHANNEL_AWARE, ReferenceReceiver, centre, half_width, sent_sequence
from phnbench_schemes.shared import cost

# Rounding is a noise of its own, which the inverse must not amplify.
_LEAST_NOISE = 1e-8
_CROSS_TERMS = "Use all of Δ; false keeps only its diagonal"


@attrs.frozen
class ReferenceLmmse(ReferenceReceiver):
    """Estimates Ω_u from β0, N0 and Δ, outer components included; convolves; divides by the mean gain and β_k."""

    kind = "reference-lmmse"
    family = "reference-signal"
    needs = ("channel", "noise_power", "phase_statistics")

    cross_terms: bool = pb.param(True, _CROSS_TERMS)

    def compensate(self, received: pb.Received) -> pb.Array:
        components, gain = self._aware(received) if self.channel_aware else self._flat(received)
        return received.equalise(received.deconvolve(components / np.maximum(gain, 1e-20)))

    def _prior(self, received: pb.Received) -> tuple[pb.Array, pb.Array]:
        """Return the indices of all components that reach the observed sub-carriers, and their covariance."""
        reach = 2 * half_width(received.layout) + self.components
        indices = np.arange(-reach, reach + 1)
        covariance = received.phase_statistics.delta(indices[:, None], indices)
        return indices, covariance if self.cross_terms else np.diag(np.diag(covariance))

    def _covariances(self, received: pb.Received, sequence: pb.Array) -> tuple[pb.Array, pb.Array]:
        """Return E[Y Y†] and E[Y Ω†] without noise, for one sequence or a batch."""
        indices, prior = received.once(self._prior)
        model = pb.theory.convolution_matrix(sequence, self.components, indices)
        cross = model @ prior
        return cross @ model.conj().mT, cross[..., np.abs(indices) <= self.components]

    def _modes(self, received: pb.Received) -> tuple[pb.Array, pb.Array, pb.Array]:
        observed, cross = self._covariances(received, sent_sequence(received.layout))
        strengths, modes = np.linalg.eigh(observed)
        return np.maximum(strengths, 0), modes.conj(), modes.T @ cross.conj()

    def _flat(self, received: pb.Received) -> tuple[pb.Array, pb.Array]:
        # Only β0 changes from drop to drop, so one eigendecomposition inverts every drop's covariance.
        strengths, analysis, synthesis = received.once(self._modes)
        at_centre = centre(received.channel, 0)
        weights = 1 / (pb.power(at_centre) * strengths + max(received.noise_power, _LEAST_NOISE))
        components = (self.observed(received) @ analysis * weights) @ synthesis * at_centre.conj()
        return components, pb.power(at_centre) * (weights @ pb.power(synthesis).sum(axis=1))[..., None]

    def _aware(self, received: pb.Received) -> tuple[pb.Array, pb.Array]:
        observed, cross = self._covariances(received, self.faded_sequence(received))
        weights = np.linalg.solve(
            observed + max(received.noise_power, _LEAST_NOISE) * np.eye(observed.shape[-1]), cross
        ).conj()
        components = (self.observed(received)[..., None, :] @ weights)[..., 0, :]
        return components, np.sum(weights * cross, axis=(2, 3)).real[..., None]

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        unknowns = 2 * self.components + 1
        outer = 2 * half_width(layout)
        observed = unknowns + outer
        fitting = 4.0 * observed * (observed + unknowns + 1)
        if self.channel_aware:
            covariances = 4 * observed * (outer + 1) * (2 * observed + outer)
            fitting = covariances + cost.solve(observed) + 4 * unknowns * observed * (observed + 2)
        return fitting + cost.filtering(link, self.components) + cost.equalising(link)


@attrs.frozen
class RsLmmse(pb.theory.ReferenceScheme):
    """The frame of `rs-ls`, with an LMMSE estimate that knows the phase noise's statistics.

    With y = β0·R·Ω + noise around the reference signal, Ω̂ = β0*·Δ·Rᴴ·(|β0|²·R·Δ·Rᴴ + N0·I)⁻¹·y. Then x̂_k is Σ
    Ω̂_u*·Y_(k+u), over β_k and the mean gain. V. V. Ratnam, arXiv:1909.04259.
    """

    kind = "rs-lmmse"
    family = "reference-signal"
    variants = {"channel-aware": {"channel_aware": True}}

    cross_terms: bool = pb.param(True, _CROSS_TERMS)
    channel_aware: bool = pb.param(False, CHANNEL_AWARE)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        design = self.design(point)
        receiver = ReferenceLmmse(
            components=design.components, cross_terms=self.cross_terms, channel_aware=self.channel_aware
        )
        return pb.Setup(design.transmitter, receiver, design.parameters)
