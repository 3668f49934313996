"""Likelihoods of one axis of a QAM constellation in Gaussian noise.

A position u is measured in the levels' spacing, from the lowest level. With a sharpness s, the spacing squared over the
complex noise's variance, level l has the likelihood exp(−s·(u − l)²). Weights are taken relative to the nearest
level's, so none overflows. The loops over the positions are innermost, where they vectorise.
"""

import numpy as np

from phnbench.kernels.compiling import Array, helper, inlined, kernel
from phnbench.kernels.elementary import decay, log_ratio

_F = np.float32
# The least exponent, which also limits an LLR.
_DEPTH = _F(40)
# Above this sharpness a third level has a weight below 5e-5.
_SHARP = 10
# Positions whose metrics for all levels stay in the nearest cache.
_BLOCK = 512


@inlined
def _nearest(positions: Array, side: int, out: Array) -> None:
    for i in range(len(positions)):
        out[i] = min(max(np.rint(positions[i]), _F(0)), _F(side - 1))


@inlined
def _excess(position: np.float32, nearest: np.float32, level: int, sharpness: np.float32) -> np.float32:
    """Return s·(u − l)² less the same for the nearest level, in a form that is exactly 0 for that one."""
    step = nearest - _F(level)
    return min(max(sharpness * step * (_F(2) * (position - nearest) + step), _F(0)), _DEPTH)


@kernel
def variance_slopes(positions: Array, gains: Array, variances: Array, side: int) -> Array:
    """Return the slope and minus the curvature of each row's log-likelihood over the logarithm of its variance.

    The sharpness is gain over variance, and a place without gain does not count. With d = s·(u − l)² and moments over
    the levels' posterior, the two are Σ (E d − ½) and Σ (E d − var d). A row whose variance is NaN is passed over.
    """
    count = positions.shape[1]
    result, work = np.zeros((2, len(positions))), np.empty((4, count), _F)
    nearest, total, first, second = work[0], work[1], work[2], work[3]
    for row in range(len(positions)):
        if not np.isnan(variances[row]):
            own, gain, factor = positions[row], gains[row], _F(1 / variances[row])
            work[1:] = 0
            _nearest(own, side, nearest)
            for level in range(side):
                for i in range(count):
                    excess = _excess(own[i], nearest[i], level, factor * gain[i])
                    weight = decay(excess)
                    total[i] += weight
                    first[i] += weight * excess
                    second[i] += weight * excess * excess
            slope = curvature = _F(0)
            for i in range(count):
                offset, mean = own[i] - nearest[i], first[i] / total[i]
                least = factor * gain[i] * offset * offset
                slope += least + mean - (_F(0.5) if gain[i] > 0 else _F(0))
                curvature += least + mean + mean * mean - second[i] / total[i]
            result[0, row], result[1, row] = slope, curvature
    return result


@kernel
def _log_ratios(positions: Array, sharpness: Array, labels: Array, ratios: Array) -> None:
    """Set log(P(0)/P(1)) of each bit, (frames, bits, symbols, axes), for positions of (frames, symbols, axes)."""
    (side, bits), count = labels.shape, positions.shape[2]
    sums = np.empty((2 * bits + 2, count), _F)
    nearest, weights = sums[2 * bits], sums[2 * bits + 1]
    for frame in range(positions.shape[0]):
        for symbol in range(positions.shape[1]):
            own, sharp = positions[frame, symbol], sharpness[frame, symbol]
            sums[:] = 0
            _nearest(own, side, nearest)
            for level in range(side):
                for i in range(count):
                    weights[i] = decay(_excess(own[i], nearest[i], level, sharp[i]))
                for bit in range(bits):
                    total = sums[2 * bit + labels[level, bit]]
                    for i in range(count):
                        total[i] += weights[i]
            for bit in range(bits):
                ratio, zeros, ones = ratios[frame, bit, symbol], sums[2 * bit], sums[2 * bit + 1]
                for i in range(count):
                    ratio[i] = log_ratio(zeros[i], ones[i])


def exact_llrs(positions: Array, sharpness: Array, labels: Array) -> Array:
    """Return log(P(0)/P(1)), (frames, bits/2, symbols, 2K), for float32 arrays of (frames, symbols, 2K)."""
    if len(labels) == 2:
        return np.asarray(np.clip(sharpness * (2 * positions - 1), -_DEPTH, _DEPTH))[:, None]
    ratios = np.empty((len(positions), labels.shape[1], *positions.shape[1:]), np.float32)
    _log_ratios(positions, sharpness, labels, ratios)
    return ratios


