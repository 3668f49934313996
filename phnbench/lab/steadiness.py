"""One rule for every measure of a recording: its state is that of the majority, and what departs from it is left out.

A measure's scatter is taken from the steps between neighbours. So it holds its own noise and the phase noise, and no
slow change or rare jump.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import stdtrit

from phnbench.dsp.signal import Array

# A stretch has a state of its own from half as many values on.
_AROUND = 9
_FALSE_ALARM = 1e-4
# The median size of a step between two Gaussian values is 0.954 deviations, and is worth 0.37 of as many values.
_MEDIAN_STEP, _EFFICIENCY = 0.954, 0.37
# The median of nine Gaussian values scatters by 0.41 deviations.
_STEADY = 0.8


class State(NamedTuple):
    """A measure's state at each of its values, the departure that is allowed, and the values' own deviation."""

    values: Array
    tolerance: float
    deviation: float

    @property
    def is_constant(self) -> bool:
        return not np.ptp(self.values)

    def departs(self, values: Array, places: Array | slice = slice(None)) -> Array:
        """Return which values depart from the state at some places."""
        return np.asarray(np.abs(values - self.values[places]) > self.tolerance)


def state_of(values: Array, negligible: float) -> State:
    """Return the median of all values if they are steady, and else that of each one's neighbours.

    A departure up to `negligible` does no harm, however well it is measured.
    """
    overall = np.full(len(values), np.median(values))
    if len(values) < 3:
        return State(overall, np.inf, np.inf)
    steps = np.diff(values)
    deviation = float(np.median(np.abs(steps - np.median(steps)))) / _MEDIAN_STEP
    tolerance = max(deviation * stdtrit(_EFFICIENCY * len(steps), 1 - _FALSE_ALARM), negligible)
    local = median_filter(values, _AROUND, mode="mirror")
    wander = np.abs(local - overall)
    is_steady = (
        np.sqrt(np.mean(wander**2)) <= max(_STEADY * deviation, negligible / 8) and wander.max() <= tolerance / 2
    )
    return State(overall if is_steady else local, float(tolerance), deviation)
