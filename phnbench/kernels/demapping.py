"""Likelihoods of one axis of a QAM constellation in Gaussian noise.

A position u is measured in the levels' spacing, from the lowest level. With a sharpness s, the spacing squared over the
complex noise's variance, level l has the likelihood exp(−s·(u − l)²). Weights are taken relative to the nearest
level's, so none overflows. The loops over the positions are innermost, where they vectorise.
"""

import numpy as np

from phnbench.kernels.compiling import Array, formula, helper, inlined, kernel
from phnbench.kernels.elementary import at_least, at_most, decay, log_ratio, product

_F = np.float32
# The least exponent, which also limits an LLR.
_DEPTH = _F(40)
# Above this sharpness a third level has a weight below 5e-5.
_SHARP = 10
# Positions whose metrics for all levels stay in the nearest cache.
_BLOCK = 512


@formula
def _nearest(position: np.float32, side: int) -> np.float32:
    return at_most(at_least(np.rint(position), _F(0)), _F(side - 1))


@formula
def _excess(position: np.float32, nearest: np.float32, level: int, sharpness: np.float32) -> np.float32:
    """Return s·(u − l)² less the same for the nearest level, in a form that is exactly 0 for that one."""
    step = nearest - _F(level)
    return at_most(at_least(sharpness * step * (_F(2) * (position - nearest) + step), _F(0)), _DEPTH)


def variance_slopes(positions: Array, gains: Array, variances: Array, side: int) -> Array:
    """Return the slope and minus the curvature of each row's log-likelihood over the logarithm of its variance.

    The sharpness is gain over variance, and a place without gain does not count. With d = s·(u − l)² and moments over
    the levels' posterior, the two are Σ (E d − ½) and Σ (E d − var d). A row whose variance is NaN is passed over.
    """
    result = np.zeros((2, len(positions)))
    _variance_slopes(positions, gains, variances, side, np.empty((4, positions.shape[1]), _F), result)
    return result


@kernel
def _variance_slopes(positions: Array, gains: Array, variances: Array, side: int, work: Array, result: Array) -> None:
    count = positions.shape[1]
    nearest, total, first, second = work[0], work[1], work[2], work[3]
    for row in range(len(positions)):
        if not np.isnan(variances[row]):
            own, gain, factor = positions[row], gains[row], _F(1 / variances[row])
            for i in range(count):
                nearest[i], total[i], first[i], second[i] = _nearest(own[i], side), 0, 0, 0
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


@kernel
def _log_ratios(positions: Array, sharpness: Array, labels: Array, sums: Array, ratios: Array) -> None:
    """Set log(P(0)/P(1)) of each bit, (frames, bits, symbols, axes), for positions of (frames, symbols, axes)."""
    (side, bits), count = labels.shape, positions.shape[2]
    nearest, weights = sums[2 * bits], sums[2 * bits + 1]
    for frame in range(positions.shape[0]):
        for symbol in range(positions.shape[1]):
            own, sharp = positions[frame, symbol], sharpness[frame, symbol]
            for i in range(count):
                nearest[i] = _nearest(own[i], side)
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
                    zeros[i] = ones[i] = 0


def exact_llrs(positions: Array, sharpness: Array, labels: Array) -> Array:
    """Return log(P(0)/P(1)), (frames, bits/2, symbols, 2K), for float32 arrays of (frames, symbols, 2K)."""
    if len(labels) == 2:
        return np.asarray(np.clip(sharpness * (2 * positions - 1), -_DEPTH, _DEPTH))[:, None]
    ratios = np.empty((len(positions), labels.shape[1], *positions.shape[1:]), np.float32)
    _log_ratios(positions, sharpness, labels, np.zeros((2 * labels.shape[1] + 2, positions.shape[2]), _F), ratios)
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
                own[i] += at_most(at_least(sign * row[i], _F(0)), _F(1e6))


@helper
def _over_all_levels(positions: Array, sharpness: Array, priors: Array, labels: Array, work: Array) -> None:
    """Replace positions and their sharpness by the mean and the variance of their levels."""
    side, count = len(labels), len(positions)
    least, best, total, first, second, metrics = work[0], work[1], work[2], work[3], work[4], work[5:]
    for i in range(count):
        best[i], least[i], total[i], first[i], second[i] = _nearest(positions[i], side), 0, 0, 0, 0
    for level in range(side):
        own = metrics[level]
        for i in range(count):
            away = best[i] - _F(level)
            own[i] = at_most(sharpness[i] * away * (_F(2) * (positions[i] - best[i]) + away), _F(1e30))
    if len(priors):
        _add_priors(metrics, priors, labels, least[:count])
        for i in range(count):
            least[i] = np.inf
        for level in range(side):
            own = metrics[level]
            for i in range(count):
                least[i] = at_most(least[i], own[i])
    for level in range(side):
        own = metrics[level]
        for i in range(count):
            weight, away = decay(at_most(own[i] - least[i], _DEPTH)), _F(level) - best[i]
            total[i] += weight
            first[i] += weight * away
            second[i] += weight * away * away
    for i in range(count):
        share = _F(1) / total[i]
        shift = first[i] * share
        positions[i], sharpness[i] = best[i] + shift, at_least(second[i] * share - shift * shift, _F(0))


