"""Finds the waveform's marks in a recording: by a search, and from there one after the other."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from phnbench.dsp.signal import Array, phasor, power, to_time
from phnbench.errors import InputError
from phnbench.lab.heads import read_heads
from phnbench.lab.tuner import Tuner
from phnbench.text import hertz

# Both are in units of what noise gives on average, and exceeds with a probability of exp(−threshold).
_CANDIDATE, _PRESENT = 16, 24
_MOST_SPACINGS, _LEAST_BINS = 4, 2
_BLOCK, _MOST_AT_ONCE, _CANDIDATES = 2**14, 64, 4
# Three marks in a row that fit by under this share of those before, or turn by more, may lie a whole bin beside them.
_LEAST_FIT, _MOST_TURN, _RECENT = 0.4, 0.25, 9


class Marks(NamedTuple):
    """The marks of a recording in their order, with a row for each.

    Attributes:
        places: Where they start in the recording.
        slots: Their places in the waveform's loop.
        offsets_hz: The carrier offset that each shows.
        phasors: The carrier's phase in the middle of its silence. The other fields are those of `Heads`.
    """

    places: Array
    slots: Array
    offsets_hz: Array
    phasors: Array
    powers: Array
    noises: Array
    dcs: Array
    carriers: Array


class _Candidate(NamedTuple):
    fit: float
    place: float
    offset_hz: float
    swapped: bool


def _strong(taps: Array) -> Array:
    """Return the delays that stand out of the noise, and 0 for the others."""
    powers = power(taps).sum(axis=-2, keepdims=True)
    threshold = np.minimum(6 * np.median(powers, axis=-1, keepdims=True), powers.max(axis=-1, keepdims=True))
    return np.where(powers >= threshold, taps, 0)


def _delays(products: Array) -> Array:
    """Return the delay, in chips, at which the bins of each mark, (marks, …, chips), add up best."""
    chips = products.shape[-1]
    products = products.reshape(len(products), -1, chips)
    coarse = power(scipy.fft.ifft(products, 2 * chips)).sum(axis=1).argmax(axis=-1) / 2
    delays = (coarse + chips / 2) % chips - chips / 2
    slopes = 2 * np.pi * (np.arange(chips) / chips - 0.5)
    derivatives = ((1j * slopes[:, None]) ** np.arange(3)).astype(np.complex64)
    for _ in range(3):
        value, first, second = np.unstack(products * phasor(delays[:, None, None] * slopes) @ derivatives, axis=-1)
        curvature = (power(first) + (second * value.conj()).real).sum(axis=1)
        delays -= np.clip((first * value.conj()).real.sum(axis=1) / np.minimum(curvature, -1e-30), -0.25, 0.25)
    return np.asarray(delays)


def _reach_bins(tuner: Tuner) -> float:
    """Return how far from a centre the search goes, in bins of half a mark."""
    return float(np.ceil(2 * max(_MOST_SPACINGS * tuner.timetable.half / tuner.timetable.symbol, _LEAST_BINS)) / 2)


class _Finder:
    """`offset_hz` follows the marks. A search starts from each of `centres_hz` anew."""

    def __init__(self, tuner: Tuner, centres_hz: Sequence[float]) -> None:
        self.tuner = tuner
        self.timetable = tuner.timetable
        self._centres_hz = centres_hz
        self.offset_hz = 0.0
        # The channel that all marks are timed against, with its strongest path at a delay of 0.
        self.channel: Array | None = None
        self.profile = np.zeros(self.timetable.chips)
        self.saw_other_export = False
        # How well each of the latest marks fitted, and its offset.
        self._recent = np.zeros((0, 2))

    def _candidates(self, start: float, count: int, centre_hz: float, swapped: bool) -> Iterator[_Candidate]:
        """Yield where a mark fits best in a block, for each offset near a centre."""
        table = self.timetable
        tuner = self.tuner
        size = scipy.fft.next_fast_len(count + table.half)
        tuner.swapped = swapped
        pieces = tuner.pieces(np.array([start]), size)
        means = np.nan_to_num(pieces.axes, copy=False).mean(axis=-1)
        samples = tuner.tuned(pieces, size, centre_hz, means[..., 0] + 1j * means[..., 1])[0]
        samples /= max(np.abs(samples).max(), 1e-30)
        local = uniform_filter1d(power(samples).sum(axis=0).astype(float), table.half, origin=-(table.half // 2))
        local = np.maximum(local[:count], 1e-3 * local.mean() + 1e-30) * table.half
        bins = scipy.fft.fft(samples)
        mark = scipy.fft.fft(to_time(table.common, table.half), size)
        reach = _reach_bins(tuner)
        for shift in np.rint(np.arange(-reach, reach + 0.1, 0.5) * size / table.half).astype(int):
            fits = power(scipy.fft.ifft(bins * np.roll(mark, shift).conj())[:, :count]).sum(axis=0) / local
            best = int(fits.argmax())
            yield _Candidate(fits[best], start + best * tuner.step, centre_hz + shift / size * table.rate_hz, swapped)

    def _slot_at(self, place: float) -> tuple[int, complex] | None:
        heads = read_heads(self.tuner, np.array([place]), self.offset_hz)
        matched = (heads.second[0] * scipy.fft.fft(_strong(scipy.fft.ifft(heads.first[0]))).conj()).sum(axis=0)
        sums = self.timetable.names.conj() @ matched
        fits = power(sums) / (power(self.timetable.names) @ power(matched) + 1e-30)
        return (int(fits.argmax()), complex(sums[fits.argmax()])) if fits.max() > _PRESENT else None

    def search(self, start: float) -> tuple[float, int] | None:
        """Return the place and the slot of a mark near the first one from a place on."""
        tuner = self.tuner
        table = self.timetable
        count = max(_BLOCK, 8 * table.half)
        # The first mark settles the order of I and Q. Swapping them mirrors the signal's centre.
        orders = (False, True) if self.channel is None else (tuner.swapped,)
        while start < tuner.recording.count:
            candidates = [
                candidate
                for swapped in orders
                for centre_hz in self._centres_hz
                for candidate in self._candidates(start, count, -centre_hz if swapped else centre_hz, swapped)
            ]
            for fit, place, offset_hz, swapped in sorted(candidates, reverse=True)[:_CANDIDATES]:
                if fit < _CANDIDATE:
                    break
                self.offset_hz, tuner.swapped, self._recent = offset_hz, swapped, self._recent[:0]
                found = self._slot_at(place)
                if found:
                    return self._settled(place, found[1]), found[0]
                is_whole = place + 2 * table.half * tuner.step < tuner.recording.count
                self.saw_other_export |= fit > 4 * _CANDIDATE and is_whole
            start += count * tuner.step
        return None

    def _hertz(self, turns: Array | complex) -> Array:
        """Return the offsets that turn a mark's second half from its first by some phasors."""
        return np.asarray(np.angle(turns) / (2 * np.pi) * self.timetable.rate_hz / self.timetable.half)

    def _settled(self, place: float, turn: complex) -> float:
        """Take the offset from a mark that a search has found, and the channel from the recording's first."""
        table = self.timetable
        tuner = self.tuner
        self.offset_hz += float(self._hertz(turn))
        if self.channel is None:
            delay = _delays(read_heads(tuner, np.array([place]), self.offset_hz).first)[0]
            place += delay * table.half / table.chips * tuner.step
            first = read_heads(tuner, np.array([place]), self.offset_hz).first[0]
            self.channel = scipy.fft.fft(_strong(scipy.fft.ifft(first)))
        return place

    def measure(self, places: Array, slots: Array) -> Marks:
        """Return expected marks, up to the first that is not there, or not at about the offset of those before."""
        table = self.timetable
        tuner = self.tuner
        channel = cast(Array, self.channel)
        heads = read_heads(tuner, places, self.offset_hz)
        second = heads.second * table.names[slots % table.slots, None].conj()
        strong = _strong(scipy.fft.ifft(heads.first))
        later = scipy.fft.ifft(second)
        turns = (later * strong.conj()).sum(axis=(1, 2))
        fits = power(turns) / (power(strong).sum(axis=(1, 2)) * power(later).mean(axis=(1, 2)) + 1e-30)
        delays = _delays(np.stack([heads.first, second], axis=1) * channel.conj())
        end = tuner.recording.count + 4 - 2 * table.half * tuner.step
        is_there = (fits > _PRESENT) & (np.abs(delays) < table.chips / 4)
        is_there &= (places > -table.margin * tuner.step / 8) & (places < end)
        if len(places) > 2:
            is_poor = fits < _LEAST_FIT * np.median(self._recent[:, 0])
            is_poor |= np.abs(np.angle(turns)) > 2 * np.pi * _MOST_TURN
            is_there[:-2] &= ~(is_poor[:-2] & is_poor[1:-1] & is_poor[2:])
        count = int(np.append(is_there, False).argmin())
        aligned = (
            heads.first * phasor(2 * np.pi * np.outer(delays, np.arange(table.chips) / table.chips - 0.5))[:, None]
        )
        self.profile += power(scipy.fft.ifft(aligned[:count] * np.hanning(table.chips))).sum(axis=(0, 1))
        phases = np.angle((aligned * channel.conj()).sum(axis=(1, 2))) + np.angle(turns) * table.silence / table.half
        marks = Marks(
            places + delays * table.half / table.chips * tuner.step,
            slots,
            self.offset_hz + self._hertz(turns),
            heads.turns * np.exp(1j * phases),
            heads.powers,
            heads.noises,
            heads.dcs,
            heads.carriers,
        )
        self._recent = np.vstack([self._recent, np.transpose([fits, marks.offsets_hz])[:count]])[-_RECENT:]
        if len(self._recent) > 2:
            self.offset_hz = float(np.median(self._recent[:, 1]))
        return Marks(*(values[:count] for values in marks))

    def follow(self, place: float, slot: int) -> Iterator[Marks]:
        """Yield a mark and those that follow it, until one is missing."""
        table = self.timetable
        count = 1
        step = self.tuner.step
        slots = np.array([slot])
        while True:
            marks = self.measure(place + (table.start(slots) - table.start(slot)) * step, slots)
            if len(marks.places):
                yield marks
            if len(marks.places) < len(slots):
                return
            if len(slots) > 2:
                step = float(np.median(np.diff(marks.places) / np.diff(table.start(slots))))
            place = marks.places[-1]
            slot = slots[-1]
            count = min(2 * count, _MOST_AT_ONCE)
            slots = slot + 1 + np.arange(count)

    def preceding(self, place: float, slot: int, limit: float) -> list[Marks]:
        """Return the marks before one that a search found for being the strongest of its block, back to a limit."""
        table = self.timetable
        kept = (self.offset_hz, self._recent)
        found: list[Marks] = []
        while (before := place - (table.start(slot) - table.start(slot - 1)) * self.tuner.step) > limit:
            marks = self.measure(np.array([before]), np.array([slot - 1]))
            if not len(marks.places):
                break
            place = marks.places[0]
            slot = slot - 1
            found = [marks, *found]
        self.offset_hz, self._recent = kept
        return found


