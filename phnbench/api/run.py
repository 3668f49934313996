"""Runs or resumes scenarios."""

import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import tomli_w

from phnbench.analysis.curves import detached
from phnbench.analysis.notes import exceptions
from phnbench.analysis.results import Analysis, Request, Results, analyse
from phnbench.api.session import Prepared, opened
from phnbench.config.scenario import ScenarioLike, load
from phnbench.discovery.registry import Plugin, Registry
from phnbench.discovery.structure import describe
from phnbench.discovery.watching import watching
from phnbench.errors import InputError
from phnbench.link.scheme import Scheme
from phnbench.reporting.folder import Folder
from phnbench.reporting.rankings.kinds import at_each_target, by_scenario, standings
from phnbench.reporting.rankings.standing import Standing
from phnbench.reporting.rankings.sweeps import Sweep
from phnbench.reporting.tables import write_tables
from phnbench.reporting.terminal import notify, print_table, stage
from phnbench.store.database import peek
from phnbench.text import as_command, slug, user_path

PathLike = str | os.PathLike[str]
Writer = Callable[[Folder, Analysis], None]
_PRINTED_NOTES = 6


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `results` holds what had finished; the same call resumes if it had an `out`."""

    def __init__(self, results: Any) -> None:
        super().__init__()
        self.results = results

    def _render_traceback_(self) -> list[str]:
        return ["Interrupted. With `out`, the counts so far are stored, and the same call resumes."]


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


def prepare(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    overrides: Mapping[str, Any],
    schemes: Iterable[Any],
    plugins: Iterable[Plugin],
    *,
    progress: bool,
    words: Sequence[str] = ("run",),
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
    command = command_line([*words, *(scenario.source for scenario in scenarios)], plugins, overrides)
    return Prepared(scenarios, registry, command if on_disk else "", words, plugins)


def command_line(words: list[str], plugins: Iterable[Plugin], overrides: Mapping[str, Any]) -> str:
    options = [("--plugin", os.fspath(plugin)) for plugin in plugins if isinstance(plugin, str | os.PathLike)]
    options += [("--set", f"{key}={_toml(describe(value))}") for key, value in overrides.items()]
    return as_command(["phnbench", *words, *(word for option in options for word in option)])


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
    folder = None if out is None else user_path(out)
    with opened(prepared, folder, workers, executor, scheduler, progress=progress, must_run=summary) as (
        session,
        planned,
    ):
        stale = session.stale(planned)
        tell = session.tell
        interrupted = not session.simulate(planned, bar=progress)
        session.pool.close()
        simulated = session.simulated_frames
        if interrupted:
            tell("Interrupted. The counts so far are stored; writing the partial report.")
        else:
            tell(f"Simulated {simulated:,} new frames, summed over schemes and SNRs.")
        stage("ranking the schemes")
        analysis = attrs.evolve(analyse([(session.store, planned.manifest)]), files=session.files)
        local_workers = 1 if executor or scheduler else workers
        analysis = publish(analysis, folder, write, summary=summary, workers=local_workers)
    results = attrs.evolve(analysis.results, simulated_frames=simulated, notes=analysis.results.notes + stale)
    for line in exceptions(analysis.results.table):
        tell(line)
    if interrupted:
        raise Interrupted(results)
    return attrs.evolve(analysis, results=results)


def default_folder(prepared: Prepared, suffix: str = "") -> Path:
    """Return reports/NAME. Where other names of the same spelling have taken that, a number is added."""
    names = sorted(scenario.name for scenario in prepared.scenarios)
    base = slug(" ".join(scenario.name for scenario in prepared.scenarios)) + suffix
    folders = (Path("reports", base if count == 1 else f"{base}~{count}") for count in itertools.count(1))
    return next(
        folder
        for folder in folders
        if peek(folder, lambda store: sorted(stored.name for stored in store.manifest().scenarios), names) == names
    )


def _plot(every: list[Standing], request: Request) -> Any:
    # Matplotlib and seaborn take a second to import.
    from phnbench.reporting.figures.plotting import plot

    return plot(every, request)


def _print_answer(name: str, group: list[Standing]) -> None:
    """Print a scenario's ranking at one target, or its sweep."""
    answer = group[0] if len(group) == 1 else Sweep(group)
    notes = dict.fromkeys(
        note for standing in group for note in standing.panel.case.notes if standing.is_at_first_target
    )
    if isinstance(answer, Standing):
        title = answer.panel.title
        table = answer.table(short=True)
    elif answer.optima and answer.is_compact:
        title = f"{name}: {answer.optima.caption}"
        table = answer.optima.table()
    else:
        title = name
        table = answer.table()
    if len(group) > 1 and not group[0].is_at_first_target:
        title += f" ({group[0].targets[0]})"
    print_table(title, table, " ".join([answer.headline(), *list(notes)[:_PRINTED_NOTES]]))


def publish(
    analysis: Analysis, out: PathLike | None, write: Writer, *, summary: bool, workers: int | None = None
) -> Analysis:
    kept = [attrs.evolve(standing, panel=detached(standing.panel)) for standing in standings(analysis)]
    analysis = attrs.evolve(analysis, results=attrs.evolve(analysis.results, cases=partial(_plot, kept)))
    for name, group in by_scenario(analysis).items() if summary else ():
        for at_target in at_each_target(group):
            _print_answer(name, at_target)
    for note in analysis.remarks if summary else ():
        notify(f"note: {note}")
    if out is None:
        return analysis
    stage("writing the report")
    folder = Folder(user_path(out), indexed=True, workers=workers)
    write(folder, analysis)
    notes = folder.finish()
    for note in notes if summary else ():
        notify(note)
    for warning in folder.warnings if not summary else ():
        warnings.warn(warning, stacklevel=4)
    results = attrs.evolve(analysis.results, out=folder.path, notes=analysis.results.notes + notes)
    return attrs.evolve(analysis, results=results)
