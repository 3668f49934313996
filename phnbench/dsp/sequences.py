"""The pseudo-random sequences of 3GPP TS 38.211."""

import math

import numpy as np

from phnbench.dsp.signal import Array
from phnbench.errors import InputError

_DEGREE, _SKIPPED = 31, 1600
# The first rows of tables 5.2.2.2-1 to -4, in eighths of a turn.
_SHORT_PHASES = {
    6: (-3, -1, 3, 3, -1, -3),
    12: (-3, 1, -3, -3, -3, 3, -3, -1, 1, 1, 1, -3),
    18: (-1, 3, -1, -3, 3, 1, -3, -1, 3, -3, -1, -1, 1, 1, 1, -1, -1, -1),
    24: (-1, -3, 3, -1, 3, 1, 3, -1, 1, -3, -1, -3, -1, 1, 3, -3, -1, -3, 3, 3, 3, -3, -3, -3),
}


def _shift_register(state: int, taps: tuple[int, ...], count: int) -> Array:
    bits = np.zeros(count, np.int8)
    bits[:_DEGREE] = [state >> bit & 1 for bit in range(_DEGREE)]
    known = _DEGREE
    while known < count:
        # Modulo 2, the square of a recurrence is the same one with all distances doubled. So the steps can grow.
        stretch = 1 << (known // _DEGREE).bit_length() - 1
        length = min((_DEGREE - max(taps)) * stretch, count - known)
        for tap in taps:
            bits[known : known + length] ^= bits[known - (_DEGREE - tap) * stretch :][:length]
        known += length
    return bits


def gold_sequence(seed: int, count: int) -> Array:
    """Return the bits c(0) … c(count − 1) of TS 38.211, 5.2.1, for c_init = `seed`.

    >>> gold_sequence(393216, 8)
    array([0, 1, 1, 0, 0, 1, 0, 0], dtype=int8)
    """
    if not 0 <= seed < 2**_DEGREE or count < 0:
        raise InputError(f"takes a seed from 0 to 2^31 − 1 and a count from 0, not {seed} and {count}", "gold_sequence")
    first = _shift_register(1, (0, 3), _SKIPPED + count)
    second = _shift_register(seed, (0, 1, 2, 3), _SKIPPED + count)
    return np.asarray((first ^ second)[_SKIPPED:])


def dmrs_sequence(count: int, symbol: int, slot: int = 0, identity: int = 0, scrambling: int = 0) -> Array:
    """Return r(0) … r(count − 1) of 7.4.1.1.1, at unit energy, for N_ID = `identity` and n_SCID = `scrambling`."""
    seed = 2**17 * (14 * slot + symbol + 1) * (2 * identity + 1) + 2 * identity + scrambling
    signs = 1 - 2 * gold_sequence(seed % 2**31, 2 * count)
    return np.asarray((signs[::2] + 1j * signs[1::2]) / 2**0.5)


def low_peak_sequence(count: int) -> Array:
    """Return the base sequence of TS 38.211, 5.2.2, for the group u = 0 and v = 0.

    A length below 36 that NR does not have takes the rule of the long ones.
    """
    if count in _SHORT_PHASES:
        return np.asarray(np.exp(0.25j * np.pi * np.array(_SHORT_PHASES[count])))
    places = np.arange(count)
    if count == 30:
        return np.asarray(np.exp(-1j * np.pi * (places + 1) * (places + 2) / 31))
    primes = (
        size for size in range(count - 1, 1, -1) if all(size % factor for factor in range(2, math.isqrt(size) + 1))
    )
    length = next(primes, 1)
    root = max(math.floor(length / 31 + 0.5), 1)
    places = places % length
    return np.asarray(np.exp(-1j * np.pi * (root * places * (places + 1) % (2 * length)) / length))
