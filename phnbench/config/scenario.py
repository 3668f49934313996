"""A scenario: read from TOML, overridden, swept and checked."""

import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from phnbench.coding.code import Code
from phnbench.config.overrides import Table, assign, copied, list_impairments, places
from phnbench.config.settings import FORMAT, Range, Settings
from phnbench.config.syntax import parse
from phnbench.discovery.registry import Registry
from phnbench.discovery.structure import Reader, describe, keys_of
from phnbench.dsp.signal import native
from phnbench.errors import InputError, located
from phnbench.link.link import Link
from phnbench.statistics.stopping import Stop
from phnbench.text import as_shown, canonical, read_guessing, unknown, user_path

MAX_BYTES = 2**20
MAX_POINTS = 100_000
_SEARCHED_POINTS = 10
ScenarioLike = str | os.PathLike[str] | Mapping[str, Any]


@attrs.frozen
class Case:
    """One point of the sweep, with the values of the swept keys."""

    settings: Settings
    swept: dict[str, Any]


@attrs.frozen
class Scenario:
    """`source` is what the user called it, and `resolved` has every key with the value in force.

    `files` are the data files, by their names in `resolved`.
    """

    name: str
    source: str
    cases: tuple[Case, ...]
    resolved: Table
    files: dict[str, Path]
    warnings: tuple[str, ...] = ()


def bundled() -> dict[str, Path]:
    """Return the scenarios that run by name. A source checkout keeps them beside the package."""
    package = Path(__file__).parents[1]
    folder = next(path for path in (package / "scenarios", package.parent / "scenarios") if path.is_dir())
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def _find(given: str) -> Path:
    if os.path.isfile(user_path(given)):  # noqa: PTH113 (unlike Path's, it does not raise on a name that is too long)
        return user_path(given)
    for name, path in bundled().items():
        if canonical(name) == canonical(given.removesuffix(".toml")) and "/" not in given:
            return path
    if "/" in given or "." in given:
        return Path(given)
    raise InputError("no such file, and " + unknown("bundled scenario", given, bundled()), source=given)


def _axes(sweep: Any, reader: Reader, prefix: str = "") -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Yield each swept key and its values. TOML nests a dotted key that is not quoted."""
    if not isinstance(sweep, Mapping):
        raise InputError("must be a table of keys, each with a list of values")
    for key, values in sweep.items():
        if isinstance(values, Mapping) and "start" not in values:
            yield from _axes(values, reader, f"{prefix}{key}.")
            continue
        with located(prefix + key):
            values = reader.read(values, Range | tuple[Any, ...])
            values = values.values() if isinstance(values, Range) else values
            if not len(values):
                raise InputError("needs at least one value")
        yield prefix + key, values


def _take_modulation_from_mcs(document: Table, reader: Reader) -> None:
    with located("code"):
        code = reader.read(document.get("code"), Code | None)
    if code and code.modulation:
        link = document.get("link", {})
        if isinstance(link, Mapping):
            document["link"] = {"modulation": code.modulation, **link}
        elif isinstance(link, Link) and link.modulation == Link().modulation:
            document["link"] = attrs.evolve(link, modulation=code.modulation)


def _case(document: Table, point: Iterable[tuple[str, Any]], reader: Reader) -> Case:
    document = copied(document)
    pairs: list[tuple[str, Any]] = []
    for keys, value in point:
        names = [name.strip() for name in keys.split(",")]
        value = native(value)
        if len(names) > 1 and not (isinstance(value, list | tuple) and len(value) == len(names)):
            raise InputError(f"each value must be a list of {len(names)}, one for each key", f"sweep.{keys}")
        pairs += zip(names, value if len(names) > 1 else [value], strict=True)
    for key, value in sorted(pairs, key=lambda pair: not pair[0].endswith("kind")):
        with located(f"sweep.{key}"):
            assign(document, key, value, reader)
    _take_modulation_from_mcs(document, reader)
    list_impairments(document)
    settings = reader.read(document, Settings)
    described = describe(settings, lambda value: _file_name(value, reader))
    swept = {}
    for key, value in pairs:
        # A value is shown as it was understood, so that two spellings give one table.
        table, last, _ = next(places(described, key, reader)) if not key.startswith("scheme") else ({}, "", "")
        understood = table.get(last)
        swept[key] = _cell(understood if isinstance(understood, int | float | str) else describe(value))
    return Case(settings, swept)


def _file_name(value: object, reader: Reader) -> str:
    """Return a file's name; or its path as it was written, if another file has the same name."""
    if not isinstance(value, Path):
        return str(value)
    namesakes = {path: text for text, path in reader.files.items() if path.name == value.name}
    return namesakes.get(value, str(value)) if len(namesakes) > 1 else value.name


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return " ".join(str(_cell(item)) if key == "kind" else f"{key}={_cell(item)}" for key, item in value.items())
    if value and isinstance(value, list) and all(isinstance(item, dict) for item in value):
        return ", ".join(map(_cell, value))
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def _as_schemes(value: Any) -> Any:
    """Return one scheme, or kinds with commas between them, as a list."""
    if isinstance(value, str):
        return value.split(",")
    return [value] if isinstance(value, Mapping) else value


