"""A link's oscillators as unknowns: which chains each turns, its cosine modes, and a first guess from the pilots."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

import phnbench as pb
from phnbench_schemes.shared.interpolation import linear_interpolation
from phnbench_schemes.shared.offsets import with_small_offset
from phnbench_schemes.shared.smoothers import NEGLIGIBLE

_MOST_MODES = 256
_PILOT_STEPS = 4
# In rad²: a phase that may be anything.
_FREE = 10.0


class Oscillators(NamedTuple):
    """The first oscillator turns all receive chains. It holds the frame's start, the offset, and what is shared there.

    Attributes:
        after: Which oscillators turn each receive chain, (1 or chains, oscillators).
        before: Which turn each layer before the channel, (0, 1 or layers, oscillators).
        pairs: Which turn the way from each layer to each chain, (chains, layers, oscillators).
        cosines: The modes that are fitted, (modes, N).
        deviations: Their prior, (oscillators, modes). That of the mean phase is about its first guess.
        unfitted: The phase's variance in the other modes.
        increments: var(θ[n] − θ[0]) of each oscillator from symbol to symbol, (oscillators, symbols).
        starts: Each one's variance about the frame's start.
    """

    after: pb.Array
    before: pb.Array
    pairs: pb.Array
    cosines: pb.Array
    deviations: pb.Array
    unfitted: float
    increments: pb.Array
    starts: pb.Array


def oscillators_of(received: pb.Received) -> Oscillators:
    link = received.link
    noise = max(received.noise_power, 1e-6)
    tx, rx = received.phase_statistics.ends
    size = link.fft_bins
    own_rx = link.rx_chains if link.rx_oscillators > 1 else 0
    own_tx = link.tx_oscillators if link.tx_before_channel else 0
    shared = [end for end, count in ((rx, own_rx), (tx, own_tx)) if not count]
    ends = [rx] * own_rx + [tx] * own_tx
    common = with_small_offset(sum((end.mode_variances for end in shared), np.zeros(size)), noise)
    variances = np.array([common, *(end.mode_variances for end in ends)])
    instants = np.arange(link.symbols_per_frame) * link.symbol_samples + size // 2
    increments = np.array([np.full(len(instants), _FREE), *(end.increment_variance[instants] for end in ends)])
    starts = np.array([_FREE, *(end.start_variance for end in ends)])
    variances[:, 0] = size * np.minimum(starts + increments[:, -1], 1)

    turns = scipy.linalg.block_diag(np.ones((1, 1)), np.eye(own_rx), np.eye(own_tx)).astype(np.float32)
    after = turns[1 : 1 + own_rx] + turns[0] if own_rx else turns[:1]
    before = turns[1 + own_rx :]
    pairs = np.broadcast_to(after[:, None] + (before if own_tx else 0), (link.rx_chains, link.layers, len(turns)))
    on_a_way = pairs[0, 0] @ variances
    followed = on_a_way**2 / (on_a_way + noise / 2 / link.rx_chains) / size
    count = min(int(np.sum(np.cumsum(followed[::-1]) > NEGLIGIBLE * noise)) + 1, _MOST_MODES, size)
    orders = np.arange(count)[:, None]
    cosines = np.cos(np.pi * orders * (np.arange(size) + 0.5) / size) * np.sqrt(np.where(orders, 2, 1) / size)
    deviations = np.sqrt(variances[:, :count], dtype=np.float32)
    unfitted = float(on_a_way[count:].sum() / size)
    return Oscillators(after, before, pairs, cosines.astype(np.float32), deviations, unfitted, increments, starts)


def first_phases(received: pb.Received, oscillators: Oscillators, noise: float) -> pb.Array:
    """Return each oscillator's mean phase in each symbol, (frames, oscillators, symbols), by a Kalman filter on pilots.

    Separate oscillators start together and part slowly, so each symbol's guess is the next one's start.
    """
    link = received.link
    layout = received.layout
    places = received.layout.pilot_places
    pairs = oscillators.pairs
    seen = received.subcarriers.take(places, axis=-1)
    ways = received.channel.take(places, axis=-1) * layout.layer_pilots[..., places]
    symbols = np.flatnonzero(layout.is_pilot.any(axis=-1))
    instants = link.symbol_indices[symbols]
    # An estimated channel holds the phases of its reference symbols.
    lags = np.abs(np.diff(instants, prepend=link.reference_index or 0))
    phases = np.zeros((len(seen), pairs.shape[-1]))
    starts = np.zeros_like(oscillators.starts) if link.reference_indices else oscillators.starts
    covariance = np.diag(starts + 1e-9)
    found: list[pb.Array] = []
    for symbol, lag in zip(symbols, lags, strict=True):
        expected = phases.copy()
        precision = np.linalg.inv(covariance + np.diag(oscillators.increments[:, lag]))
        for step in range(_PILOT_STEPS * (1 if found else 2)):
            turned = ways[..., symbol, :] * pb.phasor(np.einsum("rlo,fo->frl", pairs, phases))[..., None]
            if not step:
                common = np.angle(np.vecdot(turned.sum(axis=2), seen[:, :, symbol]).sum(axis=1))
                expected[:, 0] = phases[:, 0] = phases[:, 0] + common
                continue
            slopes = (1j * pairs.mT @ turned).swapaxes(1, 2).reshape(*phases.shape, -1)
            misfit = (seen[:, :, symbol] - turned.sum(axis=2)).reshape(len(seen), -1, 1)
            normal = 2 / noise * (slopes.conj() @ slopes.mT).real + precision
            gradient = 2 / noise * (slopes.conj() @ misfit).real - precision @ (phases - expected)[..., None]
            phases = phases + np.clip(np.linalg.solve(normal, gradient)[..., 0], -1, 1)
        covariance = np.linalg.inv(normal)
        found.append(phases)
    return linear_interpolation(np.stack(found, axis=-1).astype(np.float32), instants, link.symbol_indices)
