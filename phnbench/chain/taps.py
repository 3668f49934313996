"""A batch of drops as taps: one gain for each delay, symbol, receive chain and layer."""

from typing import NamedTuple

import numpy as np

from phnbench.chain.doppler import coefficients
from phnbench.dsp.signal import Array, phasor
from phnbench.link.link import Link
from phnbench.link.paths import Paths, matrices_of, response_of


class Taps(NamedTuple):
    """Delays of (drops, taps), and gains of (drops, rx chains, layers, 1 or symbols, taps)."""

    delays_s: Array
    gains: Array

    def response(self, link: Link) -> Array:
        """Return β_k as complex64 of (drops, rx chains, layers, 1 or symbols, K)."""
        rows = self.gains.reshape(len(self.gains), -1, self.gains.shape[-1])
        return response_of(self.delays_s, rows, link).reshape(*self.gains.shape[:-1], link.subcarriers)


def taps_of(paths: Paths, link: Link, degree: int = 0) -> Taps:
    """Return the taps of paths. Moving rays of one delay that stand side by side become one tap.

    The gains are each symbol's mean; or, with a `degree`, the weight of that polynomial over the symbol.
    """
    matrices = matrices_of(paths)
    if paths.dopplers_hz is None:
        return Taps(paths.delays_s, np.moveaxis(matrices, 1, -1)[..., None, :])
    instants = np.arange(link.symbols_per_frame) * link.symbol_samples / link.sample_rate_hz
    turns = phasor(2 * np.pi * paths.dopplers_hz[..., None] * instants)
    weighted = matrices * coefficients(paths.dopplers_hz, link, degree)[..., None, None]
    rays = weighted.astype(np.complex64)[..., None] * turns[:, :, None, None]

    # Drops may differ in their number of taps, and the shorter ones end in gains of 0.
    starts_tap = np.diff(paths.delays_s, prepend=np.nan) != 0
    drops, first_rays = np.nonzero(starts_tap)
    taps = starts_tap.cumsum(axis=1)[drops, first_rays] - 1
    delays_s = np.zeros((len(rays), taps.max() + 1))
    delays_s[drops, taps] = paths.delays_s[drops, first_rays]
    gains = np.zeros((*delays_s.shape, *rays.shape[2:]), np.complex64)
    gains[drops, taps] = np.add.reduceat(rays.reshape(-1, *rays.shape[2:]), np.flatnonzero(starts_tap))
    return Taps(delays_s, np.moveaxis(gains, 1, -1))
