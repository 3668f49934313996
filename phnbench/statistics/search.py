"""Chooses the SNRs, and the frames at each, that place a curve's crossings.

Each step depends on the curve's own counts so far and on nothing else, so no worker, resume or other scheme changes the
outcome. All SNRs are whole decibels or their halves, quarters and so on, so schemes and runs meet at the same points.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from phnbench.statistics.crossing import Measured, Quality, crossing, last_above
from phnbench.statistics.intervals import rate_interval
from phnbench.statistics.stopping import Stop

# The steps away from the first SNR. Every curve has the first three, which shows all schemes side by side.
_LADDER = (0, 2, 4, 8, 16, 32, 48, 64, 80)
_COMMON_RUNGS, _LEAST_RUNGS = 3, 6
_FIRST_FRAMES = 16
# A point is taken to be under a target once it has had the chance of this many errors.
_TELLING_ERRORS = 6
# Two crossings that are each this good leave their gap within the tolerance, even without their pairing.
_SHARE = 2 / 3
_OPEN_REPLICATES = 0.005
_NARROWEST_DB = 0.125
# How far above a crossing to look for a point that bounds its interval.
_FARTHEST_DB = 8


class Step(NamedTuple):
    """The frames wanted at some SNRs, or none when the search is over; and a guess of the share that is done."""

    frames: dict[float, int]
    done: float


@attrs.frozen(kw_only=True)
class Search:
    """`start_db` is a whole number near where the targets are met without impairments."""

    start_db: float
    targets: Sequence[float]
    quality: Quality
    stop: Stop
    batch_frames: int

    @property
    def rungs(self) -> list[float]:
        return [self.start_db + step for step in _LADDER]

    def _frames(self, wanted: float) -> int:
        return min(math.ceil(wanted / self.batch_frames) * self.batch_frames, self.stop.max_frames)

    def step(self, points: Sequence[Measured], declined: Collection[float]) -> Step:
        """Return what to simulate next, given the points so far in their order, and the SNRs that cannot be had."""
        have = {point.snr_db: point.errors.frames for point in points}
        untried = [snr_db for snr_db in self.rungs if snr_db not in have and snr_db not in declined]
        first = [snr_db for snr_db in untried if snr_db in self.rungs[:_COMMON_RUNGS]] or untried[: not points]
        if first:
            return Step(dict.fromkeys(first, self._frames(_FIRST_FRAMES)), 0)
        steps = [self._towards(target, points, declined) for target in self.targets if points]
        wanted: dict[float, int] = {}
        for snr_db, frames in (item for step in steps for item in step.frames.items()):
            if self._frames(frames) > have.get(snr_db, 0):
                wanted[snr_db] = max(self._frames(frames), wanted.get(snr_db, 0))
        return Step(wanted, min(step.done for step in steps) if wanted else 1)

    def _towards(self, target: float, points: Sequence[Measured], declined: Collection[float]) -> Step:
        index = last_above(points, target)
        if index == len(points) - 1:
            return self._upwards(target, points, declined)
        after = points[index + 1]
        telling = self._frames(_TELLING_ERRORS / (target * after.trials))
        if after.errors.frames < telling:
            return Step({after.snr_db: min(4 * after.errors.frames, telling)}, 0)
        if index < 0:
            lower = [
                snr_db for step in _LADDER if (snr_db := self.start_db - step) < after.snr_db and snr_db not in declined
            ]
            return Step(dict.fromkeys(lower[:1], _FIRST_FRAMES), 0)
        middle = (points[index].snr_db + after.snr_db) / 2
        if self._is_wide(target, points[index], after) and middle not in declined:
            return Step({middle: _FIRST_FRAMES}, 0)
        return self._sharpen(target, points, index, declined)

    def _upwards(self, target: float, points: Sequence[Measured], declined: Collection[float]) -> Step:
        """Climb until the target is met, or until the rate has stopped falling and is surely above it: a floor."""
        top = points[-1]
        higher = [snr_db for snr_db in self.rungs if snr_db > top.snr_db and snr_db not in declined]
        falling = len(points) < 2 or top.rate < points[-2].rate / 2
        if higher and (falling or top.snr_db < self.rungs[_LEAST_RUNGS - 1]):
            return Step({higher[0]: _FIRST_FRAMES}, 0)
        sure = rate_interval(top.errors, top.trials)[0] > target and top.errors.nonzero >= 2 * _TELLING_ERRORS
        return Step({}, 1) if sure else Step({top.snr_db: 2 * top.errors.frames}, 0.5)

    def _is_wide(self, target: float, before: Measured, after: Measured) -> bool:
        """Whether the curve may bend too much or step between two points, or one is too far off to tell much."""
        width = after.snr_db - before.snr_db
        tolerance = self.stop.tolerance_db
        too_high = rate_interval(before.errors, before.trials)[0] > min(4 * target, (1 + target) / 2)
        too_low = rate_interval(after.errors, after.trials)[1] < target / 4
        if before.design != after.design and width > tolerance:
            return True
        # A point without errors, or without successes, does not tell how steep the curve is.
        if (not after.errors.total or before.rate == 1) and width > _NARROWEST_DB:
            return True
        # A rate that nears a floor departs from a straight line by up to width²/35 dB.
        return width**2 > 10 * tolerance or (width > _SHARE * tolerance and (too_high or too_low))

    def _sharpen(self, target: float, points: Sequence[Measured], index: int, declined: Collection[float]) -> Step:
        """Spend frames on the two points around the crossing, and a few on a neighbour that its interval reaches."""
        pair = points[index : index + 2]
        fewest, most = sorted(point.errors.frames for point in pair)
        if fewest < most:
            return Step(dict.fromkeys((point.snr_db for point in pair), min(4 * fewest, most)), 0)
        found = crossing(points, target, self.quality, cubic=False)
        # A gap has the open replicates of two crossings, so each must have far fewer than its own interval allows.
        below, above = np.isinf(found.replicates).mean(axis=1) > _OPEN_REPLICATES
        low = -math.inf if below else found.interval[0]
        high = math.inf if above else found.interval[1]
        width = pair[1].snr_db - pair[0].snr_db
        outer = [pair[0].snr_db - width] if below and index == 0 else []
        if above and index == len(points) - 2:
            outer.append(pair[1].snr_db + width)
        outer = [snr_db for snr_db in outer if snr_db not in declined]
        if outer:
            return Step(dict.fromkeys(outer, most // 4 + 1), 0)
        thin = [point for point in points[index + 2 :] if point.errors.frames < most]
        if above and thin:
            return Step({thin[0].snr_db: min(2 * thin[0].errors.frames, most)}, 0)
        top = points[-1]
        beyond_db = points[-1].snr_db - pair[0].snr_db
        can_climb = top.errors.total and beyond_db < _FARTHEST_DB and top.snr_db + beyond_db not in declined
        if above and most >= self.stop.max_frames and can_climb:
            return Step({top.snr_db + beyond_db: most}, 0)
        # The frames that are needed, in those so far, by the square-root law.
        needed = max(((high - low) / 2 / (_SHARE * self.stop.tolerance_db)) ** 2, self.stop.min_frames / most)
        frames = int(most * min(max(1.05 * needed, 1.2), 2)) if needed > 1 else most
        beside = [*points[max(index - 1, 0) : index]] if low < pair[0].snr_db else []
        beside += points[index + 2 : index + 3] if high > pair[1].snr_db else []
        wanted = {point.snr_db: frames for point in pair} | {point.snr_db: frames // 4 for point in beside}
        return Step(wanted, min(max(1 / max(needed, 1), most / self.stop.max_frames), 1))
