"""Layered, corrected min-sum decoding on 16-bit integers.

A check sends each bit the sign that would satisfy it. Plain min-sum takes the least magnitude among the other bits,
which overstates it. A fixed offset would mend that for one code and one scale of the LLRs, and a scheme could then gain
by misstating its variance. So each minimum gets the exact rule's correction, in straight lines. As in A-min* (Jones and
others, MILCOM 2003), the least sure bit is sent the result over all the others, and the rest share that over all.

The checks of one row of the base graph share no bit, so they are updated together, and the next row sees the result.

A column of beliefs is kept twice in a row, and at the rotation of the edge that wrote it last. So each edge reads and
writes whole vectors, whatever its shift.
"""

from typing import Any

import numpy as np

from phnbench.coding.crc import remainder
from phnbench.coding.lanes import WIDTH, any_negative, filled, load, store, where_equal
from phnbench.coding.ldpc import CORE_ROWS, Graph
from phnbench.dsp.signal import Array
from phnbench.kernels.compiling import aligned_zeros, formula, inlined, kernel

# An LLR of 1 in integers. A belief is its input and up to 30 messages, and these limits keep that inside 16 bits.
UNIT = 32
MOST_INPUT = 127 * UNIT
_MOST_MESSAGE = 26 * UNIT
_HEIGHT = 5 * UNIT // 8
# A hopeless block comes to rest, while one that may yet pass keeps moving. So a block is given up once the sum of its
# beliefs' sizes has changed by less than 1/200, twice in a row, over this many iterations.
_WATCHED_EVERY, _AT_REST = 4, 200


@formula
def _combined(one: Any, other: Any) -> Any:
    """Return min(a, b) − c(|a − b|) + c(a + b), where c(x) = max(5/8 − x/4, 0) stands for log(1 + exp(−x))."""
    zero = filled(0)
    height = filled(_HEIGHT)
    quarter = filled(2)
    near = abs(one - other) >> quarter
    far = (one + other) >> quarter
    return max(min(one, other) - min(far, height) + min(near, height), zero)