def _overridden(document: Table, overrides: Mapping[str, Any], reader: Reader) -> None:
    for key, value in sorted(overrides.items(), key=lambda pair: not pair[0].endswith("kind")):
        with located(key):
            assign(document, key, value, reader)
        sweep = document.get("sweep")
        if isinstance(sweep, dict):
            sweep.pop(key, None)
    # One limit that is overridden takes the other along.
    moved = [key for key in ("min_frames", "max_frames") if f"stop.{key}" in overrides]
    if len(moved) == 1 and isinstance(stop := document["stop"], dict):
        least = stop.get("min_frames", 0)
        most = stop.get("max_frames", Stop().max_frames)
        if isinstance(least, int | float) and isinstance(most, int | float) and least > most > 0:
            stop["min_frames"] = stop["max_frames"] = stop[moved[0]]


def load(
    given: ScenarioLike, registry: Registry, overrides: Mapping[str, Any] | None = None, schemes: Iterable[Any] = ()
) -> Scenario:
    """Return a scenario from a path, a bundled name or tables, with `overrides`, and `schemes` beside its own."""
    source = "scenario" if isinstance(given, Mapping) else os.fspath(given)
    path = Path(source) if isinstance(given, Mapping) else _find(source)
    overrides = dict(overrides or {})
    schemes = copied(list(schemes))
    reader = Reader(registry, path.parent, [value for value in overrides.values() if isinstance(value, str)])
    with located(source=source):
        text, encoding = ("", "") if isinstance(given, Mapping) else read_guessing(path, MAX_BYTES)
        document: Table = copied(given if isinstance(given, Mapping) else parse(text))
        version = overrides.get("format", document.get("format"))
        if isinstance(version, int) and version > FORMAT:
            raise InputError(f"is {version}, and this release reads up to {FORMAT}; upgrade phnbench", "format")
        document["scheme"] = _as_schemes(copied(overrides.pop("scheme", document.get("scheme", []))))
        if isinstance(document["scheme"], list):
            document["scheme"] += schemes
        _overridden(document, overrides, reader)
        misspelt = [key for key in document if key != "sweep" and canonical(str(key))[:3] in ("swe", "swp")]
        if misspelt:
            raise InputError(unknown("key", misspelt[0], ["sweep"]), misspelt[0])
        with located("sweep"):
            axes = dict(_axes(document.pop("sweep", {}), reader))
        document |= {key: axes.pop(key) for key in ("snr_db", "target_ser", "target_bler") if key in axes}
        if "scheme" in axes:
            raise InputError("all schemes run on each link of a sweep, so list them under [[scheme]]", "sweep.scheme")
        scenario = _swept(document, axes, reader, source, path.stem)
    guessed = f"{path.name} is not UTF-8 and was read as {encoding}; if its names look wrong, save it as UTF-8."
    return attrs.evolve(scenario, warnings=(guessed,) if encoding else ())


def _refuse_too_many(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"sweep, schemes and SNRs make at least {count:,} points; the limit is {MAX_POINTS:,}", "sweep"
        )


def _moving_defaults(table: str, document: Table, cases: list[Case]) -> list[str]:
    """Return the keys of a table that the scenario leaves out, and whose values follow from what its sweep moves."""
    first = getattr(cases[0].settings, table)
    given = document.get(table)
    if first is None:
        return []
    others = [getattr(case.settings, table) for case in cases[1:]]
    return [
        key
        for key, field in keys_of(type(first)).items()
        if field.default is not attrs.NOTHING
        and not (isinstance(given, Mapping) and key in given)
        and any(getattr(other, field.name, None) != getattr(first, field.name) for other in others)
    ]


def _swept(document: Table, axes: dict[str, tuple[Any, ...]], reader: Reader, source: str, stem: str) -> Scenario:
    count = math.prod(map(len, axes.values()))
    _refuse_too_many(count)
    points = [list(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    first = _case(document, points[0], reader)
    settings = first.settings
    _refuse_too_many(count * max(len(settings.scheme), 1) * (len(settings.snrs) or _SEARCHED_POINTS))
    listed = [first, *(_case(document, point, reader) for point in points[1:])]
    if len({path.name for path in reader.files.values()}) < len(set(reader.files.values())):
        # Only now is it known which files need their folders to be told apart.
        listed = [_case(document, point, reader) for point in points]
    cases = {json.dumps(case.swept): case for case in listed}

    swept_text = json.dumps(describe(axes))
    files = {text: path for text, path in reader.files.items() if json.dumps(text) in swept_text}

    def as_written(value: object) -> str:
        if not isinstance(value, Path):
            return str(value)
        text = (value.relative_to(reader.folder) if value.is_relative_to(reader.folder) else value).as_posix()
        files[text] = value
        return text

    name = settings.name if as_shown(settings.name) else stem
    resolved = describe(attrs.evolve(settings, name=name), as_written)
    if not settings.impairment:
        del resolved["impairment"]
    for table in ("link", "code", "channel"):
        for key in _moving_defaults(table, document, list(cases.values())):
            resolved[table].pop(key, None)
    if settings.code and settings.code.mcs is not None:
        resolved["link"].pop("modulation", None)
    if axes:
        resolved["sweep"] = describe(axes)
    return Scenario(name, source, tuple(cases.values()), resolved, files)
