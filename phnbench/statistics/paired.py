"""Tests on paired frames."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, ndtri, stdtr, stdtrit

from phnbench.dsp.signal import Array

LEVEL = 0.05
# Below this, the differences are too skewed for Student's test.
_LEAST_ERRORED_FRAMES = 10


class Difference(NamedTuple):
    frames: int
    mean: float
    half_width: float
    p_value: float


def _discordant(frames: int, first_alone: int, second_alone: int) -> Difference:
    """Test the frames that only one of two got wrong. The interval holds that of Bonett and Price."""
    mean = (first_alone - second_alone) / frames
    count = first_alone + second_alone
    adjusted = (first_alone - second_alone) / (frames + 2)
    half_width = ndtri(1 - LEVEL / 2) * math.sqrt(((count + 2) / (frames + 2) - adjusted**2) / (frames + 2))
    p_value = min(2 * bdtr(min(first_alone, second_alone), count, 0.5), 1)
    return Difference(frames, mean, float(half_width + abs(mean - adjusted)), float(p_value))


class Pairs:
    """Sums of the frames' error rates over the frames that each two points share, as matrices.

    With `binary`, a frame is either right or wrong, as a transport block is.
    """

    def __init__(self, size: int, *, binary: bool) -> None:
        self._binary = binary
        self._frames, self._sums, self._squares, self._products, self._errored = np.zeros((5, size, size))

    def add(self, rates: Array, present: Array) -> None:
        """Take in some frames, as (points, frames). `present` is 1 where a point ran the frame, and else both are 0."""
        clean = np.where(rates == 0, present, 0)
        shared = present @ present.T
        self._frames += shared
        self._sums += rates @ present.T
        self._squares += rates**2 @ present.T
        self._products += rates @ rates.T
        self._errored += shared - clean @ clean.T

    def difference(self, first: int, second: int) -> Difference:
        """Return the first point's rate minus the second's, by Student's paired test or by McNemar's exact one."""
        pair, back = (first, second), (second, first)
        frames = int(self._frames[pair])
        if frames < 2:
            return Difference(frames, math.nan, math.nan, 1)
        mean = (self._sums[pair] - self._sums[back]) / frames
        squares = self._squares[pair] + self._squares[back] - 2 * self._products[pair]
        if self._binary:
            return _discordant(frames, round((squares + mean * frames) / 2), round((squares - mean * frames) / 2))
        error = math.sqrt(max(squares / frames - mean**2, 0) / (frames - 1))
        if self._errored[pair] < _LEAST_ERRORED_FRAMES:
            return Difference(frames, mean, math.nan, 1)
        p_value = 2 * stdtr(frames - 1, -abs(mean) / max(error, 1e-300))
        return Difference(frames, mean, error * stdtrit(frames - 1, 1 - LEVEL / 2), float(p_value))