@inlined
def _add_priors(metrics: Array, priors: Array, labels: Array, row: Array) -> None:
    """Add to each level's metric the sizes of the LLRs that speak against its label."""
    side, bits = labels.shape
    for bit in range(bits):
        for place in range(len(row) // 2):
            at = np.uint64(2 * (place * bits + bit))
            row[2 * place], row[2 * place + 1] = priors[at], priors[at + np.uint64(1)]
        for level in range(side):
            own, sign = metrics[level], _F(2 * labels[level, bit] - 1)
            for i in range(len(row)):
                own[i] += min(max(sign * row[i], _F(0)), _F(1e6))


@helper
def _over_all_levels(positions: Array, sharpness: Array, priors: Array, labels: Array, work: Array) -> None:
    """Replace positions and their sharpness by the mean and the variance of their levels."""
    side, count = len(labels), len(positions)
    least, best, total, first, second, metrics = work[0], work[1], work[2], work[3], work[4], work[5:]
    _nearest(positions, side, best)
    for i in range(count):
        least[i], total[i], first[i], second[i] = 0, 0, 0, 0
    for level in range(side):
        own = metrics[level]
        for i in range(count):
            away = best[i] - _F(level)
            own[i] = min(sharpness[i] * away * (_F(2) * (positions[i] - best[i]) + away), _F(1e30))
    if len(priors):
        _add_priors(metrics, priors, labels, least[:count])
        least[:] = np.inf
        for level in range(side):
            own = metrics[level]
            for i in range(count):
                least[i] = _F(np.fmin(least[i], own[i]))
    for level in range(side):
        own = metrics[level]
        for i in range(count):
            weight, away = decay(min(own[i] - least[i], _DEPTH)), _F(level) - best[i]
            total[i] += weight
            first[i] += weight * away
            second[i] += weight * away * away
    for i in range(count):
        share = _F(1) / total[i]
        shift = first[i] * share
        positions[i], sharpness[i] = best[i] + shift, max(second[i] * share - shift * shift, _F(0))


@inlined
def _over_two_levels(positions: Array, sharpness: Array, side: int) -> None:
    """The same from the two levels around each position, which is all that counts where the noise is weak."""
    for i in range(len(positions)):
        middle = min(max(np.floor(positions[i]), _F(0)), _F(side - 2)) + _F(0.5)
        lean = _F(2) * sharpness[i] * (positions[i] - middle)
        odds = decay(min(abs(lean), _DEPTH))
        farther = odds / (_F(1) + odds)
        positions[i] = middle + (_F(0.5) - farther if lean > 0 else farther - _F(0.5))
        sharpness[i] = farther * (_F(1) - farther)


@kernel
def posterior_moments(
    axes: Array, variances: Array, priors: Array, labels: Array, spacing: float, means: Array, spreads: Array
) -> None:
    """Set the mean of each axis and the variance of each symbol, under P(level) ∝ likelihood · Π P(bit of its label).

    `axes` has the real and imaginary part of each symbol in turn. `priors` has the LLRs of its bits, or is empty.
    """
    side, bits = labels.shape
    middle, step, widest = _F((side - 1) / 2), _F(spacing), _F(spacing**2 / _SHARP if side > 2 else np.inf)
    work, held, weak = np.empty((side + 5, _BLOCK), _F), np.empty((4, _BLOCK), _F), np.empty(_BLOCK // 2, np.uint64)
    position, sharpness, weak_position, weak_sharpness = held[0], held[1], held[2], held[3]
    for start in range(0, len(axes), _BLOCK):
        seen, mean = axes[start : start + _BLOCK], means[start : start + _BLOCK]
        count, variance, spread, found = len(seen), variances[start // 2 :], spreads[start // 2 :], 0
        for place in range(count // 2):
            sharpness[2 * place] = sharpness[2 * place + 1] = step * step / max(variance[place], _F(1e-12))
            found += variance[place] > widest
        for i in range(count):
            position[i] = seen[i] / step + middle
        if len(priors) or found > count // 8:
            _over_all_levels(position[:count], sharpness, priors[start * bits :], labels, work)
        else:
            found = 0
            for place in range(count // 2):
                if variance[place] > widest:
                    weak[found] = 2 * place
                    for axis in range(2):
                        weak_position[2 * found + axis] = position[2 * place + axis]
                        weak_sharpness[2 * found + axis] = sharpness[2 * place]
                    found += 1
            _over_two_levels(position[:count], sharpness, side)
            _over_all_levels(weak_position[: 2 * found], weak_sharpness, priors, labels, work)
            for i in range(2 * found):
                at = weak[i // 2] + np.uint64(i % 2)
                position[at], sharpness[at] = weak_position[i], weak_sharpness[i]
        for i in range(count):
            mean[i] = (position[i] - middle) * step
        for place in range(count // 2):
            spread[place] = (sharpness[2 * place] + sharpness[2 * place + 1]) * (step * step)
