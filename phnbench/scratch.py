"""A temporary folder for what only saves time: compiled kernels and digests. It may be deleted at any moment."""

import contextlib
import getpass
import os
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path


def private_folder() -> Path:
    """Return a temporary folder that no other user can write to, since its files are run as code."""
    folder = Path(tempfile.gettempdir(), f"phnbench-{os.getuid() if hasattr(os, 'getuid') else getpass.getuser()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


def remembered(name: str, compute: Callable[[], str]) -> str:
    """Return a line of text that `name` determines, computing it only if no earlier process has."""

    def sealed(text: str) -> str:
        return f"{text}\n{zlib.crc32(f'{name} {text}'.encode())}"

    with contextlib.suppress(OSError, ValueError):
        kept = (private_folder() / name).read_text("ascii")
        if kept == sealed(text := kept.partition("\n")[0]):
            return text
    text = compute()
    with contextlib.suppress(OSError):
        (private_folder() / name).write_text(sealed(text), "ascii")
    return text
