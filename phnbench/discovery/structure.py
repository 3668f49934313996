"""From a scenario's tables to objects, strictly and by the fields' types; and back again."""

import numbers
import os
import re
import typing
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import attrs
import numpy as np

from phnbench.discovery.registry import Registry, role_of
from phnbench.dsp.signal import native
from phnbench.errors import InputError, located
from phnbench.link.interfaces import Component, kind_of
from phnbench.link.parameters import choices, require_attrs
from phnbench.text import canonical, choose, unknown, user_path

_WORDS: dict[Any, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    complex: "a complex number",
    str: "text",
    Path: "a file's path",
}


class _WrongType(InputError):
    """Another member of a union may still fit."""


def keys_of(cls: type) -> dict[str, "attrs.Attribute[Any]"]:
    return {field.alias: field for field in attrs.fields(cls) if field.init}


def types_of(cls: type) -> dict[str, Any]:
    try:
        hints = typing.get_type_hints(cls)
    except (NameError, TypeError):
        hints = {}
    return {key: hints.get(field.name, field.type or Any) for key, field in keys_of(cls).items()}


def type_name(annotation: Any) -> str:
    """Return a type as a scenario's author would say it.

    >>> type_name(tuple[float, ...] | Literal["auto"] | None)
    'a list (each a number) or "auto"'
    """
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return " or ".join(f'"{word}"' if isinstance(word, str) else str(word) for word in arguments)
    if origin in (Union, UnionType):
        return " or ".join(type_name(option) for option in arguments if option is not NoneType)
    if origin in (tuple, list, Sequence):
        size = f" of {len(arguments)}" if origin is tuple and ... not in arguments else ""
        return f"a list{size} (each {type_name(arguments[0])})"
    return "a table" if attrs.has(annotation) else _WORDS.get(annotation, "any value")


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


@attrs.frozen
class Reader:
    """Files are looked for from `folder`, but those in `typed`, from the command line, first from the working one.

    `files` gathers the files that were named, by the text that named them.
    """

    registry: Registry
    folder: Path = Path()
    typed: Collection[str] = ()
    files: dict[str, Path] = attrs.Factory(dict)

    def read(self, value: Any, annotation: Any) -> Any:
        origin = get_origin(annotation)
        value = value if isinstance(value, np.ndarray) and value.ndim else native(value)
        if origin in (Union, UnionType):
            return self._union(value, annotation)
        if origin is Literal and isinstance(value, str) and (words := choices(annotation)):
            return choose("value", value, map(str, words))
        if origin in (tuple, list, Sequence) and _is_list(value):
            return self._list(value, annotation)
        if isinstance(annotation, type) and attrs.has(annotation):
            return self._object(value, annotation)
        if annotation is Path and isinstance(value, str | os.PathLike):
            return self.files.setdefault(os.fspath(value), self._path(os.fspath(value)))
        if annotation in _WORDS:
            return _scalar(value, annotation)
        if origin in (tuple, list, Sequence) or (
            origin is Literal and (_is_list(value) or value not in get_args(annotation))
        ):
            raise _mismatch(value, annotation)
        return value

    def _path(self, text: str) -> Path:
        path = user_path(text)
        if text in self.typed and os.path.lexists(path):
            return path
        # A scenario written on Windows has backslashes.
        return self.folder / (path if os.path.lexists(self.folder / path) else text.replace("\\", "/"))

    def _union(self, value: Any, annotation: Any) -> Any:
        options = [option for option in get_args(annotation) if option is not NoneType]
        if NoneType in get_args(annotation) and (value is None or (isinstance(value, str) and value.lower() == "none")):
            return None
        for option in options:
            try:
                return self.read(value, option)
            except _WrongType:
                continue
        raise _mismatch(value, annotation)

    def _list(self, values: Any, annotation: Any) -> tuple[Any, ...]:
        arguments = get_args(annotation)
        if get_origin(annotation) is not tuple or ... in arguments:
            arguments = arguments[:1] * len(values)
        if len(arguments) != len(values):
            raise _mismatch(values, annotation)
        items = []
        for index, (value, argument) in enumerate(zip(values, arguments, strict=True)):
            with located(f"[{index}]"):
                items.append(self.read(value, argument))
        return tuple(items)

    def _object(self, value: Any, cls: type) -> Any:
        if isinstance(value, cls):
            require_attrs(type(value))
            return value
        role = role_of(cls)
        if role and isinstance(value, str | type):
            value = {"kind": value}
        if not isinstance(value, Mapping):
            raise _mismatch(value, cls)
        table = dict(value)
        if role:
            with located("kind"):
                cls = self.component(table.pop("kind", None), role)
        require_attrs(cls)
        keys, types = keys_of(cls), types_of(cls)
        for key, given in table.items():
            if key not in keys:
                raise InputError(_unknown_key(str(key), keys, ["kind"] if role else []), str(key))
            with located(key):
                table[key] = self.read(given, types[key])
        for key, field in keys.items():
            if field.default is attrs.NOTHING and key not in table:
                raise InputError(f"is missing; give {type_name(types[key])}", key)
        try:
            return cls(**table)
        except InputError as error:
            raise InputError(str(error), "file") if error.source else error from None
        except (TypeError, ValueError) as error:
            raise InputError(str(error.args[0] if error.args else error)) from None

    def component(self, kind: object, role: str) -> type[Component]:
        if isinstance(kind, type) and issubclass(kind, Component) and role_of(kind) == role:
            return kind
        if not isinstance(kind, str):
            known = ", ".join(entry.kind for entry in self.registry.entries if entry.role == role)
            raise InputError(f"{'is missing' if kind is None else f'{kind!r} is no {role}'}; give one of {known}")
        return self.registry.find(kind, role)[0].component


