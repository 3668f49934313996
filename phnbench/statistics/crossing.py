"""The SNR at which a falling error rate reaches a target, and the gap between two such SNRs."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from phnbench.dsp.qam import Qam
from phnbench.dsp.signal import Array
from phnbench.statistics.bootstrap import Cells, limits, resampled
from phnbench.statistics.moments import Moments

# Maps error rates to a quality that rises nearly in a straight line with the SNR in dB.
Quality = Callable[[Array], Array]


def block_quality(rates: Array) -> Array:
    """A block fails when a sum over its many bits falls short, so the BLER is nearly a Gaussian tail."""
    return np.asarray(-ndtri(rates))


def capacity_snr_db(bits: Array | float) -> Array:
    """Return the SNR that Shannon's formula needs for so many bits at each place."""
    return np.asarray(10 * np.log10(np.expm1(bits * np.log(2))))


def symbol_quality(qam: Qam) -> Quality:
    """Return the function that gives the SNR in dB at which white noise has an SER."""
    return lambda rates: np.asarray(10 * np.log10(qam.awgn_snr(rates)))


class Measured(NamedTuple):
    """The errors at one SNR, in frames of `trials` symbols or of one block. See `resampled` for `runs`.

    `design` is the scheme's discrete choices there. Where they change, the curve may have a step.
    """

    snr_db: float
    errors: Moments
    trials: int
    runs: Mapping[int, Cells]
    design: object = None

    @property
    def rate(self) -> float:
        return self.errors.mean / self.trials

    @property
    def is_steady(self) -> bool:
        """Whether there are errors and successes enough for the point to shape the curve beside it."""
        return min(self.errors.total, self.errors.frames * self.trials - self.errors.total) >= min(
            20 * self.trials, 100
        )


class Crossing(NamedTuple):
    """`status` is "reached", "at most" (the target is met there, but no crossing can be placed) or "not reached".

    Attributes:
        replicates: The SNR on a straight line, (2, replicates), for the lower and for the upper limit. Beyond the
            points they hold what is certain: an infinity on the open side, and else the last point's SNR.
        bend: What a cubic adds to the straight line's answer.
        frames: The fewest in a point that it rests on.
    """

    status: str
    snr_db: float
    replicates: Array
    bend: float
    frames: int

    @property
    def interval(self) -> tuple[float, float]:
        if self.status == "not reached":
            return math.nan, math.nan
        return _widened(self.snr_db, limits(self.replicates[0], self.replicates[1], self.frames), self.bend)

    def moved(self, by_db: float) -> "Crossing":
        return self._replace(snr_db=self.snr_db + by_db, replicates=self.replicates + by_db)


def _widened(middle: float, interval: tuple[float, float], bend: float) -> tuple[float, float]:
    """The curve between two points is not known, so an interval allows the cubic to be off by its own correction."""
    return min(interval[0] + bend - abs(bend), middle), max(interval[1] + bend + abs(bend), middle)


def last_above(points: Sequence[Measured], target: float) -> int:
    return max((index for index, point in enumerate(points) if point.rate > target), default=-1)


def _on_the_line(snrs: Array, rates: Array, target: float, quality: Quality, *, upper: bool) -> Array:
    """Return where each column of falling rates, (points, replicates), meets the target."""
    above = (rates > target).sum(axis=0)
    ends = np.clip([above - 1, above], 0, len(snrs) - 1)
    before, after = quality(np.take_along_axis(rates, ends, axis=0))
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.where(np.isneginf(before), 1, (quality(np.array(target)) - before) / (after - before))
    share = np.where(np.isneginf(before) & np.isposinf(after), upper, np.nan_to_num(share, posinf=0, neginf=0))
    crossed = snrs[ends[0]] + share * (snrs[ends[1]] - snrs[ends[0]])
    return np.where(above == len(snrs), np.inf, crossed) if upper else np.where(above == 0, -np.inf, crossed)


