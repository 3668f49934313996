"""The chain's first stage: from constellation points to the sub-carriers of whole frames."""

import numpy as np

from phnbench.chain.estimation import reference_symbols
from phnbench.dsp.signal import Array, power, stacked
from phnbench.errors import ContractError
from phnbench.link.interfaces import Transmitter
from phnbench.link.layout import Layout
from phnbench.link.link import Link

_ENOUGH_SYMBOLS, _ENERGY_SLACK = 16, 0.005


def maps_its_own_way(transmitter: Transmitter) -> bool:
    return type(transmitter).modulate is not Transmitter.modulate


def modulated(transmitter: Transmitter, layout: Layout, symbols: Array) -> Array:
    """Return a transmitter's sub-carriers, checked."""
    sent = np.asarray(transmitter.modulate(layout, symbols), np.complex64)
    if maps_its_own_way(transmitter) and (sent.shape != symbols.shape or not np.isfinite(sent).all()):
        raise ContractError(f"modulate() must return finite values of shape {symbols.shape}; it gave {sent.shape}")
    return sent


def _refuse_overspending(sent: Array, layout: Layout, symbols: Array) -> None:
    """Hold a mapping to Es in the run too, where it is given other data, and more of it, than when it was probed."""
    plain = power(layout.fill(symbols))
    spent = power(sent).mean(dtype=float) - plain.mean(dtype=float) + layout.subcarrier_energy().mean(dtype=float)
    # The spread of the symbols' energies covers a mapping that repeats its data within each.
    by_symbol = power(sent).mean(axis=-1, dtype=float) - plain.mean(axis=-1, dtype=float)
    doubt = by_symbol.std() / by_symbol.size**0.5 if by_symbol.size >= _ENOUGH_SYMBOLS else np.inf
    if spent > max(layout.subcarrier_energy().mean(dtype=float), 1) + _ENERGY_SLACK + 8 * doubt:
        raise ContractError(f"modulate() spends {spent:.4f} Es; scale it to 1", "energy and mask")


def mapped(transmitter: Transmitter, layout: Layout, points: Array, link: Link) -> Array:
    """Return frames with their pilots and reference symbols. Both arrays are (frames, layers, symbols, K)."""
    layers = []
    for frame, symbols, references in zip(
        layout.layers, np.unstack(points, axis=1), reference_symbols(link, layout.low_peak_references), strict=True
    ):
        sent = modulated(transmitter, frame, symbols)
        if maps_its_own_way(transmitter):
            _refuse_overspending(sent, frame, symbols)
        places = np.subtract(link.reference_indices, range(len(references)))
        layers.append(np.insert(sent, places, references, axis=1) if len(places) else sent)
    return stacked(layers)
