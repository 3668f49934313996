"""Notices the files that plugins open, load or hand to other programs, so that counts can be tied to their contents."""

import contextlib
import hashlib
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from phnbench.errors import RunError

_CODE = (".py", ".pyc", ".nbi", ".nbc", ".so", ".pyd")
_SYSTEM = ("/proc/", "/sys/", "/dev/")
# A file's times are too coarse to tell two writes that lie closer than this.
_SETTLED_NS = 2 * 10**9
_CLOCK_TICK_NS = 2 * 10**7
_INSTALLED = ("/usr/", "/bin/", "/sbin/", "/lib", *(prefix + os.sep for prefix in (sys.prefix, sys.base_prefix)))

_state = threading.local()
_digests: dict[tuple[Any, ...], str] = {}
_written: set[str] = set()
# For each module, the files that were read with its code on the stack, and their contents' digests at that time.
_opened: dict[str, dict[str, str]] = {}
_loaded: dict[str, str] = {}
# For each module, what it does outside Python, in words.
_outside: dict[str, dict[str, None]] = {}


@contextlib.contextmanager
def watching(*, on: bool = True) -> Iterator[None]:
    """Take note of the files that plugins open in this thread."""
    _install()
    before, _state.on = getattr(_state, "on", False), on
    if is_outermost := on and not before:
        _state.since, _state.named = time.time_ns() - _CLOCK_TICK_NS, set()
    try:
        yield
    finally:
        _state.on = before
        if is_outermost:
            _written.update(filter(_is_fresh, _state.named))


def _is_fresh(path: str) -> bool:
    """Whether a file has been made, changed or removed since the watching began. Outside code has then used it."""
    try:
        status = Path(path).stat()
    except OSError:
        return True
    return bool(max(status.st_mtime_ns, status.st_ctime_ns) > _state.since)


def _files_in(folder: Path) -> Iterator[Path]:
    """Yield a folder's files, without hidden ones, caches and phnbench's own output."""
    for root, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__pycache__")))
        if "results.sqlite" in files and Path(root) != folder:
            folders.clear()
        else:
            yield from (Path(root, name) for name in sorted(files) if not name.startswith("."))


def contents_of(path: str | Path) -> str:
    """Return a digest of a file, or of all that is in a folder; or "" if it cannot be read."""
    path = Path(path)
    with watching(on=False), contextlib.suppress(OSError, ValueError):
        if path.is_dir():
            listed = [(file.relative_to(path).as_posix(), contents_of(file)) for file in _files_in(path)]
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
    if (handle := _HANDLERS.get(event)) and getattr(_state, "on", False):
        # An open file's number, or no name at all, is no path.
        with contextlib.suppress(TypeError, ValueError):
            handle(list(_callers(sys._getframe(1))), *arguments)


def _absolute(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))  # noqa: PTH100 (a link may be pointed elsewhere, so it stays one)


def _note_read(modules: list[str], path: str) -> None:
    if modules and not path.startswith(_SYSTEM) and os.path.isfile(path):  # noqa: PTH113 (it bears any name)
        digest = contents_of(path)
        for module in modules:
            _opened.setdefault(module, {})[path] = digest


def _on_open(modules: list[str], file: Any, _: object, flags: int) -> None:
    if (path := _absolute(file)).endswith(_CODE):
        return
    if flags & (os.O_WRONLY | os.O_CREAT) or (_outside.keys() & modules and _is_fresh(path)):
        _written.add(path)
    else:
        _note_read(modules, path)


def _on_rename(_: list[str], source: Any, target: Any, *__: object) -> None:
    if _absolute(source) in _written:
        _written.add(_absolute(target))


def _on_library(modules: list[str], name: Any) -> None:
    if "site-packages" in (path := _absolute(name)):
        return
    if _loaded.setdefault(path, digest := contents_of(path)) != digest:
        raise RunError(
            f"{path} has changed since this process loaded it, and it would run the old code; restart Python"
        )
    for module in modules:
        _outside.setdefault(module, {})[f"loads the library {Path(path).name}"] = None
    if not path.startswith(_INSTALLED):
        _note_read(modules, path)


def _on_program(modules: list[str], _: object, command: Any, folder: Any = None, *__: object) -> None:
    arguments = [os.fsdecode(word) for word in (command if isinstance(command, list | tuple) else [command])]
    words = [*arguments, *(word for text in arguments for word in re.findall(r"""[^\s'"(),;=<>|&]+""", text[:4096]))]
    for module in modules:
        _outside.setdefault(module, {})["starts another program"] = None
    for path in {_absolute(Path(os.fsdecode(folder or ""), word)) for word in words}:
        if not path.startswith(_INSTALLED) and os.path.isfile(path):  # noqa: PTH113
            _state.named.add(path)
            _note_read(modules, path)


_HANDLERS: dict[str, Callable[..., None]] = {
    "open": _on_open,
    "os.rename": _on_rename,
    "ctypes.dlopen": _on_library,
    "subprocess.Popen": _on_program,
    "os.posix_spawn": lambda modules, path, command, _: _on_program(modules, path, command),
    "os.system": lambda modules, command: _on_program(modules, None, command),
}


def _callers(frame: FrameType | None) -> Iterator[str]:
    """Yield the modules on the stack, out to the framework, or to an import: what a library loads is its own affair."""
    while frame and not (name := str(frame.f_globals.get("__name__"))).startswith(("phnbench.", "importlib._boot")):
        yield name
        frame = frame.f_back


def opened_by(modules: Iterable[str]) -> dict[str, str]:
    """Return the files that some modules have read in this process, and not written, with their contents then."""
    found = {path: digest for module in modules for path, digest in list(_opened.get(module, {}).items())}
    return {path: digest for path, digest in found.items() if path not in _written}


def done_outside(modules: Iterable[str]) -> list[str]:
    """Return what some modules have done outside Python in this process, in words."""
    return sorted({text for module in modules for text in list(_outside.get(module, {}))})


def changed_since_read(modules: Iterable[str]) -> dict[str, str]:
    return {path: digest for path, digest in opened_by(modules).items() if digest != contents_of(path)}


def forget(module: str) -> None:
    _opened.pop(module, None)
    _outside.pop(module, None)
