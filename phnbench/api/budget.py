"""How much more phase noise each scheme can bear, or how much less it needs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, Literal

import attrs

from phnbench.analysis.budget import NO_LIMIT, Budget
from phnbench.analysis.columns import Row, table_of
from phnbench.analysis.curves import gather
from phnbench.analysis.results import Request
from phnbench.api.margins import LinkSearch
from phnbench.api.run import Interrupted, PathLike, prepare
from phnbench.api.session import Prepared, Session, opened
from phnbench.config.scenario import Case, ScenarioLike
from phnbench.config.settings import label_of
from phnbench.discovery.registry import Plugin, Registry
from phnbench.discovery.structure import keys_of
from phnbench.dsp.signal import native
from phnbench.errors import InputError
from phnbench.link.scheme import Scheme
from phnbench.reporting.budget import write_budget_tables
from phnbench.reporting.folder import Folder
from phnbench.reporting.terminal import stage
from phnbench.runner.planning import plan
from phnbench.store.manifest import Manifest
from phnbench.text import choose, user_path

_ENDS = {"tx": ("tx",), "rx": ("rx",), "both": ("tx", "rx")}
_LOSSES_DB = (0.01, 20)


def budget(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    *,
    loss_db: float = 1.0,
    end: Literal["tx", "rx", "both"] = "both",
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    schemes: Iterable[Scheme | type[Scheme] | str | Mapping[str, Any]] = (),
    plugins: Iterable[Plugin] = (),
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    figures: bool = True,
    progress: bool = True,
) -> Budget:
    """Find, for each scheme, the shift of the phase noise at which its net gap at the first target equals a loss.

    Args:
        scenario: As for `run`, like all the arguments after `end`. Its `snr_db` is not used.
        loss_db: The SNR that the link may lose to phase noise and pilots together.
        end: Whose phase noise is shifted. What the schemes assume of it moves along.

    Raises:
        InputError: Before any simulation, for input that cannot be used.
        RunError: If the disk or the workers stop the search.
        Interrupted: On Ctrl-C, after the partial budget is written.
    """
    prepared = prepare_budget(scenario, loss_db, end, overrides or {}, schemes, plugins, progress=progress)
    return find(prepared, loss_db, end, out, workers, executor, scheduler, figures=figures, progress=progress)


def prepare_budget(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    loss_db: float,
    end: str,
    overrides: Mapping[str, Any],
    schemes: Iterable[Any],
    plugins: Iterable[Plugin],
    *,
    progress: bool,
) -> Prepared:
    loss = native(loss_db)
    if isinstance(loss, bool) or not isinstance(loss, int | float) or not _LOSSES_DB[0] <= loss <= _LOSSES_DB[1]:
        raise InputError("must be from {:g} to {:g} dB, not {!r}".format(*_LOSSES_DB, loss), "loss_db")
    words = ["budget", "--loss-db", f"{loss:g}", "--end", choose("end", str(end), _ENDS)]
    # The search chooses the SNRs, so a scenario need not list any.
    return prepare(scenario, {**overrides, "snr_db": "auto"}, schemes, plugins, progress=progress, words=words)


def _bound(case: Case, registry: Registry) -> Scheme:
    """Return the scenario's bound without phase noise, or else the first that is registered."""
    for scheme in case.settings.scheme:
        if scheme.bound and not scheme.phase_noise:
            return scheme
    for entry in registry.entries:
        kind = entry.component
        needs_no_key = all(field.default is not attrs.NOTHING for field in keys_of(kind).values())
        if issubclass(kind, Scheme) and kind.bound and not kind.phase_noise and needs_no_key:
            taken = set(map(label_of, case.settings.scheme))
            return kind(label=f"{entry.kind} (bound)" if entry.kind in taken else "")
    raise InputError("a loss is measured from a bound without phase noise, and none is registered", "scheme")


def _search(links: list[LinkSearch], prepared: Prepared, session: Session, record: Manifest) -> None:
    """Run round after round until every margin is placed. `record` takes all that was run."""
    while wanted := [(link, cases) for link in links if (cases := link.cases())]:
        scenarios = [
            attrs.evolve(scenario, cases=due)
            for scenario in prepared.scenarios
            if (
                due := tuple(
                    case for link, link_cases in wanted if link.scenario == scenario.name for case in link_cases
                )
            )
        ]
        planned = plan(
            scenarios, prepared.command, prepared.registry, session.store.path.parent, strict=False, pool=session.pool
        )
        record.notes += [] if record.cases else planned.invalidated(session.store)
        finished = session.simulate(planned, bar=False)
        record.cases += planned.manifest.cases
        if not finished:
            raise KeyboardInterrupt
        found = gather([(session.store, planned.manifest)])
        for link, cases in wanted:
            panels = found[: len(cases)]
            found = found[len(cases) :]
            for line in link.take(panels, planned.curves):
                session.tell(line)


def _best_first(row: Row) -> float:
    return -float(row["margin_db_high"] if row["status"] == NO_LIMIT else row.get("margin_db", -math.inf))


def _budget(links: list[LinkSearch], notes: list[str], *, whole: bool) -> Budget:
    margins = [sorted(link.margins(), key=_best_first) for link in links]
    swept = list(dict.fromkeys(key for link in links for key in link.case.swept))
    return Budget(
        table=table_of("budget", [row for rows in margins for row in rows], swept),
        gaps=table_of("gaps", [row for link in links for row in link.gaps()], swept),
        masks=table_of("masks", [row for link in links for row in link.masks()], swept),
        decades=table_of("decades", [row for link in links if whole for row in link.decades()], swept),
        failures={key: text for link in links for key, text in link.failures.items()},
        notes=list(dict.fromkeys([*notes, *(note for link in links for note in link.notes)])),
    )


def _plot(manifest: Manifest, budget: Budget, request: Request) -> Any:
    # Matplotlib and seaborn take a second to import.
    from phnbench.reporting.budget_page import plot

    return plot(budget, manifest, request)


def find(
    prepared: Prepared,
    loss_db: float,
    end: str,
    out: PathLike | None,
    workers: int | None,
    executor: Executor | None,
    scheduler: str | None,
    *,
    figures: bool,
    progress: bool,
) -> Budget:
    folder: Path | None = None if out is None else user_path(out)
    links = [
        LinkSearch(
            scenario.name, case, _bound(case, prepared.registry), _ENDS[choose("end", end, _ENDS)], float(loss_db)
        )
        for scenario in prepared.scenarios
        for case in scenario.cases
    ]
    with opened(prepared, folder, workers, executor, scheduler, progress=progress) as (session, planned):
        asked = planned.manifest
        finished = True
        record = attrs.evolve(asked, cases=[], notes=list(asked.notes))
        try:
            _search(links, prepared, session, record)
        except KeyboardInterrupt:
            finished = False
        session.pool.close()
        session.store.save(record)
        stage("weighing the decades of offset")
        notes = record.notes + [f"{case.scenario}: {note}" for case in asked.cases for note in case.notes]
        found = attrs.evolve(
            _budget(links, notes, whole=finished), simulated_frames=session.simulated_frames, plot=partial(_plot, asked)
        )
        if folder:
            stage("writing the budget")
            written = Folder(folder, indexed=True)
            write_budget_tables(written, found, asked, session.files)
            if figures:
                # Matplotlib and seaborn take a second to import.
                from phnbench.reporting.budget_page import write_budget_page

                write_budget_page(written, found, asked)
            found = attrs.evolve(found, out=folder, notes=found.notes + written.finish())
    if not finished:
        raise Interrupted(found)
    return found
