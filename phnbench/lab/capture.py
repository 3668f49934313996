"""What any receiver's front end takes off, found once for a recording: DC, timing, the carrier offset and the clock.

Nothing here follows the phase. That is left to the schemes.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from phnbench.errors import InputError
from phnbench.formats.recordings.samples import Recording
from phnbench.lab.marks import Marks, find_marks
from phnbench.lab.timetable import Timetable
from phnbench.lab.tuner import Tuner
from phnbench.link.signal import Array, phasor, power, to_frequency

_MOST_GAPS, _MOST_PREFIXES, _AT_ONCE = 1024, 256, 2**18
_MOST_CLOCK_ERROR = 500e-6
# A path this far below the strongest does not move the window.
_WEAKEST_PATH = 3e-3


class Found(NamedTuple):
    """The whole frames in their order: where each starts in the recording, and its place among the export's."""

    places: Array
    numbers: Array


@attrs.frozen(kw_only=True)
class Capture:
    """`noise_power` is that of a bin at the recording's scale. The FFT's window starts `early` within the prefix."""

    tuner: Tuner
    found: Found
    start_sample: float
    early: int
    noise_power: float
    notes: list[str]

    def windows(self, places: Array) -> tuple[Array, Array]:
        """Return the frames that are whole, as (frames, chains, symbols, samples), and which those are."""
        table, tuner = self.tuner.timetable, self.tuner
        pieces = [
            tuner.piece(place + (table.prefix - self.early) * tuner.step, table.frame) for place in places.tolist()
        ]
        is_whole = np.array([not _is_clipped(axes, tuner.recording.step) for axes, _ in pieces], bool)
        samples = tuner.tuned([piece for piece, whole in zip(pieces, is_whole, strict=True) if whole], table.frame)
        return samples.reshape(*samples.shape[:2], table.link.symbols_per_frame, table.symbol + table.prefix)[
            ..., : table.symbol
        ], is_whole

    def bins(self, windows: Array, count: int) -> Array:
        """Return the central bins of windows, with the strongest path at a delay of 0."""
        bins = to_frequency(windows, count)
        bins *= phasor(2 * np.pi * self.early / self.tuner.timetable.symbol * (np.arange(count) - count // 2))
        return bins


def _is_clipped(axes: Array, step: float) -> bool:
    """Whether samples are not finite, or pile up at their extreme where a signal's tail would thin out."""
    for sign, extreme in ((1, axes.max()), (-1, axes.min())):
        if not np.isfinite(extreme):
            return True
        if extreme and (piled := np.count_nonzero(axes == extreme)) > 1:
            near = np.count_nonzero(sign * axes >= sign * extreme - max(0.03 * abs(extreme), 1.5 * step)) - piled
            if piled > 3 + 2 * near or (step and abs(extreme) > 1 - 1.5 * step):
                return True
    return False


def _refuse_wrong_format(recording: Recording) -> None:
    """Read with the wrong sign or as the wrong kind of number, samples look like a square wave or like garbage."""
    axes = recording.axes(max(recording.count // 2 - 2**15, 0), min(recording.count, 2**16)).astype(float)
    squares = np.square(axes - axes.mean(axis=-1, keepdims=True))
    if np.isnan(squares).mean() > 0.5 or np.mean(squares**2) < 1.25 * np.mean(squares) ** 2:
        raise InputError("its values are not those of a radio signal; check --format", source=recording.name)


def _intact(marks: Marks, tuner: Tuner) -> Array:
    """Return whether no sample is lost between each mark and the next, by the clock that most of them agree on."""
    nominal, found = np.diff(tuner.timetable.start(marks.slots)) * tuner.step, np.diff(marks.places)
    follows = (np.diff(marks.runs) == 0) & (np.abs(found - nominal) < _MOST_CLOCK_ERROR * nominal + 1)
    if not follows.any():
        return np.asarray(follows)
    ratios, chip = found[follows] / nominal[follows], tuner.rate_hz / tuner.bandwidth_hz
    slips = np.abs(found - nominal * np.quantile(ratios, 0.5, weights=nominal[follows], method="inverted_cdf"))
    return np.asarray(follows & (slips < max(0.5, 0.1 * chip, 6 * np.median(slips[follows]) * (follows.sum() > 8))))


def _on_one_clock(marks: Marks, intact: Array, tuner: Tuner) -> Array:
    """Set the tuner's speed, and return the marks' places on lines of that slope: one for each unbroken stretch."""
    stretch = np.append(0, np.cumsum(~intact))
    nominal, counts = tuner.timetable.start(marks.slots).astype(float), np.bincount(stretch)
    across, down = (places - (np.bincount(stretch, places) / counts)[stretch] for places in (nominal, marks.places))
    step = across @ down / (across @ across) if intact.any() else tuner.step
    tuner.speed *= tuner.step / step
    return np.asarray(marks.places - down + across * step)


def _whole_frames(marks: Marks, intact: Array, tuner: Tuner) -> tuple[Found, int]:
    """Return the frames between two marks, or between one and the recording's edge; and how many others were lost."""
    table, step, count = tuner.timetable, tuner.step, tuner.recording.count
    places, slots = marks.places + table.head * step, marks.slots
    slack, length = table.prefix * step / 2, table.frame * step
    is_last_whole = (
        places[-1] + length < count + slack < places[-1] + length + (2 * table.half + table.prefix) * step + 4
    )
    is_first_whole = -slack < marks.places[0] - length < table.head * step
    places, slots = np.append(marks.places[0] - length, places), np.append(slots[0] - 1, slots)
    is_whole, within = np.array([is_first_whole, *intact, is_last_whole]), slots % table.slots
    has_frame = (within > 0) & (within < table.slots - 1)
    chosen = is_whole & has_frame
    return Found(places[chosen], within[chosen] - 1), int(np.sum((has_frame & ~is_whole)[1:-1]))


def _early(profile: Array, table: Timetable) -> int:
    """Return the window's lead that has the channel's paths in the middle of the prefix."""
    delays = np.fft.fftfreq(table.chips, 1 / table.half)
    weights = np.where(profile > max(3 * np.median(profile), _WEAKEST_PATH * profile.max()), profile, 0)
    leads = np.arange(table.prefix + 1)
    held = ((delays >= -leads[:, None]) & (delays <= table.prefix - leads[:, None])) @ weights
    return int(np.median(leads[held >= held.max() * (1 - 1e-9)]))


def evenly(values: Array, most: int) -> Array:
    return np.asarray(values[np.unique(np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int))])


def in_groups(values: Array, samples: int) -> Iterator[Array]:
    """Yield values a few at a time, if each stands for so many samples."""
    yield from np.array_split(values, min(-(-len(values) * samples // _AT_ONCE), len(values)))


def _from_gaps(places: Array, early: int, tuner: Tuner) -> float:
    """Set the tuner's DC, and return the noise's power in a bin of the allocation."""
    table = tuner.timetable
    starts = places + (2 * table.half + table.margin + table.prefix - early) * tuner.step
    starts = evenly(starts[starts + table.half * tuner.step < tuner.recording.count], _MOST_GAPS)
    gaps = np.concatenate(
        [tuner.samples(group, table.half, with_offset=True) for group in in_groups(starts, table.half)]
    )
    # A burst of interference, or the edge of lost samples, is not the noise.
    levels = gaps.var(axis=-1).mean(axis=-1)
    gaps = gaps[levels <= 3 * np.median(levels)]
    window = np.sin(np.pi * (np.arange(table.half) + 0.5) / table.half).astype(np.float32)
    rest = (gaps @ window).mean(axis=0) / window.sum()
    tuner.dc = tuner.dc + rest
    return float(
        power(to_frequency((gaps - rest[:, None]) * window, table.chips)).mean(dtype=float) / np.mean(window**2)
    )


def _mean_turn(phasors: Array) -> tuple[float, float]:
    """Return the mean angle of some phasors in turns, and its variance."""
    mean = np.angle(phasors.sum())
    spread = np.mean(np.square(np.angle(phasors * np.exp(-1j * mean)))) if len(phasors) > 3 else np.pi**2 / 3
    return float(mean / (2 * np.pi)), float(spread / len(phasors) / (2 * np.pi) ** 2 + 1e-18)


def _refine_offset(marks: Marks, found: Found, tuner: Tuner) -> None:
    """The marks leave no doubt about whole spacings, and the prefixes, which span a symbol, are mostly more exact."""
    table = tuner.timetable
    by_marks, variance = _mean_turn(marks.turns)
    tuner.offset_hz += by_marks * table.rate_hz / table.half
    symbols = np.arange(table.link.symbols_per_frame) * (table.symbol + table.prefix) * tuner.step
    starts, turns = evenly(np.add.outer(evenly(found.places, _MOST_PREFIXES), symbols).ravel(), _MOST_PREFIXES), []
    for group in in_groups(starts, table.symbol):
        samples = tuner.samples(group, table.symbol + table.prefix)
        turns.append(np.vecdot(samples[..., : table.prefix], samples[..., table.symbol :]).sum(axis=1))
    by_prefixes, its_variance = _mean_turn(np.concatenate(turns))
    variance *= (table.symbol / table.half) ** 2
    tuner.offset_hz += by_prefixes * variance / (variance + its_variance) * table.link.spacing_hz


def synchronise(recording: Recording, timetable: Timetable) -> Capture:
    if recording.is_raw:
        _refuse_wrong_format(recording)
    tuner = Tuner(recording, timetable)
    marks = find_marks(tuner)
    intact = _intact(marks, tuner)
    marks = marks._replace(places=_on_one_clock(marks, intact, tuner))
    found, lost = _whole_frames(marks, intact, tuner)
    if not len(found.places):
        cause = (
            "it is too short, or samples were dropped"
            if len(marks.places) < 3
            else "check its rate, and for dropped samples"
        )
        raise InputError(f"it has marks of the waveform, and no whole frame; {cause}", source=recording.name)
    early = _early(marks.profile, timetable)
    noise_power = _from_gaps(marks.places, early, tuner)
    _refine_offset(marks, found, tuner)
    loop = timetable.length * tuner.step
    start = (
        marks.places[0] - timetable.start(marks.slots[0]) * tuner.step + timetable.margin
    ) % loop - timetable.margin
    notes = list(recording.notes)
    if tuner.swapped:
        notes.append("I and Q were swapped in the recording, or its spectrum was mirrored. That was undone.")
    if lost:
        notes.append(
            f"Samples were dropped or the signal broke off in {lost} place(s), and the frames there are left out."
        )
    if 0 < marks.slots[-1] % timetable.slots < timetable.slots - 1 and found.places[-1] < marks.places[-1]:
        notes.append("The recording or its signal ends within a frame, which is left out.")
    if not math.isfinite(noise_power):
        raise InputError("it has no whole gap to measure the noise in; record for longer", source=recording.name)
    return Capture(
        tuner=tuner, found=found, start_sample=float(start), early=early, noise_power=noise_power, notes=notes
    )
