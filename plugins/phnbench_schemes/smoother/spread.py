"""The smoother's soft decisions on a DFT-spread frame.

The constellation lies in time, so an LMMSE equaliser stands between it and the sub-carriers. Each round's decisions are
the next one's prior there, which cancels the interference between samples. That is turbo equalisation, by
expectation propagation.
"""

from typing import NamedTuple

import numpy as np

import phnbench as pb
from phnbench_schemes.shared.feedback import Round, Start, Symbols, count_round, smoothed_on
from phnbench_schemes.shared.fitting import MOST_SHARE
from phnbench_schemes.shared.interpolation import linear_interpolation
from phnbench_schemes.shared.phase_modes import MOST_PILOT_MODES
from phnbench_schemes.shared.smoothers import Smoother


class Belief(NamedTuple):
    """Values of the K samples of some symbols, with a row for each, and the variance of their error, (rows, 1)."""

    means: pb.Array
    variance: pb.Array


def uninformed(layout: pb.Layout, frames: int) -> Belief:
    """Return what is known before anything is received: the pilots."""
    return Belief(*(np.tile(rows, (frames, 1)) for rows in (layout.pilots, layout.data_energy.mean(-1, keepdims=True))))


def equalised(subcarriers: pb.Array, channel: pb.Array, noise: pb.Array | float, prior: Belief) -> Belief:
    """Return what the sub-carriers say of each sample, given the prior of all the others and not its own."""
    gain = pb.power(channel)
    weights = 1 / (gain * prior.variance + noise)
    precision = np.maximum(np.mean(gain * weights, axis=-1, keepdims=True), 1e-12)
    unexplained = subcarriers - channel * pb.to_frequency(prior.means)
    means = prior.means + pb.to_time(unexplained * channel.conj() * (weights / precision))
    # This is 1/precision less the prior's variance, in a form that does not cancel at a high SNR.
    variance = noise * np.mean(gain * weights**2, -1, keepdims=True) + prior.variance * np.var(
        gain * weights, -1, keepdims=True
    )
    return Belief(means, np.maximum(variance / precision**2, 1e-12))


def pilot_start(received: pb.Received, seen: Belief, prior: pb.Array) -> tuple[Start, pb.Array]:
    """Return the LMMSE estimate of the phase from the equalised pilots, and each frame's mean misfit on them."""
    link = received.link
    layout = received.layout
    places = received.layout.pilot_places
    pilots = layout.pilots[:, places]
    has_pilots = layout.is_pilot.any(axis=-1)
    products = seen.means[:, places].reshape(-1, *pilots.shape) * pilots.conj()
    angles = np.unwrap(np.angle(products.sum(axis=-1)[:, has_pilots])).astype(np.float32)
    common = linear_interpolation(angles, link.symbol_indices[has_pilots], link.symbol_indices)[..., None]
    products = pb.rotated(products, -common)
    misfit = pb.power(products - pb.power(pilots)) / np.maximum(pb.power(pilots), 1e-20)

    count = min(MOST_PILOT_MODES, len(places) + 2, link.fft_bins)
    size = link.fft_bins
    orders = np.arange(count)[:, None]
    instants = places / link.subcarriers + 0.5 / size
    cosines = np.cos(np.pi * orders * instants) * np.sqrt(np.where(orders, 2, 1) / size)
    beyond = float(prior[count:].sum()) / size
    energies = np.tile(pb.power(pilots), (len(products), 1))
    weighted = cosines * (energies / (seen.variance / 2 + beyond * energies + 1e-7))[:, None]
    normal = weighted @ cosines.T + np.diag(1 / prior[:count])
    modes = np.linalg.solve(normal, weighted @ np.angle(products).reshape(-1, len(places), 1))[..., 0]
    left = np.minimum(1 / np.diagonal(normal, axis1=1, axis2=2), prior[1:].sum()).sum(axis=-1, keepdims=True)
    start = Start(common.reshape(-1, 1), modes.astype(np.float32), (left / size + beyond).astype(np.float32))
    return start, misfit.sum(axis=(1, 2)) / (layout.is_pilot.sum() - has_pilots.sum() / 2)


def one_round(
    symbols: Symbols, prior: Belief, received: pb.Received, smoother: Smoother, priors: pb.Array | None
) -> tuple[Round, Belief]:
    """Equalise, decide softly with the LLRs `priors` if there are any, and smooth the phase. Return the next prior too.

    `symbols.amplitude` is the channel alone.
    """
    count_round(symbols, received)
    layout = received.layout
    channel = symbols.amplitude
    noise = symbols.noise
    frames = len(channel) // len(layout.pilots)
    seen = equalised(symbols.subcarriers, channel, noise, prior)
    amplitude = np.tile(layout.data_amplitude, (frames, 1))
    pilots = np.tile(layout.pilots, (frames, 1))
    means, variances = received.link.qam.soft_decide(seen.means - pilots, seen.variance, priors, channel=amplitude)
    alpha = np.minimum(variances.mean(axis=-1, keepdims=True) / seen.variance, MOST_SHARE)
    extrinsic = Belief((means + pilots - alpha * seen.means) / (1 - alpha), seen.variance * alpha / (1 - alpha))
    # The same on the sub-carriers, as the posterior that the smoother takes.
    error = extrinsic.variance * pb.power(channel).mean(axis=-1, keepdims=True)
    share = np.minimum(error / (error + noise), MOST_SHARE)
    decided = (1 - share) * channel * pb.to_frequency(extrinsic.means) + share * symbols.subcarriers
    return smoothed_on(symbols, decided, share * noise, received.link, smoother), extrinsic
