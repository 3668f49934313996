"""Decides, counts the errors and sums their power in one pass over the estimates."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from phnbench.kernels.compiling import Array, kernel
from phnbench.kernels.elementary import logarithm

_F, _U = np.float32, np.uint64
# A squared error is cut off here, so that its sums stay finite.
FAR = 1e12


@intrinsic
def _ones_in(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


@kernel
def count_errors(axes: Array, scales: Array, levels: Array, side: int, squares: Array, counts: Array) -> bool:
    """Compare estimates with the levels that were sent, and return whether all are finite.

    Args:
        axes: The estimates' real and imaginary parts in turn, (frames, symbols, 2K).
        scales: What brings the levels one apart, (symbols, 2K); 0 where there is no data.
        levels: Those sent, counted from the lowest, in the shape of `axes`.
        side: The levels on an axis.
        squares: Takes |error|² at each place, summed over the symbols, (frames, K).
        counts: Takes each frame's wrong symbols and wrong bits, (2, frames).
    """
    width, middle, top, unfit = axes.shape[2], _F((side - 1) / 2), _F(side - 1), _F(0)
    words, summed = np.empty(-(-width // 8), _U), np.empty(width, _F)
    words[-1] = 0
    wrong = words.view(np.uint8)
    for frame in range(len(axes)):
        summed[:] = 0
        symbols = bits = _U(0)
        for symbol in range(axes.shape[1]):
            own, scale, sent = axes[frame, symbol], scales[symbol], levels[frame, symbol]
            for i in range(width):
                level, scaled = _F(sent[i]), own[i] * scale[i] + middle
                position = scaled if scale[i] > 0 else level
                unfit += _F(0) if abs(position) < _F(np.inf) else _F(1)
                summed[i] += min((position - level) * (position - level), _F(FAR))
                wrong[i] = np.uint8(np.int32(np.rint(min(max(position, _F(0)), top)))) ^ sent[i]
            for i in range(len(words)):
                word = words[i]
                symbols += _ones_in((word + _U(0x7FFF7FFF7FFF7FFF)) & _U(0x8000800080008000))
                # A Gray label is linear in the level's bits, so the labels differ by the Gray code of the difference.
                bits += _ones_in(word ^ (word >> _U(1)) & _U(0x7F7F7F7F7F7F7F7F))
        counts[0, frame], counts[1, frame] = symbols, bits
        target = squares[frame]
        for place in range(width // 2):
            target[place] = summed[2 * place] + summed[2 * place + 1]
    return bool(unfit == 0)


@kernel
def capacities(gains: Array, slopes: Array, whites: Array, uses: Array) -> Array:
    """Return Σ_k uses_k·log2(1 + g_k/(slope·g_k + white)) for each frame. One row of `gains` may serve all."""
    result = np.empty(len(slopes), _F)
    for frame in range(len(slopes)):
        gain, slope, white, total = gains[min(frame, len(gains) - 1)], slopes[frame], whites[frame], _F(0)
        for k in range(len(uses)):
            total += uses[k] * logarithm(_F(1) + gain[k] / (slope * gain[k] + white))
        result[frame] = total / np.log(2)
    return result
