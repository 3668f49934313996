"""A transport block on a frame's data places: rate matching, interleaving, scrambling and labels, in both directions.

All of these only move and flip bits, so they are worked out once, as the source and the place of each bit sent.
"""

import math
from functools import cached_property

import numpy as np

from phnbench.coding.decoder import BlockDecoder
from phnbench.coding.ldpc import CORE_ROWS, PUNCTURED_COLUMNS
from phnbench.coding.recovery import Decoding, Route
from phnbench.coding.transport import TransportBlock
from phnbench.dsp.sequences import gold_sequence
from phnbench.dsp.signal import Array, read_only
from phnbench.kernels.compiling import as_input, kernel

# Table 5.4.2.1-2: the column at which each redundancy version starts, for each base graph.
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}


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
        self.block = block
        self._shape = (layers * len(is_data), is_data.shape[1])
        self._bits = bits
        self._places = np.add.outer(np.flatnonzero(is_data), is_data.size * np.arange(layers)).ravel().astype(np.uint32)
        lengths = block_lengths(block.blocks, int(is_data.sum()), layers * bits)
        self._bounds = np.append(0, np.cumsum(lengths // bits))
        orders = {length: rate_matching(block, length, bits, version) for length in set(lengths)}
        self._sources = np.concatenate([orders[length] for length in lengths]).astype(np.uint16).reshape(-1, bits)
        self._flips = gold_sequence(scrambling, self._sources.size).astype(np.uint8).reshape(-1, bits)
        # A row whose own parity bits were not sent says nothing.
        graph = block.graph
        self._rows = max(int(self._sources.max()) // graph.lifting + 1 - graph.message_columns, CORE_ROWS)
        self._decoder = BlockDecoder(graph, self._rows, block.block_crc.table)
        self._routes = [
            Route.of(self._places[span], self._flips[span], self._sources[span])
            for span in map(slice, self._bounds[:-1], self._bounds[1:])
        ]

    def levels(self, words: Array) -> Array:
        """Return the constellation's levels for code words, (frames, symbols, 2K), real and imaginary in turn."""
        levels = np.zeros((len(words), self._shape[0] * self._shape[1], 2), np.uint8)
        sources = self._sources
        flips = self._flips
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

    def decode(self, llrs: Array, iterations: int) -> tuple[Array, Array]:
        """Return the payloads, (frames, A/8), and whether all their CRCs hold. A frame ends at a block that fails.

        `llrs` is log(P(0)/P(1)) as float32 of (frames, bits/2, symbols, 2K): each bit of an axis, for all axes.
        BPSK has (frames, 1, symbols, K).
        """
        block = self.block
        steps = (min(self._bits, 2), 2 * math.prod(self._shape))
        messages = np.zeros((len(llrs), block.blocks, block.block_bits // 8), np.uint8)
        passed = np.ones(len(llrs), bool)
        rows = _rows(llrs)
        decoding = Decoding(block, self._decoder, self._routes, steps, iterations)
        for frame, index in np.ndindex(messages.shape[:2]):
            if passed[frame]:
                passed[frame] = decoding(rows[frame], index, messages[frame, index]) > 0
        payloads, whole = block.payloads(messages)
        return payloads, passed & whole

    def extrinsic(self, llrs: Array, wanted: Array, iterations: int) -> tuple[Array, Array, int]:
        """Return what the code adds to LLRs of (frames, symbols, K, bits), which blocks pass, and the iterations spent.

        Only the blocks that are `wanted`, (frames, blocks), are decoded. One that passes is encoded again, so that all
        its bits are certain.
        """
        rows = _rows(llrs)
        message = np.zeros(self.block.block_bits // 8, np.uint8)
        added = np.zeros(rows.shape, np.float32)
        passed = np.zeros(wanted.shape, bool)
        spent = 0
        decoding = Decoding(self.block, self._decoder, self._routes, (self._bits, 2), iterations)
        for frame, index in np.argwhere(wanted).tolist():
            needed = decoding(rows[frame], index, message)
            passed[frame, index] = needed > 0
            spent = spent + abs(needed)
            if needed > 0:
                decoding.make_certain(self.block.graph.encode(np.unpackbits(message)[None], self._rows)[0])
            decoding.spread(index, added[frame])
        return added.reshape(llrs.shape), passed, spent


def _rows(llrs: Array) -> Array:
    return as_input(llrs, np.float32).reshape(len(llrs), math.prod(llrs.shape[1:]))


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
                levels[frame, places[index], 0] = real
                levels[frame, places[index], 1] = imaginary
