"""Dotted keys, as `--set` and `[sweep]` use them."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from phnbench.config.syntax import MAX_DEPTH, parse, too_deep
from phnbench.discovery.structure import Reader, keys_of
from phnbench.dsp.signal import native
from phnbench.errors import InputError
from phnbench.link.interfaces import Component, kind_of
from phnbench.text import canonical, unknown

Table = dict[str, Any]
_N = TypeVar("_N")
_ENDS = ["tx", "rx"]


def parse_assignment(text: str) -> tuple[str, Any]:
    """Return the key and value of KEY=VALUE. A value that is not TOML is text.

    >>> parse_assignment("snr_db=[10, 20]"), parse_assignment("link.modulation = 64qam")
    (('snr_db', [10, 20]), ('link.modulation', '64qam'))
    """
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"expected KEY=VALUE, not {text!r}", "--set")
    for attempt in (value, f"[{value}]"):
        with contextlib.suppress(InputError):
            return key, parse(f"value = {attempt}")["value"] if value else ""
    return key, value


def copied(value: Any, depth: int = 0) -> Any:
    """Return a copy of nested tables and lists that shares the objects in them, with NumPy's numbers as Python's."""
    if depth > MAX_DEPTH:
        raise too_deep()
    if isinstance(value, Mapping):
        return {str(key): copied(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [copied(item, depth + 1) for item in value]
    return value if isinstance(value, np.ndarray) and value.ndim else native(value)


def _as_table(value: Any) -> Any:
    if isinstance(value, str | type):
        return {"kind": value}
    if attrs.has(type(value)):
        table = {key: getattr(value, field.name) for key, field in keys_of(type(value)).items()}
        return table | ({"kind": type(value)} if isinstance(value, Component) else {})
    return value


def _names(scheme: Table) -> list[str]:
    kind = scheme.get("kind", "")
    return [str(scheme.get("label") or ""), kind_of(kind) if isinstance(kind, type) else str(kind)]


def _keys(table: Table, reader: Reader, role: str) -> set[str]:
    try:
        return set(keys_of(reader.component(table.get("kind"), role)))
    except InputError:
        return set()


def _having(tables: Mapping[_N, Any], path: str, reader: Reader, role: str) -> list[_N]:
    """Return the names of the tables that have a path's first key, or all if none has, for the error to name it."""
    key = path.partition(".")[0]
    return [
        name for name, table in tables.items() if isinstance(table, dict) and key in _keys(table, reader, role)
    ] or [*tables]


def _listed(entries: list[Any], path: str, reader: Reader, role: str) -> tuple[list[Table], str]:
    """Return the entries of a list that a path starts with, by label, kind, place or `*`, and the rest of the path."""
    entries[:] = map(_as_table, entries)
    tables = [entry for entry in entries if isinstance(entry, dict)]
    parts = path.split(".")
    for split in range(len(parts) - 1, 0, -1):
        name = ".".join(parts[:split])
        rest = ".".join(parts[split:])
        by_label = [entry for entry in tables if _names(entry)[0] == name]
        by_kind = [entry for entry in tables if canonical(_names(entry)[1]) == canonical(name) != ""]
        unlabelled = [entry for entry in by_kind if not _names(entry)[0]]
        chosen = by_label or unlabelled or by_kind or (tables[int(name) :][:1] if name.isdecimal() else [])
        if chosen:
            return chosen, rest
    if len(parts) > 1 and parts[0] != "*":
        raise InputError(unknown(role, parts[0], [name for entry in tables for name in _names(entry) if name]))
    rest = path.removeprefix("*.")
    return [tables[place] for place in _having(dict(enumerate(tables)), rest, reader, role)], rest


def list_impairments(document: Table) -> None:
    """Turn an end's one impairment, or its kind alone, into a list of one."""
    ends = document.get("impairment")
    for end, given in ends.items() if isinstance(ends, dict) else ():
        if isinstance(given, Mapping | str | Component | type):
            document["impairment"][end] = [given]


def _impairments(document: Table, path: str, reader: Reader) -> tuple[list[Table], str]:
    """Return the impairments that a path reaches, which starts with their end or else means both."""
    list_impairments(document)
    ends, (first, _, rest) = document.get("impairment"), path.partition(".")
    names = [first] if first in _ENDS else _ENDS
    if first in _ENDS or (first == "*" and "." in rest):
        path = rest
    lists = [given for name in names if isinstance(ends, dict) and isinstance(given := ends.get(name), list)]
    for given in lists:
        given[:] = map(_as_table, given)
    if not any(lists):
        raise InputError('there is no such impairment; give one first, as in impairment.tx={kind="rapp",backoff_db=6}')
    return _listed([entry for given in lists for entry in given], path, reader, "impairment")


def _spur_places(oscillator: Table, path: str) -> Iterator[tuple[Table, str, str]]:
    """Yield the spur that a path starts with by its place, or else all."""
    place, _, key = path.rpartition(".")
    given = oscillator.get("spurs")
    spurs = oscillator["spurs"] = list(map(_as_table, given)) if isinstance(given, list | tuple) else []
    if place not in ("", "*"):
        spurs = spurs[int(place) :][:1] if place.isdecimal() else []
    if not spurs:
        raise InputError("there is no such spur; they count from 0, in spurs = [{ offset_hz = 1e6, level_dbc = -60 }]")
    yield from ((spur, key, "spur") for spur in spurs if isinstance(spur, dict))


def places(table: Table, path: str, reader: Reader, role: str = "") -> Iterator[tuple[Table, str, str]]:
    """Yield each table that a dotted key reaches, with the last key and the role of what the table describes."""
    head, _, rest = path.replace("[", ".").replace("]", "").partition(".") if not role else path.partition(".")
    if not rest:
        yield table, head, role
    elif head == "scheme" and not role and isinstance(table.get(head), list):
        chosen, rest = _listed(table[head], rest, reader, head)
        for scheme in chosen:
            yield from places(scheme, rest, reader, head)
    elif head == "impairment" and not role and rest not in _ENDS:
        chosen, rest = _impairments(table, rest, reader)
        yield from ((impairment, rest, head) for impairment in chosen)
    elif head == "spurs" and role == "oscillator":
        yield from _spur_places(table, rest)
    else:
        names = [head[:-1] + end for end in _ENDS] if role == "oscillator" and head.endswith("*") else [head]
        for key in _having({name: _as_table(table.get(name)) for name in names}, rest, reader, "oscillator"):
            table[key] = _as_table(table.get(key, {}))
            if not isinstance(table[key], dict):
                raise InputError(f"{key} is not a table, so it has no keys")
            yield from places(table[key], rest, reader, role if role == "oscillator" else key)


def assign(document: Table, path: str, value: Any, reader: Reader) -> None:
    """Set a dotted key. A new `kind` drops the keys that only the old one had."""
    if path.count(".") + path.count("[") > MAX_DEPTH:
        raise too_deep()
    if path.startswith("sweep."):
        sweep = document.setdefault("sweep", {})
        if isinstance(sweep, dict):
            sweep[path.removeprefix("sweep.").strip("\"'")] = copied(value)
        return
    for table, key, role in places(document, path, reader):
        if key == "kind":
            for dropped in _keys(table, reader, role) - _keys({key: value}, reader, role):
                table.pop(dropped, None)
        table[key] = copied(value)
