"""Better estimates of the channel than the link's: from reference symbols without their ICI, and from the data."""

import numpy as np

import phnbench as pb
from phnbench_schemes.shared.smoothers import smoothing_step
from phnbench_schemes.shared.view import View, samples_of, subcarriers_of

_REFERENCE_ROUNDS = 3


def from_references(received: pb.Received, view: View, prior: pb.Array, noise_power: float) -> pb.Array:
    """Return the channel of reference symbols that are rid of their ICI: their phase and channel are fitted in turn."""
    link = received.link
    reference = received.reference
    places = np.flatnonzero(reference.sent[0])
    turned = (samples_of(link, reference.spectrum) if view.references is None else view.references).reshape(
        -1, link.fft_bins
    )
    sent = np.tile(reference.sent[:, places], (len(reference.spectrum), 1))
    modes = np.zeros(turned.shape, np.float32)
    for _ in range(_REFERENCE_ROUNDS):
        expected = np.zeros((len(turned), link.subcarriers), np.complex64)
        expected[:, places] = pb.smoothed_over_delay(subcarriers_of(link, turned)[:, places] / sent) * sent
        samples = samples_of(link, expected)
        strength = np.maximum(pb.power(samples).mean(axis=-1, keepdims=True), 1e-12)
        noise = np.float32(max(noise_power, 1e-7) / 2) / strength
        step, in_time, _ = smoothing_step(
            pb.phase_error(turned, samples) / strength,
            pb.power(samples) / strength,
            noise,
            modes,
            prior,
            link.subcarriers,
        )
        # The mean phase cannot be told from the channel's, and stays with that.
        step[:, 0] = 0
        modes += step
        turned = turned * pb.phasor(in_time.mean(axis=-1, keepdims=True) - in_time)
    return reference.estimate(subcarriers_of(link, turned).reshape(len(reference.spectrum), -1, link.subcarriers))


def from_data(
    received: pb.Received, channel: pb.Array, subcarriers: pb.Array, means: pb.Array, variances: pb.Array
) -> pb.Array:
    """Return the channel after one step of expectation maximisation on all symbols, for what they have in common.

    `means` and `variances` are the soft decisions on `subcarriers`, which are rid of their phase noise.
    """
    layout = received.layout
    sent = layout.fill(means)
    energy = pb.power(sent) + variances * layout.data_energy
    turns = pb.phasor(np.angle(np.vecdot(channel[:, :1], channel)))[..., None]
    misfit = ((subcarriers * sent.conj() - channel * energy) * turns.conj()).sum(axis=1, keepdims=True)
    common = (channel * turns.conj()).mean(axis=1, keepdims=True)
    # The references have had their say, and hold the estimate back with their energy.
    better = pb.smoothed_over_delay(
        common + misfit / (energy.sum(axis=1, keepdims=True) + len(received.link.reference_indices))
    )
    return np.asarray(channel + (better - common) * turns, np.complex64)
