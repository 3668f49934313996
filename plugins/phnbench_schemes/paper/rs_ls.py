"""The paper's scheme: least squares on a reference signal in the centre of the band."""

from typing import Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.paper.reference_frame import CHANNEL_AWARE, ReferenceReceiver, centre, half_width, sent_sequence
from phnbench_schemes.shared import cost


@attrs.frozen
class ReferenceLs(ReferenceReceiver):
    """Estimates β0·Ω_u by least squares, convolves with its conjugate and divides by β0*·β_k·(1+χ*)·μ(0,U)."""

    kind = "reference-ls"
    family = "reference-signal"
    needs = ("channel", "phase_statistics")

    def compensate(self, received: pb.Received) -> pb.Array:
        solver, gain = received.once(self._prepare)
        if self.channel_aware:
            inner = np.arange(-self.components, self.components + 1)
            model = pb.theory.convolution_matrix(self.faded_sequence(received), self.components, inner)
            normal = model.conj().mT @ model + 1e-12 * np.eye(len(inner))
            components = np.linalg.solve(normal, model.conj().mT @ self.observed(received)[..., None])[..., 0]
        else:
            at_centre = centre(received.channel, 0)
            components = self.observed(received) @ solver * (at_centre.conj() / np.maximum(pb.power(at_centre), 1e-20))
        return received.equalise(received.deconvolve(components / gain))

    def _prepare(self, received: pb.Received) -> tuple[pb.Array, complex]:
        sequence = sent_sequence(received.layout)
        statistics = received.phase_statistics
        estimator = pb.theory.least_squares(sequence, self.components)
        gain = (1 + estimator.chi(statistics)) * float(statistics.mu(0, self.components))
        return (estimator.solver.T / np.linalg.norm(sequence)).astype(np.complex64), gain

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        unknowns = 2 * self.components + 1
        observed = unknowns + 2 * half_width(layout)
        fitting = cost.fit(observed, unknowns) if self.channel_aware else 4 * (observed + 1) * unknowns
        return fitting + cost.filtering(link, self.components) + cost.equalising(link)


@attrs.frozen
class RsLs(pb.theory.ReferenceScheme):
    """The paper's reference signal, with a least-squares estimate of the phase noise's strongest components.

    Least squares on the reference signal gives β0·Ω̂_u for |u| ≤ U. Then

        x̂_k = Σ (β0·Ω̂_u)*·Y_(k+u) / (β0*·β_k·(1 + χ*)·μ(0,U))

    V. V. Ratnam, arXiv:1909.04259.
    """

    kind = "rs-ls"
    family = "reference-signal"
    variants = {"channel-aware": {"channel_aware": True}}

    channel_aware: bool = pb.param(False, CHANNEL_AWARE)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        design = self.design(point)
        receiver = ReferenceLs(components=design.components, channel_aware=self.channel_aware)
        return pb.Setup(design.transmitter, receiver, design.parameters)


@attrs.frozen
class SinusoidalRs(RsLs):
    """One reference tone that the mask caps, with the receiver of `rs-ls`.

    The tone p_0 gives β0·Ω̂_u = Y_u/p_0. Scheme (ii) in V. V. Ratnam, arXiv:1909.04259.
    """

    kind = "sinusoidal-rs"
    variants = {}
    citation = f"Scheme (ii) in {pb.theory.PAPER}"

    length: int | Literal["optimal"] = pb.param(1, "One tone", minimum=1, maximum=1)
