"""The lifted LDPC codes of TS 38.212, 5.3.2, and their encoder."""

from functools import cached_property
from pathlib import Path

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.kernels.compiling import formula, kernel


def _base_graph(number: int) -> list[dict[int, list[int]]]:
    """Return a base graph's rows. Each maps its non-zero columns to their shifts in the lifting sets 0 to 7."""
    edges = np.loadtxt(Path(__file__).parent / "tables" / f"base_graph_{number}.csv", int, delimiter=",")
    rows: dict[int, dict[int, list[int]]] = {}
    for row, column, *shifts in edges.tolist():
        rows.setdefault(row, {})[column] = shifts
    return list(rows.values())


BASE_GRAPHS = {1: _base_graph(1), 2: _base_graph(2)}
# Each lifting size, with the set that it belongs to.
LIFTINGS = {
    base << power: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= 384
}
CORE_ROWS = 4
PUNCTURED_COLUMNS = 2


@attrs.frozen
class Graph:
    """A base graph, lifted by Z. Check i of a row is the sum over its edges of word[column][(i + shift) mod Z]."""

    number: int
    lifting: int

    @property
    def message_columns(self) -> int:
        return 22 if self.number == 1 else 10

    @property
    def columns(self) -> int:
        return self.message_columns + len(BASE_GRAPHS[self.number])

    @cached_property
    def edges(self) -> Array:
        """The column and the shift of each edge, row after row."""
        which = LIFTINGS[self.lifting]
        return np.array(
            [(c, shifts[which] % self.lifting) for row in BASE_GRAPHS[self.number] for c, shifts in row.items()]
        )

    @cached_property
    def starts(self) -> Array:
        """Each row's first edge, and then the number of edges."""
        return np.cumsum([0, *map(len, BASE_GRAPHS[self.number])])

    @cached_property
    def _core_shift(self) -> int:
        """The core rows add up to the first parity column alone, at the one of its three shifts that has no twin."""
        columns, shifts = self.edges[: self.starts[CORE_ROWS]].T
        return int(np.bitwise_xor.reduce(shifts[columns == self.message_columns]))

    def encode(self, messages: Array, rows: int | None = None) -> Array:
        """Return the words, (blocks, columns · Z), of rows of bits. Fillers, which are 0, make up a short row.

        With `rows`, the words end after the parity columns of so many rows.
        """
        columns = self.message_columns + rows if rows else self.columns
        words = np.zeros((len(messages), columns * self.lifting), np.uint8)
        words[:, : messages.shape[1]] = messages
        blocks = words.reshape(len(words), columns, -1)
        totals = np.zeros((len(words), self.lifting), np.uint8)
        starts = self.starts[: columns - self.message_columns + 1]
        _fill_parity(blocks, self.edges, starts, self.message_columns, self._core_shift, totals)
        return words


@formula
def _add_rotated(total: Array, bits: Array, shift: int) -> None:
    """total[i] += bits[(i + shift) mod Z], modulo 2."""
    late = bits[shift:]
    wrapped = total[len(bits) - shift :]
    for i in range(len(late)):
        total[i] ^= late[i]
    for i in range(shift):
        wrapped[i] ^= bits[i]


@kernel
def _fill_parity(words: Array, edges: Array, starts: Array, first: int, shift: int, totals: Array) -> None:
    """Solve the checks of words of (columns, Z) for their columns from `first` on, which come as 0, like `totals`."""
    size = words.shape[2]
    for index in range(len(words)):
        word, total = words[index], totals[index]
        for edge in range(starts[CORE_ROWS]):
            if edges[edge, 0] < first:
                _add_rotated(total, word[edges[edge, 0]], edges[edge, 1])
        _add_rotated(word[first], total, (size - shift) % size)
        # The last core row is then met. Every other row has one new column, without a shift.
        for row in range(len(starts) - 1):
            new = first + row + (row < CORE_ROWS)
            for edge in range(starts[row], starts[row + 1] if row != CORE_ROWS - 1 else 0):
                if edges[edge, 0] < new:
                    _add_rotated(word[new], word[edges[edge, 0]], edges[edge, 1])
