"""The files with which a report's folder repeats its run on another machine: scenarios, data and plugins."""

import os
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from phnbench.config.scenario import Scenario
from phnbench.discovery.registry import Plugin, Registry, role_of
from phnbench.discovery.sources import closure, files_of, imported_from_text, is_framework, portable
from phnbench.discovery.watching import contents_of, files_in, is_installed
from phnbench.provenance.fingerprint import BUNDLED, classes_in, library_versions
from phnbench.text import user_path

RESOLVED = "resolved"
_MOST_BYTES = 2**28


def is_inside(name: str) -> bool:
    """Return whether a relative name stays inside its folder, on any system.

    >>> [is_inside(name) for name in ("masks/a.csv", "../a.csv", "/a.csv", "C:/a.csv")]
    [True, False, False, False]
    """
    path = PurePosixPath(name)
    return not (path.is_absolute() or ".." in path.parts or ":" in name or "\\" in name)


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, names) for item in value]
    return names.get(value, value) if isinstance(value, str) else value


class Kit:
    """Copies of all that a run has read, taken as it starts.

    Attributes:
        files: Their contents, by their names in the report's folder.
        scenarios: Each resolved scenario's tables by its name, with the names of those copies.
        plugins: The files to give as `--plugin`.
        libraries: The versions of the libraries that the plugins import.
        missing: In words, what could not be copied.
    """

    def __init__(self, scenarios: Sequence[Scenario], plugins: Iterable[Plugin], registry: Registry) -> None:
        self.files: dict[str, bytes] = {}
        self.plugins: list[str] = []
        self.libraries: dict[str, str] = {}
        self.missing: list[str] = []
        self._homes: dict[Path, str] = {}
        self._data: dict[str, str] = {}
        self.scenarios = {scenario.name: self._with_data(scenario) for scenario in scenarios}
        for plugin in plugins:
            if isinstance(plugin, str | os.PathLike):
                self._add_plugin_file(user_path(plugin).resolve())
        used = {cls for scenario in scenarios for case in scenario.cases for cls in classes_in(case.settings)}
        packages = {cls.__module__.partition(".")[0] for cls in used}
        used |= {entry.component for entry in registry.entries if entry.component.__module__.split(".")[0] in packages}
        classes = sorted(filter(role_of, used), key=lambda cls: (cls.__module__, cls.__qualname__))
        self._add_classes(classes, registry.packages)

    def _copy(self, source: Path, name: str) -> None:
        for file in files_in(source) if source.is_dir() else [source]:
            if not file.is_file() or file.stat().st_size > _MOST_BYTES:
                self.missing.append(f"the file {file.name}, which is absent or over {_MOST_BYTES >> 20} MiB")
            else:
                self.files[PurePosixPath(name, file.relative_to(source).as_posix()).as_posix()] = file.read_bytes()

    def _with_data(self, scenario: Scenario) -> dict[str, Any]:
        """Copy a scenario's data files. Each keeps its name, unless that leads elsewhere or another file has it."""
        names = {}
        for written, path in scenario.files.items():
            contents = contents_of(path)
            is_free = is_inside(written) and path.suffix != ".toml" and self._data.get(written, contents) == contents
            names[written] = written if is_free else f"data/{contents[:8]}/{path.name}"
            self._data[names[written]] = contents
            self._copy(path, f"{RESOLVED}/{names[written]}")
        return dict(_renamed(scenario.resolved, names))

    def _home_of(self, folder: Path) -> str:
        return self._homes.setdefault(folder, f"{RESOLVED}/plugins/{len(self._homes)}")

    def _add_plugin_file(self, path: Path) -> None:
        home = self._home_of(path.parent)
        for file in files_of(path):
            self._copy(file, f"{home}/{file.relative_to(path.parent).as_posix()}")
        self.plugins.append(f"{home}/{path.name}")
        if path.suffix == ".m":
            self.missing.append(f"any data that {path.name} loads, and any function outside its folder")

    def _add_classes(self, classes: Iterable[type], packages: Collection[str]) -> None:
        """Copy the modules of classes that came from a package or from Python, and write a file that registers them."""
        by_role: dict[str | None, list[str]] = {}
        modules = set()
        for cls in classes:
            module = cls.__module__
            if is_framework(module) or module.partition(".")[0] == BUNDLED:
                continue
            self.libraries |= library_versions(closure([module]))
            if imported_from_text(module) and self.plugins:
                continue
            if module == "__main__" or getattr(sys.modules.get(module), cls.__qualname__, None) is not cls:
                self.missing.append(f"the class {cls.__name__}, which a script, a notebook or a function defines")
            else:
                modules.add(module)
                if module.partition(".")[0] not in packages:
                    self.missing.append(f"any file that {module} read while a script imported it")
                by_role.setdefault(role_of(cls), []).append(f"{module}.{cls.__qualname__}")
        if not modules:
            return
        home = f"{RESOLVED}/plugins/modules"
        for module, source in (closure(modules) | portable(modules)).items():
            name = module.replace(".", "/") + ("/__init__.py" if source.is_package else ".py")
            self.files[f"{home}/{name}"] = source.text.encode()
            self._homes.setdefault(Path(source.path).parent, PurePosixPath(home, name).parent.as_posix())
        lines = [f"import {module}" for module in ("phnbench", *sorted(modules))]
        for role, names in by_role.items():
            lines += ["", "", "@phnbench.hookimpl", f"def phnbench_{role}s():", f"    return [{', '.join(names)}]"]
        self.files[f"{home}/register_plugins.py"] = "\n".join([*lines, ""]).encode()
        self.plugins.append(f"{home}/register_plugins.py")

    def add_opened(self, paths: Iterable[str]) -> None:
        """Copy files that plugins have opened themselves: beside the plugin, or under the working folder."""
        # Importing a module opens its file too. Those of plugins are copied already.
        imported = {getattr(module, "__file__", None) for module in list(sys.modules.values())}
        for text in paths:
            path = Path(text).resolve()
            if not path.exists() or str(Path(text).absolute()) in imported:
                continue
            names = [
                f"{home}/{path.relative_to(folder).as_posix()}"
                for folder, home in self._homes.items()
                if path.is_relative_to(folder)
            ]
            names += [text] if is_inside(text) else []
            for name in names:
                self._copy(path, name)
            if not (names or is_installed(text)):
                self.missing.append(f"the file {path.name}, which a plugin opens by its full path")


def kept_in(folder: Path, names: Iterable[str]) -> dict[str, bytes]:
    """Return those of a kit's files that a run's folder still has."""
    paths = {name: folder / name for name in names if is_inside(name)}
    inside = {name: path for name, path in paths.items() if path.resolve().is_relative_to(folder.resolve())}
    return {name: path.read_bytes() for name, path in inside.items() if path.is_file()}
