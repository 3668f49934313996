"""A recording's frames through the compensators and the scorer, as a run's go."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from phnbench.chain.chain import Sent, truths_of
from phnbench.chain.environment import Environment, stream
from phnbench.chain.reception import ChannelEstimate, Reception
from phnbench.channels.listed import Awgn
from phnbench.dsp.signal import Array, complex_normal, power
from phnbench.errors import InputError
from phnbench.lab.capture import Capture, evenly, in_groups
from phnbench.lab.frames import SentFrames
from phnbench.lab.phase_noise import Meter, Spectrum
from phnbench.link.layered import ChannelMatrix
from phnbench.scoring.scorer import Scorer
from phnbench.simulation.batch import Ledger
from phnbench.simulation.plan import Plan
from phnbench.simulation.stopwatch import Stopwatch
from phnbench.simulation.tally import Tally

_LEAST_NOISE = 1e-8
# The phase noise is measured on a share of the frames, within these samples.
_MEASURED_SHARE, _MEASURED_SAMPLES = 0.1, (2**21, 2**25)
# The guard against gain from decoding takes the estimated channel for the true one, and allows 1 dB for that.
_CHANNEL_DOUBT = 1.12
_PROFILED_BATCHES = 64
ALL_CLIPPED = "every frame in it is clipped, is not finite or lacks samples; lower the level, or record again"


class Measured(NamedTuple):
    """`scale` gives the recording unit received power. The powers are then those of a sub-carrier."""

    scale: float
    noise_power: float
    distortion: float
    spectrum: Spectrum


def measure(capture: Capture, environment: Environment, senders: Mapping[int, SentFrames], turn: int) -> Measured:
    """Return the levels and the phase noise. `senders` has the frames for some of the `turn` places in a round."""
    table = capture.tuner.timetable
    link = environment.link
    found = capture.found
    known = np.flatnonzero(np.isin(found.numbers % turn, list(senders)))
    samples = np.clip(_MEASURED_SHARE * len(known) * table.frame, *_MEASURED_SAMPLES)
    chosen = evenly(known, max(int(samples / table.frame), 16))

    def groups(indices: Array) -> Iterator[tuple[Array, Array]]:
        for group in in_groups(indices, table.frame * link.rx_chains):
            windows, faults = capture.windows(group)
            if len(windows):
                yield windows, found.numbers[group[faults == ""]]

    arrived = spent = 0.0
    for windows, numbers in groups(evenly(chosen, max(_MEASURED_SAMPLES[0] // 2 // table.frame, 16))):
        bins = capture.bins(windows, link.subcarriers)[:, :, link.symbol_indices]
        arrived += float(np.sum(power(bins).mean(axis=(1, 2, 3), dtype=float) - capture.noise_power))
        spent += sum(float(senders[number % turn].layout.subcarrier_energy().mean()) for number in numbers.tolist())
    if arrived <= 0:
        raise InputError(
            ALL_CLIPPED if not spent else "its frames are no stronger than its gaps",
            source=capture.tuner.recording.name,
        )
    scale = (spent / arrived) ** 0.5
    noise_power = max(capture.noise_power * scale**2, _LEAST_NOISE)
    meter = Meter(capture, noise_power)
    for windows, numbers in groups(chosen):
        windows = windows * np.float32(scale)
        references = capture.bins(windows[:, :1].take(link.reference_indices, axis=2), link.fft_bins)
        sent = np.empty((len(numbers), link.layers, link.symbols_per_frame, link.subcarriers), np.complex64)
        channel = np.empty((len(numbers), link.layers, 1, link.subcarriers), np.complex64)
        for place in np.unique(numbers % turn).tolist():
            rows = numbers % turn == place
            sender = senders[place]
            sent[rows] = sender.subcarriers(numbers[rows] // turn)
            estimate = ChannelEstimate.of(references[rows], None, environment, sender.layout)
            channel[rows] = estimate.channel.response[:, 0, :, :1]
        meter.add(windows[:, 0], sent, channel)
    # The gaps show the noise in the allocation, and the samples that the meter sees have it in the filter's band.
    beyond = noise_power * float(power(capture.tuner.band(table.symbol)).sum()) / link.subcarriers
    return Measured(scale, noise_power, max(meter.disturbance - 1.1 * beyond, 0), meter.spectrum())


class Point(NamedTuple):
    """A scheme at an SNR: the place of its frames in a round, and its plan with the noise power there."""

    place: int
    plan: Plan


@attrs.define
class _Frames:
    """The frames of one place in the round, as they are read."""

    spectra: list[Array] = attrs.Factory(list)
    numbers: list[int] = attrs.Factory(list)
    scored: int = 0


class Bench:
    """Scores points in the recording's order, and hands each batch's tally to `keep`.

    `faults` has why frames were left out, by their places among those found.
    """

    def __init__(
        self,
        environment: Environment,
        senders: Mapping[int, SentFrames],
        measured: Measured,
        points: Mapping[str, Point],
        keep: Callable[[str, int, Tally], None],
        *,
        gmi: bool,
    ) -> None:
        self._environment = environment
        self._measured = measured
        self._points = points
        self._keep = keep
        self._gmi = gmi
        # A bench's channel holds still.
        self._as_scored = attrs.evolve(environment, channel=Awgn())
        self._senders = senders
        self._stopwatch = Stopwatch()
        self._ledgers = {key: Ledger(self._stopwatch) for key in points}
        self.frames = {point.place: _Frames() for point in points.values()}
        self.failures: dict[str, str] = {}
        self.faults: dict[int, str] = {}

    def run(self, capture: Capture, turn: int, progress: Callable[[float, int], None]) -> None:
        link = self._environment.link
        found = capture.found
        wanted = np.flatnonzero(np.isin(found.numbers % turn, list(self.frames)))
        for group in in_groups(wanted, capture.tuner.timetable.frame * link.rx_chains):
            windows, faults = capture.windows(group)
            is_sound = faults == ""
            self.faults |= zip(group[~is_sound].tolist(), faults[~is_sound], strict=True)
            spectra = capture.bins(windows, link.fft_bins) * np.float32(self._measured.scale) if len(windows) else ()
            for spectrum, number in zip(spectra, found.numbers[group[is_sound]].tolist(), strict=True):
                frames = self.frames[number % turn]
                frames.spectra.append(spectrum)
                frames.numbers.append(number // turn)
                if len(frames.numbers) == self._environment.chunk_frames:
                    self._score(number % turn, is_last=False)
            progress(group[-1] + 1, len(found.places))
        for place in self.frames:
            self._score(place, is_last=True)

    def _score(self, place: int, *, is_last: bool) -> None:
        frames = self.frames[place]
        environment = self._environment
        points = {
            key: point.plan for key, point in self._points.items() if point.place == place and key not in self.failures
        }
        chunk = frames.scored // environment.chunk_frames
        if frames.numbers:
            spectra, numbers = np.stack(frames.spectra), np.array(frames.numbers)
            sent = self._senders[place].sent(numbers)
            is_clean = all(plan.noise_power <= self._measured.noise_power for plan in points.values())
            noise = 0 if is_clean else complex_normal(stream(environment.seed, chunk, "added noise"), spectra.shape)
            for key, plan in points.items():
                try:
                    added = np.float32(max(plan.noise_power - self._measured.noise_power, 0) ** 0.5)
                    self._add(self._ledgers[key], plan, spectra + added * noise, sent, chunk)
                except (Exception, SystemExit):
                    self.failures[key] = traceback.format_exc()
        frames.spectra, frames.numbers, frames.scored = [], [], frames.scored + len(frames.numbers)
        batch = (frames.scored - 1) // environment.batch_frames
        for key in points if is_last or not frames.scored % environment.batch_frames else ():
            if key not in self.failures and self._ledgers[key].scores:
                self._keep(key, batch, self._ledgers[key].tally(profiled=batch < _PROFILED_BATCHES))
            self._ledgers[key] = Ledger(self._stopwatch)

    def _add(self, ledger: Ledger, plan: Plan, spectra: Array, sent: Sent, chunk: int) -> None:
        environment = self._environment
        references = spectra.take(environment.link.reference_indices, axis=2)
        estimate = ChannelEstimate.of(references, None, environment, plan.layout)
        told = plan.noise_power + self._measured.distortion
        data = spectra.take(environment.link.symbol_indices, axis=2)
        reception = Reception(environment, plan.layout, data, estimate, told, lambda: np.zeros(0))
        channel = ChannelMatrix(estimate.channel.response[..., :1, :] * np.float32(_CHANNEL_DOUBT))
        truths = truths_of(self._as_scored, plan.transmitter, plan.layout, sent, channel)
        ledger.add(plan, reception, Scorer(truths, gmi=self._gmi), chunk)
