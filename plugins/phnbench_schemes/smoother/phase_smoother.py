"""The project's own receiver: soft decisions and a smoother on the phase's cosine modes, in turn."""

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.coarse import cosine_smoother
from phnbench_schemes.shared.feedback import ROUNDS, tracked
from phnbench_schemes.shared.offsets import acquired, usual_misfit, with_small_offset
from phnbench_schemes.shared.pilots import TrackingReceiver
from phnbench_schemes.shared.view import divided, narrowed
from phnbench_schemes.smoother.framed import CombOrPtrsScheme
from phnbench_schemes.smoother.joint.loop import JointLoop


@attrs.frozen
class SmootherReceiver(TrackingReceiver):
    """Takes off a carrier offset, and then alternates soft decisions with smoothing of the phase in time."""

    kind = "smoother-receiver"
    family = "smoother"
    needs = ("channel", "reference", "noise_power", "phase_statistics")

    rounds: int = pb.param(8, ROUNDS, minimum=0, maximum=100)

    def compensate(self, received: pb.Received) -> pb.Array | pb.Estimates:
        received = narrowed(received)
        view = acquired(received, usual_misfit(received))
        prior = with_small_offset(received.phase_statistics.mode_variances, received.noise_power)
        smoother = cosine_smoother(received.link, prior, received.noise_power)
        subcarriers = tracked(received, view, prior, self.rounds, smoother)
        if view.references is None:
            return received.equalise(subcarriers)
        return pb.Estimates(divided(subcarriers, view.channel), channel=view.channel)

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        return cost.smoothing(link, layout, rounds)


@attrs.frozen
class JointSmootherReceiver(TrackingReceiver):
    """Alternates soft decisions with smoothing on several chains, with all their oscillators fitted together."""

    kind = "joint-smoother-receiver"
    family = "smoother"
    layered = True
    needs = ("channel", "noise_power", "phase_statistics")

    rounds: int = pb.param(8, ROUNDS, minimum=0, maximum=100)

    def compensate(self, received: pb.Received) -> pb.Array:
        loop = JointLoop(received)
        values = loop.estimates()[0]
        for _ in range(self.rounds):
            loop.smooth(1, None)
            values[loop.open] = loop.estimates()[0]
            if not loop.moving.any():
                break
            loop.keep(np.flatnonzero(loop.moving))
        return values

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        return cost.joint_smoothing(link, rounds)


@attrs.frozen
class PhaseSmoother(CombOrPtrsScheme):
    """A few pilots, and a receiver that uses the data to follow the phase through each symbol.

    With ŝ the soft decisions in time, Im(r_n·ŝ_n*) shows the phase's error in each sample. A round keeps the share
    λ_m/(λ_m + noise) of its cosine mode m, where λ_m is that mode's variance. The rounds are those of expectation
    propagation (Minka, 2001), and `shared/feedback.py` has their steps.
    """

    kind = "phase-smoother"
    family = "smoother"
    variants = {"PT-RS": {"frame": "ptrs"}}
    citation = 'phnbench, after T. Minka, "Expectation propagation for approximate Bayesian inference", UAI, 2001'

    rounds: int = pb.param(8, ROUNDS, minimum=0, maximum=100)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        receiver = (SmootherReceiver if point.link.rx_chains == 1 else JointSmootherReceiver)(rounds=self.rounds)
        return pb.Setup(self.transmitter(point), receiver)
