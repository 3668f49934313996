"""Takes a recording's state from its marks, silences and prefixes, and leaves out the frames that depart from it."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from phnbench.dsp.signal import Array, power
from phnbench.errors import InputError
from phnbench.formats.recordings.samples import Recording
from phnbench.lab.capture import LOST, Capture, Found, evenly, in_groups, read_frames
from phnbench.lab.faults import prefix_fits, refuse_wrong_format
from phnbench.lab.marks import Marks, find_marks
from phnbench.lab.steadiness import State, state_of
from phnbench.lab.timetable import Timetable
from phnbench.lab.timing import Timing, timing_of, window_lead
from phnbench.lab.tuner import Tuner

OFFSET, LEVEL = "at an unsteady offset", "at an unsteady level"
DC, NOISE = "with an unsteady DC", "with more or less noise than the others"
# Departures that cost under −35 dB of EVM, or under a decibel of SNR on a frame: in spacings, dB, amplitudes and dB.
_SMALL_OFFSET, _SMALL_LEVEL_DB, _SMALL_DC, _SMALL_NOISE_DB = 0.01, 0.15, 0.01, 1.0
_LEAST_NOISE = 1e-5
_SAMPLED_FRAMES, _DRAWN_MARKS, _MOST_CENTRES = 24, 500, 9
# A prefix is disturbed beyond so many deviations of the logarithm of its misfit, and this share of the signal's power.
_MISFIT_DEVIATIONS, _LEAST_MISFIT = 6, 0.03
_LEAK_DEVIATIONS, _LEAST_LEAK = 5, 1e-7


def _centres_hz(tuner: Tuner, offset_hz: float) -> list[float]:
    """Return where to look for the signal: at an offset, and where a retune that the recording states would move it."""
    room_hz = (tuner.rate_hz - tuner.bandwidth_hz) / 2
    if not abs(offset_hz) <= room_hz:
        raise InputError(f"must be within ±{room_hz:g} for the signal to fit the recording's rate", "--offset-hz")
    moved = (offset_hz + sign * change for change in tuner.recording.retunes_hz for sign in (-1, 1))
    return [centre for centre in dict.fromkeys([offset_hz, *moved]) if abs(centre) <= room_hz][:_MOST_CENTRES]


def _leak(marks: Marks, amplitudes: Array) -> tuple[Array, float] | None:
    """Return the transmitter's carrier at each mark and channel over the signal's amplitude, and its power in dBc.

    It turns with the carrier from one silence to the next, and the receiver's DC does not. It is None unless it
    stands out.
    """
    turns = np.diff(marks.phasors)
    changes = np.diff(marks.carriers / amplitudes[:, None], axis=0)
    telling = np.flatnonzero(power(turns) > max(np.median(power(turns)) / 2, 1e-6)) if len(turns) else np.zeros(0, int)
    if len(telling) < 8:
        return None
    leaks = changes[telling] / turns[telling, None]
    # Changes that are two apart share no silence, so only a leak makes them agree.
    products = (leaks[2:] * leaks[:-2].conj()).real.mean(axis=1)
    middle = np.median(products)
    error = 2 * np.median(np.abs(products - middle)) / len(products) ** 0.5
    if middle < max(_LEAK_DEVIATIONS * error, _LEAST_LEAK):
        return None
    real, imaginary = (median_filter(axis, (5, 1), mode="mirror") for axis in (leaks.real, leaks.imag))
    nearest = np.searchsorted(telling, np.arange(len(amplitudes))).clip(max=len(telling) - 1)
    return (real + 1j * imaginary)[nearest], float(
        10 * np.log10(np.median(power(changes).mean(axis=1)) / np.median(power(turns)))
    )


class _Survey(NamedTuple):
    """The whole frames with their states, and each one's noise and any cause to leave it out."""

    found: Found
    noises: Array
    causes: Array
    offsets: State
    signal_power: float
    leak_dbc: float | None
    levels_db: Array


