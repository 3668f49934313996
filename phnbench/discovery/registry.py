"""Finds the plugins. One that is broken is reported, and stops nothing else."""

import importlib.metadata
import inspect
import os
import traceback
import uuid
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import pluggy

from phnbench.discovery import builtin, hooks
from phnbench.discovery.sources import import_file
from phnbench.discovery.watching import watching
from phnbench.errors import InputError
from phnbench.link.interfaces import Component, kind_of
from phnbench.link.scheme import ROLES
from phnbench.text import canonical, require_file, unknown, user_path

Plugin = str | os.PathLike[str] | ModuleType | type[Component]

# The classes that `phnbench.make` finds by role and kind: those of all registries, with the latest winning.
KNOWN: dict[tuple[str, str], type[Component]] = {}


class Entry(NamedTuple):
    role: str
    kind: str
    component: type[Component]
    origin: str


def role_of(component: type) -> str | None:
    return next((role for role, base in ROLES.items() if issubclass(component, base)), None)


class Registry:
    """The built-in components, the installed plugins and the given ones, in that order of precedence.

    `packages` are those that register through an entry point. `command` is a name that no other registry has, under
    which one command files the counts that no other may reuse.
    """

    def __init__(self, plugins: Iterable[Plugin] = ()) -> None:
        self.entries: list[Entry] = []
        self.problems: list[str] = []
        self.packages: set[str] = set()
        self.command = uuid.uuid4().hex
        self._load("phnbench", lambda: builtin)
        for (package, _), point in sorted(
            self._entry_points().items(), key=lambda item: (item[0][0] != hooks.PROJECT, item[0])
        ):
            self.packages.add(point.module.partition(".")[0])
            self._load(package if package == hooks.PROJECT else f"{package} ({point.value})", point.load)
        for plugin in [plugins] if isinstance(plugins, str | os.PathLike | ModuleType | type) else plugins:
            if isinstance(plugin, str | os.PathLike):
                require_file(user_path(plugin), 2**24)
                self._load(os.fspath(plugin), partial(import_file, user_path(plugin)))
            else:
                name = plugin.__name__ if isinstance(plugin, ModuleType) else getattr(plugin, "__module__", "Python")
                self._load(name, partial(lambda given: given, plugin))

    def _entry_points(self) -> dict[tuple[str, str], importlib.metadata.EntryPoint]:
        """Return the installed plugins by package and name. Each package is read alone, since any may be broken."""
        found: dict[tuple[str, str], importlib.metadata.EntryPoint] = {}
        for package in importlib.metadata.distributions():
            try:
                for point in package.entry_points.select(group=hooks.PROJECT):
                    found.setdefault((package.metadata["Name"] or point.value, point.name), point)
            except Exception as error:
                self.problems.append(f"the entry points of {package.name} cannot be read and were skipped ({error!r})")
        return found

    def _load(self, origin: str, load: Callable[[], object]) -> None:
        try:
            with watching():
                offered = _offered(load())
        except (Exception, SystemExit) as error:
            stack = traceback.extract_tb(error.__traceback__)
            frames = [frame for frame in stack if frame.name == "<module>" and not frame.filename.endswith(".m")]
            place = f" (line {frames[-1].lineno} of {Path(frames[-1].filename).name})" if frames else ""
            self.problems.append(f"plugin {origin} failed to load: {type(error).__name__}: {error}{place}")
            return
        if not offered:
            self.problems.append(f"plugin {origin} has nothing to register; give each of its classes a `kind`")
        for component in offered:
            problem = self._add(component, origin)
            if problem:
                self.problems.append(f"plugin {origin}: {problem}")

    def _add(self, component: object, origin: str) -> str | None:
        if not (isinstance(component, type) and issubclass(component, Component) and (role := role_of(component))):
            return f"{component!r} is not a subclass of {', '.join(base.__name__ for base in ROLES.values())}"
        if inspect.isabstract(component):
            return f"{component.__name__} must define {', '.join(vars(component)['__abstractmethods__'])}()"
        kind = kind_of(component)
        if not isinstance(kind, str):
            return f'{component.__name__}.kind must be text without an annotation, as in kind = "my-idea"'
        taken = self.lookup(kind, role)
        if not taken:
            self.entries.append(Entry(role, kind, component, origin))
            KNOWN[role, canonical(kind)] = component
        elif taken[0].component is not component:
            return f"the {role} name {kind!r} is already in use by {taken[0].origin}, which keeps it; choose another"
        return None

    def lookup(self, kind: str, role: str | None = None) -> list[Entry]:
        return [e for e in self.entries if canonical(e.kind) == canonical(kind) and role in (None, e.role)]

    def find(self, kind: str, role: str | None = None) -> list[Entry]:
        """Return the entries of a kind, or raise InputError."""
        found = self.lookup(kind, role)
        if found:
            return found
        message = unknown(f"{role or 'plugin'} kind", kind, [e.kind for e in self.entries if role in (None, e.role)])
        raise InputError("".join(f"{problem}. " for problem in self.problems) + message)


def _offered(plugin: object) -> list[object]:
    """Return what a plugin's hooks return. A module without hooks offers each of its classes that is complete."""
    if isinstance(plugin, type) and issubclass(plugin, Component):
        return [plugin]
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    manager.check_pending()
    if manager.get_hookcallers(plugin):
        answers = [answer for role in ROLES for answer in getattr(manager.hook, f"phnbench_{role}s")()]
        return [item for answer in answers for item in ([answer] if isinstance(answer, type) else answer)]
    package = getattr(plugin, "__name__", "").partition(".")[0]
    return [
        value
        for name, value in vars(plugin).items()
        if isinstance(value, type)
        and role_of(value)
        and value.__module__.partition(".")[0] == package
        and ("kind" in vars(value) or not (name.startswith("_") or inspect.isabstract(value)))
    ]
