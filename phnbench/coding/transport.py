"""A transport block: its CRCs, its code blocks and their encoding (TS 38.212, 5.2.2 and 7.2)."""

from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np

from phnbench.coding.crc import CRC_16, CRC_24A, CRC_24B, Crc
from phnbench.coding.ldpc import LIFTINGS, Graph
from phnbench.dsp.signal import Array


@attrs.frozen
class TransportBlock:
    """A payload of A bits, at the target rate that chooses its base graph. All sizes are whole bytes."""

    payload_bits: int
    rate: Fraction

    @property
    def crc(self) -> Crc:
        return CRC_24A if self.payload_bits > 3824 else CRC_16

    @property
    def _graph_number(self) -> int:
        short = self.payload_bits <= 292 or (self.payload_bits <= 3824 and self.rate <= Fraction(67, 100))
        return 2 if short or self.rate <= Fraction(1, 4) else 1

    @cached_property
    def blocks(self) -> int:
        """C, the number of code blocks."""
        bits = self.payload_bits + self.crc.bits
        most = 8448 if self._graph_number == 1 else 3840
        return 1 if bits <= most else -(-bits // (most - CRC_24B.bits))

    @property
    def block_crc(self) -> Crc:
        """The CRC that each code block ends in."""
        return CRC_24B if self.blocks > 1 else self.crc

    @property
    def block_bits(self) -> int:
        """K′, the bits of a code block with its CRC and without fillers."""
        own_crc_bits = CRC_24B.bits if self.blocks > 1 else 0
        return (self.payload_bits + self.crc.bits) // self.blocks + own_crc_bits

    @cached_property
    def graph(self) -> Graph:
        bits = self.payload_bits + self.crc.bits
        of_graph_2 = next(count for count, above in ((10, 640), (9, 560), (8, 192), (6, 0)) if bits > above)
        columns = 22 if self._graph_number == 1 else of_graph_2
        return Graph(self._graph_number, min(size for size in LIFTINGS if columns * size >= self.block_bits))

    def own_rate(self, coded_bits: int) -> float:
        """Return the rate of a frame that has room for some bits, CRCs included."""
        return self.blocks * self.block_bits / coded_bits

    def encode(self, payloads: Array) -> Array:
        """Return the code words, (frames, blocks, columns · Z), of payloads in bytes, (frames, A/8)."""
        messages = self.crc.appended(payloads).reshape(len(payloads) * self.blocks, -1)
        if self.blocks > 1:
            messages = CRC_24B.appended(messages)
        return self.graph.encode(np.unpackbits(messages, axis=1)).reshape(len(payloads), self.blocks, -1)

    def payloads(self, messages: Array) -> tuple[Array, Array]:
        """Return the payloads in decoded code blocks, (frames, blocks, K′/8), and whether the outer CRC holds."""
        joined = messages[..., : (self.payload_bits + self.crc.bits) // 8 // self.blocks].reshape(len(messages), -1)
        return joined[:, : self.payload_bits // 8], self.crc.holds(np.ascontiguousarray(joined))
