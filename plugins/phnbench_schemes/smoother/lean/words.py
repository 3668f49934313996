"""Fixed point: what a value becomes in a word of so many bits."""

from typing import NamedTuple

import numpy as np

import phnbench as pb


class Words(NamedTuple):
    """Rounds to `bits` per real value, the sign included. Without `bits` it leaves all values as they are."""

    bits: int | None = None

    def signal(self, values: pb.Array, full_scale: pb.Array | float) -> pb.Array:
        """Return real or complex values, rounded and saturated at ±`full_scale` on each axis.

        >>> Words(4).signal(np.array([0.3, -0.55, 2]), 1)
        array([ 0.25 , -0.5  ,  0.875])
        """
        if self.bits is None:
            return values
        if np.iscomplexobj(values):
            return np.asarray(self.signal(values.real, full_scale) + 1j * self.signal(values.imag, full_scale))
        most = 2 ** (self.bits - 1)
        step = full_scale / most
        return np.asarray(np.clip(np.rint(values / step), -most, most - 1) * step, values.dtype)

    def angle(self, phase: pb.Array) -> pb.Array:
        """Return angles in steps of a turn over 2^bits. They wrap, and so never saturate."""
        if self.bits is None:
            return phase
        step = 2 * np.pi / 2**self.bits
        return np.asarray(np.rint(phase / step) * step)

    def phasor(self, phase: pb.Array) -> pb.Array:
        """Return exp(j·phase) from a table of sines."""
        # One step above 1, so that the table holds both +1 and −1.
        return self.signal(pb.phasor(self.angle(phase)), 1 / (1 - 2.0 ** (1 - (self.bits or 32))))

    def factor(self, values: pb.Array) -> pb.Array:
        """Return gains or variances. They span many decades, so each has a shift of its own beside its word.

        >>> Words(4).factor(np.array([0.3, 1000]))
        array([3.125e-01, 1.024e+03])
        """
        if self.bits is None:
            return values
        exponent = np.frexp(np.maximum(np.abs(values.real), np.abs(values.imag)))[1]
        step = np.ldexp(np.ones_like(values.real), exponent + 1 - self.bits)
        return np.asarray(np.rint(values / step) * step)