def _nothing_found(tuner: Tuner, centres_hz: Sequence[float]) -> str:
    reach_hz = _reach_bins(tuner) * tuner.timetable.rate_hz / tuner.timetable.half
    centres = " and ".join(f"{centre_hz / 1e6:g} MHz" if centre_hz else "0 Hz" for centre_hz in centres_hz)
    checks = "the rate and --format" if tuner.recording.is_raw else "the rate"
    return (
        f"the exported waveform was not found within ±{hertz(float(f'{reach_hz:.3g}'))} of {centres}. If the receiver "
        f"was tuned beside the signal, give its centre as --offset-hz; else check {checks}. Only phnbench's own "
        "waveform can be scored, and not noise or another signal, such as a standard NR slot"
    )


def find_marks(tuner: Tuner, centres_hz: Sequence[float]) -> tuple[Marks, Array]:
    """Return all marks, and the channel's power over delay. The tuner is left with the order of I and Q."""
    finder = _Finder(tuner, centres_hz)
    parts: list[Marks] = []
    start = -tuner.timetable.margin * tuner.step
    while found := finder.search(start):
        parts += [*finder.preceding(*found, start), *finder.follow(*found)]
        start = max([found[0], *(part.places[-1] for part in parts[-1:])]) + tuner.timetable.half * tuner.step
    if not parts:
        other = "it is a recording of another export; give the folder that this waveform came from"
        cause = other if finder.saw_other_export else _nothing_found(tuner, centres_hz)
        raise InputError(cause, source=tuner.recording.name)
    marks = Marks(*map(np.concatenate, zip(*parts, strict=True)))
    return marks._replace(slots=marks.slots % tuner.timetable.slots), finder.profile
