"""Documented, validated fields: the keys of a scenario."""

import cmath
import numbers
import re
from collections.abc import Callable
from typing import Any, Literal, Union, get_args, get_origin

import attrs
import numpy as np

from phnbench.dsp.signal import native
from phnbench.errors import InputError
from phnbench.text import unknown


def param(
    default: Any = attrs.NOTHING,
    doc: str = "",
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    above: float | None = None,
    symbol: str = "",
    converter: Any = None,
    plausible: tuple[float, float] | Callable[[Any], tuple[float, float]] | None = None,
) -> Any:
    """Declare a field of an attrs class as a scenario key.

    `minimum` and `maximum` are inclusive and `above` is exclusive; they apply to a number, or to each in a list.
    `symbol` is the parameter's name in its source, for the reference and for hints.

    `plausible` is the usual range, or a function that gives it for a `Link`. A value outside it runs, with a warning
    that names the likely slip by the unit at the end of the key. A range above 0 is one of sizes: it passes 0, ignores
    the sign, and applies to the largest in a list.
    """

    def validate(_: object, field: "attrs.Attribute[Any]", value: Any) -> None:
        if isinstance(value, tuple):
            for item in value:
                validate(_, field, item)
        elif isinstance(value, str):
            words = choices(field.type)
            if words and value not in words:
                raise InputError(unknown("value", value, words), field.alias or field.name)
        elif isinstance(value, numbers.Complex):
            if not isinstance(value, int) and not cmath.isfinite(value):
                raise InputError(f"must be a finite number, not {value}", field.alias or field.name)
            if isinstance(value, int | float) and (limit := _broken_limit(value, minimum, maximum, above)):
                raise InputError(f"must be {limit}, not {value}", field.alias or field.name)

    return attrs.field(
        default=default,
        validator=validate,
        converter=_converter(converter),
        kw_only=True,
        metadata={
            "doc": doc,
            "symbol": symbol,
            "minimum": minimum,
            "maximum": maximum,
            "above": above,
            "plausible": plausible,
        },
    )


def _broken_limit(value: float, minimum: float | None, maximum: float | None, above: float | None) -> str:
    if minimum is not None and value < minimum:
        return "non-negative (at least 0)" if minimum == 0 else f"at least {minimum:g}"
    if above is not None and value <= above:
        return f"above {above:g}"
    if maximum is not None and value > maximum:
        return f"at most {maximum:g} (the limit)"
    return ""


def _frozen(value: Any) -> Any:
    plain = native(value)
    return tuple(map(_frozen, plain)) if isinstance(plain, list | tuple) else plain


def _converter(own: Any) -> Any:
    """Return the converter of a field. An array stays one unless the field is declared as a list."""

    def convert(value: Any, field: "attrs.Attribute[Any]") -> Any:
        is_list = re.search("tuple|list|Sequence", str(field.type)) and not re.search("(?i)array", str(field.type))
        if isinstance(value, np.ndarray) and value.ndim and not is_list:
            return own(value) if own else value
        return own(native(value)) if own else _frozen(value)

    return own if isinstance(own, attrs.Converter | list | tuple) else attrs.Converter(convert, takes_field=True)


def choices(annotation: Any) -> tuple[str, ...]:
    """Return the words that an annotation allows, if it lists any."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    if get_origin(annotation) in (Union, tuple):
        return tuple(word for option in get_args(annotation) for word in choices(option))
    return ()


def require_equal_lengths(component: object, first: str, *others: str) -> None:
    """Refuse lists that describe the same things but differ in length. An absent list is passed over."""
    length = len(getattr(component, first))
    for name in others:
        values = getattr(component, name)
        if values is not None and len(values) != length:
            raise InputError(f"has {len(values)} values but {first} has {length}; their lengths must be equal", name)


class _NotOfAttrs(InputError, TypeError):
    """Python code knows it as a wrong type, and a command as bad input."""


def require_attrs(cls: type) -> None:
    """Refuse a class whose parameters are not attrs fields, since no scenario or fingerprint would see them."""
    own_init = "__init__" in vars(cls) and "__attrs_attrs__" not in vars(cls)
    if own_init or "__dataclass_fields__" in vars(cls):
        raise _NotOfAttrs(
            f"{cls.__name__} is a dataclass or has its own __init__; in place of that, decorate the class with "
            '@attrs.frozen, and declare each parameter as in `count: int = pb.param(8, "Pilots")`'
        )
