"""What a result depends on, as named parts: parameters, and the bytes of code and of files.

What cannot be seen is named too, so that such a result is not reused.
"""

import functools
import hashlib
import importlib.metadata
import json
import os
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import FunctionType
from typing import Any

import attrs

from phnbench.discovery.registry import KNOWN
from phnbench.discovery.sources import Source, closure, imported_from_text, imports_of, is_framework
from phnbench.discovery.structure import describe
from phnbench.discovery.watching import contents_of, is_installed
from phnbench.link.interfaces import Component
from phnbench.provenance.running_code import is_as_imported, plain_globals
from phnbench.store.parts import CODE, FRAMEWORK, GLOBAL, Parts, digest
from phnbench.text import canonical

_FOUNDATIONS = {"phnbench", "phnbench_schemes", "attr", "attrs", "numpy", "scipy"}
BUNDLED = "phnbench_schemes"
_BY_KIND = ("scheme", "transmitter", "compensator")


@functools.cache
def framework_digest() -> str:
    package = Path(__file__).parents[1]
    patterns = ("*.py", "*.m", "tables/*.csv", "tables/*.toml")
    files = sorted((file for pattern in patterns for file in package.rglob(pattern)), key=Path.as_posix)
    # Git may check the same release out with either end of line.
    return hashlib.sha256(b"".join(file.read_bytes().replace(b"\r", b"") for file in files)).hexdigest()[:24]


def classes_in(value: Any) -> Iterator[type]:
    if attrs.has(type(value)):
        yield type(value)
        for field in attrs.fields(type(value)):
            if field.init:
                yield from classes_in(getattr(value, field.name))
    elif isinstance(value, tuple):
        for item in value:
            yield from classes_in(item)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(f"{name}.{key}", item)
    else:
        yield name, value if len(json.dumps(value)) < 200 else f"<{digest(value)}>"


@functools.cache
def _distributions() -> Mapping[str, list[str]]:
    return importlib.metadata.packages_distributions()


def _imported_names(sources: Mapping[str, Source]) -> set[str]:
    names = {name for source in sources.values() for options in imports_of(source.text, "") for name in options}
    return {name for name in names if name.partition(".")[0] not in sys.stdlib_module_names}


def library_versions(sources: Mapping[str, Source]) -> dict[str, str]:
    """Return the versions of the libraries that some modules import, beyond those that phnbench itself stands on."""
    covered = {name.partition(".")[0] for name in sources} | _FOUNDATIONS
    return {
        package: importlib.metadata.version(package)
        for top in sorted({name.partition(".")[0] for name in _imported_names(sources)} - covered)
        for package in _distributions().get(top, ())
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


@attrs.define
class Code:
    """The code behind some values: its parts, its modules, and in words what of it cannot be seen."""

    parts: Parts = attrs.Factory(dict)
    modules: set[str] = attrs.Factory(set)
    unseen: set[str] = attrs.Factory(set)

    def add(self, other: "Code") -> None:
        self.parts |= other.parts
        self.modules |= other.modules
        self.unseen |= other.unseen


class Fingerprinter:
    """Reads each module once for a run. `named` has the classes that plugins may ask for by their kinds.

    `packages` are those that register through an entry point.
    """

    def __init__(self, packages: Collection[str]) -> None:
        self.named: dict[tuple[str, str], type[Component]] = {}
        self._packages = packages
        self._modules: dict[str, Code] = {}

    def of(self, named: Mapping[str, Any]) -> Code:
        """Return the parameters and the code of some values, by their keys in a scenario."""
        code = Code({FRAMEWORK: framework_digest()})

        def leaf(value: Any) -> str:
            if isinstance(value, Path):
                return f"<{contents_of(value)}>"
            code.unseen.add(f"has a {type(value).__name__} as a parameter")
            code.modules.add(str(getattr(value, "__module__", "")))
            return f"<object {id(value)}>"

        for name, value in named.items():
            code.parts.update(_flattened(name, describe(value, leaf)))
            for cls in classes_in(value):
                code.add(self._of_class(cls))
        return code

    def _of_class(self, cls: type) -> Code:
        code = Code()
        for base in cls.__mro__:
            home = base.__module__
            if is_framework(home) or home.partition(".")[0] in sys.stdlib_module_names:
                continue
            code.add(self._of_module(home))
            if getattr(sys.modules.get(home), base.__qualname__, None) is not base or not code.parts:
                # Made by a function, or in a notebook: another class may have the same name and the same file.
                code.parts[CODE + base.__name__] = f"<class {id(base)} of process {os.getpid()}>"
                code.unseen.add("is defined in a notebook or a function")
        return code

    def _of_module(self, name: str) -> Code:
        if name in self._modules:
            return self._modules[name]
        # It is filed first, since two plugins may name each other.
        code = self._modules[name] = Code(modules={name})
        sources = closure([name])
        if name == "__main__":
            self._add_script(code)
        elif not (imported_from_text(name) or name.partition(".")[0] in self._packages):
            code.unseen.add("was imported by a script, which may have changed it")
        for module, source in sources.items():
            file = "/".join(Path(source.path).parts[-module.count(".") - 1 - source.is_package :])
            code.parts[CODE + file] = digest(source.text)
            values = plain_globals(module)
            if values:
                code.parts[GLOBAL + file] = f"<{_digest_of_values(values)}>"
            if not is_as_imported(module, source):
                code.unseen.add(f"was imported before {file} was last saved")
            if re.search(r"\b(environ|getenv)\b", source.text):
                code.unseen.add("reads environment variables")
        code.modules |= sources.keys()
        code.parts |= {f"the version of {key}": version for key, version in library_versions(sources).items()}
        for imported in _imported_names(sources):
            file = str(getattr(sys.modules.get(imported), "__file__", ""))
            if file.endswith(tuple(EXTENSION_SUFFIXES)) and not is_installed(file):
                code.unseen.add(f"imports the compiled module {imported}")
        if not name.startswith(BUNDLED):
            for other in self._named_in(source.text for source in sources.values()):
                code.add(self._of_class(other))
        return code

    def _add_script(self, code: Code) -> None:
        """Workers need the modules that a script has imported, and any class that it may ask for by its kind."""
        script = vars(sys.modules["__main__"])
        if "__file__" in script:
            code.parts[CODE + "the script"] = contents_of(script["__file__"])
        code.unseen.add("is defined in a script or a notebook")
        homes = (getattr(value, "__module__", getattr(value, "__name__", "")) for value in list(script.values()))
        files = {home: getattr(sys.modules.get(home), "__file__", None) for home in homes if isinstance(home, str)}
        code.modules |= {home for home, file in files.items() if file and not is_installed(file)}
        self.named |= {key: cls for key, cls in KNOWN.items() if imported_from_text(cls.__module__)}
        code.modules |= {cls.__module__ for cls in self.named.values()}

    def _named_in(self, texts: Iterable[str]) -> list[type[Component]]:
        """Return the frames, receivers and schemes whose kinds a plugin's code names in quotes."""
        quoted = {canonical(word) for text in texts for word in re.findall(r"""(?<=["'])[\w -]+(?=["'])""", text)}
        found = {key: component for key, component in KNOWN.items() if key[1] in quoted and key[0] in _BY_KIND}
        self.named |= found
        return list(found.values())


def _digest_of_values(values: Mapping[str, Any]) -> str:
    # A set's order differs between processes, and a path says only where the plugin lies.
    plain = {name: sorted(map(repr, own)) if isinstance(own, set | frozenset) else own for name, own in values.items()}
    return digest(describe({name: own for name, own in plain.items() if not isinstance(own, Path)}, repr))
