"""Compiles kernels with numba, and keeps the machine code so that this happens once on a machine.

Making an array, or viewing it as another type, takes as long to compile as a small kernel. So the callers do both.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import ArrayLike, DTypeLike, NDArray

from phnbench.errors import InputError
from phnbench.kernels.caching import keep_compiled

Array = NDArray[Any]
_F = TypeVar("_F", bound=Callable[..., Any])
_CACHE_LINE = 64
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    # These let sums be vectorised, and keep the meaning of NaN and infinity.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def kernel(function: _F) -> _F:
    """Compile a function when it is first called, and keep its code for later processes."""
    if numba.config.DISABLE_JIT:
        return cast(_F, _switched_off)
    compiled = numba.njit(function, **_OPTIONS)
    keep_compiled(compiled)
    return cast(_F, compiled)


def _switched_off(*_: object) -> None:
    raise InputError("phnbench's kernels run only compiled; unset this variable", "NUMBA_DISABLE_JIT")


def formula(function: _F) -> _F:
    """Compile a function once, and put its code into each loop that calls it, which can then vectorise.

    Left as a call, it would round in one way in the process that compiles it, and in another in those that load it.
    """
    return cast(_F, numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS))


def inlined(function: _F) -> _F:
    """Make a function of arrays part of each kernel that calls it."""
    return cast(_F, numba.njit(function, inline="always", **_OPTIONS))


def as_input(values: ArrayLike, dtype: DTypeLike, shape: tuple[int, ...] | None = None) -> Array:
    """Return values as one contiguous, read-only row. A kernel would be compiled again for each other kind of array."""
    array = np.asarray(values)
    if shape is not None and array.shape != shape:
        array = np.broadcast_to(array, shape)
    row = np.ascontiguousarray(array, dtype).reshape(-1)
    row.setflags(write=False)
    return row


def as_axes(values: Array) -> Array:
    """Return complex values as a kernel reads them: contiguous, read-only, with real and imaginary parts in turn."""
    axes = np.ascontiguousarray(values, np.complex64).view(np.float32)
    axes.setflags(write=False)
    return axes


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return space for a kernel that starts with a line of the cache, so that no vector of it lies on two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    octets = np.zeros(size + _CACHE_LINE, np.uint8)
    return octets[-octets.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)


class _Listener(event.Listener):
    def __init__(self, react: Callable[[], None]) -> None:
        self._react = react
        self._done = False

    def on_start(self, _: object) -> None:
        if not self._done:
            self._done = True
            self._react()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def noticing(react: Callable[[], None]) -> Iterator[None]:
    """Call `react` once, if anything inside has to be compiled."""
    with event.install_listener("numba:compile", _Listener(react)):
        yield
