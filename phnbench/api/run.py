"""Runs or resumes scenarios."""

import itertools
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import attrs
import tomli_w

from phnbench.analysis.results import Analysis, Results, analyse
from phnbench.config.scenario import Scenario, ScenarioLike, load
from phnbench.config.structure import describe
from phnbench.discovery.registry import Plugin, Registry
from phnbench.discovery.watching import watching
from phnbench.errors import InputError
from phnbench.link.interfaces import Scheme
from phnbench.reporting.folder import Folder
from phnbench.reporting.standings import exceptions, standings, write_tables
from phnbench.reporting.terminal import heartbeat, notify, print_table, progress_bar, stage
from phnbench.runner.planning import Planned, plan
from phnbench.runner.pools import Pool, make_pool
from phnbench.runner.scheduler import Scheduler
from phnbench.simulation.warming import warm_up
from phnbench.store.database import Store, peek, writing
from phnbench.text import slug, user_path

PathLike = str | os.PathLike[str]
Writer = Callable[[Folder, Analysis], None]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `results` holds what had finished; the same call resumes if it had an `out`."""

    def __init__(self, results: Results) -> None:
        super().__init__()
        self.results = results


def run(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    *,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    schemes: Iterable[Scheme | type[Scheme] | str | Mapping[str, Any]] = (),
    plugins: Iterable[Plugin] = (),
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    figures: bool = True,
    progress: bool = True,
) -> Results:
    """Run or resume scenarios.

    Args:
        scenario: A path, a bundled name or a dictionary with a scenario's keys; or a list of these.
        out: The folder for the store, tables, figures and report. Without one nothing is kept on disk.
        overrides: Values by dotted key, as `--set` gives them.
        schemes: Schemes to run beside the scenario's own.
        plugins: Files, modules or classes to register, so that a scenario can name their kinds.
        workers: Local processes; one for each core when absent. With 1, all runs in this process.
        executor: Run the batches here instead. It is left open.
        scheduler: Or run them on the dask.distributed scheduler at this address.
        figures: False writes the tables alone, without figures or report.html.
        progress: Show a progress bar and notes on standard error.

    Raises:
        InputError: Before any simulation, for input that cannot be used.
        RunError: If the disk or the workers stop the run.
        Interrupted: On Ctrl-C, after the partial report is written.
    """
    prepared = prepare(scenario, overrides or {}, schemes, plugins, progress=progress)
    return execute(
        prepared, out, workers, executor, scheduler, write=writer(figures=figures), progress=progress
    ).results


@attrs.frozen
class Prepared:
    scenarios: list[Scenario]
    registry: Registry
    command: str


def prepare(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    overrides: Mapping[str, Any],
    schemes: Iterable[Any],
    plugins: Iterable[Plugin],
    *,
    progress: bool,
) -> Prepared:
    given = [scenario] if isinstance(scenario, str | os.PathLike | Mapping) else list(scenario)
    if not given:
        raise InputError("give at least one", "scenario")
    schemes, plugins = as_list(schemes), as_list(plugins)
    registry = Registry(plugins)
    with watching():
        scenarios = [load(one, registry, overrides, schemes) for one in given]
    for problem in registry.problems if progress else ():
        notify(f"warning: {problem}")
    on_disk = not schemes and all(isinstance(one, str | os.PathLike) for one in [*given, *plugins])
    command = command_line(["run", *(own.source for own in scenarios)], plugins, overrides)
    from_python = "# Run from Python. With the same plugins, in this report's folder:\nphnbench run resolved/*.toml"
    return Prepared(scenarios, registry, command if on_disk else from_python)


def command_line(words: list[str], plugins: Iterable[Plugin], overrides: Mapping[str, Any]) -> str:
    options = [("--plugin", os.fspath(plugin)) for plugin in plugins if isinstance(plugin, str | os.PathLike)]
    options += [("--set", f"{key}={_toml(describe(value))}") for key, value in overrides.items()]
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["phnbench", *words, *(word for option in options for word in option)])


def writer(*, figures: bool) -> Writer:
    def write(folder: Folder, analysis: Analysis) -> None:
        write_tables(folder, analysis)
        if figures:
            # Matplotlib and seaborn take a second to import.
            from phnbench.reporting.report import write_report

            write_report(folder, analysis)

    return write


def as_list(items: Any) -> list[Any]:
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str | Mapping) else [items]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def execute(
    prepared: Prepared,
    out: PathLike | None,
    workers: int | None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    *,
    write: Writer,
    progress: bool,
    summary: bool = False,
) -> Analysis:
    tell = notify if progress else lambda _: None
    folder = None if out is None else user_path(out)
    with heartbeat(shown=progress), ExitStack() as stack:
        stage("compiling")
        warm_up(tell, coded=any(case.settings.code for own in prepared.scenarios for case in own.cases))
        stage("building the schemes")
        planned = plan(prepared.scenarios, prepared.command, prepared.registry, folder)
        warnings = [note for note in planned.manifest.notes if note not in prepared.registry.problems]
        warnings += [f"{case.scenario}: {note}" for case in planned.manifest.cases for note in case.notes]
        for line in dict.fromkeys(warnings):
            tell(f"note: {line}")
        stage("opening the store and the workers")
        pool = stack.enter_context(closing(make_pool(workers, executor, scheduler, tell)))
        store = stack.enter_context(writing(folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        stale = planned.invalidated(store)
        for line in stale:
            tell(line)
        simulated, interrupted = _simulate(planned, store, pool, progress=progress)
        if interrupted:
            tell("Interrupted. The counts so far are stored; writing the partial report.")
        else:
            tell(f"Simulated {simulated:,} new frames, summed over schemes and SNRs.")
        stage("ranking the schemes")
        analysis = publish(analyse([(store, planned.manifest)]), folder, write, summary=summary)
    results = attrs.evolve(analysis.results, simulated_frames=simulated, notes=analysis.results.notes + stale)
    for line in exceptions(analysis):
        tell(line)
    if interrupted:
        raise Interrupted(results)
    return attrs.evolve(analysis, results=results)


def _simulate(planned: Planned, store: Store, pool: Pool, *, progress: bool) -> tuple[int, bool]:
    """Return the frames that had to be simulated, and whether Ctrl-C ended that."""
    # This reads the stored counts, so a damaged store is found before anything is written to it.
    runner, interrupted = Scheduler(planned, store, pool), False
    store.remember(planned.fingerprints() | planned.files())
    store.save(planned.manifest)
    try:
        with progress_bar(shown=progress) as update:
            runner.run(update)
    except KeyboardInterrupt:
        interrupted = True
    pool.close()
    store.save(planned.manifest)
    return runner.simulated_frames, interrupted


def default_folder(prepared: Prepared) -> Path:
    """Return reports/NAME. Where other names of the same spelling have taken that, a number is added."""
    names = sorted(scenario.name for scenario in prepared.scenarios)
    base = slug(" ".join(scenario.name for scenario in prepared.scenarios))
    folders = (Path("reports", base if count == 1 else f"{base}~{count}") for count in itertools.count(1))
    return next(
        folder
        for folder in folders
        if peek(folder, lambda store: sorted(own.name for own in store.manifest().scenarios), names) == names
    )


def publish(analysis: Analysis, out: PathLike | None, write: Writer, *, summary: bool) -> Analysis:
    for standing in standings(analysis) if summary else ():
        footer = " ".join([standing.headline(), *standing.panel.case.notes])
        print_table(standing.panel.title, standing.table(short=True), footer)
    for note in analysis.remarks if summary else ():
        notify(f"note: {note}")
    if out is None:
        return analysis
    stage("writing the report")
    folder = Folder(user_path(out), indexed=True)
    write(folder, analysis)
    notes = folder.finish()
    for note in notes if summary else ():
        notify(note)
    results = attrs.evolve(analysis.results, out=folder.path, notes=analysis.results.notes + notes)
    return attrs.evolve(analysis, results=results)
