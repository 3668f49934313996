"""A scheme's candidates on frames that are never scored: how far each is from the link's first target."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.stats.mstats import hdquantiles

from phnbench.chain.chain import Chain
from phnbench.chain.draws import chunks, mapping_of
from phnbench.chain.environment import Environment
from phnbench.dsp.signal import Array
from phnbench.link.decoder import never_passing
from phnbench.link.interfaces import Compensator, Transmitter
from phnbench.link.layout import Layout
from phnbench.scoring.margins import margins_db
from phnbench.scoring.scorer import Scorer
from phnbench.simulation.handover import Handover
from phnbench.statistics.crossing import capacity_snr_db, symbol_quality

_BRANCH = 2**31 + 3
_LEAST_SAMPLES, _MOST_SAMPLES = 2**19, 2**22
# The frames that should fail at the target, and the fewest where the frames are long.
_FAILURES, _FEWEST_FAILURES = 12, 4
_SYMBOL_ERRORS, _FEWEST_SYMBOL_ERRORS = 300, 30
_LEAST_FRAMES, _MOST_FRAMES = 32, 4096
_LONGEST_FRAME = 2**20
_CAUTION_DB, _BLIND_CAUTION_DB = 0.03, 0.1


class Entrant(NamedTuple):
    """A candidate, built. `backoff_db` is its amplifier's."""

    transmitter: Transmitter
    compensator: Compensator
    layout: Layout
    phase_noise: bool
    backoff_db: float


class Trial:
    """The link as schemes are told of it, with streams that depend on no seed."""

    def __init__(self, environment: Environment, target: float) -> None:
        tx, rx = environment.assumed
        self.environment = attrs.evolve(environment, tx=tx, rx=rx, seed=0, branch=(_BRANCH,), quiet=False)
        self._link = environment.link
        self._target = target

    @property
    def is_affordable(self) -> bool:
        return self._link.frame_samples * self._link.rx_chains <= _LONGEST_FRAME

    @property
    def frames(self) -> int:
        """Enough to see the frames that fail at the target, and no more than a run can afford."""
        link = self._link
        samples = link.symbols_per_frame * link.fft_bins * link.rx_chains
        if self.environment.code:
            wanted, least = _FAILURES / self._target, _FEWEST_FAILURES / self._target
        else:
            wanted = _SYMBOL_ERRORS / self._target / (math.prod(link.shape) * link.layers)
            least = 0
        affordable = min(max(wanted, _LEAST_SAMPLES / samples, 2 * _LEAST_FRAMES), _MOST_SAMPLES / samples)
        return round(min(max(affordable, least, _LEAST_FRAMES), _MOST_FRAMES))

    @property
    def start_db(self) -> float:
        """About the SNR that the target needs in white noise, with pilots."""
        code = self.environment.code
        if code:
            return float(capacity_snr_db(self._link.qam.bits * float(code.target_rate))) + 3
        return 10 * math.log10(self._link.qam.awgn_snr(self._target)) + 1

    def _snr_db(self, entrant: Entrant, net_snr_db: float) -> float:
        """Return the SNR that an entrant gets once it has paid for its back-off, and uncoded also for its pilots."""
        bits = self._link.qam.bits
        snr_db = net_snr_db - entrant.backoff_db
        if self.environment.code:
            return snr_db
        return snr_db + float(capacity_snr_db(bits * entrant.layout.is_data.mean()) - capacity_snr_db(bits))

    def shortfalls(self, entrants: Sequence[Entrant], net_snr_db: float, frames: int) -> list[float]:
        """Return how far each entrant misses the target on the first frames, in dB. One that raises misses by far."""
        measures: dict[int, list[Array]] = {index: [] for index in range(len(entrants))}
        kept: list[dict[Any, Any]] = [{} for _ in entrants]
        for draws in chunks(self.environment, frames):
            chain = Chain(draws)
            for index in list(measures):
                try:
                    measures[index].append(self._measured(entrants[index], chain, net_snr_db, kept[index]))
                except (Exception, SystemExit):
                    # If all candidates fail, the run reports that with the one that it takes.
                    del measures[index]
        return [
            self._shortfall(entrant, np.concatenate(measures[index])) - self._caution_db(entrant)
            if index in measures
            else math.inf
            for index, entrant in enumerate(entrants)
        ]

    def _caution_db(self, entrant: Entrant) -> float:
        """Return a small credit for each doubling of the pilots, so that of nearly equal candidates the safer one wins.

        Too many pilots cost little. Too few lose whole symbols, and so few of those may miss an uncoded target that the
        trial holds none.
        """
        is_blind = not self.environment.code and self.frames * self._link.shape[0] * self._target < _FEWEST_FAILURES
        doublings = math.log2(1 + entrant.layout.is_pilot.sum(axis=-1).mean())
        return (_BLIND_CAUTION_DB if is_blind else _CAUTION_DB) * doublings

    def _measured(self, entrant: Entrant, chain: Chain, net_snr_db: float, kept: dict[Any, Any]) -> Array:
        """Return each frame's margin in dB on a coded link, and else its symbol errors."""
        noise_power = 10 ** (-self._snr_db(entrant, net_snr_db) / 10)
        sent = chain.send(entrant.transmitter, entrant.layout, phase_noise=entrant.phase_noise)
        handover = Handover.to(entrant.compensator, sent.receive(noise_power), kept)
        if "decoder" in handover.given[0]:
            # A receiver that stops once its blocks pass would not show how much it has to spare.
            handover.given[0]["decoder"] = never_passing(handover.given[0]["decoder"])
        outputs = handover.outputs_of(entrant.compensator)
        score = Scorer(sent.truths, gmi=False)
        channels = handover.reception.layer_channels
        block = self.environment.block
        if not block:
            return score(outputs, channels, noise_power).measures["symbol_errors"]
        information = score.information(outputs, channels, noise_power)
        bits = self._link.qam.bits
        rate = block.own_rate(int(entrant.layout.is_data.sum()) * self._link.layers * bits)
        blocks = mapping_of(self.environment, entrant.layout).blocks
        return margins_db(information.reshape(len(information), -1), blocks.ravel(), bits, rate)

    def _shortfall(self, entrant: Entrant, measures: Array) -> float:
        """With too few frames to show the target, the lowest rate that they can show stands for it."""
        if self.environment.code:
            share = min(max(self._target, _FEWEST_FAILURES / 2 / len(measures)), 0.9)
            return -float(hdquantiles(measures, [share])[0])
        link = self._link
        target = min(max(self._target, _FEWEST_SYMBOL_ERRORS / (len(measures) * math.prod(link.shape))), 0.5)
        rate = (measures.sum() + 0.5) / (len(measures) * link.layers * entrant.layout.is_data.sum())
        wanted_db, reached_db = symbol_quality(link.qam)(np.array([target, rate]))
        return float(wanted_db - reached_db)
