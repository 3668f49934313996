"""A Bayesian bootstrap over frames (Rubin, Annals of Statistics 9, 1981).

A frame's random weight depends on its place alone, so it is the same for every scheme and SNR, and whatever is
worked out from several points keeps their pairing. The weights are fixed, so equal counts give equal intervals.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, stdtrit

from phnbench.dsp.signal import Array

REPLICATES = 2000
# The first frames have a weight each. Later ones share one, in groups that double with the frames, to keep memory
# small.
_CELLS = 256
_SUMMED_TOGETHER = 16


class Cells:
    """The errors of a run of frames, summed over the groups that share a weight."""

    def __init__(self) -> None:
        self.frames = 0
        self._sums: Array = np.zeros((2, 0))
        self._waiting: list[Array] = []

    @property
    def sums(self) -> Array:
        """The errors and the frames of each group."""
        if self._waiting:
            self._sum_up()
        return self._sums

    def add(self, errors: Array) -> None:
        self.frames += len(errors)
        self._waiting.append(errors)
        if len(self._waiting) == _SUMMED_TOGETHER:
            self._sum_up()

    def _sum_up(self) -> None:
        errors = np.concatenate(self._waiting)
        places = np.arange(self.frames - len(errors), self.frames)
        octave = np.maximum(np.frexp(places // _CELLS)[1] - 1, 0)
        cells = octave * _CELLS + (places >> octave)
        count = (cells[-1] // _CELLS + 1) * _CELLS
        added = np.array([np.bincount(cells, errors, count), np.bincount(cells, minlength=count)], float)
        added[:, : self._sums.shape[1]] += self._sums
        self._sums = added
        self._waiting = []


@lru_cache(maxsize=16)
def _weights(*place: int) -> Array:
    # Whole multiples of 2^−16 add up exactly in any order, so no machine or thread count changes a search's course.
    return np.ceil(np.random.default_rng(place).standard_exponential((_CELLS, REPLICATES)) * 2**16) / 2**16


def resampled(points: Sequence[Mapping[int, Cells]], trials: Array, bursts: Array) -> Array:
    """Return replicates of error rates, (2, points, replicates): those for a lower limit, and those for an upper one.

    A point has the frames of each seed, by a number for that seed. Both sets have one frame more than was seen: the
    first a clean one, and the second one with a burst of errors. For block errors that is Clopper and Pearson's
    interval.
    """
    blocks: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros((2, len(points), _CELLS)))
    for index, runs in enumerate(points):
        for run, cells in runs.items():
            for start in range(0, cells.sums.shape[1], _CELLS):
                blocks[run, start][:, index] = cells.sums[:, start : start + _CELLS]
    totals = np.zeros((2 * len(points), REPLICATES))
    for place, sums in sorted(blocks.items()):
        totals += sums.reshape(-1, _CELLS) @ _weights(1, *place)
    errors, frames = totals.reshape(2, len(points), -1)
    unseen = _weights(0)[0]
    rates: Array = np.array([errors, errors + bursts[:, None] * unseen]) / ((frames + unseen) * trials[:, None])
    return rates.clip(max=1)


def limits(lower: Array, upper: Array, frames: int) -> tuple[float, float]:
    """Return the 95 % interval from the two sets of replicates, widened for few frames as Student's is."""
    score = stdtrit(frames - 1, 0.025) * math.sqrt((frames + 1) / (frames - 1)) if frames > 1 else -math.inf
    place = int(ndtr(score) * (REPLICATES + 1)) - 1
    return (float(np.sort(lower)[place]), float(np.sort(upper)[-1 - place])) if place >= 0 else (-math.inf, math.inf)
