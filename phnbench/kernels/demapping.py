"""Likelihoods of one axis of a QAM constellation in Gaussian noise.

A position u is measured in the levels' spacing, from the lowest level. With a precision s, the spacing squared over the
complex noise's variance, level l has the likelihood exp(−s·(u − l)²). Weights are taken relative to the nearest
level's, so none overflows. The loops over the positions are innermost, where they vectorise.
"""

import numpy as np

from phnbench.kernels.compiling import Array, aligned_zeros, formula, inlined, kernel
from phnbench.kernels.elementary import at_least, at_most, decay, log_ratio, product

_F = np.float32
# The least exponent, which also limits an LLR.
_DEPTH = _F(40)
# Above the first precision a third level has a weight below 5e-5, and above the second a seventh has.
_SHARP, _FAIRLY_SHARP = _F(10), _F(1.2)
# Powers of a smaller weight are dropped, before they leave the normal numbers.
_FAINT = _F(1e-6)
# Positions whose metrics for all levels stay in the nearest cache.
_BLOCK = 512
# Rows that lie a power of two apart would compete for the same lines of that cache.
_ROW = _BLOCK + 16


@formula
def _nearest(position: np.float32, side: int) -> np.float32:
    return at_most(at_least(np.rint(position), _F(0)), _F(side - 1))


@formula
def _excess(position: np.float32, nearest: np.float32, level: int, precision: np.float32) -> np.float32:
    """Return s·(u − l)² less the same for the nearest level, in a form that is exactly 0 for that one."""
    step = nearest - _F(level)
    return at_most(at_least(precision * step * (_F(2) * (position - nearest) + step), _F(0)), _DEPTH)


def variance_slopes(positions: Array, gains: Array, profiles: Array, side: int) -> Array:
    """Return the slopes of each row's log-likelihood over the level and the tilt of its variance, and its curvatures.

    `profiles` has each row's variance v0 at a gain of 0, its variance v1 at the mean gain, and that gain. The variance
    v is a straight line through these, and the precision is gain over v. A place without gain does not count.

    With d = s·(u − l)² and moments over the levels' posterior, a place has the slope E d − ½ over log v, and minus the
    curvature is E d − var d. The level is log v1 and the tilt log(v1/v0), so log v moves with them by 1 and by
    w = v0·(gain/mean − 1)/v. The result, (5, rows), sums the slope times 1 and w, and the curvature times 1, w and w².
    A row whose variance is NaN is passed over.
    """
    result = np.zeros((5, len(positions)))
    _variance_slopes(positions, gains, profiles, side, np.empty((6, positions.shape[1]), _F), result)
    return result


@kernel
def _variance_slopes(positions: Array, gains: Array, profiles: Array, side: int, work: Array, result: Array) -> None:
    count = positions.shape[1]
    nearest, total, first, second, precision, leverage = work[0], work[1], work[2], work[3], work[4], work[5]
    for row in range(len(positions)):
        if not np.isnan(profiles[0, row]):
            position = positions[row]
            gain = gains[row]
            in_null = _F(profiles[0, row])
            scale = _F(1 / profiles[2, row])
            rise = _F(profiles[1, row] - profiles[0, row])
            for i in range(count):
                inverse_variance = _F(1) / (in_null + rise * (gain[i] * scale))
                precision[i], leverage[i] = (
                    gain[i] * inverse_variance,
                    in_null * inverse_variance * (gain[i] * scale - _F(1)),
                )
            for i in range(count):
                nearest[i] = _nearest(position[i], side)
                total[i] = 0
                first[i] = 0
                second[i] = 0
            for level in range(side):
                for i in range(count):
                    excess = _excess(position[i], nearest[i], level, precision[i])
                    weight = decay(excess)
                    total[i] += weight
                    first[i] += weight * excess
                    second[i] += weight * excess * excess
            by_level = by_tilt = level_level = level_tilt = tilt_tilt = _F(0)
            for i in range(count):
                offset = position[i] - nearest[i]
                mean = first[i] / total[i]
                expected = precision[i] * offset * offset + mean
                slope = expected - (_F(0.5) if gain[i] > 0 else _F(0))
                curvature = expected + mean * mean - second[i] / total[i]
                by_level += slope
                by_tilt += slope * leverage[i]
                level_level += curvature
                level_tilt += curvature * leverage[i]
                tilt_tilt += curvature * leverage[i] * leverage[i]
            result[0, row] = by_level
            result[1, row] = by_tilt
            result[2, row] = level_level
            result[3, row] = level_tilt
            result[4, row] = tilt_tilt


