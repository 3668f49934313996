"""The shift of the phase noise at which a scheme's gap equals a loss: where to look for it, and how sure it is.

Between two shifts the gap g is interpolated as ICI would make it: 1 − 10^(−g/10) is a straight line in the phase
noise's power. That also holds a gap that has become infinite.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.statistics.bootstrap import limits
from phnbench.statistics.crossing import Crossing

_FIRST_STEP_DB, _WIDEST_DB, _NARROWEST_DB, _MOST_RISE_DB = 4, 2, 0.25, 1


class Gap(NamedTuple):
    """A gap in dB, infinite where the target is not reached; its replicates for each limit; and the frames allowed."""

    value: float
    replicates: Array
    frames: int

    @classmethod
    def of(cls, scheme: Crossing, bound: Crossing, frames: int) -> "Gap":
        value = math.inf if scheme.status == "not reached" else scheme.snr_db - bound.snr_db
        return cls(value, scheme.replicates - bound.replicates[::-1], frames)

    @property
    def interval(self) -> tuple[float, float]:
        low, high = limits(self.replicates[0], self.replicates[1], self.frames)
        return min(low, self.value), max(high, self.value)


class Margin(NamedTuple):
    """`where` is "below", "inside" or "above" the searched shifts. `doubt_db` is the gap's half-interval there."""

    where: str
    value: float
    low: float
    high: float
    doubt_db: float


def _share(gap_db: Array | float) -> Array:
    return np.asarray(1 - 10 ** (-np.maximum(gap_db, -30) / 10))


@attrs.frozen(kw_only=True)
class MarginSearch:
    """Each step depends on one scheme's own gaps, by shift, and on nothing else. The limits are multiples of 4 dB."""

    loss_db: float
    lowest_db: float
    highest_db: float

    def _bracket(self, gaps: Mapping[float, Gap]) -> tuple[float, float]:
        low = max((shift for shift, gap in gaps.items() if gap.value <= self.loss_db), default=-math.inf)
        return low, min((shift for shift in gaps if shift > low), default=math.inf)

    def wanted(self, gaps: Mapping[float, Gap], frames: int) -> list[float]:
        """Return the shifts to run next with these frames; none once they place the margin."""
        if not gaps:
            return [float(np.clip(0, self.lowest_db, self.highest_db))]
        low, high = self._bracket(gaps)
        stale = [shift for shift in (low, high) if shift in gaps and gaps[shift].frames < frames]
        if stale:
            return stale
        step = max(max(gaps) - min(gaps), _FIRST_STEP_DB)
        if math.isinf(high):
            return [min(low + step, self.highest_db)] if low < self.highest_db else []
        if math.isinf(low):
            return [max(high - step, self.lowest_db)] if high > self.lowest_db else []
        if high - low > _WIDEST_DB:
            return [low + _WIDEST_DB * ((high - low) // (2 * _WIDEST_DB) or 1)]
        steep = gaps[high].value - gaps[low].value > _MOST_RISE_DB
        return [(low + high) / 2] if steep and high - low > _NARROWEST_DB else []

    def margin(self, gaps: Mapping[float, Gap]) -> Margin:
        low, high = self._bracket(gaps)
        if math.isinf(low) or math.isinf(high):
            least, most = gaps[min(low, high, key=abs)].interval
            doubt = (most - least) / 2 if least <= self.loss_db <= most else 0
            if math.isinf(low):
                return Margin("below", math.nan, math.nan, math.nan, doubt)
            return Margin("above", math.nan, low, math.inf, doubt)
        shares = _share(np.array([gaps[low].value, gaps[high].value]))
        wanted = _share(self.loss_db)
        weight = float((wanted - shares[0]) / (shares[1] - shares[0]))
        mixed = (1 - weight) * _share(gaps[low].replicates) + weight * _share(gaps[high].replicates)
        least, most = limits(mixed[0], mixed[1], gaps[low].frames)
        least, most = min(least, float(wanted)), max(most, float(wanted))
        # A gap that may be larger than it seems makes for a smaller margin.
        found = [self._shift_at(gaps, low, float(2 * wanted - gap_db)) for gap_db in (wanted, most, least)]
        doubt = 5 * math.log10((1 - least) / (1 - most)) if most < 1 else math.inf
        return Margin("inside", found[0], found[1], found[2], doubt)

    def _shift_at(self, gaps: Mapping[float, Gap], low: float, share: float) -> float:
        """Return where the curve through all the gaps, made to rise away from the bracket, has a share."""
        shifts = np.array(sorted(gaps))
        shares = _share(np.array([gaps[shift].value for shift in shifts]))
        split = int(np.sum(shifts <= low))
        shares[:split] = np.minimum.accumulate(shares[:split][::-1])[::-1]
        shares[split:] = np.maximum.accumulate(shares[split:])
        powers = 10 ** (shifts / 10)
        after = int(np.clip(np.searchsorted(shares, share), 1, len(shifts) - 1))
        rise = shares[after] - shares[after - 1]
        if rise <= 0:
            return -math.inf if share <= shares[after] else math.inf
        power = powers[after - 1] + (share - shares[after - 1]) / rise * (powers[after] - powers[after - 1])
        return 10 * math.log10(power) if power > 0 else -math.inf
