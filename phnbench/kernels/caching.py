"""Where numba keeps the compiled kernels.

numba notices a change only to a kernel's own file, and not to the helpers that it has inlined. So the folder is named
by a digest of all the source that can go into a kernel.
"""

import contextlib
import functools
import hashlib
from pathlib import Path
from typing import Any

import numba
import platformdirs

COMPILED_FOLDERS = ("kernels", "coding")


@functools.cache
def cache_folder() -> Path:
    package = Path(__file__).parents[1]
    sources = [file.read_bytes() for folder in COMPILED_FOLDERS for file in sorted((package / folder).glob("*.py"))]
    name = f"kernels-{hashlib.sha256(b''.join(sources)).hexdigest()[:16]}"
    return Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("phnbench"), name)


def keep_compiled(dispatcher: Any) -> None:
    """Have numba cache a function in that folder. With no folder that it can write to, each process compiles anew."""
    own = str(cache_folder())
    users = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = own
    with contextlib.suppress(RuntimeError):
        dispatcher.enable_caching()
    numba.config.CACHE_DIR = users
