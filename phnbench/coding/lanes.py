"""Vectors of 16-bit integers for numba kernels.

numba widens each step on a small integer to 64 bits, and LLVM wraps each short loop in checks that cost as much as the
loop. A value of this type is one vector, which LLVM splits to suit the processor. It has +, −, ^, &, |, >>, abs, min
and max, lane by lane. Nothing checks bounds, so arrays must be padded by a whole vector.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 32
_VECTOR = ir.VectorType(ir.IntType(16), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(function: Callable[..., Any], build: Callable[..., Any]) -> None:
    count = 1 if function is abs else 2

    def typer(first: Any, second: Any = _LANES) -> Any:
        return _LANES if first == second == _LANES else None

    type_callable(function)(lambda context: typer)
    lower_builtin(function, *[_Lanes] * count)(lambda context, builder, signature, values: build(builder, *values))


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.icmp_signed(comparison, a, b), a, b)


_define(operator.add, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.sub)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.rshift, ir.IRBuilder.ashr)
_define(min, _choice("<"))
_define(max, _choice(">"))
_define(abs, lambda builder, a: _choice(">")(builder, a, builder.sub(_VECTOR(None), a)))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(builder.gep(array.data, [values[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return the vector at array[start:], of a contiguous array."""
    return _LANES(array, types.intp), lambda *state: state[1].load(_address(*state), align=2)


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector to array[start:]."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=2)

    return types.none(array, types.intp, _LANES), build


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """Return a vector with one value in all lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _LANES(types.int16), build


@intrinsic
def where_equal(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes in which two vectors are equal, and `otherwise` in the rest."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.icmp_signed("==", *values[:2]), *values[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), build


@intrinsic
def any_negative(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        signs = builder.bitcast(builder.icmp_signed("<", values[0], _VECTOR(None)), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", signs, signs.type(0))

    return types.boolean(_LANES), build
