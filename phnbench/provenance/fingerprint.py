"""What a result depends on, as named parts: parameters, the contents of files, and code."""

import functools
import hashlib
import importlib.metadata
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import FunctionType
from typing import Any

import attrs

from phnbench.config.structure import describe
from phnbench.discovery.registry import KNOWN
from phnbench.discovery.sources import (
    Source,
    closure,
    imports_of,
    is_framework,
    is_installed,
    source_of,
)
from phnbench.discovery.watching import contents_of
from phnbench.link.interfaces import Component
from phnbench.octave.process import SERVER
from phnbench.provenance.live_code import LiveCode
from phnbench.provenance.source_text import digest, meaning, rebound_globals, unwritten_globals
from phnbench.scratch import remembered
from phnbench.store.parts import CODE, FRAMEWORK, PYTHON, Parts
from phnbench.text import canonical

_FOUNDATIONS = {"phnbench", "phnbench_schemes", "attr", "attrs", "numpy", "scipy"}
_BUNDLED, _BY_KIND = "phnbench_schemes", ("scheme", "transmitter", "compensator")
_SIMULATION = ("phnbench.simulation.batch", "phnbench.theory", "phnbench.octave.plugin")


@functools.cache
def _framework_text() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"\0".join(file.name.encode() + file.read_bytes() for file in files)).hexdigest()


@functools.cache
def framework_digest(modules: tuple[str, ...] = _SIMULATION) -> str:
    # Parsing the modules takes a second, so the answer is kept for as long as no byte of them changes.
    return remembered(
        f"digest-{digest([modules, _framework_text()])}",
        lambda: digest({name: meaning(source.text) for name, source in closure(modules).items()}),
    )


def _classes(value: Any) -> Iterator[type]:
    if attrs.has(type(value)):
        yield type(value)
        for field in attrs.fields(type(value)):
            if field.init:
                yield from _classes(getattr(value, field.name))
    elif isinstance(value, tuple):
        for item in value:
            yield from _classes(item)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(f"{name}.{key}", item)
    else:
        yield name, value if len(json.dumps(value)) < 200 else f"<{digest(value)}>"


@functools.cache
def _distributions() -> Mapping[str, list[str]]:
    return importlib.metadata.packages_distributions()


def library_versions(sources: Mapping[str, Source], imported: Iterable[str] = ()) -> dict[str, str]:
    """Return the versions of the libraries that some modules import, beyond those that phnbench itself stands on."""
    names = [*imported, *(options[-1] for source in sources.values() for options in imports_of(source.text, ""))]
    covered = {name.partition(".")[0] for name in sources} | _FOUNDATIONS | sys.stdlib_module_names
    return {
        package: importlib.metadata.version(package)
        for top in sorted({name.partition(".")[0] for name in names} - covered)
        for package in _distributions().get(top, ())
    }


def _extensions(sources: Mapping[str, Source]) -> dict[str, str]:
    """Return the digests of the compiled modules that some modules import, unless a version stands for them."""
    names = {name for source in sources.values() for options in imports_of(source.text, "") for name in options}
    files = {name: str(getattr(sys.modules.get(name), "__file__", "")) for name in sorted(names)}
    return {
        name: contents_of(file)
        for name, file in files.items()
        if file.endswith(tuple(EXTENSION_SUFFIXES))
        and name.partition(".")[0] not in sys.stdlib_module_names
        and not is_installed(file)
    }


def _texts(value: Any) -> Iterator[str]:
    if attrs.has(type(value)):
        contents = [
            getattr(value, field.name) for field in attrs.fields(type(value)) if field.init and field.name != "label"
        ]
        is_plugin = not is_framework(type(value).__module__)
        yield from _texts(tuple(item for item in contents if is_plugin or attrs.has(type(item))))
    elif isinstance(value, tuple):
        yield from (text for item in value for text in _texts(item))
    elif isinstance(value, str):
        yield value


def named_files(*values: Any) -> list[str]:
    """Return the text fields of plugins that name a file, which a library may read without Python's knowing."""
    return [text for text in _texts(values) if os.path.isfile(text) or ("/" in text.strip("/") and os.path.isdir(text))]  # noqa: PTH112, PTH113


def reads_its_label(scheme: object) -> bool:
    bases = [base for base in type(scheme).__mro__ if not is_framework(base.__module__)]
    members = [getattr(m, "fget", m) for base in bases for name, m in vars(base).items() if not name.startswith("__")]
    return any("label" in member.__code__.co_names for member in members if isinstance(member, FunctionType))


