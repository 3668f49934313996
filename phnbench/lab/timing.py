"""Where a recording's frames lie, by its marks: the clock's error, the whole frames, and the FFT's window."""

from typing import NamedTuple

import numpy as np

from phnbench.dsp.signal import Array
from phnbench.lab.marks import Marks
from phnbench.lab.timetable import Timetable
from phnbench.lab.tuner import Tuner

_MOST_CLOCK_ERROR = 500e-6
# A path this far below the strongest does not move the window.
_WEAKEST_PATH = 3e-3


class Timing(NamedTuple):
    """The whole frames in their order, and how many others lie between the first mark and the last.

    Attributes:
        places: Where each starts in the recording.
        numbers: Its place among the export's frames.
        marks: The marks before and after it, (2, frames). At the recording's edge both are the one that it has.
        start_sample: Where the waveform's first sample first arrives.
    """

    places: Array
    numbers: Array
    marks: Array
    lost: int
    start_sample: float


def _lengths(table: Timetable, slots: Array) -> Array:
    return np.asarray(table.start(slots + 1) - table.start(slots))


def _intact(marks: Marks, tuner: Tuner) -> Array:
    """Return whether no sample is lost between each mark and the next, by the clock that most of them agree on."""
    table = tuner.timetable
    nominal = _lengths(table, marks.slots[:-1]) * tuner.step
    found = np.diff(marks.places)
    follows = (np.diff(marks.slots) % table.slots == 1) & (np.abs(found - nominal) < _MOST_CLOCK_ERROR * nominal + 1)
    if not follows.any():
        return np.asarray(follows)
    ratios = found[follows] / nominal[follows]
    chip = tuner.rate_hz / tuner.bandwidth_hz
    slips = np.abs(found - nominal * np.quantile(ratios, 0.5, weights=nominal[follows], method="inverted_cdf"))
    usual = 6 * np.median(slips[follows]) if follows.sum() > 8 else 0
    return np.asarray(follows & (slips < max(0.5, 0.1 * chip, usual)))


def _on_one_clock(marks: Marks, intact: Array, tuner: Tuner) -> Array:
    """Set the tuner's speed, and return the marks' places on lines of that slope: one for each unbroken stretch."""
    stretch = np.append(0, np.cumsum(~intact))
    nominal = np.append(0.0, np.cumsum(_lengths(tuner.timetable, marks.slots[:-1])))
    counts = np.bincount(stretch)
    across, down = (places - (np.bincount(stretch, places) / counts)[stretch] for places in (nominal, marks.places))
    step = across @ down / (across @ across) if intact.any() else tuner.step
    tuner.speed *= tuner.step / step
    return np.asarray(marks.places - down + across * step)


def _lost(marks: Marks, intact: Array, tuner: Tuner) -> int:
    """Return the frames that a break cost: as many as its slots say, and as its length can hold."""
    table = tuner.timetable
    first = np.maximum(marks.slots[:-1], 1)
    following = marks.slots[1:]
    by_slots = np.where(
        first == table.slots - 1, np.maximum(following - 1, 0), (following - first - 1) % table.frames + 1
    )
    by_slots[(marks.slots[:-1] == 0) & (following == 1)] = 0
    by_length = np.maximum(np.rint(np.diff(marks.places) / tuner.step / (table.head + table.frame)), 1)
    return int(np.minimum(by_slots, by_length)[~intact].sum())


def timing_of(marks: Marks, tuner: Tuner) -> Timing:
    """Return the frames between two marks, or between one and the recording's edge. The tuner gets its speed."""
    table = tuner.timetable
    count = tuner.recording.count
    intact = _intact(marks, tuner)
    starts = _on_one_clock(marks, intact, tuner)
    step = tuner.step
    last = len(starts) - 1
    slack = table.prefix * step / 2
    length = table.frame * step
    end = starts[-1] + table.head * step + length
    is_last_whole = end < count + slack < end + (2 * table.half + table.prefix) * step + 4
    is_first_whole = -slack < starts[0] - length < table.head * step
    places = np.append(starts[0] - length, starts + table.head * step)
    slots = np.append(marks.slots[0] - 1, marks.slots)
    chosen = np.array([is_first_whole, *intact, is_last_whole]) & (slots > 0) & (slots < table.slots - 1)
    beside = np.clip(np.flatnonzero(chosen) + np.array([[-1], [0]]), 0, last)
    first = (starts[0] - table.start(marks.slots[0]) * step + table.margin) % (table.length * step) - table.margin
    return Timing(places[chosen], slots[chosen] - 1, beside, _lost(marks, intact, tuner), float(first))


def window_lead(profile: Array, table: Timetable) -> int:
    """Return the window's lead that has the channel's paths in the middle of the prefix."""
    delays = np.fft.fftfreq(table.chips, 1 / table.half)
    weights = np.where(profile > max(3 * np.median(profile), _WEAKEST_PATH * profile.max()), profile, 0)
    leads = np.arange(table.prefix + 1)
    held = ((delays >= -leads[:, None]) & (delays <= table.prefix - leads[:, None])) @ weights
    return int(np.median(leads[held >= held.max() * (1 - 1e-9)]))
