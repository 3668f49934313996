"""What must be the same on all machines of a run. Asking for it imports little, so a broken install can answer."""

import importlib.metadata
import sys

import numpy as np
import scipy

from phnbench.errors import RunError
from phnbench.provenance.fingerprint import framework_digest
from phnbench.version import __version__


def versions() -> dict[str, str]:
    return {
        "Python": ".".join(map(str, sys.version_info[:2])),
        "phnbench": f"{__version__} (code {framework_digest()[:8]})",
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "numba": importlib.metadata.version("numba"),
    }


def require_versions(wanted: dict[str, str], found: dict[str, str]) -> None:
    wrong = [
        f"{name} {found.get(name)} in place of {version}"
        for name, version in wanted.items()
        if found.get(name) != version
    ]
    if wrong:
        raise RunError(f"a worker has other versions: {', '.join(wrong)}. Install the same versions on all machines")