@formula
def _log_ratios(positions: Array, precision: Array, labels: Array, work: tuple[Array, ...]) -> None:
    """Set the last array of `work` to log(P(0)/P(1)) of each bit, for up to a block of positions."""
    side, bits = labels.shape
    count = len(positions)
    rows, sums_of_zeros, sums_of_ones, ratios = work
    if side == 2:
        for i in range(count):
            ratios[0, i] = at_most(at_least(precision[i] * (_F(2) * positions[i] - _F(1)), -_DEPTH), _DEPTH)
        return
    nearest, weights = rows[0], rows[1]
    for i in range(count):
        nearest[i] = _nearest(positions[i], side)
    for level in range(side):
        for i in range(count):
            weights[i] = decay(_excess(positions[i], nearest[i], level, precision[i]))
        for bit in range(bits):
            total = sums_of_ones[bit] if labels[level, bit] else sums_of_zeros[bit]
            for i in range(count):
                total[i] += weights[i]
    for bit in range(bits):
        ratio = ratios[bit]
        zeros = sums_of_zeros[bit]
        ones = sums_of_ones[bit]
        for i in range(count):
            ratio[i] = log_ratio(zeros[i], ones[i])
            zeros[i] = ones[i] = 0


def _ratio_space(labels: Array) -> tuple[Array, ...]:
    """Return four rows for any use; and for each bit its two sums and their ratio."""
    # In one array, the two kinds of sum would seem to overlap, and their loop would not be vectorised.
    return tuple(aligned_zeros((max(labels.shape[1], 4), _ROW), _F) for _ in range(4))


def exact_llrs(positions: Array, precision: Array, labels: Array) -> Array:
    """Return log(P(0)/P(1)), (frames, bits/2, symbols, 2K), for float32 arrays of (frames, symbols, 2K)."""
    planes = np.empty((len(positions), labels.shape[1], *positions.shape[1:]), np.float32)
    positions = positions.reshape(len(planes), -1)
    precision = precision.reshape(len(planes), -1)
    _llrs_by_bit(positions, precision, labels, _ratio_space(labels), planes.reshape(*planes.shape[:2], -1))
    return planes


@kernel
def _llrs_by_bit(positions: Array, precision: Array, labels: Array, work: tuple[Array, ...], planes: Array) -> None:
    for frame in range(len(planes)):
        for start in range(0, planes.shape[2], _BLOCK):
            block = positions[frame, start : start + _BLOCK]
            _log_ratios(block, precision[frame, start:], labels, work)
            for bit in range(planes.shape[1]):
                target = planes[frame, bit, start:]
                ratio = work[3][bit]
                for i in range(len(block)):
                    target[i] = ratio[i]


def symbol_llrs(axes: Array, spacing: float, precision: Array, labels: Array) -> Array:
    """Return the LLRs as (symbols, bits), for symbols with their two axes in turn and a precision each."""
    llrs = np.empty((len(precision), 2 * labels.shape[1]), _F)
    _llrs_by_symbol(axes, _F(1 / spacing), precision, labels, _ratio_space(labels), llrs)
    return llrs


