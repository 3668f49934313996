"""Elementary functions in single precision, in steps that vectorise, which the C library's do not.

The polynomials are least-squares fits at Chebyshev's nodes.
"""

import numpy as np

from phnbench.kernels.compiling import formula

_F = np.float32
_SINE = tuple(map(_F, (3.14159264, -5.16771008, 2.55007752, -0.598291286, 0.0776576603)))
_COSINE = tuple(map(_F, (-4.9348022, 4.05871142, -1.33523999, 0.235074564, -0.0246275034)))
_ATANH = tuple(map(_F, (2, 2 / 3, 2 / 5, 2 / 7, 2 / 9)))


@formula
def at_most(value: np.float32, limit: np.float32) -> np.float32:
    """Return the lesser in one instruction, where `min` takes three. A NaN gives the limit."""
    return value if value < limit else limit


@formula
def at_least(value: np.float32, limit: np.float32) -> np.float32:
    return value if value > limit else limit


@formula
def _polynomial(terms: tuple[np.float32, ...], x: np.float32) -> np.float32:
    return terms[0] + x * (terms[1] + x * (terms[2] + x * (terms[3] + x * terms[4])))


@formula
def decay(value: np.float32) -> np.float32:
    """Return exp(−value) to 4e-6, for a value from 0 to 80."""
    exponent = value * _F(-1.442695)
    whole = np.floor(exponent)
    part = exponent - whole
    fraction = _F(1) + part * (_F(0.693044) + part * (_F(0.241283) + part * (_F(0.0522407) + part * _F(0.0134266))))
    return np.int32(np.int32(whole + _F(127)) << 23).view(np.float32) * fraction  # type: ignore[no-any-return]


@formula
def log_ratio(above: np.float32, below: np.float32) -> np.float32:
    """Return log(above/below) of normal, positive numbers, from the series of atanh."""
    bits = _F(below).view(np.int32)
    octaves = np.int32(np.int32(np.int32(_F(above).view(np.int32) - bits) + np.int32(1 << 22)) >> 23)
    near = np.int32(bits + np.int32(octaves << 23)).view(np.float32)
    ratio = (above - near) / (above + near)
    return _F(_F(octaves) * _F(0.69314718) + ratio * _polynomial(_ATANH, ratio * ratio))


@formula
def on_circle(half_turns: np.float32) -> tuple[np.float32, np.float32]:
    """Return the cosine and the sine of π·half_turns, for up to one and a half either way."""
    whole = np.rint(half_turns)
    part = half_turns - whole
    sign = _F(1) - _F(2) * abs(whole)
    square = part * part
    return sign + sign * square * _polynomial(_COSINE, square), sign * part * _polynomial(_SINE, square)


@formula
def around_circle(half_turns: np.float32) -> tuple[np.float32, np.float32]:
    """Return the cosine and the sine of π·half_turns, for any number of half turns."""
    return on_circle(half_turns - _F(2) * np.rint(half_turns * _F(0.5)))


@formula
def cos_sin(angle: float | np.float32) -> tuple[np.float32, np.float32]:
    """Return the cosine and the sine of any angle. Whole turns are taken off in double precision."""
    turns = np.float64(angle) * (0.5 / np.pi)
    return on_circle(_F(2) * _F(turns - np.rint(turns)))


@formula
def product(a: np.float32, b: np.float32, c: np.float32, d: np.float32) -> tuple[np.float32, np.float32]:
    """Return the parts of (a + jb)·(c + jd)."""
    return a * c - b * d, a * d + b * c
