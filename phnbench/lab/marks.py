"""Finds the waveform's marks in a recording: by a search, and from there one after the other."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from phnbench.errors import InputError
from phnbench.lab.tuner import Tuner
from phnbench.link.signal import Array, phasor, power, to_frequency, to_time

# Both are in units of what noise gives on average, and exceeds with a probability of exp(−threshold).
_CANDIDATE, _PRESENT = 16, 24
_MOST_SPACINGS, _LEAST_BINS = 4, 2
_BLOCK, _MOST_AT_ONCE, _CANDIDATES = 2**14, 64, 4


class Marks(NamedTuple):
    """Where marks start in the recording, in order, and their slots, counted on through the repeats of one `run`.

    `turns` has each one's phasor from its first half to its second. `profile` is the channel's power over delay.
    """

    places: Array
    slots: Array
    runs: Array
    turns: Array
    profile: Array


def _strong(taps: Array) -> Array:
    """Return the delays that stand out of the noise, and 0 for the others."""
    powers = power(taps).sum(axis=-2, keepdims=True)
    threshold = np.minimum(6 * np.median(powers, axis=-1, keepdims=True), powers.max(axis=-1, keepdims=True))
    return np.asarray(taps * (powers >= threshold))


def _delays(products: Array) -> Array:
    """Return the delay, in chips, at which the bins of each mark, (marks, …, chips), add up best."""
    chips = products.shape[-1]
    products = products.reshape(len(products), -1, chips)
    coarse = power(scipy.fft.ifft(products, 2 * chips)).sum(axis=1).argmax(axis=-1) / 2
    delays, slopes = (coarse + chips / 2) % chips - chips / 2, 2 * np.pi * (np.arange(chips) / chips - 0.5)
    derivatives = ((1j * slopes[:, None]) ** np.arange(3)).astype(np.complex64)
    for _ in range(3):
        value, first, second = np.unstack(products * phasor(delays[:, None, None] * slopes) @ derivatives, axis=-1)
        curvature = (power(first) + (second * value.conj()).real).sum(axis=1)
        delays -= np.clip((first * value.conj()).real.sum(axis=1) / np.minimum(curvature, -1e-30), -0.25, 0.25)
    return np.asarray(delays)


class _Finder:
    def __init__(self, tuner: Tuner) -> None:
        self.tuner, self.timetable = tuner, tuner.timetable
        # The channel that all marks are timed against, with its strongest path at a delay of 0.
        self.channel: Array | None = None
        self.profile, self.saw_other_export = np.zeros(self.timetable.chips), False

    def _halves(self, places: Array) -> tuple[Array, Array]:
        """Return the channel that the first halves show, and the bins of the second, each (marks, channels, chips)."""
        table = self.timetable
        samples = self.tuner.samples(places, 2 * table.half)
        bins = to_frequency(samples.reshape(*samples.shape[:2], 2, -1), table.chips)
        bins /= np.maximum(np.abs(bins).max(axis=(1, 2, 3), keepdims=True), 1e-30)
        return bins[:, :, 0] * table.common.conj(), bins[:, :, 1]

    def _candidates(self, start: float, count: int) -> Iterator[tuple[float, float, float, bool]]:
        """Yield how well, where, at which offset and with which order of I and Q a mark may start in a block."""
        table, tuner = self.timetable, self.tuner
        size = scipy.fft.next_fast_len(count + table.half)
        samples = tuner.samples(np.array([start]), size, with_offset=True)[0]
        samples -= samples.mean(axis=-1, keepdims=True)
        samples /= max(np.abs(samples).max(), 1e-30)
        bins = scipy.fft.fft(samples) * (np.abs(scipy.fft.fftfreq(size, 1 / table.rate_hz)) < 0.55 * tuner.bandwidth_hz)
        local = uniform_filter1d(
            power(scipy.fft.ifft(bins)).sum(axis=0).astype(float), table.half, origin=-(table.half // 2)
        )
        local = np.maximum(local[:count], 1e-3 * local.mean() + 1e-30) * table.half
        mark = scipy.fft.fft(to_time(table.common, table.half), size)
        reach = max(_MOST_SPACINGS * table.half / table.symbol, _LEAST_BINS)
        shifts = np.rint(np.arange(-np.ceil(2 * reach), np.ceil(2 * reach) + 1) / 2 * size / table.half).astype(int)
        for flipped in (False, True)[: 1 + (self.channel is None)]:
            seen = np.roll(bins[:, ::-1], 1, axis=-1).conj() if flipped else bins
            tried = shifts if self.channel is None else [round(tuner.offset_hz / table.rate_hz * size)]
            for shift in tried:
                fits = power(scipy.fft.ifft(seen * np.roll(mark, shift).conj())[:, :count]).sum(axis=0) / local
                best = int(fits.argmax())
                yield fits[best], start + best * tuner.step, shift / size * table.rate_hz, tuner.swapped != flipped

    def _slot_at(self, place: float) -> tuple[int, complex] | None:
        (first,), (second,) = self._halves(np.array([place]))
        matched = (second * scipy.fft.fft(_strong(scipy.fft.ifft(first))).conj()).sum(axis=0)
        sums = self.timetable.names.conj() @ matched
        fits = power(sums) / (power(self.timetable.names) @ power(matched) + 1e-30)
        return (int(fits.argmax()), complex(sums[fits.argmax()])) if fits.max() > _PRESENT else None

    def search(self, start: float) -> tuple[float, int] | None:
        """Return the place and the slot of a mark near the first one from a place on."""
        tuner, table = self.tuner, self.timetable
        count = max(_BLOCK, 8 * table.half)
        while start < tuner.recording.count:
            kept = tuner.offset_hz, tuner.swapped, tuner.dc
            for fit, place, offset_hz, swapped in sorted(self._candidates(start, count), reverse=True)[:_CANDIDATES]:
                if fit < _CANDIDATE:
                    break
                if self.channel is None:
                    tuner.offset_hz, tuner.swapped, tuner.dc = offset_hz, swapped, np.zeros(1, np.complex64)
                    tuner.dc = tuner.samples(np.array([place]), 2 * table.half, with_offset=True)[0].mean(axis=-1)
                if found := self._slot_at(place):
                    return self._settled(place, found[1]), found[0]
                self.saw_other_export |= (
                    fit > 4 * _CANDIDATE and place + 2 * table.half * tuner.step < tuner.recording.count
                )
            tuner.offset_hz, tuner.swapped, tuner.dc = kept
            start += count * tuner.step
        return None

    def _settled(self, place: float, turn: complex) -> float:
        """Take the offset and the channel from the recording's first mark."""
        table = self.timetable
        if self.channel is None:
            self.tuner.offset_hz += float(np.angle(turn)) / (2 * np.pi) * table.rate_hz / table.half
            place += _delays(self._halves(np.array([place]))[0])[0] * table.half / table.chips * self.tuner.step
            self.channel = scipy.fft.fft(_strong(scipy.fft.ifft(self._halves(np.array([place]))[0][0])))
        return place

    def measure(self, places: Array, slots: Array) -> tuple[Array, Array]:
        """Return the exact places and the turns of expected marks, up to the first that is not there."""
        table = self.timetable
        first, second = self._halves(places)
        second = second * table.names[slots % table.slots, None].conj()
        strong, later = _strong(scipy.fft.ifft(first)), scipy.fft.ifft(second)
        turns = (later * strong.conj()).sum(axis=(1, 2))
        fits = power(turns) / (power(strong).sum(axis=(1, 2)) * power(later).mean(axis=(1, 2)) + 1e-30)
        delays = _delays(np.stack([first, second], axis=1) * cast(Array, self.channel).conj())
        is_inside = (places > -table.margin * self.tuner.step / 8) & (
            places + 2 * table.half * self.tuner.step < self.tuner.recording.count + 4
        )
        count = int(np.append((fits > _PRESENT) & (np.abs(delays) < table.chips / 4) & is_inside, False).argmin())
        window = np.hanning(table.chips) * phasor(
            2 * np.pi * np.outer(delays[:count], np.arange(table.chips)) / table.chips
        )
        self.profile += power(scipy.fft.ifft(first[:count] * window[:, None])).sum(axis=(0, 1))
        return (places + delays * table.half / table.chips * self.tuner.step)[:count], turns[:count]

    def follow(self, place: float, slot: int) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the places, slots and turns of a mark and of those that follow it, until one is missing."""
        table, count, step, slots = self.timetable, 1, self.tuner.step, np.array([slot])
        while True:
            places, turns = self.measure(place + (table.start(slots) - table.start(slot)) * step, slots)
            if len(places):
                yield places, slots[: len(places)], turns
            if len(places) < len(slots):
                return
            if len(places) > 2:
                step = float(np.median(np.diff(places) / np.diff(table.start(slots))))
            place, slot, count = places[-1], slots[-1], min(2 * count, _MOST_AT_ONCE)
            slots = slot + 1 + np.arange(count)

    def earliest(self, place: float, slot: int, limit: float) -> tuple[float, int]:
        """Go back from a mark, which a search found for being the strongest of its block."""
        while (
            before := place - (self.timetable.start(slot) - self.timetable.start(slot - 1)) * self.tuner.step
        ) > limit:
            if not len(places := self.measure(np.array([before]), np.array([slot - 1]))[0]):
                break
            place, slot = places[0], slot - 1
        return place, slot


def find_marks(tuner: Tuner) -> Marks:
    """Return all marks. The tuner is left with the order of I and Q, and with a first DC and offset."""
    finder, parts, run = _Finder(tuner), list[tuple[Array, ...]](), 0
    start = -tuner.timetable.margin * tuner.step
    while found := finder.search(start):
        last = found[0]
        for places, slots, turns in finder.follow(*finder.earliest(*found, start)):
            parts.append((places, slots, np.full(len(places), run), turns))
            last = places[-1]
        start, run = max(last, found[0]) + tuner.timetable.half * tuner.step, run + 1
    if not parts:
        hint = "the rate" + ", --format" * tuner.recording.is_raw
        cause = (
            f"no mark of the waveform was found in it, so it is noise or another signal; check {hint} and the tuning"
        )
        if finder.saw_other_export:
            cause = "it is a recording of another export; give the folder that this waveform came from"
        raise InputError(cause, source=tuner.recording.name)
    places, slots, runs, turns = map(np.concatenate, zip(*parts, strict=True))
    return Marks(places, slots, runs, turns, finder.profile)
