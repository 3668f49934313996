"""The lean smoother as a scheme: its keys, its way through a frame, and its price."""

from collections.abc import Iterable, Iterator

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.nr.frames import ptrs_ports
from phnbench_schemes.nr.ports import detected, ports_of
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.pilots import TrackingReceiver
from phnbench_schemes.shared.view import narrow_size
from phnbench_schemes.smoother.framed import CombOrPtrsScheme
from phnbench_schemes.smoother.lean.method import Estimate, from_pilots, one_round, turned_back
from phnbench_schemes.smoother.lean.symbols import Stream, Symbol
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


def _turning_back(link: pb.Link) -> float:
    size = _working_size(link)
    return size + cost.turning(size) + cost.fft(size)


def _equalised(symbols: Iterable[tuple[Symbol, Estimate]], tables: Tables) -> pb.Array:
    return np.stack([symbol.equalised(estimate.subcarriers, tables) for symbol, estimate in symbols], axis=1)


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

    def _smoothed(self, symbol: Symbol, estimate: Estimate, tables: Tables) -> Estimate:
        for _ in range(self.rounds):
            estimate = one_round(symbol, estimate, tables)
        return estimate

    def _tracked(self, stream: Stream, tables: Tables) -> Iterator[tuple[Symbol, Estimate]]:
        """Yield the symbols of a layer that has pilots, in their order, each with its estimate."""
        link = tables.link
        zeros = np.zeros((len(stream.samples), 1), np.float32)
        estimate = Estimate(zeros, zeros + _UNKNOWN, zeros)
        for index, place in enumerate(link.symbol_indices):
            # The channel's estimate holds a reference symbol's CPE, and the detector that of separate oscillators.
            if place - 1 in link.reference_indices or link.rx_oscillators > 1:
                estimate = Estimate(zeros, zeros + tables.within, zeros)
            symbol = Symbol(stream, index, tables)
            estimate = self._smoothed(symbol, from_pilots(symbol, estimate, tables), tables)
            yield symbol, estimate

    def compensate(self, received: pb.Received) -> pb.Array:
        received = received.narrowed(_working_size(received.link))
        tables = received.once(self._tables)
        stream = Stream(received.layout, received.samples, received.spectrum, received.channel)
        return _equalised(self._tracked(stream, tables), tables)

    def _price(self, link: pb.Link, start: float) -> float:
        """Return a layer's multiplications, given those of its start."""
        size, blocks = _working_size(link), block_count(link)
        smoothing = 4 * size + 10 * blocks + cost.fft(blocks)
        one = cost.looked_up_decisions(link) + cost.fft(size) + smoothing + _turning_back(link) + 6 * link.subcarriers
        return cost.samples(link, size) + start + self.rounds * one + cost.equalising(link)

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        waves = 2 * TURNS
        fitting = cost.common_phase(layout) + (2 + 8 * waves) * cost.pilots(layout) + waves * (block_count(link) + 8)
        return self._price(link, fitting + cost.turning(link.subcarriers) + 2 * waves * link.subcarriers)


@attrs.frozen
class LeanThroughPorts(LeanReceiver):
    """The lean receiver where some layers have no PT-RS. Each of those starts from the phase of its port's layer."""

    kind = "lean-through-ports"
    layered = True

    def _following(
        self, stream: Stream, port: list[tuple[Symbol, Estimate]], tables: Tables
    ) -> Iterator[tuple[Symbol, Estimate]]:
        for index, (_, (phase, variance, _)) in enumerate(port):
            if tables.link.rx_oscillators > 1:
                # The layers mix the chains' phases differently, and share only the CPE.
                phase = np.broadcast_to(phase.mean(axis=-1, keepdims=True), phase.shape)
                variance = variance + tables.within
            symbol = Symbol(stream, index, tables)
            yield symbol, self._smoothed(symbol, Estimate(phase, variance, turned_back(symbol, phase, tables)), tables)

    def compensate(self, received: pb.LayeredReceived) -> pb.Array:  # type: ignore[override]
        received = received.narrowed(_working_size(received.link))
        tables = received.once(self._tables)
        ports = ports_of(received.layout)
        spectra, scales = (np.float32(tables.noise_power**0.5) * array for array in detected(received, ports))
        layers: list[list[tuple[Symbol, Estimate]]] = []
        for layer, layout in enumerate(received.layout.layers):
            stream = Stream(layout, pb.to_time(spectra[:, layer]), spectra[:, layer], scales[:, layer] + 0j)
            if layer in ports:
                layers.append(list(self._tracked(stream, tables)))
            else:
                layers.append(list(self._following(stream, layers[layer % len(ports)], tables)))
        return np.stack([_equalised(symbols, tables) for symbols in layers], axis=1)

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        ports = len(ports_of(layout))
        chains = link.rx_chains * cost.turning(link.subcarriers) if link.rx_oscillators > 1 else 0
        with_pilots = super().multiplications(link, layout.layers[0], rounds)
        return chains + ports * with_pilots + (link.layers - ports) * self._price(link, _turning_back(link))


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
        lacks_pilots = self.frame == "ptrs" and point.link.layers > ptrs_ports(point.link)
        receiver = LeanThroughPorts if lacks_pilots else LeanReceiver
        return pb.Setup(self.transmitter(point), receiver(rounds=self.rounds, word_bits=self.word_bits))
