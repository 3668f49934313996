"""Finds the narrow lines in a measured spectrum, which are spurs and not noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phnbench.dsp.signal import Array
from phnbench.oscillators.synthesis import power_law_integrals

# A point's surroundings are the median level within 15 % of its offset. That follows a slope, and a loop's peaking.
_AROUND = np.linspace(-0.15, 0.15, 21)
_RAISED_DB = 3
# An unaveraged trace's own scatter reaches 10 dB once in a thousand points, and 15 dB never.
_FAR_ABOVE_DB = 15
# A frame of length T resolves a line that is wider than this over T.
_RESOLVED = 2
# Two offsets name the same spur within these shares: one of rounding, and half the step of a coarse trace.
ROUNDING, _COARSE = 0.01, 0.06


class Line(NamedTuple):
    """Some points that stand above their surroundings.

    Attributes:
        points: Their places in the trace.
        offset_hz: The centre of their power.
        power: What they add to the trace's integral.
        width_hz: That over their height, or 0 if the trace has one point alone on the line and so shows no width.
        is_listed: Whether a spur is listed at this offset, and so stands for the line.
    """

    points: slice
    offset_hz: float
    power: float
    width_hz: float
    is_listed: bool

    def is_spur(self, frame_s: float) -> bool:
        return self.is_listed or self.width_hz * frame_s < _RESOLVED


def _integral(offsets_hz: Array, levels_db: Array) -> float:
    logs = np.log(offsets_hz) + levels_db * np.log(10) / 10
    return float(power_law_integrals(offsets_hz, logs).sum())


def lines_in(offsets_hz: Array, levels_db: Array, listed_hz: Sequence[float]) -> list[Line]:
    """Return the lines that stand far above their surroundings, and lower ones at which a spur is listed."""
    logs = np.log(offsets_hz)
    above_db = levels_db - np.median(np.interp(logs[:, None] + _AROUND, logs, levels_db), axis=1)
    # No end of the trace is above its surroundings, as the level is held beyond it. So each run has two feet.
    runs = np.flatnonzero(np.diff(above_db > _RAISED_DB)).reshape(-1, 2) + 1
    lines = []
    for first, end in runs.tolist():
        points = slice(first, end)
        with_feet = slice(first - 1, end + 1)
        feet = [first - 1, end]
        is_high = above_db[points].max() > _FAR_ABOVE_DB
        if not (is_high or listed_hz):
            continue
        heights = 10 ** (levels_db[points] / 10)
        centre_hz = float(np.average(offsets_hz[points], weights=heights))
        tolerance = np.clip(np.ptp(logs[feet]) / 4, ROUNDING, _COARSE)
        is_listed = bool((np.abs(np.log(np.divide(listed_hz, centre_hz))) < tolerance).any())
        power = _integral(offsets_hz[with_feet], levels_db[with_feet]) - _integral(offsets_hz[feet], levels_db[feet])
        is_one_point = np.count_nonzero(heights > heights.max() / 10) == 1
        if (is_high or is_listed) and power > 0:
            lines.append(Line(points, centre_hz, power, 0 if is_one_point else power / heights.max(), is_listed))
    return lines
