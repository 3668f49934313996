"""Runs a library's parser in a process of its own, since a damaged file can crash it or fill the memory."""

import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from phnbench.errors import InputError

_MAX_SECONDS = 60


def parsed_apart(parser: str, raw: bytes, kind: str) -> Any:
    """Return what a function of `parsers.py` makes of a file's bytes. `kind` names the file in a refusal."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("parsers.py")), parser]
    try:
        done = subprocess.run(command, input=raw, capture_output=True, timeout=_MAX_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise InputError(f"took over {_MAX_SECONDS} s to open, which is the limit") from None
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "its parser crashed"
        raise InputError(f"is not a readable {kind}, or is far over the limits ({cause})")
    return pickle.loads(done.stdout)