def _replicated(points: Sequence[Measured], index: int) -> Array:
    """Return the points' rates in each replicate, (2, points, replicates), made to fall away from `index`."""
    bursts = [1.0]
    for errors in (point.errors for point in points):
        # Errors come in bursts of about their variance over their mean. A point without any takes the last one's.
        bursts.append(max(errors.variance / errors.mean, 1) if errors.total else bursts[-1])
    trials = np.array([point.trials for point in points])
    both = resampled([point.runs for point in points], trials, np.minimum(bursts[1:], trials))
    # More SNR is taken to do no harm, so a short run further off does not undo what a nearer point has shown.
    both[:, index + 1 :] = np.minimum.accumulate(both[:, index + 1 :], axis=1)
    both[:, : index + 1] = np.maximum.accumulate(both[:, : index + 1][:, ::-1], axis=1)[:, ::-1]
    return np.minimum.accumulate(both, axis=1)


def _bend(points: Sequence[Measured], rates: Array, index: int, target: float, quality: Quality) -> float:
    """Return how far a monotone cubic through the neighbouring points moves the crossing that follows `index`."""
    near = range(max(index - 1, 0), min(index + 3, len(points)))
    used = [place for place in near if place in (index, index + 1) or points[place].is_steady]
    snrs = [points[place].snr_db for place in used]
    if (np.diff(snrs) <= 0).any():
        return 0.0
    grid = np.linspace(points[index].snr_db, points[index + 1].snr_db, 201)
    cubic = PchipInterpolator(snrs, quality(rates[used]))(grid)
    wanted = quality(np.array(target))
    return float(np.interp(wanted, cubic, grid) - np.interp(wanted, np.linspace(cubic[0], cubic[-1], len(grid)), grid))


def crossing(points: Sequence[Measured], target: float, quality: Quality, *, cubic: bool = True) -> Crossing:
    """Return the crossing after the last point that is above the target."""
    return crossings(points, target, quality, [[0] * len(points)], cubic=cubic)[0]


def crossings(
    points: Sequence[Measured], target: float, quality: Quality, shifts_db: Sequence[Sequence[float]], *, cubic: bool
) -> list[Crossing]:
    """Return a curve's crossing of the target for each list of shifts, which move its points along the SNR."""
    rates = _replicated(points, last_above(points, target))
    moved = (
        [point._replace(snr_db=point.snr_db + shift) for point, shift in zip(points, shifts, strict=True)]
        for shifts in shifts_db
    )
    return [_crossing(curve, rates, target, quality, cubic=cubic) for curve in moved]


def _crossing(
    points: Sequence[Measured], replicated: Array, target: float, quality: Quality, *, cubic: bool
) -> Crossing:
    index = last_above(points, target)
    snrs = np.array([point.snr_db for point in points])
    lower, upper = replicated
    replicates = np.array(
        [
            _on_the_line(snrs, lower, target, quality, upper=False),
            _on_the_line(snrs, upper, target, quality, upper=True),
        ]
    )
    frames = min(point.errors.frames for point in points[max(index, 0) : index + 2])
    # A point without errors is placed at one error, and one without successes at one. The interval takes no such
    # liberty.
    least = 1 / np.array([point.errors.frames * point.trials for point in points])
    rates = np.clip([point.rate for point in points], least, np.maximum(1 - least, least))
    pair = slice(index, index + 2)
    met = [place for place in range(index + 1, len(points)) if rates[place] <= target]
    if not met:
        return Crossing("not reached", math.nan, replicates, 0, frames)
    if index < 0 or met[0] > index + 1 or rates[index] <= target:
        return Crossing("at most", float(snrs[met[0]]), replicates, 0, frames)
    line = float(_on_the_line(snrs[pair], rates[pair, None], target, quality, upper=True)[0])
    bend = _bend(points, rates, index, target, quality) if cubic else 0.0
    return Crossing("reached", line + bend, replicates, bend, frames)


def _difference(first: Crossing, second: Crossing) -> tuple[float, float]:
    lower, upper = first.replicates - second.replicates[::-1]
    return limits(lower, upper, min(first.frames, second.frames))


def gap(first: Crossing, second: Crossing) -> tuple[float, float, float]:
    """Return the first SNR minus the second, with its interval over paired frames."""
    if not first.status == second.status == "reached":
        return math.nan, math.nan, math.nan
    middle = first.snr_db - second.snr_db
    return middle, *_widened(middle, _difference(first, second), first.bend - second.bend)


def needs_less(first: Crossing, second: Crossing) -> bool:
    """Return whether the first SNR is significantly below the second. Either may lie beyond its points."""
    return _widened(math.inf, _difference(second, first), second.bend - first.bend)[0] > 0
