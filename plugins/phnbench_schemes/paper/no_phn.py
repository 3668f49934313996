"""The bound: the same link without phase noise or pilots."""

import attrs

import phnbench as pb
from phnbench_schemes.shared import cost


@attrs.frozen
class ZeroForcing(pb.Compensator):
    """Divides by the channel and does nothing about the phase."""

    kind = "zero-forcing"
    needs = ("channel",)

    def compensate(self, received: pb.Received) -> pb.Array:
        return received.equalise(received.subcarriers)

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        return cost.equalising(link)


@attrs.frozen
class NoPhaseNoise(pb.Scheme):
    """Data on all sub-carriers, with both oscillators ideal: a bound for OFDM.

    x̂_k = Y_k/β_k. It is the baseline without phase noise in V. V. Ratnam, arXiv:1909.04259.
    """

    kind = "no-phn"
    bound = True
    phase_noise = False

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(pb.DataOnly(), ZeroForcing())
