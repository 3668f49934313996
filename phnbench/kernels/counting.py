"""Decides, counts the errors and sums their power in one pass over the estimates."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from phnbench.kernels.compiling import Array, aligned_zeros, as_input, kernel
from phnbench.kernels.elementary import at_least, at_most, log_ratio

_F = np.float32
_U = np.uint64
# An error's square is cut off here, so that its sums stay finite.
_FAR = 1e12
# Single precision resolves no smaller an error, and a rate must stay finite.
LEAST_ERROR = 1e-14
_BITS = 1 / np.log(2)
# The sizes that LLRs are counted in: four to an octave, over all that the decoder tells apart. These are their middles.
_FIRST_OCTAVE = -6
LLR_SIZES = np.outer(2.0 ** np.arange(_FIRST_OCTAVE, 5), [1.125, 1.375, 1.625, 1.875]).ravel()
_LARGEST = np.int32(len(LLR_SIZES) - 1)
_TALLIES = 4


@intrinsic
def _ones_in(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


def counting_space(places: int) -> tuple[Array, Array, Array]:
    """Return what `count_errors` works in: a sum and a byte for each axis, and the same bytes as words."""
    words = aligned_zeros((-(-places // 4),), _U)
    return aligned_zeros((2 * places,), _F), words.view(np.uint8), words


@kernel
def count_errors(
    axes: Array,
    scales: Array,
    levels: Array,
    side: int,
    weights: Array,
    space: tuple[Array, Array, Array],
    totals: Array,
    profile: Array,
) -> bool:
    """Compare estimates with the levels that were sent, and return whether all are finite.

    Args:
        axes: The estimates' real and imaginary parts in turn, (frames, symbols, 2K).
        scales: What brings the levels one apart, (symbols, 2K); 0 where there is no data.
        levels: Those sent, counted from the lowest, in the shape of `axes`.
        side: The levels on an axis. Errors are given for a constellation of unit energy.
        weights: Two for each place, (2, frames or 1, K).
        space: See `counting_space`.
        totals: Takes each frame's wrong symbols; wrong bits; and Σ |error|², plain and with each weight, (5, frames).
        profile: Has |error|² at each place added to it, (K,).
    """
    width = axes.shape[2]
    middle = _F(side / 2)
    top = _F(side - 1)
    unit = _F(6 / (side * side - 1))
    unfit = _F(0)
    summed, wrong, words = space
    for frame in range(len(axes)):
        symbols = bits = _U(0)
        for symbol in range(axes.shape[1]):
            values = axes[frame, symbol]
            scale = scales[symbol]
            sent = levels[frame, symbol]
            kept = _F(symbol > 0)
            for i in range(width):
                # Level l holds the positions from l to l + 1.
                centre = _F(sent[i]) + _F(0.5)
                position = values[i] * scale[i] + middle
                position = position if scale[i] > 0 else centre
                unfit += position * _F(0)
                summed[i] = kept * summed[i] + at_most((position - centre) * (position - centre), _F(_FAR))
                wrong[i] = np.int32(at_most(at_least(position, _F(0)), top)) ^ sent[i]
            for i in range(len(words)):
                word = words[i]
                symbols += _ones_in((word + _U(0x7FFF7FFF7FFF7FFF)) & _U(0x8000800080008000))
                # A Gray label is linear in the level's bits, so the labels differ by the Gray code of the difference.
                bits += _ones_in(word ^ (word >> _U(1)) & _U(0x7F7F7F7F7F7F7F7F))
        row = frame if weights.shape[1] > 1 else 0
        first = weights[0, row]
        second = weights[1, row]
        plain = _F(0)
        by_first = _F(0)
        by_second = _F(0)
        for place in range(len(profile)):
            square = (summed[2 * place] + summed[2 * place + 1]) * unit
            profile[place] += square
            plain += square
            by_first += square * first[place]
            by_second += square * second[place]
        totals[0, frame] = symbols
        totals[1, frame] = bits
        totals[2, frame] = plain
        totals[3, frame] = by_first
        totals[4, frame] = by_second
    return unfit == 0  # type: ignore[no-any-return]


@kernel
def capacities(gains: Array, means: Array, uses: Array, count: int, floor: float, fits: Array) -> None:
    """Complete each frame's fit of g·|error|² as a + b·g, and sum uses_k·log2(1 + g_k/(a + b·g_k)).

    The first two rows of `fits` have Σ g·|error|² over `count` data symbols, and a. They are replaced by b and a, such
    that b is not below 0, nor a below `floor` if b allows. The third takes the sum. One row of `gains` may serve all.
    """
    for frame in range(fits.shape[1]):
        row = frame if len(gains) > 1 else 0
        level = at_least(_F(fits[0, frame] / count), _F(LEAST_ERROR))
        white = at_most(at_least(_F(fits[1, frame]), _F(floor)), level)
        gain = gains[row]
        slope = (level - white) / means[row]
        total = _F(0)
        for k in range(len(uses)):
            noise = slope * gain[k] + white
            total += uses[k] * log_ratio(noise + gain[k], noise)
        fits[0, frame] = slope
        fits[1, frame] = white
        fits[2, frame] = total * _BITS


@kernel
def intercept_weights(gains: Array, means: Array, uses: Array, out: Array) -> None:
    """Set the w of each row for which Σ w·e is the a of the weighted fit g·e/uses ≈ a + b·g.

    A place weighs uses/(g/mean + ¼)²: a faded one shows a with the least of b on top.
    """
    for row in range(len(gains)):
        gain = gains[row]
        target = out[row]
        scale = _F(1) / means[row]
        total = _F(0)
        centre = _F(0)
        spread = _F(0)
        for k in range(len(uses)):
            relative = gain[k] * scale
            target[k] = weight = _F(1) / ((relative + _F(0.25)) * (relative + _F(0.25)))
            total += uses[k] * weight
            centre += uses[k] * weight * relative
        centre /= total
        for k in range(len(uses)):
            spread += uses[k] * target[k] * (gain[k] * scale - centre) * (gain[k] * scale - centre)
        lean = centre / (spread / total + _F(1e-6))
        share = _F(1) / total
        for k in range(len(uses)):
            target[k] *= (_F(1) - lean * (gain[k] * scale - centre)) * gain[k] * share


def sign_counts(llrs: Array, levels: Array, is_data: Array) -> Array:
    """Return how many LLRs of each size have the right sign and the wrong one, (frames, len(LLR_SIZES), 2).

    `llrs` is float32 of (frames, bits/2, symbols, 2K), for the `levels` sent, (frames, symbols, 2K). Only the axes that
    are true in `is_data`, (symbols, 2K), count. An LLR of 0 says that its bit is a 0.
    """
    # Most LLRs are of a few kinds, so in one tally each would wait for the last. One more takes what is not data.
    tallies = np.where(is_data.ravel(), np.arange(is_data.size) % _TALLIES, _TALLIES)
    counts = np.zeros((len(llrs), _TALLIES + 1, len(LLR_SIZES), 2), np.int32)
    starts = tallies * 2 * len(LLR_SIZES)
    words = as_input(llrs, _F).view(np.int32)
    kinds = np.empty(is_data.size, np.uint32)
    _count_signs(
        words, as_input(levels, np.uint8), llrs.shape[1], starts.astype(np.int32), kinds, counts.reshape(len(llrs), -1)
    )
    return np.asarray(counts[:, :_TALLIES].sum(axis=1))


@kernel
def _count_signs(words: Array, levels: Array, bits: int, starts: Array, kinds: Array, counts: Array) -> None:
    """A float's exponent and the first two bits of its fraction are the quarter of an octave that it lies in.

    `starts` says where each axis's tally starts among a frame's counts.
    """
    axes = len(starts)
    for frame in range(len(counts)):
        sent = levels[frame * axes :]
        found = counts[frame]
        for bit in range(bits):
            plane = words[(frame * bits + bit) * axes :]
            shift = np.int32(bits - 1 - bit)
            for i in range(axes):
                size = min(max(np.int32((plane[i] >> 21 & 1023) - 4 * (127 + _FIRST_OCTAVE)), np.int32(0)), _LARGEST)
                # A label is the complement of its level's Gray code.
                is_one = np.uint32(sent[i] ^ sent[i] >> 1) >> (shift & 7) & 1 ^ 1
                kinds[i] = np.int32(2 * size + (plane[i] >> 31 & 1 ^ is_one)) + starts[i]
            for i in range(axes):
                found[kinds[i]] += 1
