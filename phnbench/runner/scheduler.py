"""Keeps the workers busy until every point has stopped, and survives their deaths."""

import json
import queue
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import attrs

from phnbench.errors import InputError, RunError
from phnbench.provenance.plugin_code import PluginCode
from phnbench.provenance.versions import versions
from phnbench.runner import worker
from phnbench.runner.agenda import Agenda
from phnbench.runner.curves import PlannedCurve
from phnbench.runner.planning import Planned
from phnbench.runner.pools import Pool
from phnbench.runner.worker import Batch, Delivery, Failure, Parcel, Site
from phnbench.store.database import Store

_SMALL_PARCEL = 2**18
_SAVE_SECONDS = 5
# A task that was under way at this many deaths runs alone, scheme by scheme, to find the one at fault.
_SUSPECT, _GUILTY = 2, 4


@attrs.frozen(eq=False)
class _Task:
    token: str
    batches: list[Batch]
    deaths: int = 0
    with_parcel: bool = False


class Scheduler:
    def __init__(self, planned: Planned, store: Store, pool: Pool) -> None:
        self._pool = pool
        self._modules = planned.modules
        self._save, self._saved = partial(store.save, planned.manifest), time.monotonic()
        groups: dict[str, list[PlannedCurve]] = {}
        for curve in planned.curves:
            rule = [curve.case.stop, curve.case.targets if curve.search else None]
            groups.setdefault(json.dumps([curve.job.name, curve.job.gmi, rule]), []).append(curve)
        self._agendas = {uuid.uuid4().hex: Agenda(curves[0].job, store, curves) for curves in groups.values()}
        self._total = sum(agenda.size for agenda in self._agendas.values())
        self._searches = any(curve.search for curve in planned.curves)
        self._open = dict(self._agendas)
        self._parcels: dict[str, Parcel] = {}
        self._plugins: PluginCode | None = None
        self._retries: deque[_Task] = deque()
        self._running: dict[Future[Any], _Task] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self.simulated_frames = 0

    def run(self, progress: Callable[[float, int], None]) -> None:
        """Run to the end, telling `progress` how many of the points are done and how many there are."""
        worker.OWN_JOBS.update({token: agenda.job for token, agenda in self._agendas.items()})
        try:
            # Threads of BLAS spin for a while after a call, which would be charged to the next receiver.
            with worker.ONE_THREAD:
                while self._report(progress):
                    self._step()
        finally:
            self._pool.abandon(self._running)
            for token in self._agendas:
                del worker.OWN_JOBS[token]

    def _step(self) -> None:
        slots = self._pool.slots
        while len(self._running) < slots and (task := self._next_task(slots)):
            self._submit(task)
        if self._running:
            try:
                self._collect(self._finished.get(timeout=1))
            except queue.Empty:
                self._pool.check()

    def _report(self, progress: Callable[[float, int], None]) -> bool:
        """Return whether there is work left."""
        left = {token: agenda.left for token, agenda in self._open.items()}
        self._open = {token: agenda for token, agenda in self._open.items() if left[token]}
        progress(self._total - sum(left.values()), self._total)
        # A search adds points to the manifest, which a report on a killed run should have.
        if self._searches and time.monotonic() > self._saved + _SAVE_SECONDS:
            self._save()
            self._saved = time.monotonic()
        return bool(self._open)

    def _next_task(self, slots: int) -> _Task | None:
        if any(task.deaths >= _SUSPECT for task in self._running.values()):
            return None
        if self._retries:
            return None if self._running and self._retries[0].deaths >= _SUSPECT else self._retries.popleft()
        for ahead in (0, slots - 1):
            for token, agenda in self._open.items():
                batches = agenda.next_task(ahead)
                if batches:
                    return _Task(token, batches)
        return None

    def _parcel(self, token: str) -> Parcel:
        if self._plugins is None:
            self._plugins = PluginCode.of(self._modules)
        if token not in self._parcels:
            try:
                pickled = worker.pickled(self._agendas[token].job)
            except Exception as error:
                raise InputError(f"a plugin cannot be sent to the workers ({error}); use one worker") from None
            self._parcels[token] = Parcel(versions(), self._plugins, pickled)
        return self._parcels[token]

    def _submit(self, task: _Task) -> None:
        parcel = self._parcel(task.token) if self._pool.remote else None
        if parcel and len(parcel.pickled) > _SMALL_PARCEL and not task.with_parcel:
            parcel = None
        try:
            future = self._pool.submit(worker.work, task.token, parcel, task.batches)
        except RuntimeError as error:
            raise _stopped(error) from None
        self._running[future] = task
        future.add_done_callback(self._finished.put)

    def _collect(self, future: Future[Any]) -> None:
        task = self._running.pop(future)
        try:
            delivery = future.result()
        except Exception as error:
            if not self._pool.is_death(error):
                raise _stopped(error) from None
            self._after_death(task)
            return
        if delivery is None:
            self._retries.appendleft(attrs.evolve(task, with_parcel=True))
        else:
            self._agendas[task.token].take(delivery)
            self.simulated_frames += sum(record.frames for record in delivery.records)

    def _is_wanted(self, task: _Task) -> bool:
        points = self._agendas[task.token].points
        return not all(points[site.key].done for batch in task.batches for site in batch.sites)

    def _after_death(self, task: _Task) -> None:
        agenda = self._agendas[task.token]
        deaths = task.deaths + self._pool.deaths_per_error
        if deaths == _GUILTY:
            text = "The worker process died whenever it ran this scheme: a crash, an exit, or too little memory."
            failures = [Failure(site.key, batch.number, text) for batch in task.batches for site in batch.sites]
            agenda.take(Delivery([], failures, 0, {}))
            self._retries = deque(filter(self._is_wanted, self._retries))
        elif deaths == _SUSPECT:
            for batch in task.batches:
                by_scheme: dict[str, list[Site]] = {}
                for site in (site for site in batch.sites if not agenda.points[site.key].done):
                    by_scheme.setdefault(site.scheme, []).append(site)
                self._retries += [
                    _Task(task.token, [batch._replace(sites=tuple(k))], deaths) for k in by_scheme.values()
                ]
        elif self._is_wanted(task):
            self._retries.appendleft(attrs.evolve(task, deaths=deaths))


def _stopped(error: Exception) -> RunError:
    if isinstance(error, RunError):
        return error
    return RunError(f"the workers stopped ({error!r}). The counts so far are stored, and the same command resumes")
