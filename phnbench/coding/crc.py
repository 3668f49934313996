"""The cyclic redundancy checks of TS 38.212, 5.1, on whole bytes with the first bit highest."""

from functools import cached_property

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.kernels.compiling import kernel


@kernel
def remainder(octets: Array, table: Array) -> int:
    """Return the remainder of a message times D^L, at the top of 24 bits. It is 0 for one that ends in its CRC."""
    register = 0
    for octet in octets:
        register = (register << 8 & 0xFFFFFF) ^ table[register >> 16 ^ octet]
    return register


@attrs.frozen
class Crc:
    """`polynomial` has its top term."""

    polynomial: int

    @property
    def bits(self) -> int:
        return self.polynomial.bit_length() - 1

    @cached_property
    def table(self) -> Array:
        """The remainder of each byte."""
        table = np.arange(256, dtype=np.int64) << 16
        for _ in range(8):
            table = table << 1 ^ (table >> 23) * (self.polynomial << 24 - self.bits)
        return table

    def appended(self, messages: Array) -> Array:
        """Return rows of bytes, each with its CRC.

        >>> CRC_16.appended(np.array([list(b"123456789")], np.uint8))[0, -2:].tobytes().hex()
        '31c3'
        """
        checks = np.array([remainder(row, self.table) for row in messages], ">u4").view(np.uint8).reshape(-1, 4)
        return np.hstack([messages, checks[:, 1 : 1 + self.bits // 8]])

    def holds(self, messages: Array) -> Array:
        """Return whether each row of bytes ends in its CRC."""
        return np.array([not remainder(row, self.table) for row in messages])


CRC_24A = Crc(0x1864CFB)
CRC_24B = Crc(0x1800063)
CRC_16 = Crc(0x11021)