@inlined
def _over_two_levels(positions: Array, sharpness: Array, side: int) -> None:
    """The same from the two levels around each position, which is all that counts where the noise is weak."""
    for i in range(len(positions)):
        middle = at_most(at_least(np.floor(positions[i]), _F(0)), _F(side - 2)) + _F(0.5)
        lean = _F(2) * sharpness[i] * (positions[i] - middle)
        odds = decay(at_most(abs(lean), _DEPTH))
        farther = odds / (_F(1) + odds)
        positions[i] = middle + (_F(0.5) - farther if lean > 0 else farther - _F(0.5))
        sharpness[i] = farther * (_F(1) - farther)


@inlined
def _over_levels_that_count(held: Array, count: int, priors: Array, labels: Array, work: Array, weak: Array) -> None:
    """The same for the first two rows of `held`. A few weak places are gathered, and take the longer way alone."""
    position, sharpness, weak_position, weak_sharpness = held[0], held[1], held[2], held[3]
    least, found = _F(_SHARP if len(labels) > 2 else 0), 0
    for i in range(count):
        found += sharpness[i] < least
    if len(priors) or found > count // 4:
        _over_all_levels(position[:count], sharpness, priors, labels, work)
        return
    found = 0
    for place in range(count // 2):
        if sharpness[2 * place] < least:
            for i in range(2 * place, 2 * place + 2):
                weak[found], weak_position[found], weak_sharpness[found] = i, position[i], sharpness[i]
                found += 1
    _over_two_levels(position[:count], sharpness, len(labels))
    _over_all_levels(weak_position[:found], weak_sharpness, priors, labels, work)
    for i in range(found):
        position[weak[i]], sharpness[weak[i]] = weak_position[i], weak_sharpness[i]


def posterior_moments(
    axes: Array, variances: Array, channel: Array, priors: Array, labels: Array, means: Array, spreads: Array
) -> None:
    """Set the mean of each axis and the variance of each symbol, under P(level) ∝ likelihood · Π P(bit of its label).

    `axes` has rows of symbols, with their real and imaginary parts in turn. `variances` has rows of one value or of one
    for each symbol. The constellation has unit energy, or is multiplied by `channel` if that has as many columns as
    `axes`. `priors` has the LLRs of all bits, or is empty.
    """
    work, weak = np.empty((len(labels) + 9, _BLOCK), _F), np.empty(_BLOCK, np.uint64)
    _posterior_moments(axes, variances, channel, priors, labels, work[:4], work[4:], weak, means, spreads)


@kernel
def _posterior_moments(
    axes: Array,
    variances: Array,
    channel: Array,
    priors: Array,
    labels: Array,
    held: Array,
    work: Array,
    weak: Array,
    means: Array,
    spreads: Array,
) -> None:
    (side, bits), width, faded = labels.shape, axes.shape[1], channel.shape[1] > 0
    middle, square, position, sharpness = _F((side - 1) / 2), _F(6 / (side * side - 1)), held[0], held[1]
    step, inverses = np.sqrt(square), held[2]
    for row in range(len(axes)):
        for start in range(0, width, _BLOCK):
            seen, mean, factor = axes[row, start : start + _BLOCK], means[row, start:], channel[row, start:]
            count, variance, spread = len(seen), variances[row, start // 2 :], spreads[row, start // 2 :]
            if variances.shape[1] > 1:
                for k in range(count // 2):
                    inverses[k] = square / at_least(variance[k], _F(1e-12))
            else:
                common = square / at_least(variances[row, 0], _F(1e-12))
                for k in range(count // 2):
                    inverses[k] = common
            for k in range(count // 2):
                a, b = (factor[2 * k], factor[2 * k + 1]) if faded else (_F(1), _F(0))
                gain = at_least(a * a + b * b, _F(1e-20))
                real, imaginary = product(seen[2 * k], seen[2 * k + 1], a, -b)
                scale = _F(1) / (gain * step)
                position[2 * k], position[2 * k + 1] = real * scale + middle, imaginary * scale + middle
                sharpness[2 * k] = sharpness[2 * k + 1] = inverses[k] * gain
            _over_levels_that_count(held, count, priors[(row * width + start) * bits :], labels, work, weak)
            for k in range(count // 2):
                a, b = (factor[2 * k] * step, factor[2 * k + 1] * step) if faded else (step, _F(0))
                mean[2 * k], mean[2 * k + 1] = product(position[2 * k] - middle, position[2 * k + 1] - middle, a, b)
                spread[k] = (sharpness[2 * k] + sharpness[2 * k + 1]) * (a * a + b * b)
