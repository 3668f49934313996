"""How large a channel file may be."""

import math
from collections.abc import Iterable

from phnbench.errors import InputError
from phnbench.kernels.compiling import Array

MAX_BYTES = 2**28
MAX_ELEMENTS = 2**24
MAX_CELLS = 2**18


def refuse_many_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"unpacks to over {MAX_BYTES:,} bytes, which is the limit; save fewer drops")


def refuse_many_elements(shape: Iterable[int], name: str, limit: int = MAX_ELEMENTS) -> None:
    if (count := math.prod(map(int, shape))) > limit:
        raise InputError(f"has {count:,} elements; the limit is {limit:,}. Save fewer drops", name)


def refuse_decibels(gains: Array, key: str) -> None:
    if gains.size > 1 and not gains.imag.any() and gains.real.max() <= 0 and gains.real.min() < -1:
        raise InputError("look like levels in dB; give amplitudes, 10^(dB/20)", key)
