"""The lean smoother as a scheme: its keys, its way through a frame, and its price."""

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.pilots import TrackingReceiver
from phnbench_schemes.shared.view import narrow_size
from phnbench_schemes.smoother.framed import CombOrPtrsScheme
from phnbench_schemes.smoother.lean.method import Estimate, from_pilots, one_round
from phnbench_schemes.smoother.lean.symbols import Symbol
from phnbench_schemes.smoother.lean.tables import TURNS, Tables, block_count
from phnbench_schemes.smoother.lean.words import Words

_ROUNDS = "Rounds of soft decisions and smoothing. Every symbol takes them all"
_WORD_BITS = "Round and saturate every signal and table to this many bits per real value; floating point when absent"
_FEWEST_BLOCKS = 8
# The variance of a phase that may be anything.
_UNKNOWN = np.pi**2 / 3


def _working_size(link: pb.Link) -> int:
    """Return the FFT's size in the rounds. Narrowing a wide one takes a third FFT, so it must save a third."""
    return narrow_size(link) if 3 * narrow_size(link) <= 2 * link.fft_bins else link.fft_bins


@attrs.frozen
class LeanReceiver(TrackingReceiver):
    """Symbol by symbol: fits the slowest waves to the pilots, then takes a fixed number of rounds on soft decisions."""

    kind = "lean-receiver"
    family = "lean-smoother"
    needs = ("channel", "noise_power", "phase_statistics")

    rounds: int = pb.param(1, _ROUNDS, minimum=0, maximum=20)
    word_bits: int | None = pb.param(None, _WORD_BITS, minimum=4, maximum=24)

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        super().check(layout, link)
        if block_count(link) < _FEWEST_BLOCKS:
            raise pb.Declined(
                f"{link.subcarriers} sub-carriers are too few for its {_FEWEST_BLOCKS} blocks of samples; it needs "
                f"{4 * _FEWEST_BLOCKS} or more"
            )
        strongest = layout.data_energy.max(axis=-1, keepdims=True)
        if ((layout.is_data & (layout.data_energy < strongest)) | (layout.is_data & layout.is_pilot)).any():
            raise pb.Declined("its table of decisions needs a symbol's data at one energy, with no pilots on top")

    def _tables(self, received: pb.Received) -> Tables:
        return Tables(received, Words(self.word_bits))

    def compensate(self, received: pb.Received) -> pb.Array:
        received = received.narrowed(_working_size(received.link))
        link = received.link
        tables = received.once(self._tables)
        values = np.empty(received.subcarriers.shape, np.complex64)
        zeros = np.zeros((len(values), 1), np.float32)
        within = tables.beyond_waves + 2 * tables.wave_variances.sum()
        estimate = Estimate(zeros, zeros + _UNKNOWN, zeros)
        for index, place in enumerate(link.symbol_indices):
            # The channel's estimate holds a reference symbol's CPE, and the detector that of separate oscillators.
            if place - 1 in link.reference_indices or link.rx_oscillators > 1:
                estimate = Estimate(zeros, zeros + within, zeros)
            symbol = Symbol(received, index, tables)
            estimate = from_pilots(symbol, estimate, tables)
            for _ in range(self.rounds):
                estimate = one_round(symbol, estimate, tables)
            values[:, index] = symbol.equalised(estimate.subcarriers, tables)
        return values

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        size, count, blocks = _working_size(link), link.subcarriers, block_count(link)
        waves = 2 * TURNS
        fitting = cost.common_phase(layout) + (2 + 8 * waves) * cost.pilots(layout) + waves * (blocks + 8)
        start = cost.samples(link, size) + fitting + cost.turning(count) + 2 * waves * count
        smoothing = 4 * size + 10 * blocks + cost.fft(blocks)
        turning = size + cost.turning(size)
        one = cost.looked_up_decisions(link) + cost.fft(size) + smoothing + turning + cost.fft(size) + 6 * count
        return start + self.rounds * one + cost.equalising(link)


@attrs.frozen
class LeanSmoother(CombOrPtrsScheme):
    """A smoother that a chip can afford: a fixed number of rounds with two FFTs each, no solver and no look-ahead.

    With ŝ the soft decisions in time, Im Σ r_n·ŝ_n* over a block of samples shows the phase's error there. A round
    keeps the share λ_m/(λ_m + noise) of the blocks' cosine mode m, where λ_m is that mode's variance. The method is
    this project's, and `method.py` has its steps.
    """

    kind = "lean-smoother"
    variants = {"2 rounds": {"rounds": 2}, "PT-RS": {"frame": "ptrs"}}
    citation = "phnbench"

    rounds: int = pb.param(1, _ROUNDS, minimum=0, maximum=20)
    word_bits: int | None = pb.param(None, _WORD_BITS, minimum=4, maximum=24)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.transmitter(point), LeanReceiver(rounds=self.rounds, word_bits=self.word_bits))
