"""The channel and the phase noise estimated together, from the reference symbols on."""

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import (
    MOST_STARTING_PILOTS,
    CombScheme,
)
from phnbench_schemes.shared.channel import from_data, from_references
from phnbench_schemes.shared.coarse import cosine_smoother
from phnbench_schemes.shared.feedback import ROUNDS, tracked
from phnbench_schemes.shared.pilots import TrackingReceiver
from phnbench_schemes.shared.view import View, divided, narrow_link, narrowed

_REFINEMENTS = "How often the channel is estimated again from the decided data"


def _from_decisions(received: pb.Received, channel: pb.Array, subcarriers: pb.Array) -> pb.Array:
    amplitude = channel * received.layout.data_amplitude
    noise = received.noise_power + received.channel_variance
    inverse = 1 / np.maximum(pb.power(amplitude), 1e-20)
    decisions = received.link.qam.soft_decide(subcarriers * amplitude.conj() * inverse, noise * inverse)
    return from_data(received, channel, subcarriers, *decisions)


@attrs.frozen
class JointFit(TrackingReceiver):
    """Rids the reference symbols of ICI, follows the phase through the data, and refines the channel from that data."""

    kind = "joint-fit"
    family = "smoother"
    needs = ("channel", "channel_variance", "reference", "noise_power", "phase_statistics")

    rounds: int = pb.param(8, ROUNDS, minimum=0, maximum=100)
    refinements: int = pb.param(1, _REFINEMENTS, minimum=0, maximum=20)

    def estimate(self, received: pb.Received) -> tuple[pb.Array, pb.Array]:
        """Return its own channel, and the sub-carriers without phase noise that go with it."""
        received = narrowed(received)
        estimated = bool(received.link.reference_indices)
        prior = received.phase_statistics.mode_variances
        view = View.of(received)
        smoother = cosine_smoother(received.link, prior, received.noise_power)
        channel = from_references(received, view, prior, received.noise_power) if estimated else view.channel
        subcarriers = tracked(received, view._replace(channel=channel), prior, self.rounds, smoother)
        for _ in range(self.refinements * estimated):
            channel = _from_decisions(received, channel, subcarriers)
            subcarriers = tracked(received, view._replace(channel=channel), prior, self.rounds, smoother)
        return channel, subcarriers

    def compensate(self, received: pb.Received) -> pb.Array:
        channel, subcarriers = self.estimate(received)
        return divided(subcarriers, channel)

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        again = self.refinements if link.reference_indices else 0
        refining = cost.refining_channel(link) + cost.smoothing(link, layout, 0)
        return (
            cost.smoothing(link, layout, rounds)
            + again * refining
            + cost.cleaning_references(narrow_link(link), layout)
        )


@attrs.frozen
class JointChannel(CombScheme):
    """Comb pilots, and a receiver that estimates the channel itself, together with the phase noise.

    It lowers Σ |DFT(r·exp(−jθ))_k − β_k·x_k|² in θ and in β in turn: first on the reference symbols, and then on the
    decided data. After Zou, Tarighat and Sayed, 2007.
    """

    kind = "joint-channel"
    family = "smoother"
    citation = (
        'phnbench, after Q. Zou, A. Tarighat and A. H. Sayed, "Compensation of phase noise in OFDM wireless systems", '
        "IEEE Trans. Signal Process., 2007"
    )
    most_pilots = MOST_STARTING_PILOTS

    rounds: int = pb.param(8, ROUNDS, minimum=0, maximum=100)
    refinements: int = pb.param(1, _REFINEMENTS, minimum=0, maximum=20)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.comb(point), JointFit(rounds=self.rounds, refinements=self.refinements))
