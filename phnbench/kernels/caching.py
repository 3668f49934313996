"""Keeps compiled kernels, so that a cache that is stale, damaged or full costs time and nothing else.

numba's own files notice a change only to a kernel's own source, and not to the helpers that it has inlined. They are
also loaded unchecked. Here each has a digest of its bytes and of all the source that can go into a kernel.
"""

import contextlib
import functools
import hashlib
import inspect
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from phnbench.scratch import private_folder

COMPILED_FOLDERS = ("kernels", "coding")


@functools.cache
def _sources(own_file: str) -> bytes:
    package = Path(__file__).parents[1]
    files = [file for folder in COMPILED_FOLDERS for file in sorted((package / folder).glob("*.py"))]
    versions = f"{numba.__version__} {llvmlite.__version__}".encode()
    return hashlib.sha256(b"\0".join([versions, *(file.read_bytes() for file in [*files, Path(own_file)])])).digest()


class _Files:
    """A kernel's code for each signature and processor in a `.nbc` file, and its digest in a `.nbi` beside it."""

    def __init__(self, stem: Path, sources: bytes) -> None:
        self._stem, self._sources = stem, sources

    def _path(self, key: tuple[Any, ...], suffix: str) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:12]}{suffix}")

    def _digest(self, key: tuple[Any, ...], code: bytes) -> bytes:
        return hashlib.sha256(self._sources + repr(key[:2]).encode() + code).digest()

    def load(self, key: tuple[Any, ...]) -> Any:
        with contextlib.suppress(OSError):
            code = self._path(key, ".nbc").read_bytes()
            if self._path(key, ".nbi").read_bytes() == self._digest(key, code):
                return pickle.loads(code)
        return None

    def save(self, key: tuple[Any, ...], data: Any) -> None:
        code = dumps(data)
        for suffix, contents in ((".nbc", code), (".nbi", self._digest(key, code))):
            unfinished = Path(f"{self._stem}.{uuid.uuid4().hex[:12]}.tmp")
            try:
                unfinished.write_bytes(contents)
                unfinished.replace(self._path(key, suffix))
            finally:
                unfinished.unlink(missing_ok=True)


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path, self._impl.filename_base), _sources(inspect.getfile(function)))

    def save_overload(self, signature: object, data: object) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


def cache_for(function: Callable[..., Any]) -> _Cache | None:
    """Return a cache beside the source, or else in the user's cache, or else in a temporary folder, or none."""
    with contextlib.suppress(OSError, RuntimeError):
        return _Cache(function)
    before = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(private_folder())
        return _Cache(function)
    except (OSError, RuntimeError):
        return None
    finally:
        numba.config.CACHE_DIR = before
