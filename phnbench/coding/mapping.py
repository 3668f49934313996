"""A transport block on a frame's data places: rate matching, interleaving, scrambling and labels, in both directions.

All of these only move and flip bits, so they are worked out once, as the source and the place of each bit sent.
"""

import math
from functools import cached_property

import numpy as np

from phnbench.coding import decoder
from phnbench.coding.decoder import MOST_INPUT, UNIT
from phnbench.coding.lanes import WIDTH
from phnbench.coding.ldpc import CORE_ROWS, PUNCTURED_COLUMNS
from phnbench.coding.transport import TransportBlock
from phnbench.kernels.compiling import as_input, kernel
from phnbench.link.sequences import gold_sequence
from phnbench.link.signal import Array, read_only

# Table 5.4.2.1-2: the column at which each redundancy version starts, for each base graph.
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
# One wrong and certain input must not outweigh a check.
_MOST_LLR = 24


def block_lengths(blocks: int, places: int, bits: int) -> Array:
    """Return E, the bits sent of each code block (TS 38.212, 5.4.2.1). `bits` are a place's on all layers.

    >>> block_lengths(3, 10, 2)
    array([6, 6, 8])
    """
    return np.asarray(bits * ((places + np.arange(blocks)) // blocks))


def rate_matching(block: TransportBlock, length: int, bits: int, version: int = 0) -> Array:
    """Return the place in its code word of each bit that a code block sends, from the full circular buffer."""
    graph = block.graph
    buffer = np.arange(PUNCTURED_COLUMNS * graph.lifting, graph.columns * graph.lifting, dtype=np.int32)
    buffer = np.roll(buffer, -_STARTS[graph.number][version] * graph.lifting)
    buffer = buffer[(buffer < block.block_bits) | (buffer >= graph.message_columns * graph.lifting)]
    return np.resize(buffer, length).reshape(bits, -1).T.ravel()


class Mapping:
    """Data fills the places that are true in `is_data`, upwards in frequency and then symbol by symbol.

    The `layers` take the symbols in turn (TS 38.211, 7.3.1.3). In arrays, their frames follow each other on the axis of
    the symbols. `version` is the redundancy version, and `scrambling` is c_init = 2^15·RNTI + n_ID.
    """

    def __init__(
        self,
        block: TransportBlock,
        is_data: Array,
        bits: int,
        *,
        layers: int = 1,
        version: int = 0,
        scrambling: int = 2**15,
    ) -> None:
        self.block, self._shape, self._bits = block, (layers * len(is_data), is_data.shape[1]), bits
        self._places = np.add.outer(np.flatnonzero(is_data), is_data.size * np.arange(layers)).ravel().astype(np.uint32)
        lengths = block_lengths(block.blocks, int(is_data.sum()), layers * bits)
        self._bounds = np.append(0, np.cumsum(lengths // bits))
        orders = {length: rate_matching(block, length, bits, version) for length in set(lengths)}
        self._sources = np.concatenate([orders[length] for length in lengths]).astype(np.uint16).reshape(-1, bits)
        self._flips = gold_sequence(scrambling, self._sources.size).astype(np.uint8).reshape(-1, bits)
        # A row whose own parity bits were not sent says nothing.
        graph = block.graph
        rows = max(int(self._sources.max()) // graph.lifting + 1 - graph.message_columns, CORE_ROWS)
        self._starts = graph.starts[: rows + 1]
        self._routes = decoder.routes(graph.edges[: self._starts[-1]], graph.lifting)

    def levels(self, words: Array) -> Array:
        """Return the constellation's levels for code words, (frames, symbols, 2K), real and imaginary in turn."""
        levels = np.zeros((len(words), self._shape[0] * self._shape[1], 2), np.uint8)
        sources, flips = self._sources, self._flips
        if self._bits == 1:
            sources, flips = sources.repeat(2, axis=1), flips.repeat(2, axis=1)
        _label(words, self._bounds, sources, flips, self._places, levels)
        return levels.reshape(len(words), self._shape[0], -1)

    @cached_property
    def blocks(self) -> Array:
        """The code block at each place of the frame, or −1."""
        blocks = np.full(self._shape, -1)
        blocks.flat[self._places] = np.repeat(np.arange(self.block.blocks), np.diff(self._bounds))
        return read_only(blocks)

    def _route(self, index: int) -> tuple[Array, Array, Array]:
        own = slice(*self._bounds[index : index + 2])
        return self._sources[own], self._flips[own], self._places[own]

    def _decode_block(
        self, llrs: Array, steps: tuple[int, int], index: int, iterations: int, message: Array
    ) -> tuple[Array, int]:
        """Return a block's beliefs, and its iterations, which are negative if it failed."""
        block, graph = self.block, self.block.graph
        word = np.zeros(len(self._routes[1]) * graph.lifting + WIDTH, np.int16)
        _collect(as_input(llrs, np.float32), *steps, *self._route(index), word)
        word[block.block_bits : graph.message_columns * graph.lifting] = MOST_INPUT
        table = block.block_crc.table
        spent = decoder.decode(word, graph.lifting, self._starts, *self._routes, iterations, table, message)
        # A bit that nothing speaks for reads as a 0, and a block of zeros has a CRC that holds.
        is_guessed = not message.any() and not word[: block.block_bits].all()
        return word, -abs(spent) if is_guessed else spent

    def decode(self, llrs: Array, iterations: int) -> tuple[Array, Array]:
        """Return the payloads, (frames, A/8), and whether all their CRCs hold. A frame ends at a block that fails.

        `llrs` is log(P(0)/P(1)) as float32 of (frames, bits/2, symbols, 2K): each bit of an axis, for all axes.
        BPSK has (frames, 1, symbols, K).
        """
        block, steps = self.block, (min(self._bits, 2), 2 * math.prod(self._shape))
        messages, passed = (
            np.zeros((len(llrs), block.blocks, block.block_bits // 8), np.uint8),
            np.ones(len(llrs), bool),
        )
        for frame, index in np.ndindex(messages.shape[:2]):
            if passed[frame]:
                passed[frame] = self._decode_block(llrs[frame], steps, index, iterations, messages[frame, index])[1] > 0
        payloads, whole = block.payloads(messages)
        return payloads, passed & whole

    def extrinsic(self, llrs: Array, wanted: Array, iterations: int) -> tuple[Array, Array, int]:
        """Return what the code adds to LLRs of (frames, symbols, K, bits), which blocks pass, and the iterations spent.

        Only the blocks that are `wanted`, (frames, blocks), are decoded. One that passes is encoded again, so that all
        its bits are certain.
        """
        added, passed, spent = np.zeros(llrs.shape, np.float32), np.zeros(wanted.shape, bool), 0
        message = np.zeros(self.block.block_bits // 8, np.uint8)
        for frame, index in np.argwhere(wanted):
            beliefs, needed = self._decode_block(llrs[frame], (self._bits, 2), index, iterations, message)
            passed[frame, index], spent = needed > 0, spent + abs(needed)
            if needed > 0:
                bits = self.block.graph.encode(np.unpackbits(message)[None])[0]
                beliefs = MOST_INPUT - np.int16(2 * MOST_INPUT) * bits
            _spread(beliefs, as_input(llrs[frame], np.float32), *self._route(index), added[frame].reshape(-1))
        return added, passed, spent


@kernel
def _label(words: Array, bounds: Array, sources: Array, flips: Array, places: Array, levels: Array) -> None:
    """Set each data place's two levels from its bits. An axis's label is the complement of its level's Gray code."""
    for frame in range(len(words)):
        for block in range(len(bounds) - 1):
            word = words[frame, block]
            for index in range(np.uint64(bounds[block]), np.uint64(bounds[block + 1])):
                real = imaginary = 0
                for bit in range(0, sources.shape[1], 2):
                    real = real << 1 | (real & 1 ^ word[sources[index, bit]] ^ flips[index, bit] ^ 1)
                    imaginary = imaginary << 1 | (
                        imaginary & 1 ^ word[sources[index, bit + 1]] ^ flips[index, bit + 1] ^ 1
                    )
                levels[frame, places[index], 0], levels[frame, places[index], 1] = real, imaginary


@kernel
def _collect(
    llrs: Array, place_step: int, pair_step: int, sources: Array, flips: Array, places: Array, word: Array
) -> None:
    """Add a code word's LLRs to `word`, descrambled and in the decoder's integers.

    Bit b of a place is at place·`place_step` + (b div 2)·`pair_step` + b mod 2.
    """
    most = np.float32(_MOST_LLR)
    for bit in range(sources.shape[1]):
        own = llrs[(bit >> 1) * pair_step + (bit & 1) :]
        for index in range(len(places)):
            llr = own[places[index] * np.uint32(place_step)]
            value = np.int32(np.rint(min(max(llr, -most), most) * np.float32(UNIT)))
            total = word[sources[index, bit]] + value * (1 - 2 * np.int32(flips[index, bit]))
            word[sources[index, bit]] = min(max(total, -MOST_INPUT), MOST_INPUT)


@kernel
def _spread(beliefs: Array, llrs: Array, sources: Array, flips: Array, places: Array, added: Array) -> None:
    """Set each sent bit's belief, scrambled again, less the LLR that it brought itself."""
    most, bits = np.float32(_MOST_LLR), np.uint32(sources.shape[1])
    for index in range(len(places)):
        for bit in range(bits):
            at = places[index] * bits + np.uint32(bit)
            belief = beliefs[sources[index, bit]] * (1 - 2 * np.int32(flips[index, bit]))
            added[at] = np.float32(belief) * np.float32(1 / UNIT) - min(max(llrs[at], -most), most)
