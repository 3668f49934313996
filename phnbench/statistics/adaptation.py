"""Finds the MCS with the most goodput among those that meet a target, without running them all.

A few frames show whether an MCS is hopeless, and halve those that are left. Only the likely best run in full.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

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
    """It assumes that a higher rate on one constellation is never easier, nor the lowest rate of a larger one.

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

    def wanted(self, trials: Mapping[int, Trial]) -> tuple[int, bool] | None:
        """Return the MCS to run next and whether in full; or None at the end."""
        missed = [mcs for mcs, trial in trials.items() if self._misses(trial)]
        possible = [mcs for mcs in range(len(self.rungs)) if not any(self._is_harder(mcs, miss) for miss in missed)]
        likely = max((self._goodput(mcs, trial) for mcs, trial in trials.items()), default=0)
        probed = [mcs for mcs in possible if mcs in trials and not trials[mcs].whole]
        # A probe without a verdict counts as meeting the target until its full run.
        likely = max([likely, *(self.rungs[mcs].payload_bits * (1 - self.target) for mcs in probed)])
        if untried := [mcs for mcs in possible if mcs not in trials and self.rungs[mcs].payload_bits > likely]:
            return untried[len(untried) // 2], False
        sure = 0 if (best := self.best(trials)) is None else self._goodput(best, trials[best])
        if promising := [mcs for mcs in probed if self.rungs[mcs].payload_bits > sure]:
            return promising[-1], True
        if best is None and missed and not trials[min(missed)].whole:
            return min(missed), True
        return None