@kernel
def _llrs_by_symbol(
    axes: Array, scale: np.float32, precision: Array, labels: Array, work: tuple[Array, ...], llrs: Array
) -> None:
    positions = work[0][2]
    twice = work[0][3]
    middle = _F((len(labels) - 1) / 2)
    far = _F(1e6)
    for start in range(0, len(llrs), _BLOCK // 2):
        block = llrs[start : start + _BLOCK // 2]
        seen = axes[2 * start :]
        given = precision[start:]
        for i in range(2 * len(block)):
            positions[i] = seen[i] * scale
        for i in range(2 * len(block)):
            positions[i] = at_most(at_least(positions[i] + middle, -far), far)
        for k in range(len(block)):
            twice[2 * k] = twice[2 * k + 1] = given[k]
        _log_ratios(positions[: 2 * len(block)], twice, labels, work)
        for bit in range(labels.shape[1]):
            ratio = work[3][bit]
            for k in range(len(block)):
                block[k, 2 * bit], block[k, 2 * bit + 1] = ratio[2 * k], ratio[2 * k + 1]


@inlined
def _add_priors(metrics: Array, priors: Array, labels: Array, row: Array) -> None:
    """Add to each level's metric the sizes of the LLRs that speak against its label."""
    side, bits = labels.shape
    later = row[len(row) // 2 :]
    for bit in range(bits):
        for place in range(len(later)):
            at = np.uint64(2 * (place * bits + bit))
            row[place] = priors[at]
            later[place] = priors[at + np.uint64(1)]
        for level in range(side):
            metric = metrics[level]
            sign = _F(2 * labels[level, bit] - 1)
            for i in range(len(row)):
                metric[i] += at_most(at_least(sign * row[i], _F(0)), _F(1e6))


@formula
def _over_all_levels(positions: Array, precision: Array, priors: Array, labels: Array, work: Array) -> None:
    """Replace positions and their precision by the mean and the variance of their levels."""
    side, count = len(labels), len(positions)
    least, best, total, first, second = work[0], work[1], work[2], work[3], work[4]
    metrics = work[5:]
    for i in range(count):
        best[i] = _nearest(positions[i], side)
        least[i] = 0
        total[i] = 0
        first[i] = 0
        second[i] = 0
    for level in range(side):
        metric = metrics[level]
        for i in range(count):
            away = best[i] - _F(level)
            metric[i] = at_most(precision[i] * away * (_F(2) * (positions[i] - best[i]) + away), _F(1e30))
    if len(priors):
        _add_priors(metrics, priors, labels, least[:count])
        for i in range(count):
            least[i] = np.inf
        for level in range(side):
            metric = metrics[level]
            for i in range(count):
                # `at_most` would become a masked store, which some processors take ten times as long for.
                least[i] = np.fmin(least[i], metric[i])
    for level in range(side):
        metric = metrics[level]
        for i in range(count):
            weight = decay(at_most(metric[i] - least[i], _DEPTH))
            away = _F(level) - best[i]
            total[i] += weight
            first[i] += weight * away
            second[i] += weight * away * away
    for i in range(count):
        share = _F(1) / total[i]
        shift = first[i] * share
        positions[i], precision[i] = best[i] + shift, at_least(second[i] * share - shift * shift, _F(0))


@formula
def _middle(position: np.float32, side: int) -> np.float32:
    """Return the point between the two levels around a position."""
    return at_most(at_least(np.floor(position), _F(0)), _F(side - 2)) + _F(0.5)


@formula
def _over_six_levels(positions: Array, precision: Array, side: int, backs: Array) -> None:
    """Find each position's posterior mean and variance from the six levels around it, with two exponentials.

    Levels are counted from the nearest, towards the position's other neighbour. The ratio of consecutive weights falls
    by exp(−2s) with each step.
    """
    for i in range(len(positions)):
        lean = _F(2) * abs(positions[i] - _middle(positions[i], side))
        backs[i] = decay(at_most(precision[i] * at_least(_F(2) - lean, _F(1)), _DEPTH))
        precision[i] = decay(at_most(precision[i] * lean, _DEPTH))
    for i in range(len(positions)):
        one = precision[i]
        back = backs[i]
        middle = _middle(positions[i], side)
        way = _F(1) if positions[i] < middle else _F(-1)
        nearest = middle - _F(0.5) * way
        fall = back * (one if abs(positions[i] - middle) < _F(0.5) else back)
        behind = nearest if way > 0 else _F(side - 1) - nearest
        odds = one if one > _FAINT else _F(0)
        fall = fall if fall > _FAINT else _F(0)
        two = odds * odds * fall if behind < _F(side - 2) else _F(0)
        three = two * odds * fall * fall if behind < _F(side - 3) else _F(0)
        back = back if behind > 0 else _F(0)
        far_back = back * fall * back if behind > 1 else _F(0)
        share = _F(1) / (_F(1) + one + back + two + far_back + three)
        shift = (one - back + _F(2) * (two - far_back) + _F(3) * three) * share
        positions[i] = nearest + way * shift
        precision[i] = (one + back + _F(4) * (two + far_back) + _F(9) * three) * share - shift * shift


@formula
def _over_two_levels(positions: Array, precision: Array, side: int) -> None:
    """Find each position's posterior mean and variance from the two levels around it. In weak noise only they count."""
    for i in range(len(positions)):
        middle = _middle(positions[i], side)
        lean = _F(2) * precision[i] * (positions[i] - middle)
        odds = decay(at_most(abs(lean), _DEPTH))
        farther = odds / (_F(1) + odds)
        positions[i] = middle + (_F(0.5) - farther if lean > 0 else farther - _F(0.5))
        precision[i] = farther * (_F(1) - farther)


@formula
def _count_below(values: Array, count: int, limit: np.float32) -> int:
    found = 0
    for i in range(count):
        found += values[i] < limit
    return found


@formula
def _over_levels_that_count(held: Array, count: int, priors: Array, labels: Array, work: Array, weak: Array) -> None:
    """Find the posterior moments of the first two rows of `held`. A few weak places take a longer way alone."""
    position = held[0]
    precision = held[1]
    side = len(labels)
    searched = count if side > 2 else 0
    found = count if len(priors) else _count_below(precision, searched, _SHARP)
    few = found <= count // 4
    rest, rest_sharpness, found = (held[2], held[3], found) if few else (position, precision, count)
    if few:
        i = place = 0
        while place < found:
            weak[place] = i
            rest[place] = position[i]
            rest_sharpness[place] = precision[i]
            place += precision[i] < _SHARP
            i += 1
        _over_two_levels(position[:count], precision, side)
    if len(priors) or (side > 4 and _count_below(rest_sharpness, found, _FAIRLY_SHARP)):
        _over_all_levels(rest[:found], rest_sharpness, priors, labels, work)
    else:
        _over_six_levels(rest[:found], rest_sharpness, side, work[0])
    for i in range(found if few else 0):
        position[weak[i]], precision[weak[i]] = rest[i], rest_sharpness[i]


@formula
def _to_levels(
    seen: Array, channel: Array, inverse_variance: Array, side: int, positions: Array, precision: Array
) -> None:
    """Set the positions of all real parts and then of all imaginary ones, and their precision."""
    count = len(seen) // 2
    middle = _F((side - 1) / 2)
    square = _F(6 / (side * side - 1))
    step = np.sqrt(square)
    later = positions[count:]
    twin = precision[count:]
    for k in range(count):
        a = channel[2 * k]
        b = channel[2 * k + 1]
        precision[k] = gain = at_least(a * a + b * b, _F(1e-20))
        real, imaginary = product(seen[2 * k], seen[2 * k + 1], a, -b)
        scale = _F(1) / (gain * step)
        positions[k], later[k] = real * scale + middle, imaginary * scale + middle
    for k in range(count):
        precision[k] = twin[k] = precision[k] * square * inverse_variance[k]


@formula
def _from_levels(positions: Array, variances: Array, channel: Array, side: int, means: Array, spreads: Array) -> None:
    """The way back."""
    count = len(spreads)
    middle = _F((side - 1) / 2)
    step = _F(np.sqrt(6 / (side * side - 1)))
    later, twin = positions[count:], variances[count:]
    for k in range(count):
        a = channel[2 * k] * step
        b = channel[2 * k + 1] * step
        means[2 * k], means[2 * k + 1] = product(positions[k] - middle, later[k] - middle, a, b)
        spreads[k] = (variances[k] + twin[k]) * (a * a + b * b)


def posterior_moments(
    axes: Array, precisions: Array, channel: Array, priors: Array, labels: Array, means: Array, spreads: Array
) -> None:
    """Set the mean of each axis and the variance of each symbol, under P(level) ∝ likelihood · Π P(bit of its label).

    `axes` has rows of symbols, with their real and imaginary parts in turn. `precisions`, the inverses of the noise's
    variance, has rows of one value or of one for each symbol. The constellation has unit energy, and is multiplied by
    `channel` unless that is empty. `priors` has the LLRs of all bits, or is empty.
    """
    work = aligned_zeros((len(labels) + 11, _ROW), _F)
    weak = np.empty(_BLOCK, np.uint64)
    work[5].view(np.complex64)[:] = 1
    _posterior_moments(axes, precisions, channel, priors, labels, work[:6], work[6:], weak, means, spreads)


@kernel
def _posterior_moments(
    axes: Array,
    precisions: Array,
    channel: Array,
    priors: Array,
    labels: Array,
    held: Array,
    work: Array,
    weak: Array,
    means: Array,
    spreads: Array,
) -> None:
    side, bits = labels.shape
    width = axes.shape[1]
    common = held[4]
    for row in range(len(axes)):
        for k in range(min(width, _BLOCK) // 2):
            common[k] = precisions[row, 0]
        for start in range(0, width, _BLOCK):
            seen = axes[row, start : start + _BLOCK]
            factor = channel[row, start:] if channel.shape[1] else held[5]
            inverse_variance = precisions[row, start // 2 :] if precisions.shape[1] > 1 else common
            _to_levels(seen, factor, inverse_variance, side, held[0], held[1])
            _over_levels_that_count(held, len(seen), priors[(row * width + start) * bits :], labels, work, weak)
            spread = spreads[row, start // 2 : (start + _BLOCK) // 2]
            _from_levels(held[0], held[1], factor, side, means[row, start:], spread)
