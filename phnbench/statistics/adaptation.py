"""Finds the MCS with the most goodput among those that meet a target, without running them all.

A few frames show whether an MCS is hopeless, and halve those that are left. Only the likely best run in full.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phnbench.statistics.intervals import rate_interval
from phnbench.statistics.moments import Moments

PROBE_FRAMES = 16


class Rung(NamedTuple):
    """An MCS: the points of its constellation, and its payload in bits."""

    order: int
    payload_bits: int


class Trial(NamedTuple):
    """The block errors at an MCS, which has no frames if the scheme declined it. It is `whole` unless it is a probe."""

    errors: Moments
    whole: bool


class Search(NamedTuple):
    """The search for the best MCS at one SNR.

    It assumes that a higher rate on one constellation is never easier, nor the lowest rate of a larger one.

    So a miss says nothing of the next constellation's low rates, which phase noise or many pilots may well favour.
    """

    rungs: Sequence[Rung]
    target: float

    def _misses(self, trial: Trial) -> bool:
        if not trial.errors.frames:
            return False
        return (trial.errors.mean if trial.whole else rate_interval(trial.errors, 1)[0]) > self.target

    def _goodput(self, mcs: int, trial: Trial) -> float:
        meets = trial.errors.frames and trial.errors.mean <= self.target
        return (1 - trial.errors.mean) * self.rungs[mcs].payload_bits if meets else 0

    def _is_harder(self, mcs: int, missed: int) -> bool:
        is_lowest = missed == 0 or self.rungs[missed - 1].order != self.rungs[missed].order
        return mcs >= missed and (is_lowest or self.rungs[mcs].order == self.rungs[missed].order)

    def best(self, trials: Mapping[int, Trial]) -> int | None:
        """Return the best of those that have run in full, if one meets the target."""
        found = {mcs: self._goodput(mcs, trial) for mcs, trial in sorted(trials.items()) if trial.whole}
        return max(found, key=found.__getitem__) if any(found.values()) else None

    def payload_range(self, trials: Mapping[int, Trial]) -> tuple[float, float]:
        """Return the least and the most bits that a frame may deliver, were every MCS's BLER known.

        The most is that of any MCS that has not surely missed the target. If the best one has not surely met it, the
        least is that of the next smaller payload; and 0 if not even a run without errors could show the target.
        """
        intervals = {mcs: rate_interval(trial.errors, 1) for mcs, trial in trials.items() if trial.errors.frames}
        missed = [mcs for mcs, (low, _) in intervals.items() if low > self.target]
        most = 0.0
        for mcs, rung in enumerate(self.rungs):
            is_declined = mcs in trials and mcs not in intervals
            if not is_declined and not any(self._is_harder(mcs, miss) for miss in missed):
                most = max(most, rung.payload_bits * (1 - intervals.get(mcs, (0, 1))[0]))
        best = self.best(trials)
        if best is None:
            return 0, most
        bits = self.rungs[best].payload_bits
        high = intervals[best][1]
        if high <= self.target:
            return bits * (1 - high), most
        if rate_interval(Moments.of(np.zeros(trials[best].errors.frames)), 1)[1] > self.target:
            return 0, most
        smaller = max((rung.payload_bits for rung in self.rungs if rung.payload_bits < bits), default=0)
        return smaller * (1 - high), most

    def wanted(self, trials: Mapping[int, Trial]) -> tuple[int, bool] | None:
        """Return the MCS to run next and whether in full; or None at the end."""
        missed = [mcs for mcs, trial in trials.items() if self._misses(trial)]
        possible = [mcs for mcs in range(len(self.rungs)) if not any(self._is_harder(mcs, miss) for miss in missed)]
        likely = max((self._goodput(mcs, trial) for mcs, trial in trials.items()), default=0)
        probed = [mcs for mcs in possible if mcs in trials and not trials[mcs].whole]
        # A probe without a verdict counts as meeting the target until its full run.
        likely = max([likely, *(self.rungs[mcs].payload_bits * (1 - self.target) for mcs in probed)])
        untried = [mcs for mcs in possible if mcs not in trials and self.rungs[mcs].payload_bits > likely]
        if untried:
            return untried[len(untried) // 2], False
        best = self.best(trials)
        sure = 0 if best is None else self._goodput(best, trials[best])
        promising = [mcs for mcs in probed if self.rungs[mcs].payload_bits > sure]
        if promising:
            return promising[-1], True
        if best is None and missed and not trials[min(missed)].whole:
            return min(missed), True
        return None
