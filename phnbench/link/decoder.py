"""The link's decoder, as a compensator may use it inside its own loop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phnbench.dsp.signal import Array
from phnbench.errors import ContractError


class Decoded(NamedTuple):
    """The outcome of one pass through the decoder.

    Attributes:
        extrinsic: What the code says of each bit, without that bit's own LLR, (frames, symbols, K, bits). It is
            beyond ±100 in a block that passed, and 0 in a skipped one and where there is no data.
        passed: Whether each code block's CRC holds, (frames, blocks). A single block has the transport block's CRC.
    """

    extrinsic: Array
    passed: Array


class Decoder:
    """phnbench's own LDPC decoder. It keeps nothing from call to call, and knows only the LLRs that it is given.

    Attributes:
        blocks: The code block that each resource element carries, (symbols, K), counted from 0; −1 where there is no
            data. For a layered compensator, this and the LLRs have an axis for the layers before the symbols.
        block_count: The code blocks in a frame.
        iterations: The link's `code.iterations`: the most that one call spends on a block.
    """

    def __init__(
        self, blocks: Array, bits: int, iterations: int, run: Callable[[Array, Array, int], tuple[Array, Array, int]]
    ) -> None:
        self.blocks = blocks
        self.block_count = int(blocks.max()) + 1
        self.iterations = iterations
        self._bits = bits
        self._run = run
        self._spent = 0

    def __repr__(self) -> str:
        return f"Decoder({self.block_count} code blocks, up to {self.iterations} iterations)"

    def decode(self, llrs: ArrayLike, *, skip: ArrayLike = False, iterations: int | None = None) -> Decoded:
        """Decode any number of frames. A block stops as soon as it passes, and the report shows what was spent.

        Args:
            llrs: log(P(0)/P(1)) for the label bits on each resource element, (frames, symbols, K, bits), as `Qam.llrs`
                gives.
            skip: The blocks to leave out, (frames, blocks), such as those that have passed before.
            iterations: Fewer iterations than the link's, for a quick pass.
        """
        given = np.asarray(llrs)
        shape = (*self.blocks.shape, self._bits)
        if given.shape[1:] != shape or given.dtype.kind not in "fiu":
            raise ContractError(
                f"the decoder got {given.dtype} of shape {given.shape}; give real LLRs of (frames, *{shape})"
            )
        if given.size and np.isnan(given.min()) and np.isnan(given[:, self.blocks >= 0]).any():
            raise ContractError("the decoder got LLRs that hold NaN", "finite")
        if iterations is not None and iterations < 1:
            raise ContractError(f"the decoder was asked for {iterations} iterations; give 1 or more")
        wanted = ~np.broadcast_to(np.asarray(skip, bool), (len(given), self.block_count))
        extrinsic, passed, spent = self._run(given, wanted, min(int(iterations or self.iterations), self.iterations))
        self._spent += spent
        return Decoded(extrinsic, passed)


def iterations_spent(decoder: Decoder) -> float:
    """Return the iterations of all calls so far, over the blocks in one frame."""
    return decoder._spent / decoder.block_count


def never_passing(decoder: Decoder) -> Decoder:
    """Return a decoder that works as `decoder` does, but reports no block as passed."""

    def run(llrs: Array, wanted: Array, iterations: int) -> tuple[Array, Array, int]:
        extrinsic, passed, spent = decoder._run(llrs, wanted, iterations)
        return extrinsic, np.zeros_like(passed), spent

    return Decoder(decoder.blocks, decoder._bits, decoder.iterations, run)
