"""Plugins' source code: what a module depends on, and importing it from text.

A plugin file is imported from the text that is fingerprinted, here and on every worker. So results are never filed
under other code than made them, whatever happens to the file or its cached bytecode meanwhile.
"""

import ast
import importlib
import importlib.abc
import importlib.util
import itertools
import linecache
import sys
import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from phnbench.discovery.watching import changed_since_read, contents_of, files_in, forget, is_installed
from phnbench.octave.source import text_of
from phnbench.text import read_text, slug

_MAX_BYTES, _MOST_FILES = 2**24, 20_000


class Source(NamedTuple):
    path: str
    text: str

    @property
    def is_package(self) -> bool:
        return Path(self.path).name == "__init__.py"


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        source = self.sources.get(fullname)
        if source is None:
            return None
        folders = [str(Path(source.path).parent)] if source.is_package else None
        return importlib.util.spec_from_file_location(
            fullname, source.path, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        path, text = self.sources[module.__name__]
        linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))


_IMPORTER = _Importer()


def provide(sources: Mapping[str, Source]) -> None:
    """Make later imports of these modules run this text. They start afresh if it, or a file that they read, is new."""
    if _IMPORTER not in sys.meta_path:
        sys.meta_path.insert(0, _IMPORTER)
    if changed_since_read(sources) or any(_IMPORTER.sources.get(name) != source for name, source in sources.items()):
        for name in sources:
            forget(name)
            sys.modules.pop(name, None)
    _IMPORTER.sources.update(sources)


def _functions_beside(path: Path) -> list[Path]:
    """Return the .m files in a file's folder and its subfolders."""
    found = (file for file in itertools.islice(files_in(path.parent), _MOST_FILES) if file.suffix == ".m")
    return sorted({path, *found})


def _octave_module(path: Path) -> str:
    """Return a Python module that is a .m file's plugin. Its text changes with that of any function beside it."""
    beside = [contents_of(file) for file in _functions_beside(path)]
    return (
        "from phnbench.octave.plugin import components\n\n"
        f"# {' '.join(beside)}\n"
        f"Receiver, Scheme = components(__name__, __file__, bytes.fromhex('{text_of(path).encode().hex()}').decode())\n"
    )


def _beside(path: Path) -> tuple[str, dict[str, Source]]:
    """Return a plugin file's module, and its source with that of the helper modules beside it."""
    name = f"{slug(path.stem).replace('-', '_')}_{zlib.crc32(bytes(path)):08x}"
    if path.suffix == ".m":
        return name, {name: Source(str(path), _octave_module(path))}
    importlib.invalidate_caches()
    found = _walk({name: Source(str(path), read_text(path, _MAX_BYTES))}, folder=path.parent)
    return name, {
        module: source
        for module, source in found.items()
        if module == name or Path(source.path).parents[module.count(".") + source.is_package] == path.parent
    }


def files_of(path: Path) -> list[Path]:
    if path.suffix == ".m":
        return _functions_beside(path)
    return [Path(source.path) for source in _beside(path)[1].values()]


def import_file(path: Path) -> ModuleType:
    """Import a plugin file as it is now, with the helper modules beside it."""
    path = path.resolve()
    if path.suffix != ".m" and str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    name, sources = _beside(path)
    provide(sources)
    return importlib.import_module(name)


def imported_from_text(name: str) -> bool:
    return getattr(sys.modules.get(name), "__loader__", None) is _IMPORTER


def is_framework(name: str) -> bool:
    return name.partition(".")[0] == "phnbench"


def _locate(name: str, folder: Path | None) -> str | None:
    """Return a module's file without importing anything."""
    top, *rest = name.split(".")
    if top in sys.stdlib_module_names or top == "__main__":
        return None
    spec = PathFinder.find_spec(top, [str(folder)]) if folder else None
    if spec is None or not (top in _IMPORTER.sources or top not in sys.modules):
        try:
            spec = importlib.util.find_spec(top)
        except (ImportError, ValueError):
            return None
    if spec is None:
        return None
    candidates = [Path(spec.origin)] if spec.origin and not rest else []
    for location in spec.submodule_search_locations or () if rest else ():
        base = Path(location, *rest)
        candidates += [base / "__init__.py", base.with_suffix(".py")]
    return next((str(path) for path in candidates if path.suffix == ".py" and path.is_file()), None)


def source_of(name: str, folder: Path | None = None) -> Source | None:
    """Return the text that a module was imported from, or with a `folder` to search first, its file as it is now."""
    if folder is None and name in _IMPORTER.sources:
        return _IMPORTER.sources[name]
    path = _locate(name, folder)
    if not path:
        return None
    return Source(path, read_text(Path(path), _MAX_BYTES) if Path(path).stat().st_size else "")


@lru_cache(maxsize=512)
def imports_of(text: str, package: str) -> tuple[tuple[str, ...], ...]:
    """Return, for each imported name, the modules that it may come from, likeliest first."""
    found: list[tuple[str, ...]] = []
    try:
        tree = ast.parse(text)
    except SyntaxError:
        return ()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [(alias.name,) for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            parents = package.rsplit(".", node.level - 1)[:1] if node.level else []
            base = ".".join(filter(None, [*parents, node.module]))
            found += [(f"{base}.{alias.name}", base) for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            found += [(arg.value,) for arg in node.args if isinstance(arg, ast.Constant) and isinstance(arg.value, str)]
    return tuple(found)


def _helpers(name: str, source: Source, folder: Path | None) -> Iterator[str]:
    package = name if source.is_package else name.rpartition(".")[0]
    for options in imports_of(source.text, package):
        for option in options:
            path = _locate(option, folder)
            if path:
                related = option.partition(".")[0] == name.partition(".")[0]
                lone = "." not in option and not path.endswith("__init__.py")
                if not is_framework(option) and (related or lone or not is_installed(path)):
                    yield option
                break


def _walk(found: dict[str, Source], folder: Path | None = None) -> dict[str, Source]:
    waiting = list(found)
    while waiting:
        name = waiting.pop()
        for helper in _helpers(name, found[name], folder):
            if helper not in found and (source := source_of(helper, folder)):
                found[helper] = source
                waiting.append(helper)
    return found


def closure(names: Iterable[str]) -> dict[str, Source]:
    """Return modules and their helpers: what they import from their own package or from outside site-packages."""
    return _walk({name: source for name in names if (source := source_of(name))})


def _parents(name: str) -> list[str]:
    return [name.rsplit(".", depth)[0] for depth in range(1, name.count(".") + 1)]


def portable(names: Iterable[str]) -> dict[str, Source]:
    """Return the sources that a worker on another machine lacks: all that is not installed, with its packages."""
    found = closure(names)
    while parents := {
        parent for name in found for parent in _parents(name) if parent not in found and source_of(parent)
    }:
        found |= closure(parents)
    for name, source in list(found.items()):
        # A folder without an __init__.py travels as a package with an empty one.
        for parent, folder in zip(_parents(name), Path(source.path).parents[source.is_package :], strict=False):
            found.setdefault(parent, Source(str(folder / "__init__.py"), ""))
    return {name: source for name, source in found.items() if not is_framework(name) and not is_installed(source.path)}