class Fingerprinter:
    """Reads each class's code once for a run. `modules` has all that it has met, and `doubts` what it cannot see.

    `named` has the classes that plugins may ask for by their kinds.
    """

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self.doubts: dict[str, None] = {}
        self.named: dict[tuple[str, str], type[Component]] = {}
        self._classes: dict[type, tuple[Parts, set[str]]] = {}
        self._contents, self._source_of = functools.cache(contents_of), functools.cache(source_of)

    def parts(self, named: Mapping[str, Any]) -> Parts:
        parts: Parts = {FRAMEWORK: digest([framework_digest(), SERVER.read_text("utf-8")])}
        for name, value in named.items():
            parts.update(_flattened(name, describe(value, self._leaf)))
            for cls in _classes(value):
                parts.update(self._of_class(cls)[0])
        return parts

    def _of_class(self, cls: type) -> tuple[Parts, set[str]]:
        if cls not in self._classes:
            # Two plugins may name each other.
            self._classes[cls] = {}, set()
            self._classes[cls] = self._code(cls)
        return self._classes[cls]

    def _named_in(self, cls: type, texts: list[str]) -> list[type]:
        """Return the frames, receivers and schemes of other modules whose kinds a plugin's code names in quotes."""
        quoted = {canonical(word) for text in texts for word in re.findall(r"""(?<=["'])[\w -]+(?=\\*["'])""", text)}
        found = {
            key: component
            for key, component in KNOWN.items()
            if key[1] in quoted and key[0] in _BY_KIND and component.__module__ != cls.__module__
        }
        self.named |= found
        return list(found.values())

    def modules_of(self, *values: Any) -> set[str]:
        """Return the plugin modules behind values whose parts have been taken."""
        return {name for cls in _classes(values) for name in self._classes[cls][1]}

    def _leaf(self, value: Any) -> str:
        return f"<{self._contents(value) if isinstance(value, Path) else digest(self._code(value)[0])}>"

    def _code(self, value: Any) -> tuple[Parts, set[str]]:
        code = LiveCode(self._source_of)
        bases = getattr(value, "__mro__", [value])
        live = [code.of(base) for base in bases]
        # Following a library such as pandas through all its imports would take many seconds.
        homes = {"phnbench", *(str(getattr(base, "__module__", "")).partition(".")[0] for base in bases)}
        libraries = {
            name: digest(source.text)
            for name in code.modules
            if name.partition(".")[0] not in homes and (source := self._source_of(name)) and is_installed(source.path)
        }
        code.modules -= libraries.keys()
        self.modules |= code.modules
        name, home = getattr(value, "__name__", ""), str(getattr(value, "__module__", ""))
        if is_framework(home):
            framework_modules = tuple(
                sorted(name for name in code.modules if is_framework(name) and name != "phnbench")
            )
            return {f"{FRAMEWORK}'s {name}": framework_digest(framework_modules)}, set()
        sources = closure(name for name in code.modules if not is_framework(name))
        parts: Parts = {CODE + name: digest([live, libraries])}
        parts |= {f"the version of {key}": version for key, version in library_versions(sources, libraries).items()}
        parts |= {CODE + key: contents for key, contents in _extensions(sources).items()}
        if code.has_bytecode:
            parts[PYTHON] = "{}.{}".format(*sys.version_info)
        for module, source in sources.items():
            file = "/".join(Path(source.path).parts[-module.count(".") - 1 - source.is_package :])
            parts[CODE + file] = meaning(source.text)
            for key, item in unwritten_globals(module, source.text).items():
                parts[f"{key} in {file}"] = f"<{digest(LiveCode(self._source_of).of(item))}>"
            code.counters |= rebound_globals(source.text)
        modules = {home, *sources}
        if isinstance(value, type) and not home.startswith(_BUNDLED):
            for other in self._named_in(value, [*map(repr, live), *(source.text for source in sources.values())]):
                own_parts, own_modules = self._of_class(other)
                parts, modules = own_parts | parts, modules | own_modules
        for key in sorted(code.counters):
            doubt = f"a plugin keeps state in its global {key}, which no fingerprint covers. Stored counts are reused"
            self.doubts[f"{doubt} whatever it holds; if it affects them, make it a field."] = None
        return parts, modules
