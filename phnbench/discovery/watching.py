"""Notices the files that plugins read, and the work that they hand to code outside Python."""

import contextlib
import hashlib
import inspect
import itertools
import os
import site
import sys
import sysconfig
import threading
import time
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from phnbench.errors import RunError

_BYTECODE = (".pyc", ".nbi", ".nbc")
_SYSTEM = ("/proc/", "/sys/", "/dev/")
# A file's times are too coarse to tell two writes that lie closer than this.
_SETTLED_NS = 2 * 10**9
_OUTSIDE = {
    **dict.fromkeys(("subprocess.Popen", "os.posix_spawn", "os.system"), "starts another program"),
    "ctypes.dlopen": "loads a library with ctypes",
    "socket.connect": "connects to a server",
    "sqlite3.connect": "opens a database",
}

_state = threading.local()
_digests: dict[tuple[Any, ...], str] = {}
_written: set[str] = set()
# For each module, the files that were read with its code on the stack, and their contents' digests at that time.
_opened: dict[str, dict[str, str]] = {}
_libraries: dict[str, str] = {}
# For each module, what it does outside Python, in words.
_outside: dict[str, set[str]] = {}


@contextlib.contextmanager
def watching(*, on: bool = True) -> Iterator[None]:
    """Take note of what plugins do in this thread."""
    _install()
    before = getattr(_state, "on", False)
    _state.on = on
    try:
        yield
    finally:
        _state.on = before


def files_in(folder: Path) -> Iterator[Path]:
    """Yield a folder's files, without hidden ones, caches and phnbench's own output."""
    for root, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__pycache__")))
        if {"results.sqlite", "export.json"}.intersection(files) and Path(root) != folder:
            folders.clear()
        else:
            yield from (Path(root, name) for name in sorted(files) if not name.startswith((".", "results.sqlite")))


def contents_of(path: str | Path) -> str:
    """Return a digest of a file, or of all that is in a folder; or "" if it cannot be read."""
    path = Path(path)
    with watching(on=False), contextlib.suppress(OSError, ValueError):
        if path.is_dir():
            listed = [(file.relative_to(path).as_posix(), contents_of(file)) for file in files_in(path)]
            return hashlib.sha256(ascii(listed).encode()).hexdigest()[:24]
        if path.is_file():
            status = path.stat()
            key = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            if key in _digests:
                return _digests[key]
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()[:24]
            if time.time_ns() - max(key[-2:]) > _SETTLED_NS:
                _digests[key] = digest
            return digest
    return ""


@cache
def _install() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if not (event in ("open", "exec", "os.rename") or event in _OUTSIDE) or not getattr(_state, "on", False):
        return
    # An open file's number, or no name at all, is no path.
    with watching(on=False), contextlib.suppress(TypeError, ValueError):
        if event == "open":
            _on_open(_absolute(arguments[0]), arguments[2])
        elif event == "exec":
            _on_import(_absolute(arguments[0].co_filename))
        elif event == "os.rename" and _absolute(arguments[0]) in _written:
            _written.add(_absolute(arguments[1]))
        elif event in _OUTSIDE:
            _on_outside(event, arguments[0])


def _absolute(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))  # noqa: PTH100 (a link may be pointed elsewhere, so it stays one)


def _callers() -> list[str]:
    """Return the modules on the stack, from the innermost out to the framework."""
    frame = inspect.currentframe()
    names = []
    while frame:
        names.append(str(frame.f_globals.get("__name__")))
        frame = frame.f_back
    outer = (name for name in names if name != __name__)
    return list(itertools.takewhile(lambda name: not name.startswith("phnbench."), outer))


def _own_callers() -> list[str]:
    """Return the modules on the stack up to any import, since what a library does as it loads is its own affair."""
    return list(itertools.takewhile(lambda name: not name.startswith("importlib"), _callers()))


def _note_read(modules: list[str], path: str) -> None:
    if modules and not path.startswith(_SYSTEM) and os.path.isfile(path):  # noqa: PTH113 (it bears any name)
        for module in modules:
            _opened.setdefault(module, {})[path] = contents_of(path)


def _on_open(path: str, flags: int) -> None:
    if flags & (os.O_WRONLY | os.O_CREAT):
        _written.add(path)
    elif not path.endswith(_BYTECODE) and not (path.endswith(".py") and is_installed(path)):
        _note_read(_own_callers(), path)


def _on_import(path: str) -> None:
    """A plugin may import a module by a name that it computes, which no import statement shows."""
    if not is_installed(path) and not Path(path).is_relative_to(Path(__file__).parents[1]):
        _note_read([name for name in _callers() if not name.startswith("importlib")], path)


def _on_outside(event: str, target: Any) -> None:
    if event == "ctypes.dlopen":
        path = _absolute(target)
        if is_installed(path):
            return
        if _libraries.setdefault(path, contents_of(path)) != contents_of(path):
            raise RunError(f"{path} has changed since this process loaded it; restart Python")
    for module in _own_callers():
        _outside.setdefault(module, set()).add(_OUTSIDE[event])


@cache
def _library_folders() -> tuple[Path, ...]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return tuple(Path(folder).resolve() for folder in folders)


@lru_cache(maxsize=1024)
def is_installed(path: str) -> bool:
    """Another environment's libraries count too, which a cluster's modules put on PYTHONPATH."""
    given = Path(path)
    real = Path(path).resolve()
    elsewhere = not {"site-packages", "dist-packages"}.isdisjoint(given.parts)
    return elsewhere or any(map(real.is_relative_to, _library_folders()))


def opened_by(modules: Iterable[str]) -> dict[str, str]:
    """Return the files that some modules have read in this process, and not written, with their contents then."""
    found = {path: digest for module in modules for path, digest in list(_opened.get(module, {}).items())}
    return {path: digest for path, digest in found.items() if path not in _written}


def done_outside(modules: Iterable[str]) -> list[str]:
    """Return what some modules have done outside Python in this process, in words."""
    return sorted({text for module in modules for text in list(_outside.get(module, ()))})


def changed_since_read(modules: Iterable[str]) -> dict[str, str]:
    return {path: digest for path, digest in opened_by(modules).items() if digest != contents_of(path)}


def forget(module: str) -> None:
    _opened.pop(module, None)
    _outside.pop(module, None)
