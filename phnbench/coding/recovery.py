"""Rate recovery: a code block's LLRs from their places in a frame to the decoder, and its beliefs back."""

from typing import NamedTuple

import numpy as np

from phnbench.coding.decoder import MOST_INPUT, UNIT, BlockDecoder
from phnbench.coding.lanes import WIDTH
from phnbench.coding.transport import TransportBlock
from phnbench.dsp.signal import Array
from phnbench.kernels.compiling import kernel
from phnbench.kernels.elementary import at_least, at_most

# One wrong and certain input must not outweigh a check.
_MOST_LLR = 24


class Route(NamedTuple):
    """The way of one code block's bits. Before interleaving they are (bits, places): `runs` of the code word in turn.

    Attributes:
        places: Where in the frame each of its symbols lies.
        signs: −1 where the scrambler flips a bit, and else 1, (bits, places).
        runs: Where each starts among these bits and in the code word, and its length, (runs, 3).
    """

    places: Array
    signs: Array
    runs: Array

    @classmethod
    def of(cls, places: Array, flips: Array, sources: Array) -> "Route":
        order = sources.T.ravel().astype(int)
        starts = np.flatnonzero(np.diff(order, prepend=-2) != 1)
        runs = np.column_stack([starts, order[starts], np.diff(starts, append=len(order))])
        return cls(places, np.ascontiguousarray(1 - 2 * flips.T.astype(np.int8)), np.ascontiguousarray(runs))


class Decoding:
    """Decodes one code block after the other, and holds the last one's LLRs and beliefs."""

    def __init__(
        self, block: TransportBlock, decoder: BlockDecoder, routes: list[Route], steps: tuple[int, int], iterations: int
    ) -> None:
        self._decoder = decoder
        self._routes = routes
        self._steps = steps
        self._iterations = iterations
        self._fillers = slice(block.block_bits, block.graph.message_columns * block.graph.lifting)
        self._space = decoder.space()
        self._word = np.empty(decoder.length + WIDTH, np.int16)
        self._sent = np.empty(routes[-1].signs.size, np.float32)

    def __call__(self, llrs: Array, index: int, message: Array) -> int:
        """Decode a block of a frame's LLRs into `message`. Return the iterations, which are negative if it failed."""
        word = self._word
        _collect(llrs, *self._steps, *self._routes[index], self._sent, word)
        word[self._fillers] = MOST_INPUT
        spent = self._decoder(word, self._iterations, message, self._space)
        # A bit that nothing speaks for reads as a 0, and a block of zeros has a CRC that holds.
        is_guessed = not np.count_nonzero(message) and not word[: self._fillers.start].all()
        return -abs(spent) if is_guessed else spent

    def make_certain(self, bits: Array) -> None:
        """Replace the beliefs by a code word."""
        set_certain(bits, self._word)

    def spread(self, index: int, added: Array) -> None:
        """Write what the code has added to the LLRs of the block that was decoded last, at its places in a frame."""
        _spread(self._word, *self._routes[index], self._sent, added)


@kernel
def _collect(
    llrs: Array, place_step: int, pair_step: int, places: Array, signs: Array, runs: Array, sent: Array, word: Array
) -> None:
    """Set `sent` to a block's LLRs, limited and descrambled, and `word` to their sums in the decoder's integers.

    Bit b of a place is at place·`place_step` + (b div 2)·`pair_step` + b mod 2.
    """
    most = np.float32(_MOST_LLR)
    count = len(places)
    for bit in range(len(signs)):
        source = llrs[(bit >> 1) * pair_step + (bit & 1) :]
        row = sent[bit * count :]
        sign = signs[bit]
        for i in range(count):
            row[i] = source[places[i] * np.uint32(place_step)]
        for i in range(count):
            row[i] = at_most(at_least(row[i], -most), most) * np.float32(sign[i])
    for i in range(len(word)):
        word[i] = 0
    for run in range(len(runs)):
        row, target = sent[runs[run, 0] :], word[runs[run, 1] :]
        for i in range(runs[run, 2]):
            total = np.float32(target[i]) + np.rint(row[i] * np.float32(UNIT))
            target[i] = np.int32(at_most(at_least(total, np.float32(-MOST_INPUT)), np.float32(MOST_INPUT)))


@kernel
def set_certain(bits: Array, beliefs: Array) -> None:
    for i in range(len(bits)):
        beliefs[i] = -MOST_INPUT if bits[i] else MOST_INPUT


@kernel
def _spread(beliefs: Array, places: Array, signs: Array, runs: Array, sent: Array, added: Array) -> None:
    """Set each sent bit's belief less the LLR that it brought itself, scrambled again. This spoils `sent`."""
    bits, count = signs.shape
    for run in range(len(runs)):
        row, source = sent[runs[run, 0] :], beliefs[runs[run, 1] :]
        for i in range(runs[run, 2]):
            row[i] = np.float32(source[i]) * np.float32(1 / UNIT) - row[i]
    for bit in range(bits):
        target = added[bit:]
        row = sent[bit * count :]
        sign = signs[bit]
        for i in range(count):
            row[i] *= np.float32(sign[i])
        for i in range(count):
            target[places[i] * np.uint32(bits)] = row[i]
