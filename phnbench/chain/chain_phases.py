"""Each receive chain's own common phase error, as a frame's pilots show it.

With an oscillator for each chain, the detector mixes chains of different phases, and no correction of a layer undoes
that. So for a compensator that works layer by layer, these phases are taken off before the detector.
"""

import numpy as np

from phnbench.dsp.detector import Detector
from phnbench.dsp.signal import Array, phasor, power, to_time
from phnbench.link.layout import Layout
from phnbench.link.link import Link

_ROUNDS = 4
_CANCELLED = 0.2


def _on_subcarriers(subcarriers: Array, channel: Array, layout: Layout, link: Link) -> Array:
    """Return each chain's correlation with its pilots, (frames, chains, symbols)."""
    places = layout.pilot_places
    expected = channel.take(places, axis=-1) * layout.layer_pilots[..., places]
    by_layer = np.vecdot(expected, subcarriers.take(places, axis=-1)[:, :, None])
    by_chain = by_layer.sum(axis=2) if link.tx_oscillators == 1 else _beside_layers(by_layer, expected)
    # The same pilots on all layers can cancel at a chain. That one goes with the others.
    is_deaf = power(expected.sum(axis=2)).sum(axis=-1) < _CANCELLED * power(expected).sum(axis=(2, -1))
    return np.where(is_deaf, (by_chain * ~is_deaf).sum(axis=1, keepdims=True), by_chain)


def _beside_layers(by_layer: Array, expected: Array) -> Array:
    """Return each chain's correlation where each layer has a phase of its own too. The two are fitted in turn."""
    count = by_layer.shape[2]
    overlaps = np.einsum("fclsp,fcmsp->flms", expected.conj(), expected) * (1 - np.eye(count))[..., None]
    layers = np.ones_like(by_layer[:, 0])
    by_chain = by_layer.sum(axis=2)
    for _ in range(_ROUNDS):
        seen = (by_layer * phasor(-np.angle(by_chain))[:, :, None]).sum(axis=1)
        for layer in range(count):
            layers[:, layer] = phasor(np.angle(seen[:, layer] - (overlaps[:, layer] * layers).sum(axis=1)))
        by_chain = (by_layer * layers.conj()[:, None]).sum(axis=2)
    return np.asarray(by_chain)


def _on_samples(subcarriers: Array, detector: Detector, layout: Layout, noise_power: float) -> Array:
    """Return each chain's correlation in a spread frame, whose pilots stand apart only after the detector.

    They are the sum of a share from each chain there, so the turns of those shares are fitted by least squares.
    """
    places = layout.pilot_places
    shares = to_time(detector.weights * subcarriers[:, None]).take(places, axis=-1) * layout.is_pilot[:, places]
    normal = np.einsum("flasp,flbsp->fsab", shares.conj(), shares) + (noise_power + 1e-6) * np.eye(shares.shape[2])
    matched = np.einsum("flasp,lsp->fsa", shares.conj(), layout.layer_pilots[..., places])
    return np.asarray(np.linalg.solve(normal, matched[..., None])[..., 0].conj().swapaxes(1, 2))


def chain_phases(
    subcarriers: Array, channel: Array, detector: Detector, layout: Layout, link: Link, noise_power: float
) -> Array:
    """Return the phases as (frames, chains, symbols, 1). A symbol without pilots has the line between its neighbours.

    `subcarriers` are (frames, chains, symbols, K), and `channel` is the receiver's own.
    """
    if layout.domain == "time":
        correlations = _on_samples(subcarriers, detector, layout, noise_power)
    else:
        correlations = _on_subcarriers(subcarriers, channel, layout, link)
    has_pilots = layout.is_pilot.any(axis=-1)
    # An estimated channel holds the phases of its reference symbols, so what is left of them there is 0.
    angles = np.zeros((*correlations.shape[:2], link.symbols_per_frame))
    angles[..., link.symbol_indices] = np.angle(correlations)
    known = np.union1d(link.symbol_indices[has_pilots], np.array(link.reference_indices, int))
    lines = np.array([np.interp(link.symbol_indices, known, weights) for weights in np.eye(len(known))])
    return np.asarray(np.unwrap(angles[..., known]) @ lines, np.float32)[..., None]


def chain_phase_multiplications(layout: Layout, link: Link) -> float:
    """Return the real multiplications for one symbol that finding those phases and taking them off needs."""
    pilots = float(layout.is_pilot.sum(axis=-1).mean()) * link.layers
    turning = 4.0 * link.subcarriers
    if layout.domain == "time":
        spreading = link.layers * link.subcarriers * (4 + 2 * np.log2(link.subcarriers))
        return float(link.rx_chains * (turning + spreading + 4 * pilots * (link.rx_chains + 1)))
    return link.rx_chains * (turning + 8 * pilots)
