"""How an imported module may differ from its file."""

import sys
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import psutil

from phnbench.discovery.sources import Source, imported_from_text


@cache
def _started() -> float:
    # The system counts a process's start from its boot time, which it knows to a second.
    return float(psutil.Process().create_time()) + 1


def is_as_imported(module: str, source: Source) -> bool:
    """Return whether a module runs the text that its file has now, or will once it is imported."""
    return module not in sys.modules or imported_from_text(module) or Path(source.path).stat().st_mtime < _started()


def _is_data(value: Any, depth: int = 0) -> bool:
    if isinstance(value, tuple | list | set | frozenset | dict):
        items = value.items() if isinstance(value, dict) else value
        return depth < 20 and all(_is_data(item, depth + 1) for item in items)
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject
    return value is None or isinstance(value, int | float | complex | str | bytes | PurePath | np.generic)


def plain_globals(module: str) -> dict[str, Any]:
    """Return the plain data in a module, which it may have computed or loaded, or a script may have assigned."""
    names = vars(sys.modules[module]) if module in sys.modules else {}
    return {name: value for name, value in names.items() if not name.startswith("__") and _is_data(value)}
