"""A worker's Octave processes: one for each file and set of parameters.

Data goes both ways as MAT-files, so no user's text is ever read as code.
"""

import atexit
import collections
import contextlib
import ctypes
import os
import queue
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import IO, Any, cast

from phnbench.errors import ContractError, InputError

_SERVER = Path(__file__).with_name("phnbench_serve.m")
_START = "more off; crash_dumps_octave_core(false); addpath(getenv('PHNBENCH_HOME')); phnbench_serve"
_START_SECONDS, _IDLE_SECONDS = 120, 20
_MOST_PROCESSES, _MOST_WARNINGS = 12, 3
_PR_SET_PDEATHSIG = 1
Variables = dict[str, Any]


def program() -> str:
    found = shutil.which("octave-cli") or shutil.which("octave")
    if found:
        return found
    raise InputError(
        "a .m file needs GNU Octave, which is not on the PATH. Install it: `apt install octave`, `brew install "
        "octave`, `conda install -c conda-forge octave`, or from octave.org"
    )


def function_name(path: Path) -> str:
    """Return the name that a file is called by. One that Octave could not call, such as my-idea.m, gets another."""
    return path.stem if re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII) else "phnbench_receiver"


class _Hung(ContractError):
    pass


class _Process:
    """An Octave that works in the folder of the file at `path`. `warnings` has the first that it has printed."""

    def __init__(self, path: Path) -> None:
        command = [program(), "--no-history", "--quiet", "--no-window-system", "--eval", _START]
        self._home = Path(tempfile.mkdtemp(prefix="phnbench-octave-"))
        self._token = secrets.token_hex(8)
        shutil.copy(_SERVER, self._home)
        if function_name(path) != path.stem:
            shutil.copy(path, self._home / f"{function_name(path)}.m")
        variables = {
            "PHNBENCH_TOKEN": self._token,
            "PHNBENCH_HOME": str(self._home),
            "PHNBENCH_FOLDER": str(path.parent),
        }
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        self._child = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=path.parent,
            env=os.environ | variables | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            start_new_session=True,
            # An idle Octave ends with its input. This ends a busy one too, if its parent is killed.
            preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)) if prctl else None,
        )
        self._words: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._printed: collections.deque[str] = collections.deque(maxlen=3)
        self.warnings: list[str] = []
        self._is_ready = False
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with cast(IO[bytes], self._child.stdout) as output:
            while raw := output.readline(2**16):
                line = raw.decode(errors="replace").strip()
                first, _, word = line.partition(" ")
                if first == self._token:
                    self._words.put(word)
                elif line:
                    self._printed.append(line[:200])
                is_new = first == "warning:" and word != "called from" and word[:200] not in self.warnings
                if is_new and len(self.warnings) < _MOST_WARNINGS:
                    self.warnings.append(word[:200])
        self._words.put("")

    def _next_word(self, seconds: float) -> str:
        try:
            word = self._words.get(timeout=seconds)
        except queue.Empty:
            raise _Hung(
                f"took over {seconds:g} s for one frame, and was stopped; time_limit_s sets that", "runs"
            ) from None
        if not word:
            last = f". It last printed: {' / '.join(self._printed)}" if self._printed else ""
            raise ContractError(f"made Octave crash or exit, with status {self._child.wait()}{last}", "runs")
        return word

    def _send(self, variables: Variables) -> None:
        from scipy.io import savemat

        # A file system takes longer to replace a file's contents than to make a new one.
        for name in ("request.mat", "reply.mat"):
            (self._home / name).unlink(missing_ok=True)
        savemat(self._home / "request.mat", variables, oned_as="column", long_field_names=True)
        with contextlib.suppress(OSError):
            os.write(cast(IO[bytes], self._child.stdin).fileno(), b"\n")

    def exchange(self, request: Variables, seconds: float, decode: Callable[[Variables], Variables]) -> Variables:
        from scipy.io import loadmat

        self._is_ready = self._is_ready or bool(self._next_word(_START_SECONDS))
        self._send(request)
        while (word := self._next_word(seconds)) != "done":
            if word == "decode":
                self._send(decode(loadmat(self._home / "reply.mat")))
        return dict(loadmat(self._home / "reply.mat"))

    def close(self) -> None:
        with contextlib.suppress(OSError):
            os.killpg(self._child.pid, signal.SIGKILL) if hasattr(os, "killpg") else self._child.kill()
        self._child.wait()
        cast(IO[bytes], self._child.stdin).close()
        shutil.rmtree(self._home, ignore_errors=True)


class Octave:
    """A process starts when it is first needed, and all end with a run, or after some seconds without work."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        # The one that was used last comes last.
        self._processes: dict[Hashable, _Process] = {}
        self._timer: threading.Timer | None = None
        self._hung: dict[Hashable, str] = {}
        atexit.register(self.close)

    def run(
        self, caller: Hashable, path: Path, request: Variables, seconds: float, decode: Callable[[Variables], Variables]
    ) -> Variables:
        """Return the reply to a batch. A `caller` that has hung is not waited for again in this run."""
        with self._lock:
            if caller in self._hung:
                raise ContractError(self._hung[caller], "runs")
            if self._timer:
                self._timer.cancel()
            if len(self._processes) >= _MOST_PROCESSES and caller not in self._processes:
                self._processes.pop(next(iter(self._processes))).close()
            process = self._processes.pop(caller, None) or _Process(path)
            try:
                reply = process.exchange(request, seconds, decode)
            except BaseException as error:
                if isinstance(error, _Hung):
                    self._hung[caller] = str(error)
                process.close()
                raise
            finally:
                self._timer = threading.Timer(_IDLE_SECONDS, self._stop)
                self._timer.daemon = True
                self._timer.start()
            self._processes[caller] = process
            return reply

    def warnings_of(self, caller: Hashable) -> list[str]:
        process = self._processes.get(caller)
        return list(process.warnings) if process else []

    def _stop(self) -> None:
        with self._lock:
            while self._processes:
                self._processes.popitem()[1].close()

    def close(self) -> None:
        self._hung.clear()
        self._stop()


OCTAVE = Octave()