def _from_marks(marks: Marks, timing: Timing, tuner: Tuner) -> _Survey:
    table = tuner.timetable
    own, following = timing.marks
    # The last silence may lie beyond the recording.
    is_cut = marks.places + table.head * tuner.step > tuner.recording.count
    heard = np.where(is_cut, np.maximum(np.arange(len(is_cut)) - 1, 0), np.arange(len(is_cut)))
    marks = marks._replace(noises=marks.noises[heard], dcs=marks.dcs[heard], carriers=marks.carriers[heard])
    marks = marks._replace(phasors=marks.phasors[heard])
    levels_db = 10 * np.log10(np.maximum(marks.powers - marks.noises, 1e-3 * marks.powers + 1e-60))
    levels = state_of(levels_db, _SMALL_LEVEL_DB)
    offsets = state_of(marks.offsets_hz, _SMALL_OFFSET * table.link.spacing_hz)
    usual_db = float(np.median(levels.values))
    gains = 10 ** ((usual_db - levels.values) / 20)
    signal_power = 10 ** (usual_db / 10) * table.chips / table.half / table.boost
    amplitudes = signal_power**0.5 / gains
    dcs = marks.dcs / amplitudes[:, None]
    small_dc = _SMALL_DC
    leak_dbc = None
    found_leak = _leak(marks, amplitudes)
    if found_leak:
        leak, leak_dbc = found_leak
        small_dc = max(small_dc, 10 ** (leak_dbc / 20) / 2)
        cycles = offsets.values * table.half / table.rate_hz
        through_hann = np.sinc(cycles) + (np.sinc(cycles - 1) + np.sinc(cycles + 1)) / 2
        dcs = dcs - (marks.phasors * through_hann)[:, None] * leak
    axes = [*dcs.real.T, *dcs.imag.T]
    dc_states = [state_of(values, small_dc) for values in axes]
    noises = marks.noises * gains**2
    noises_db = 10 * np.log10(noises + _LEAST_NOISE * 10 ** (usual_db / 10))
    # Frames at two SNRs would make no point of a curve, so the noise has one state.
    noise = state_of(noises_db, _SMALL_NOISE_DB)._replace(
        values=np.full(len(noises), np.sort(noises_db)[len(noises) // 2])
    )
    causes = np.full(len(own), "", object)
    causes[noise.departs(noises_db[own], own)] = NOISE
    measures = [*((DC, *pair) for pair in zip(axes, dc_states, strict=True)), (LEVEL, levels_db, levels)]
    for cause, values, state in [*measures, (OFFSET, marks.offsets_hz, offsets)]:
        causes[state.departs(values[own], own) | state.departs(values[following], own)] = cause
    real, imaginary = np.split(np.array([state.values[own] for state in dc_states]).T, 2, axis=1)
    found = Found(
        timing.places, timing.numbers, offsets.values[own], (real + 1j * imaginary) * amplitudes[own, None], gains[own]
    )
    return _Survey(found, noises[own], causes, offsets, signal_power, leak_dbc, levels_db - usual_db)


def _from_prefixes(tuner: Tuner, found: Found) -> tuple[Array, Array]:
    """Return each frame's offset by its prefixes, which span a symbol, and their misfits."""
    table = tuner.timetable
    offsets = []
    misfits = []
    for group in in_groups(np.arange(len(found.places)), table.frame * len(tuner.recording.channels)):
        correlations, own = prefix_fits(read_frames(tuner, found.rows(group))[0], table.prefix)
        turns = np.angle(np.exp(1j * np.angle(correlations)).sum(axis=1)) / (2 * np.pi)
        offsets.append(found.offsets_hz[group] + turns * table.link.spacing_hz)
        misfits.append(own)
    return np.concatenate(offsets), np.concatenate(misfits)


def _refined(tuner: Tuner, found: Found, by_marks: State) -> tuple[Found, Array, Array]:
    """Return the frames with the offsets that their prefixes show, which of them depart, and some misfits.

    The marks leave no doubt about whole spacings. A few frames show whether one offset serves all.
    """
    count = len(found.places)
    small_hz = _SMALL_OFFSET * tuner.timetable.link.spacing_hz
    offsets, misfits = _from_prefixes(tuner, found.rows(evenly(np.arange(count), _SAMPLED_FRAMES)))
    state = state_of(offsets, small_hz)
    departs = np.zeros(count, bool)
    if state.deviation > by_marks.deviation:
        return found, departs, misfits
    if by_marks.is_constant and state.is_constant and not state.departs(offsets).any():
        return found._replace(offsets_hz=np.full(count, offsets.mean())), departs, misfits
    if count > len(offsets):
        offsets = _from_prefixes(tuner, found)[0]
        state = state_of(offsets, small_hz)
    # A frame that is far from both of its neighbours is still settling.
    steps = np.pad(np.abs(np.diff(offsets)), 1, mode="edge")
    departs = state.departs(offsets) | (np.minimum(steps[:-1], steps[1:]) > state.tolerance)
    return found._replace(offsets_hz=state.values), departs, misfits


def _most_misfit(misfits: Array, signal_power: float) -> float:
    logarithms = np.log(misfits + 1e-9 * signal_power)
    middle = np.median(logarithms)
    deviation = 1.48 * np.median(np.abs(logarithms - middle))
    return max(float(np.exp(middle + _MISFIT_DEVIATIONS * deviation)), _LEAST_MISFIT * signal_power)


def _notes(marks: Marks, timing: Timing, tuner: Tuner) -> list[str]:
    table = tuner.timetable
    notes = list(tuner.recording.notes)
    if tuner.swapped:
        notes.append("I and Q were swapped in the recording, or its spectrum was mirrored. That was undone.")
    if 0 < marks.slots[-1] < table.slots - 1 and timing.places[-1] < marks.places[-1]:
        notes.append("The recording or its signal ends within a frame, which is left out.")
    span = np.ptp(marks.places) + 2 * (table.head + table.frame) * tuner.step
    if span < 0.8 * tuner.recording.count:
        notes.append(f"The waveform was found in {span / tuner.recording.count:.0%} of the recording's length.")
    return notes


def survey(recording: Recording, timetable: Timetable, offset_hz: float = 0) -> Capture:
    """Return a recording's sound frames. `offset_hz` is about where the signal's centre lies in it."""
    if recording.is_raw:
        refuse_wrong_format(recording)
    tuner = Tuner(recording, timetable)
    marks, profile = find_marks(tuner, _centres_hz(tuner, offset_hz))
    timing = timing_of(marks, tuner)
    if not len(timing.places):
        cause = (
            "it is too short, or samples were dropped"
            if len(marks.places) < 3
            else "check its rate, and for dropped samples"
        )
        raise InputError(f"it has preambles of the waveform, but no whole frame; {cause}", source=recording.name)
    seen = _from_marks(marks, timing, tuner)
    sound = np.flatnonzero(seen.causes == "")
    if not len(sound):
        raise InputError(
            f"all of its frames are left out, most {Counter(seen.causes).most_common()[0][0]}", source=recording.name
        )
    found, departs, misfits = _refined(tuner, seen.found.rows(sound), seen.offsets)
    seen.causes[sound[departs]] = OFFSET
    # Clipping or a lost buffer upsets the other measures too, and is the better cause to name.
    for group in in_groups(np.flatnonzero(seen.causes != ""), timetable.frame * len(recording.channels)):
        faults = read_frames(tuner, seen.found.rows(group))[1]
        seen.causes[group] = np.where(faults == "", seen.causes[group], faults)
    timeline = np.array([marks.places / tuner.rate_hz, marks.offsets_hz, seen.levels_db])
    return Capture(
        tuner=tuner,
        found=found.rows(~departs),
        left_out=Counter(filter(None, seen.causes)) + Counter({LOST: timing.lost}),
        start_sample=timing.start_sample,
        early=window_lead(profile, timetable),
        noise_power=float(seen.noises[sound].mean()),
        most_misfit=_most_misfit(misfits, seen.signal_power),
        leak_dbc=seen.leak_dbc,
        timeline=timeline[:, evenly(np.arange(len(marks.places)), _DRAWN_MARKS)],
        notes=_notes(marks, timing, tuner),
    )
