"""Tells whether two functions that a compensator hands to `Received.once` would compute the same."""

import functools
from collections.abc import Hashable
from types import FunctionType, MethodType
from typing import Any

import attrs
import numpy as np

_DEEPEST = 8


class _Itself:
    """Stands for one object, and keeps it so that no other gets its id."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __hash__(self) -> int:
        return id(self._value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Itself) and other._value is self._value


def _captured(function: FunctionType) -> tuple[Any, ...]:
    cells = [cell.cell_contents for cell in function.__closure__ or () if "empty" not in repr(cell)]
    return *cells, *(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()


def _compares_by_value(cls: Any) -> bool:
    return cls.__hash__ not in (None, object.__hash__)


def identity_of(value: Any, batch: object, depth: int = 0) -> Hashable:
    """Return a key for a function with all that it holds: its object, its arguments and the variables around it.

    Numbers, arrays and frozen classes count by their values, and anything else by being the same object. The `batch`
    of frames counts for nothing.
    """
    if value is None or value is batch:
        return None
    if isinstance(value, int | float | complex | str | bytes | np.generic | slice | range):
        return f"{type(value)} {value!r}"
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, hash(value.tobytes())
    parts: tuple[Any, ...]
    if isinstance(value, MethodType):
        parts = value.__func__, value.__self__
    elif isinstance(value, FunctionType):
        parts = value.__code__, *_captured(value)
    elif isinstance(value, functools.partial):
        parts = value.func, value.args, tuple(value.keywords.items())
    elif isinstance(value, tuple):
        parts = value
    elif attrs.has(type(value)) and _compares_by_value(type(value)):
        parts = tuple(getattr(value, field.name, None) for field in attrs.fields(type(value)))
    else:
        return _Itself(value)
    if depth == _DEEPEST:
        return _Itself(value)
    return type(value), *(identity_of(part, batch, depth + 1) for part in parts)
