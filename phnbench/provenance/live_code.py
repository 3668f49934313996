"""A stable description of objects and code that live in a script or a notebook, where no file says all."""

import dis
import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

from phnbench.config.structure import describe
from phnbench.discovery.sources import Source, imported_from_text, is_framework, is_installed
from phnbench.provenance.source_text import rebound_globals

_WRAPPERS = (property, functools.cached_property, staticmethod, classmethod, type(functools.cache(len)))


class LiveCode:
    """The code behind some objects: modules where there are files, and live objects where there are none."""

    def __init__(self, source_of: Callable[[str], Source | None]) -> None:
        self.modules: set[str] = set()
        self.has_bytecode = False
        self.counters: set[str] = set()
        # The objects are kept, or a later one could be given the id of one that is gone.
        self._seen: dict[int, object] = {}
        self._source_of = source_of

    def of(self, value: Any) -> Any:
        """Return a stable description of a value, following what a script's or a notebook's code refers to."""
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | Path):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic):
            plain = value.dtype.hasobject or value is np.ma.masked
            contents = self.of(value.tolist()) if plain else hashlib.sha256(value.tobytes()).hexdigest()
            return [value.shape, str(value.dtype), contents]
        if isinstance(value, ModuleType):
            self._note(value.__name__)
            return value.__name__
        if isinstance(value, tuple | frozenset):
            return sorted(map(repr, value)) if isinstance(value, frozenset) else list(map(self.of, value))
        if id(value) in self._seen:
            return "seen"
        self._seen[id(value)] = value
        if isinstance(value, list | set):
            return self.of(tuple(value) if isinstance(value, list) else frozenset(value))
        if isinstance(value, Mapping):
            return [[self.of(key), self.of(item)] for key, item in value.items()]
        if isinstance(value, CodeType):
            self.has_bytecode = True
            return [value.co_code.hex(), value.co_names, self.of(value.co_consts)]
        if isinstance(value, type | FunctionType):
            return [value.__qualname__, self._definition(value)]
        if isinstance(value, _WRAPPERS):
            return [self.of(getattr(value, name, None)) for name in ("fget", "func", "__wrapped__")]
        if isinstance(value, MethodType | BuiltinFunctionType):
            return [value.__qualname__, self.of(getattr(value, "__func__", None)), self.of(value.__self__)]
        if attrs.has(type(value)):
            return [self.of(type(value)), describe(value, self.of)]
        return [self.of(type(value)), self.of(_state(value))]

    def _note(self, module: str) -> bool:
        """Remember a module that has a file, and return whether that file says all about its code."""
        if module.partition(".")[0] in sys.stdlib_module_names and module != "__main__":
            return True
        if (source := self._source_of(module)) is None:
            return False
        self.modules.add(module)
        # A module that the user imported may have been edited since, so its live code counts as well.
        return is_framework(module) or is_installed(source.path) or imported_from_text(module)

    def _definition(self, value: type | FunctionType) -> Any:
        module = value.__module__ or ""
        if self._note(module) and "<locals>" not in value.__qualname__:
            return None
        in_file = module in self.modules
        if isinstance(value, type):
            members = {
                name: member
                for name, member in vars(value).items()
                if not re.fullmatch(r"_abc_impl|__(?!call__|attrs_post_init__).*__", name)
                and not inspect.ismemberdescriptor(member)
            }
            defaults = [field.default for field in getattr(value, "__attrs_attrs__", ())]
            return [self.of(value.__bases__), self.of(members), self.of(tuple(defaults))]
        names = [name for name in _names(value.__code__) if name in value.__globals__]
        for name in set(_names(value.__code__)) - set(names):
            if "." not in name and (source := self._source_of(name)) and not is_installed(source.path):
                self.modules.add(name)
        counters = set(_counters(value.__code__))
        if in_file and (source := self._source_of(module)):
            counters |= rebound_globals(source.text)
        self.counters |= counters & set(names)
        used = [value.__globals__[name] for name in names if name not in counters]
        for used_module in [item for item in used if isinstance(item, ModuleType) and not self._note(item.__name__)]:
            used += [vars(used_module)[name] for name in _names(value.__code__) if name in vars(used_module)]
        # A file's lists and dictionaries count with its module, whose text tells data from a cache or a log.
        used = [item for item in used if not (in_file and isinstance(item, list | dict | set))]
        cells = [cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)]
        return list(map(self.of, (value.__code__, value.__defaults__, value.__kwdefaults__, *used, *cells)))


def _state(value: object) -> Any:
    """Return what pickling would keep of an object, or else its attributes."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return getattr(value, "__dict__", None)
    return reduced if isinstance(reduced, str) else [list(p) if isinstance(p, Iterator) else p for p in reduced[1:]]


@functools.lru_cache(maxsize=1024)
def _counters(code: CodeType) -> frozenset[str]:
    """Return the globals that a function both assigns and reads."""
    steps = list(dis.get_instructions(code))
    assigned = frozenset(step.argval for step in steps if step.opname == "STORE_GLOBAL")
    return assigned & {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
