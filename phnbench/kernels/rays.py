"""The two steps of a ray-based channel that take most of its time."""

import numpy as np

from phnbench.kernels.compiling import Array, inlined, kernel
from phnbench.kernels.elementary import cos_sin

_F = np.float32
_RADIAN = np.pi / 180


@kernel
def in_order_of(keys: Array, values: Array, out: Array) -> None:
    """out = values[argsort(keys)] for each row of keys, which are not negative. Counting beats sorting for so few."""
    count, bits = len(values), keys.view(np.int32)
    columns, ranks = np.empty((count, len(keys)), np.int32), np.empty(len(keys), np.int32)
    for row in range(len(keys)):
        for own in range(count):
            columns[own, row] = bits[row, own]
    for own in range(count):
        ranks[:] = 0
        mine = columns[own]
        for other in range(count):
            theirs, earlier = columns[other], np.int32(other < own)
            for row in range(len(keys)):
                ranks[row] += np.int32(np.int32(theirs[row] - earlier) < mine[row])
        for row in range(len(keys)):
            out[row, np.uint32(ranks[row])] = values[own]


@inlined
def _dirichlet(count: int, turns: np.float32) -> tuple[np.float32, np.float32]:
    """Return the size and the phase of the mean of exp(j2π·turns·n) over n = 0 … count−1."""
    half = _F(np.pi) * (turns - np.rint(turns))
    half = _F(1e-12) if half == 0 else half
    return cos_sin(_F(count) * half)[1] / (_F(count) * cos_sin(half)[1]), _F(count - 1) * half


@kernel
def cosines(azimuths: Array, zeniths: Array, out: Array) -> None:
    """Set the two rows of `out` to the directions' cosines along a panel's width and height. Angles are in degrees."""
    wide, high = out[0], out[1]
    for i in range(len(azimuths)):
        high[i], sine = cos_sin(zeniths[i] * _RADIAN)
        wide[i] = cos_sin(azimuths[i] * _RADIAN)[1] * sine


@kernel
def panel_gains(across: Array, upwards: Array, wide: int, high: int, out: Array) -> None:
    """Set a panel's complex gains, for rays whose phase steps by some turns from one element to the next."""
    for i in range(len(across)):
        (first, angle), (second, more) = _dirichlet(wide, across[i]), _dirichlet(high, upwards[i])
        cos, sin = cos_sin(angle + more)
        out[2 * i], out[2 * i + 1] = first * second * cos, first * second * sin