_ABSENT = {
    r"(n|num|number(of)?)?(mimo)?(layers?|streams)|mimo|(rx|tx)(chains|antennas)": "[link] has layers and rx_chains",
    r"\w*harq\w*|(max)?retransmissions?|rv|redundancyversions?": "there is one transmission, and no HARQ",
}


def _unknown_key(key: str, keys: Mapping[str, "attrs.Attribute[Any]"], others: Iterable[str]) -> str:
    for name, field in keys.items():
        if canonical(key) and canonical(key) == canonical(field.metadata.get("symbol", "")):
            return f"unknown key {key!r}; did you mean {name!r}?"
    for pattern, absent in _ABSENT.items():
        if re.fullmatch(pattern, canonical(key)):
            return f"unknown key {key!r}; {absent}. Known: {', '.join([*others, *keys])}"
    return unknown("key", key, [*others, *keys])


def _mismatch(value: object, annotation: Any) -> _WrongType:
    shown = "a table" if isinstance(value, Mapping) else repr(value)
    return _WrongType(f"must be {type_name(annotation)}, not {shown if len(shown) < 60 else shown[:57] + '…'}")


def _scalar(value: Any, annotation: type) -> Any:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    try:
        if annotation in (bool, str) and isinstance(value, annotation):
            return value
        if annotation is int and number and value % 1 == 0:
            return int(value)
        if annotation is float and number:
            return float(value)
        if annotation is complex and (number or isinstance(value, complex)):
            return complex(value)
        if annotation is complex and isinstance(value, str):
            return complex(value.replace(" ", "").replace("−", "-").replace("i", "j"))
        if annotation is complex and _is_list(value) and len(value) == 2:
            return complex(*(_scalar(part, float) for part in value))
    except (ValueError, OverflowError):
        pass
    raise _mismatch(value, annotation)


def _default_in(owner: Any, field: "attrs.Attribute[Any]") -> Any:
    """Return a field's default, which may follow from the owner's other fields."""
    default: Any = field.default
    return default.factory(owner) if getattr(default, "takes_self", False) else default


def describe(value: Any, leaf: typing.Callable[[Any], Any] = str) -> Any:
    """Return the tables that would be read as `value`. `leaf` stands in for what TOML cannot hold."""
    if attrs.has(type(value)):
        table = {"kind": kind_of(type(value))} if isinstance(value, Component) else {}
        for key, field in keys_of(type(value)).items():
            item = getattr(value, field.name)
            if item is not None or _default_in(value, field) is not None:
                table[key] = describe(item, leaf)
        return table
    value = native(value)
    if isinstance(value, Mapping):
        return {str(key): describe(item, leaf) for key, item in value.items()}
    if _is_list(value):
        return [describe(item, leaf) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag] if value.imag else value.real
    if value is None:
        return "none"
    return value if isinstance(value, bool | int | float | str) else leaf(value)
