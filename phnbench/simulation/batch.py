"""One batch of frames through the link, for many schemes and SNRs at once."""

import itertools
import traceback
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from phnbench.link.decoder import iterations_spent
from phnbench.link.received import Received
from phnbench.link.signal import Array, to_time
from phnbench.simulation.draws import chunks
from phnbench.simulation.environment import Environment
from phnbench.simulation.outputs import checked_output, some_points
from phnbench.simulation.plan import Plan
from phnbench.simulation.propagation import Propagation
from phnbench.simulation.remarks import remarks_on
from phnbench.simulation.scoring import Scorer, Scores
from phnbench.simulation.stopwatch import Stopwatch
from phnbench.simulation.tally import Tally
from phnbench.simulation.transmission import Transmission, maps_its_own_way
from phnbench.statistics.moments import Moments

# A fixed channel's throughput comes from its profile. A random channel's only makes a figure.
_PROFILED_BATCHES = {True: 64, False: 8}
_K = TypeVar("_K")


def transmit(plan: Plan, propagate: Propagation, *, gmi: bool) -> tuple[Transmission, Scorer]:
    sent = Transmission(plan.transmitter, plan.layout, propagate, phase_noise=plan.scheme.phase_noise)
    return sent, Scorer(plan.layout, sent.draws, sent.levels, gmi=gmi, own_mapping=maps_its_own_way(plan.transmitter))


def is_watched(plan: Plan, chunk: int) -> bool:
    """Whether a chunk of a plan's output must be searched for decoded bits.

    A compensator may bring a decoder of its own, so every point's first frames are. Only a mapping of its own is an
    honest cause for knowing more than an ideal receiver, and so is let pass where no decoder is declared.
    """
    return "decoder" in plan.compensator.needs or (chunk == 0 and not maps_its_own_way(plan.transmitter))


class _Ledger:
    """One plan's scores as the chunks of a batch come in."""

    def __init__(self, stopwatch: Stopwatch) -> None:
        self._stopwatch = stopwatch
        self.scores: list[Scores] = []
        self.seconds = 0.0
        self.arrays: dict[str, Array] = {}
        self.remarks: list[str] = []

    def add(self, plan: Plan, transmission: Transmission, score: Scorer) -> None:
        draws, reception = transmission.draws, transmission.receive(plan.noise_power)
        given, channel = reception.side_information(plan.compensator.needs), reception.channel
        received = Received(draws.link, plan.layout, reception.spectrum, given, plan.kept)
        with self._stopwatch.running():
            returned = plan.compensator.compensate(received)
        self.seconds += self._stopwatch.seconds
        output = checked_output(returned, received)
        self.scores.append(scores := score(output, channel, plan.noise_power, watched=is_watched(plan, draws.index)))
        if "decoder" in given:
            spent = iterations_spent(given["decoder"]) / draws.frames
            scores.measures["decoder_iterations"] = np.full(draws.frames, spent)
        if draws.index == 0:
            before = received.subcarriers[:4] * channel.inverse[:4]
            self.arrays["before"] = some_points(
                to_time(before) if plan.layout.domain == "time" else before, plan.layout
            )
            self.arrays["after"] = some_points(output.values, plan.layout)
            self.arrays |= {"pilot_energy": plan.layout.is_pilot, "data_energy": plan.layout.is_data}
            self.remarks = remarks_on(plan, received, given, output, coded=bool(draws.environment.code))
            if wrong := score.misstatement(output, scores):
                self.remarks.append(wrong)

    def tally(self, *, profiled: bool) -> Tally:
        measures = {name: np.concatenate([s.measures[name] for s in self.scores]) for name in self.scores[0].measures}
        arrays = dict(self.arrays)
        if profiled:
            arrays["profile"] = np.array([s.profile for s in self.scores], np.float32).sum(axis=0)
        return Tally(
            moments={name: Moments.of(values) for name, values in measures.items()},
            errors=measures.get("block_errors", measures["symbol_errors"]),
            seconds=self.seconds,
            arrays=arrays,
            remarks=self.remarks,
        )


def simulate(
    environment: Environment, plans: Mapping[_K, Plan], batch: int, frames: int, *, gmi: bool = False
) -> dict[_K, Tally | str]:
    """Return each plan's tally over the first `frames` frames of a batch, or the traceback of its failure."""
    stopwatch = Stopwatch()
    ledgers = {name: _Ledger(stopwatch) for name in plans}
    failures: dict[_K, str] = {}
    for draws in chunks(environment, frames, batch * environment.batch_frames):
        propagate = Propagation(draws)
        alive = sorted((name for name in plans if name not in failures), key=lambda name: plans[name].signal)
        for _, names in itertools.groupby(alive, key=lambda name: plans[name].signal):
            shared = None
            for name in names:
                try:
                    shared = shared or transmit(plans[name], propagate, gmi=gmi)
                    ledgers[name].add(plans[name], *shared)
                except (Exception, SystemExit):
                    failures[name] = traceback.format_exc()
    profiled = batch < _PROFILED_BATCHES[bool(environment.channel.fixed)]
    return {name: failures.get(name) or ledgers[name].tally(profiled=profiled) for name in plans}
