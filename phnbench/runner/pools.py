"""Where batches run: in this process, in local ones, on the user's executor, or on a dask cluster."""

import logging
import os
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

import loky

from phnbench.errors import InputError, RunError
from phnbench.provenance.versions import require_versions, versions
from phnbench.runner.starting import start

MAX_WORKERS = 1024
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 10
_RESTART_SECONDS, _REPLACEMENT_SECONDS = 5, 60


class Pool:
    """Runs each task at once, in this process."""

    remote = False
    # The deaths that one error for which `is_death` holds stands for.
    deaths_per_error = 1

    @property
    def slots(self) -> int:
        """The tasks to keep under way."""
        return 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    def is_death(self, error: BaseException) -> bool:
        """Whether an error means that a worker died and that the task may be tried again."""
        return False

    def abandon(self, futures: Iterable[Future[Any]]) -> None:
        """Give up on tasks whose results are no longer wanted."""
        for future in futures:
            future.cancel()

    def check(self) -> None:
        """Look into it, when no task has finished for a second."""

    def close(self) -> None:
        """Stop what was started here."""


class Processes(Pool):
    """Local workers, started when the first task comes and again after one has died."""

    remote = True

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._executor: Any = None

    @property
    def slots(self) -> int:
        return self._workers + 1 + self._workers // 4

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._executor is None:
            self._executor = loky.ProcessPoolExecutor(
                self._workers, initializer=start, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        try:
            future: Future[Any] = self._executor.submit(function, *arguments)
        except BrokenExecutor:
            self.close()
            return self.submit(function, *arguments)
        return future

    def is_death(self, error: BaseException) -> bool:
        return isinstance(error, BrokenExecutor)

    def abandon(self, futures: Iterable[Future[Any]]) -> None:
        """Leave them: loky fails to shut down while it holds a cancelled task, and it holds one only for an instant."""

    def close(self) -> None:
        if self._executor is not None:
            with warnings.catch_warnings(action="ignore"):
                self._executor.shutdown(kill_workers=True)
            self._executor = None


class Borrowed(Pool):
    """The user's executor, which stays open."""

    remote = True

    def __init__(self, executor: Executor, workers: int | None) -> None:
        self._executor = executor
        self._workers = workers or loky.cpu_count()

    @property
    def slots(self) -> int:
        return 2 * self._workers

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._executor.submit(function, *arguments)


class Cluster(Borrowed):
    """A dask.distributed scheduler. Workers may come and go, and dask itself retries the tasks of one that dies."""

    deaths_per_error = 2

    def __init__(self, address: str, notify: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('needs dask; install it with pip install "dask[distributed]"', "--scheduler") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach a dask scheduler at {address} ({error})", "--scheduler") from None
        self._killed = distributed.KilledWorker
        self._notify = notify
        self._told = False
        self._empty_since: float | None = None
        super().__init__(self._client.get_executor(pure=False), 1)
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        try:
            answers = self._client.run(versions)
            for found in answers.values():
                require_versions(versions(), found)
        except RunError as error:
            raise InputError(str(error), "--scheduler") from None
        except Exception as error:
            cause = f"a worker cannot run phnbench ({error!r}). Install the same versions on all machines"
            raise InputError(cause, "--scheduler") from None
        self._had_workers = bool(answers)

    def check(self) -> None:
        if self._threads():
            self._had_workers = True
            self._empty_since = None
            self._told = False
            return
        self._empty_since = self._empty_since or time.monotonic()
        waited = time.monotonic() - self._empty_since
        if self._had_workers and waited > _REPLACEMENT_SECONDS:
            raise RunError(
                f"the scheduler has had no workers left for {_REPLACEMENT_SECONDS} s. If a scheme kills them, run it "
                "with --workers 2 to find which. The counts so far are stored, and the same command resumes"
            )
        if not self._told and (waited > _RESTART_SECONDS or not self._had_workers):
            self._notify(f"the scheduler has no workers {'left' if self._had_workers else 'yet'}; waiting for them")
            self._told = True

    @property
    def slots(self) -> int:
        return 2 * max(self._threads(), 1)

    def _threads(self) -> int:
        try:
            threads = self._client.nthreads()
        except (OSError, RuntimeError, AttributeError) as error:
            raise RunError(f"the dask scheduler was lost ({error}). The same command resumes") from None
        return int(sum(threads.values()))

    def is_death(self, error: BaseException) -> bool:
        return isinstance(error, self._killed)

    def close(self) -> None:
        self._client.close()


def make_pool(
    workers: int | None, executor: Executor | None, scheduler: str | None, notify: Callable[[str], None]
) -> Pool:
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"must be from 1 to {MAX_WORKERS} (the limit), not {workers}", "--workers")
    if executor is not None and scheduler is not None:
        raise InputError("give an executor or a scheduler, not both", "executor")
    if executor is not None:
        return Borrowed(executor, workers)
    if scheduler is not None:
        return Cluster(scheduler, notify)
    count = int(workers or loky.cpu_count())
    return Processes(count) if count > 1 else Pool()
