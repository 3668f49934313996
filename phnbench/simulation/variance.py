"""The variance that a compensator has left in each OFDM symbol, from its estimates alone.

The distance to the nearest point reads several dB low where a code works, since many nearest points are wrong. So the
variance is that of greatest likelihood under the constellation's mixture. A short symbol says little about its own, so
each is drawn towards its frame's, as far as the symbols' spread is explained by chance (empirical Bayes).
"""

from collections.abc import Callable

import numpy as np

from phnbench.kernels.demapping import variance_slopes
from phnbench.link.signal import Array

# All steps are in the variance's logarithm. After one this small, what is left is of its square.
_SETTLED, _LONGEST_STEP, _MOST_STEPS = 0.15, 1.5, 40
_LEAST_VARIANCE = 1e-9
_LEAN = 0.85

Slopes = Callable[[Array], Array]


def _maximum(slopes_at: Slopes, start: Array, floor: float, known: Array | None = None) -> Array:
    """Return where each of some functions is greatest, by Newton's method on the precision, inside a bracket.

    `slopes_at` gives the slope and minus the curvature, and may pass over a NaN. `known` is its answer at the start.
    """
    place, low, high = start.copy(), np.full(start.shape, -np.inf), np.full(start.shape, np.inf)
    moving = np.ones(start.shape, bool)
    for _ in range(_MOST_STEPS):
        slope, curvature = slopes_at(np.where(moving, place, np.nan)) if known is None else known
        low, high, known = np.where(slope > 0, place, low), np.where(slope < 0, place, high), None
        step = -np.log(np.clip(1 - slope / np.maximum(curvature, 1e-6), *np.exp([-_LONGEST_STEP, _LONGEST_STEP])))
        wanted = np.maximum(place + step, floor)
        outside = (wanted < low) | (wanted > high)
        wanted[outside] = (low[outside] + high[outside]) / 2
        place, moving = np.where(moving, wanted, place), moving & (np.abs(wanted - place) > _SETTLED)
        if not moving.any():
            break
    return place


def residual_variances(positions: Array, gains: Array, side: int, noise_power: float) -> Array:
    """Return σ² for each symbol, (frames, symbols), such that gains/σ² is the sharpness of each position.

    Both arrays are float32 of (frames, symbols, 2K). The noise power is the least that is returned.
    """
    frames, symbols, count = positions.shape
    floor = float(np.log(max(noise_power, _LEAST_VARIANCE)))
    latest = np.zeros((3, frames, symbols))

    def each(logarithms: Array) -> Array:
        rows = np.exp(logarithms).ravel()
        return variance_slopes(positions.reshape(-1, count), gains.reshape(-1, count), rows, side).reshape(
            2, frames, -1
        )

    def together(logarithms: Array) -> Array:
        wanted = np.repeat(logarithms[:, None], symbols, axis=1)
        np.copyto(latest, [*each(wanted), wanted], where=~np.isnan(wanted))
        return np.asarray(latest[:2].sum(axis=-1))

    pooled = _maximum(together, np.full(frames, floor), floor)[:, None]
    slope, curvature, tried = latest
    share = np.count_nonzero(gains[0], axis=-1) / max(np.count_nonzero(gains[0]), 1)
    information = np.maximum(curvature.sum(axis=1, keepdims=True), 1e-6) * share
    unexplained = (slope - slope.sum(axis=1, keepdims=True) * share) ** 2 - information * (1 - share)
    spread = unexplained.sum(axis=1, keepdims=True) / (
        (information**2 * (1 - share)).sum(axis=1, keepdims=True) + 1e-30
    )
    pull = 1 / np.maximum(spread, 1e-9) if symbols > 1 else np.full((frames, 1), 1e9)

    def drawn_in(logarithms: Array, own: Array) -> Array:
        return np.array([own[0] - pull * np.nan_to_num(logarithms - pooled), own[1] + pull])

    return np.exp(_maximum(lambda at: drawn_in(at, each(at)), tried, floor, drawn_in(tried, latest)))


def decoding_variances(positions: Array, gains: Array, side: int, noise_power: float) -> Array:
    """Return the variances to make LLRs with: the fitted ones, leaning low but not below the noise.

    Decoding suffers from LLRs that are too small, and hardly from ones that are as much too large. The fit also errs
    high on a selective channel, where ICI follows the gain.
    """
    return np.maximum(_LEAN * residual_variances(positions, gains, side, noise_power), noise_power)