@inlined
def _update_row(
    beliefs: Array, messages: Array, summary: Array, reads: Array, writes: Array, first: int, last: int, size: int
) -> None:
    padded = -(-size // WIDTH) * WIDTH
    sign_bit = filled(15)
    for lane in range(0, padded, WIDTH):
        store(summary, lane, filled(_MOST_MESSAGE))
        store(summary, padded + lane, filled(_MOST_MESSAGE + 4 * _HEIGHT))
        store(summary, 2 * padded + lane, filled(0))
    # The lanes are innermost, since each edge must wait for the one before it.
    for edge in range(first, last):
        read = reads[edge]
        for lane in range(0, padded, WIDTH):
            at = edge * padded + lane
            incoming = load(beliefs, read + lane) - load(messages, at)
            store(messages, at, incoming)
            magnitude = abs(incoming)
            least = load(summary, lane)
            store(summary, lane, min(least, magnitude))
            store(summary, padded + lane, _combined(load(summary, padded + lane), max(least, magnitude)))
            store(summary, 2 * padded + lane, load(summary, 2 * padded + lane) ^ incoming)
    # Backwards, so that the start of the second copy replaces the padding of the first.
    for lane in range(padded - WIDTH, -1, -WIDTH):
        least = load(summary, lane)
        others = load(summary, padded + lane)
        signs = load(summary, 2 * padded + lane)
        to_least = others
        to_rest = _combined(least, others)
        for edge in range(first, last):
            at = edge * padded + lane
            write = writes[np.uint64(edge)] + lane
            incoming = load(messages, at)
            flip = (signs ^ incoming) >> sign_bit
            message = (where_equal(abs(incoming), least, to_least, to_rest) ^ flip) - flip
            store(messages, at, message)
            store(beliefs, write, incoming + message)
            store(beliefs, write + size, incoming + message)


@inlined
def _core_holds(beliefs: Array, places: Array, starts: Array, real: Array, size: int) -> bool:
    """Return whether the decisions meet the checks of the core rows, which cover the whole message."""
    for row in range(CORE_ROWS):
        for lane in range(0, size, WIDTH):
            signs = filled(0)
            for edge in range(starts[row], starts[row + 1]):
                signs = signs ^ load(beliefs, places[edge] + lane)
            if any_negative(signs & load(real, lane)):
                return False
    return True


@formula
def _copy(source: Array, start: int, target: Array, place: int, size: int) -> None:
    """Copy `size` values, and spoil less than a vector after them."""
    for lane in range(0, size, WIDTH):
        store(target, place + lane, load(source, start + lane))


@formula
def _certainty(beliefs: Array, columns: int, size: int) -> int:
    """Return the sum of the beliefs' sizes in the first columns."""
    total = 0
    for column in range(columns):
        values = beliefs[column * (2 * size + WIDTH) :]
        for index in range(size):
            total += abs(values[index])
    return total


def _routes(edges: Array, size: int) -> tuple[Array, Array]:
    """Return where in the beliefs each edge reads, writes, and reads between iterations; and each column's rotation."""
    stride = 2 * size + WIDTH
    columns, shifts = edges.T
    resting = np.zeros(columns.max() + 1, int)
    resting[columns] = shifts
    held = resting.copy()
    reads = np.empty(len(edges), int)
    for edge, (column, shift) in enumerate(edges):
        reads[edge] = (shift - held[column]) % size
        held[column] = shift
    return columns * stride + np.array([reads, 0 * reads, (shifts - resting[columns]) % size]), resting


class BlockDecoder:
    """Decodes with the first rows of a graph. `table` is that of the blocks' CRC."""

    def __init__(self, graph: Graph, rows: int, table: Array) -> None:
        self._size = graph.lifting
        self._starts = graph.starts[: rows + 1]
        self._table = table
        self._ways, self._resting = _routes(graph.edges[: self._starts[-1]], graph.lifting)
        self.length = len(self._resting) * graph.lifting

    def space(self) -> tuple[Array, ...]:
        """Return what one thread works in."""
        padded = -(-self._size // WIDTH) * WIDTH
        lengths = len(self._resting) * (2 * self._size + WIDTH) + WIDTH, self._starts[-1] * padded, 4 * padded, padded
        work = tuple(aligned_zeros((length,), np.int16) for length in lengths)
        work[3][: self._size] = -1
        return work

    def __call__(self, word: Array, iterations: int, octets: Array, space: tuple[Array, ...]) -> int:
        """Decode a block until its CRC and the core checks hold. Return the iterations, negative if the CRC fails.

        Args:
            word: `length` LLRs in `UNIT`s, positive for a 0, column after column, and then `WIDTH` more. The beliefs
                replace them.
            iterations: The most passes over the rows.
            octets: Takes the decided message, with its CRC.
            space: See `space`.
        """
        return _decode(
            word, self._size, self._starts, self._ways, self._resting, iterations, self._table, space, octets
        )


@kernel
def _decode(
    word: Array,
    size: int,
    starts: Array,
    ways: Array,
    resting: Array,
    iterations: int,
    table: Array,
    work: tuple[Array, ...],
    octets: Array,
) -> int:
    stride = 2 * size + WIDTH
    beliefs, messages, summary, real = work
    for at in range(0, len(messages), WIDTH):
        store(messages, at, filled(0))
    for column in range(len(resting)):
        for twin in range(2):
            _copy(word, column * size, summary, twin * size, size)
        for twin in range(2):
            _copy(summary, resting[column], beliefs, column * stride + twin * size, size)
    reads = ways[0]
    writes = ways[1]
    between = ways[2]
    certainty = resting_for = 0
    for done in range(1, iterations + 1):
        for row in range(len(starts) - 1):
            _update_row(beliefs, messages, summary, reads, writes, starts[row], starts[row + 1], size)
        if done % _WATCHED_EVERY == 0 and iterations > 3 * _WATCHED_EVERY:
            before = certainty
            certainty = _certainty(beliefs, 8 * len(octets) // size, size)
            resting_for = resting_for + 1 if _AT_REST * abs(certainty - before) <= certainty else 0
        is_last = done == iterations or resting_for == 2
        if is_last or _core_holds(beliefs, between, starts, real, size):
            for column in range(len(resting)):
                _copy(beliefs, column * stride + size - resting[column], word, column * size, size)
            for index in range(len(octets)):
                octet = 0
                for bit in range(8):
                    octet = octet << 1 | (word[np.uint64(8 * index + bit)] < 0)
                octets[index] = octet
            if remainder(octets, table) == 0:
                return done
            if is_last:
                return -done
    return 0
