"""An open store and its workers, through which planned scenarios run."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import attrs
import tomli_w
from threadpoolctl import threadpool_limits

from phnbench.config.scenario import Scenario
from phnbench.discovery.registry import Plugin, Registry
from phnbench.octave.process import OCTAVE
from phnbench.provenance.data_files import not_reused
from phnbench.provenance.repeating import Kit
from phnbench.reporting.terminal import heartbeat, notify, progress_bar, stage
from phnbench.runner.planning import Planned, plan
from phnbench.runner.pools import Pool, make_pool
from phnbench.runner.scheduler import Scheduler
from phnbench.simulation.warming import warm_up
from phnbench.store.database import Store, writing
from phnbench.store.manifest import Manifest


@attrs.frozen
class Prepared:
    """`words` are the command and its own options, without scenarios, plugins and overrides."""

    scenarios: list[Scenario]
    registry: Registry
    command: str
    words: Sequence[str]
    plugins: Sequence[Plugin]


@attrs.define
class Session:
    store: Store
    pool: Pool
    tell: Callable[[str], None]
    kit: Kit | None
    simulated_frames: int = 0
    is_stopped: bool = False
    unfinished: set[str] = attrs.Factory(set)

    @property
    def files(self) -> dict[str, bytes]:
        """The copies of data and plugins that go into the report's folder."""
        return self.kit.files if self.kit else {}

    def stale(self, planned: Planned) -> list[str]:
        """Say why stored results no longer apply, and return that."""
        lines = planned.invalidated(self.store)
        for line in lines:
            self.tell(line)
        return lines

    def simulate(self, planned: Planned, *, bar: bool) -> bool:
        """Run what the store lacks. Return whether that came to its end, and was not stopped by Ctrl-C."""
        finished = self._run(planned, bar=bar and bool(planned.curves))
        total = sum(len(link.searches) for link in planned.adaptations)
        while finished and (links := [link for link in planned.adaptations if link.searches]):
            left = sum(len(link.searches) for link in links)
            stage(f"searching for the MCS ({total - left} of {total} curves' SNRs settled)")
            curves = [curve for link in links for curve in link.due()]
            finished = self._run(attrs.evolve(planned, curves=curves), bar=False)
            if finished:
                for link in links:
                    link.take(self.store)
                self.store.save(planned.manifest)
        return finished

    def _run(self, planned: Planned, *, bar: bool) -> bool:
        # This reads the stored counts, so a damaged store is found before anything is written to it.
        runner = Scheduler(planned, self.store, self.pool)
        choices = {name: chosen for name, chosen in planned.choices.items() if chosen}
        self.store.remember(planned.fingerprints() | planned.files() | choices | planned.unfinished)
        self.unfinished |= planned.unfinished.keys()
        self.store.save(planned.manifest)
        try:
            with progress_bar(shown=bar) as update:
                runner.run(update)
        except KeyboardInterrupt:
            self.is_stopped = True
            self.pool.close()
        for curve in planned.curves:
            note = not_reused(curve.record.label, curve.files.unseen)
            if curve.files.unseen and note not in planned.manifest.notes:
                planned.manifest.notes.append(note)
        if self.kit:
            self.kit.add_opened(dict.fromkeys(path for curve in planned.curves for path in curve.files.now))
            _list_files(self.kit, planned.manifest)
        self.store.save(planned.manifest)
        self.simulated_frames += runner.simulated_frames
        return not self.is_stopped


def _list_files(kit: Kit, manifest: Manifest) -> None:
    manifest.files = list(kit.files)
    manifest.missing = list(dict.fromkeys(kit.missing))


def _kit_for(prepared: Prepared, manifest: Manifest) -> Kit:
    """Return the copies that repeat a run, and say in its manifest how."""
    kit = Kit(prepared.scenarios, prepared.plugins, prepared.registry)
    for scenario in manifest.scenarios:
        scenario.resolved = tomli_w.dumps(kit.scenarios[scenario.name])
    manifest.repeat = [*prepared.words, *(word for name in kit.plugins for word in ("--plugin", name))]
    manifest.versions |= kit.libraries
    _list_files(kit, manifest)
    return kit


@contextmanager
def opened(
    prepared: Prepared,
    folder: Path | None,
    workers: int | None,
    executor: Executor | None,
    scheduler: str | None,
    *,
    progress: bool,
    must_run: bool = False,
) -> Iterator[tuple[Session, Planned]]:
    """Plan the scenarios, so that bad input is found before any folder is made; then open the store.

    With `must_run`, it is bad input too if every scheme declines.
    """
    tell = notify if progress else lambda _: None
    with heartbeat(shown=progress), ExitStack() as stack:
        stack.callback(OCTAVE.close)
        # BLAS rounds differently on several threads, so the counts would depend on the machine's cores.
        stack.enter_context(threadpool_limits(1, user_api="blas"))
        stage("compiling")
        warm_up(tell, coded=any(case.settings.code for scenario in prepared.scenarios for case in scenario.cases))
        pool = stack.enter_context(closing(make_pool(workers, executor, scheduler, tell)))
        stage("building the schemes and choosing their pilots")
        planned = plan(prepared.scenarios, prepared.command, prepared.registry, folder, pool=pool)
        if must_run:
            planned.refuse_if_idle()
        warnings = [note for note in planned.manifest.notes if note not in prepared.registry.problems]
        warnings += [f"{case.scenario}: {note}" for case in planned.manifest.cases for note in case.notes]
        for line in dict.fromkeys(warnings):
            tell(f"note: {line}")
        stage("opening the stored results")
        store = stack.enter_context(writing(folder))
        session = Session(store, pool, tell, _kit_for(prepared, planned.manifest) if folder else None)
        yield session, planned
        if not session.is_stopped:
            store.remember({name: {} for name in session.unfinished})
