"""One batch of frames through the link, for many schemes and SNRs at once."""

import itertools
import traceback
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from phnbench.chain.chain import Chain
from phnbench.chain.draws import chunks
from phnbench.chain.environment import Environment
from phnbench.chain.reception import Reception
from phnbench.chain.sending import maps_its_own_way
from phnbench.dsp.signal import Array, to_time
from phnbench.link.decoder import iterations_spent
from phnbench.scoring.outputs import Output, some_points
from phnbench.scoring.scorer import Scorer, Scores
from phnbench.simulation.cost import declared_multiplications, lookahead_symbols
from phnbench.simulation.handover import Handover
from phnbench.simulation.plan import Plan
from phnbench.simulation.probes import BETTER_DETECTOR, REMEMBERS, outdoes_detector, remembers
from phnbench.simulation.remarks import remarks_on, waivers_of
from phnbench.simulation.stopwatch import Stopwatch
from phnbench.simulation.tally import Tally
from phnbench.statistics.moments import Moments

# A fixed channel's throughput comes from its profile. A random channel's only makes a figure.
_PROFILED_IF_FIXED = 64
_PROFILED_IF_RANDOM = 8
_K = TypeVar("_K")


def is_watched(plan: Plan, chunk: int) -> bool:
    """Whether a chunk of a plan's output must be searched for decoded bits.

    A compensator may bring a decoder of its own, so every point's first frames are. Only a mapping of its own is an
    honest cause for knowing more than an ideal receiver, and so is let pass where no decoder is declared.
    """
    return "decoder" in plan.compensator.needs or (chunk == 0 and not maps_its_own_way(plan.transmitter))


def _views(reception: Reception, output: Output) -> dict[str, Array]:
    """Return what a report draws of a point: its frame, and some of the first layer before and after compensation."""
    first = reception.of_frames(slice(4))
    layout = reception.layout
    before = first.layer_spectra()[0][..., reception.environment.link.allocation] * first.layer_channels[0].inverse
    return {
        "before": some_points(to_time(before) if layout.domain == "time" else before, layout),
        "after": some_points(output.values, layout),
        "pilot_energy": np.hstack([frame.is_pilot for frame in layout.layers]),
        "data_energy": np.tile(layout.is_data, len(layout.layers)),
    }


class Ledger:
    """One plan's scores as the chunks of a batch come in."""

    def __init__(self, stopwatch: Stopwatch) -> None:
        self._stopwatch = stopwatch
        self.scores: list[Scores] = []
        self.seconds = 0.0
        self.arrays: dict[str, Array] = {}
        self.remarks: list[str] = []

    def add(self, plan: Plan, reception: Reception, score: Scorer, chunk: int) -> None:
        handover = Handover.to(plan.compensator, reception, plan.kept)
        with self._stopwatch.running():
            returned = handover.returned_by(plan.compensator)
        self.seconds += self._stopwatch.seconds
        outputs = handover.checked(returned)
        scores = score(outputs, reception.layer_channels, plan.noise_power, watched=is_watched(plan, chunk))
        self.scores.append(scores)
        frames = len(reception.spectrum)
        multiplications = declared_multiplications(plan, handover)
        if multiplications is not None:
            scores.measures["multiplications"] = np.full(frames, multiplications)
        decoder = handover.given[0].get("decoder")
        if decoder:
            scores.measures["decoder_iterations"] = np.full(frames, iterations_spent(decoder) / frames)
        if chunk == 0:
            self.arrays = _views(reception, outputs[0])
            lookahead = lookahead_symbols(plan, reception.environment)
            if lookahead is not None:
                self.arrays["lookahead"] = np.array([lookahead])
            if plan.emission:
                self.arrays |= {"peaks_db": plan.emission.peaks_db, "spectrum": plan.emission.spectrum}
            self.remarks = remarks_on(plan, handover, outputs[0], coded=bool(score.coding))
            wrong = score.misstatement(outputs, scores)
            if wrong:
                self.remarks.append(wrong)
            if "determinism" not in waivers_of(plan) and remembers(plan, reception.environment):
                self.remarks.append(REMEMBERS)
            if outdoes_detector(plan, reception.environment):
                self.remarks.append(BETTER_DETECTOR)

    def tally(self, *, profiled: bool) -> Tally:
        names = list(self.scores[0].measures)
        rows = np.hstack([np.array([scores.measures[name] for name in names], float) for scores in self.scores])
        arrays = dict(self.arrays)
        if profiled:
            arrays["profile"] = np.array([s.profile for s in self.scores], np.float32).sum(axis=0).ravel()
        return Tally(
            moments=dict(zip(names, Moments.of_rows(rows), strict=True)),
            errors=rows[names.index("block_errors" if "block_errors" in names else "symbol_errors")],
            seconds=self.seconds,
            arrays=arrays,
            remarks=self.remarks,
        )


def simulate(
    environment: Environment, plans: Mapping[_K, Plan], batch: int, frames: int, *, gmi: bool = False
) -> dict[_K, Tally | str]:
    """Return each plan's tally over the first `frames` frames of a batch, or the traceback of its failure."""
    stopwatch = Stopwatch()
    ledgers = {name: Ledger(stopwatch) for name in plans}
    failures: dict[_K, str] = {}
    for draws in chunks(environment, frames, batch * environment.batch_frames):
        chain = Chain(draws)
        alive = sorted((name for name in plans if name not in failures), key=lambda name: plans[name].signal)
        for _, names in itertools.groupby(alive, key=lambda name: plans[name].signal):
            score = None
            for name in names:
                plan = plans[name]
                try:
                    if score is None:
                        sent = chain.send(plan.transmitter, plan.layout, phase_noise=plan.scheme.phase_noise)
                        score = Scorer(sent.truths, gmi=gmi)
                    ledgers[name].add(plan, sent.receive(plan.noise_power), score, draws.index)
                except (Exception, SystemExit):
                    failures[name] = traceback.format_exc()
    profiled = batch < (_PROFILED_IF_FIXED if environment.channel.fixed else _PROFILED_IF_RANDOM)
    return {name: failures.get(name) or ledgers[name].tally(profiled=profiled) for name in plans}
