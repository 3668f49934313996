"""The processor time that a plugin causes: in its thread, in others that it starts, and in child processes."""

import contextlib
import os
import threading
import time
from collections.abc import Iterator
from typing import Any

# The clocks of the threads that simulate in this process, as an executor's threads may side by side.
_SIMULATING: dict[int, int] = {}
# A call that spent less than this share of its time in its own thread may have waited for a new process.
_BUSY = 0.9


def process_seconds() -> float:
    """Return the time of all this process's threads, and of its children that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _children() -> list[Any]:
    if hasattr(os, "waitid"):
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return []
    # Most runs have no child, and are spared the import and the search through all processes.
    import psutil

    return psutil.Process().children(recursive=True)


def _seconds_of(children: list[Any]) -> float:
    total = 0.0
    for child in children:
        import psutil

        with contextlib.suppress(psutil.Error):
            total += sum(child.cpu_times()[:4])
    return total


def _other_threads() -> dict[int, float]:
    seconds = {}
    for thread, clock in list(_SIMULATING.items()):
        if thread != threading.get_ident():
            try:
                seconds[thread] = time.clock_gettime(clock)
            except OSError:
                _SIMULATING.pop(thread, None)
    return seconds


class Stopwatch:
    """Times calls in the thread that made it. `seconds` is the latest call's."""

    def __init__(self) -> None:
        if hasattr(time, "pthread_getcpuclockid"):
            _SIMULATING[threading.get_ident()] = time.pthread_getcpuclockid(threading.get_ident())
        self._children = _children()
        self.seconds = 0.0

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        in_children = _seconds_of(self._children)
        others = _other_threads()
        wall = time.perf_counter()
        in_thread = time.thread_time()
        in_process = process_seconds()
        yield
        in_process = process_seconds() - in_process
        in_thread = time.thread_time() - in_thread
        wall = time.perf_counter() - wall
        in_process -= sum(now - others.get(thread, now) for thread, now in _other_threads().items())
        if in_thread < _BUSY * wall:
            self._children = _children()
        self.seconds = max(in_process + _seconds_of(self._children) - in_children, in_thread)
