"""Decides, counts the errors and sums their power in one pass over the estimates."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from phnbench.kernels.compiling import Array, kernel
from phnbench.kernels.elementary import log_ratio

_F, _U = np.float32, np.uint64
# An error is cut off here, so that the sums of its square stay finite.
_FAR = 1e6


@intrinsic
def _ones_in(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


@kernel
def count_errors(
    axes: Array, scales: Array, levels: Array, side: int, weights: Array, sums: Array, profile: Array, counts: Array
) -> bool:
    """Compare estimates with the levels that were sent, and return whether all are finite.

    Args:
        axes: The estimates' real and imaginary parts in turn, (frames, symbols, 2K).
        scales: What brings the levels one apart, (symbols, 2K); 0 where there is no data.
        levels: Those sent, counted from the lowest, in the shape of `axes`.
        side: The levels on an axis.
        weights: Two for each place, (2, frames or 1, K).
        sums: Takes each frame's Σ |error|², and the same with each of the weights, (3, frames).
        profile: Has |error|² at each place added to it, (K,).
        counts: Takes each frame's wrong symbols and wrong bits, (2, frames).
    """
    width, middle, top, unfit = axes.shape[2], _F((side - 1) / 2), np.int32(side - 1), _F(0)
    words, summed = np.empty(-(-width // 8), _U), np.empty(width, _F)
    words[-1], summed[:] = 0, 0
    wrong = words.view(np.uint8)
    for frame in range(len(axes)):
        symbols = bits = _U(0)
        for symbol in range(axes.shape[1]):
            own, scale, sent, kept = axes[frame, symbol], scales[symbol], levels[frame, symbol], _F(symbol > 0)
            for i in range(width):
                level = np.int32(sent[i])
                error = own[i] * scale[i] + (middle - _F(level))
                error = error if scale[i] > 0 else _F(0)
                unfit += error * _F(0)
                error = min(max(error, _F(-_FAR)), _F(_FAR))
                summed[i] = kept * summed[i] + error * error
                decided = np.int32(np.int32(np.rint(error)) + level)
                wrong[i] = np.int32(np.minimum(np.maximum(decided, np.int32(0)), top)) ^ level
            for i in range(len(words)):
                word = words[i]
                symbols += _ones_in((word + _U(0x7FFF7FFF7FFF7FFF)) & _U(0x8000800080008000))
                # A Gray label is linear in the level's bits, so the labels differ by the Gray code of the difference.
                bits += _ones_in(word ^ (word >> _U(1)) & _U(0x7F7F7F7F7F7F7F7F))
        counts[0, frame], counts[1, frame] = symbols, bits
        row = min(frame, weights.shape[1] - 1)
        first, second, plain, by_first, by_second = weights[0, row], weights[1, row], _F(0), _F(0), _F(0)
        for place in range(width // 2):
            square = summed[2 * place] + summed[2 * place + 1]
            profile[place] += square
            plain += square
            by_first += square * first[place]
            by_second += square * second[place]
        sums[0, frame], sums[1, frame], sums[2, frame] = plain, by_first, by_second
    return bool(unfit == 0)


@kernel
def capacities(gains: Array, slopes: Array, whites: Array, uses: Array) -> Array:
    """Return Σ_k uses_k·log2(1 + g_k/(slope·g_k + white)) for each frame. One row of `gains` may serve all."""
    result = np.empty(len(slopes), _F)
    for frame in range(len(slopes)):
        gain, slope, white, total = gains[min(frame, len(gains) - 1)], slopes[frame], whites[frame], _F(0)
        for k in range(len(uses)):
            noise = slope * gain[k] + white
            total += uses[k] * log_ratio(noise + gain[k], noise)
        result[frame] = total / np.log(2)
    return result


@kernel
def intercept_weights(gains: Array, means: Array, uses: Array, out: Array) -> None:
    """Set the w of each row for which Σ w·e is the a of the weighted fit g·e/uses ≈ a + b·g.

    A place weighs uses/(g/mean + ¼)²: a faded one shows a with the least of b on top.
    """
    for row in range(len(gains)):
        gain, target, scale, total, centre, spread = gains[row], out[row], _F(1) / means[row], _F(0), _F(0), _F(0)
        for k in range(len(uses)):
            relative = gain[k] * scale
            target[k] = weight = _F(1) / ((relative + _F(0.25)) * (relative + _F(0.25)))
            total += uses[k] * weight
            centre += uses[k] * weight * relative
        centre /= total
        for k in range(len(uses)):
            spread += uses[k] * target[k] * (gain[k] * scale - centre) * (gain[k] * scale - centre)
        lean, share = centre / (spread / total + _F(1e-6)), _F(1) / total
        for k in range(len(uses)):
            target[k] *= (_F(1) - lean * (gain[k] * scale - centre)) * gain[k] * share
