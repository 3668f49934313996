"""What runs on a worker, be it this process, one beside it or one on another machine."""

import contextlib
import ctypes
import functools
import io
import pickle
import threading
import time
import traceback
from typing import Any, NamedTuple

import attrs
import cloudpickle
from threadpoolctl import ThreadpoolController

from phnbench.chain.environment import Environment
from phnbench.discovery.registry import KNOWN
from phnbench.discovery.watching import watching
from phnbench.errors import RunError
from phnbench.link.interfaces import Component
from phnbench.link.scheme import Scheme
from phnbench.provenance.data_files import files_read
from phnbench.provenance.plugin_code import PluginCode
from phnbench.provenance.versions import require_versions, versions
from phnbench.simulation.batch import simulate
from phnbench.simulation.choosing import Choices
from phnbench.simulation.plan import Plan, make_plan
from phnbench.store.records import Record

_KEPT_JOBS = 8
# The most samples in the frames of the plans that a worker holds, so that memory does not grow with the points.
KEPT_SAMPLES = 2**23


@attrs.define
class Job:
    """An environment, and the schemes that run in it, by a name for their fingerprints; with their modules.

    `named` has the classes that they may ask for by their kinds.
    """

    name: str
    environment: Environment
    gmi: bool
    schemes: dict[str, Scheme] = attrs.Factory(dict)
    modules: dict[str, set[str]] = attrs.Factory(dict)
    named: dict[tuple[str, str], type[Component]] = attrs.Factory(dict)


class Parcel(NamedTuple):
    """A job for another process: the versions that it needs, the plugins' code, and the job pickled."""

    versions: dict[str, str]
    plugins: PluginCode
    pickled: bytes


class Site(NamedTuple):
    """One of a job's schemes at one SNR. `key` names its counts in the store, and `model` is its trained one."""

    key: str
    scheme: str
    snr_db: float
    model: Record | None
    choices: Choices


class Batch(NamedTuple):
    number: int
    frames: int
    sites: tuple[Site, ...]


class Failure(NamedTuple):
    key: str
    batch: int
    traceback: str


class Delivery(NamedTuple):
    """`files` has those that each scheme's plugins have read, with their contents' digests."""

    records: list[Record]
    failures: list[Failure]
    seconds: float
    files: dict[str, dict[str, str]]


# The jobs of runs that this process leads, and those that it was sent.
OWN_JOBS: dict[str, Job] = {}
_sent_jobs: dict[str, Job] = {}
_unpacking = threading.Lock()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # A cached function goes by its name, which a script's or a notebook's has on no worker.
        if isinstance(value, type(_plans)) and (value.__module__ == "__main__" or "<locals>" in value.__qualname__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def pickled(job: Job) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(job)
    return buffer.getvalue()


@functools.cache
def _prepare() -> ThreadpoolController:
    # By default glibc returns every freed array to the system, and the page faults cost as much as the FFTs.
    with contextlib.suppress(AttributeError, OSError, TypeError):
        for trim_or_map_threshold, size in ((-1, 2**27), (-3, 2**25)):
            ctypes.CDLL(None).mallopt(trim_or_map_threshold, size)
    return ThreadpoolController()


class _OneThread:
    """Holds BLAS to one thread while any task runs. The limit is the process's, so the last task out lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tasks = 0
        self._limits = contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._tasks:
                self._limits.enter_context(_prepare().limit(limits=1))
            self._tasks += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._tasks -= 1
            if not self._tasks:
                self._limits.close()


ONE_THREAD = _OneThread()


def _job(token: str, parcel: Parcel | None) -> Job | None:
    with _unpacking:
        if parcel and token not in OWN_JOBS and token not in _sent_jobs:
            require_versions(parcel.versions, versions())
            parcel.plugins.adopt()
            try:
                _sent_jobs[token] = pickle.loads(parcel.pickled)
            except Exception as error:
                raise RunError(f"a worker cannot load the plugins ({error!r}); install what they import") from None
            parcel.plugins.assign_data()
            KNOWN.update(_sent_jobs[token].named)
            if len(_sent_jobs) > _KEPT_JOBS:
                del _sent_jobs[next(iter(_sent_jobs))]
        return OWN_JOBS.get(token) or _sent_jobs.get(token)


@functools.lru_cache(maxsize=2)
def _plans(token: str) -> dict[str, Plan]:
    return {}


def work(token: str, parcel: Parcel | None, batches: list[Batch]) -> Delivery | None:
    """Simulate batches of a job. Returns None if this worker has yet to be sent the job."""
    with watching():
        job = _job(token, parcel)
    if job is None:
        return None
    plans = _plans(token)
    records: list[Record] = []
    failures: list[Failure] = []
    seconds = 0.0
    with ONE_THREAD, watching():
        for number, frames, sites in batches:
            if len(plans) * job.environment.link.frame_samples * job.environment.link.layers > KEPT_SAMPLES:
                plans = {site.key: plans[site.key] for site in sites if site.key in plans}
                _plans.cache_clear()
            keys = [site.key for site in sites if all(site.key != failure.key for failure in failures)]
            try:
                for key, name, snr_db, model, choices in sites:
                    if key not in plans:
                        trained = model.model() if model else None
                        plans[key] = make_plan(job.schemes[name], job.environment, snr_db, trained, choices=choices)
                started = time.perf_counter()
                tallies = simulate(job.environment, {key: plans[key] for key in keys}, number, frames, gmi=job.gmi)
                seconds += time.perf_counter() - started
            except (Exception, SystemExit):
                tallies = dict.fromkeys(keys, traceback.format_exc())
            records += [Record.of(key, number, tally) for key, tally in tallies.items() if not isinstance(tally, str)]
            failures += [Failure(key, number, tally) for key, tally in tallies.items() if isinstance(tally, str)]
    used = {site.scheme for batch in batches for site in batch.sites}
    return Delivery(records, failures, seconds, {name: files_read(job.modules[name]) for name in used})


def choose(token: str, parcel: Parcel, snr_db: float) -> Choices:
    """Return the best candidates of a job's one scheme. They are the same at every SNR."""
    choices = Choices()
    with ONE_THREAD, watching(), contextlib.suppress(Exception, SystemExit):
        _job(token, parcel)
        job = _sent_jobs.pop(token)
        (scheme,) = job.schemes.values()
        make_plan(scheme, job.environment, snr_db, choices=choices)
    return choices
