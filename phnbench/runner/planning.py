"""Builds every scheme at every point before any simulation, so that bad input is found first."""

import hashlib
import importlib
import json
import numbers
import platform
import traceback
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import attrs
import tomli_w

from phnbench.chain.environment import Environment
from phnbench.config.scenario import Case, Scenario
from phnbench.config.settings import Settings, label_of
from phnbench.describing.record import citation_of, described, search_of
from phnbench.discovery.registry import Registry
from phnbench.discovery.structure import keys_of
from phnbench.discovery.watching import watching
from phnbench.errors import Declined, InputError, located
from phnbench.exported.open_keys import with_keys
from phnbench.impairments.ends import Impairments
from phnbench.link.interfaces import kind_of
from phnbench.link.scheme import Scheme, family_of
from phnbench.oscillators.mask import Mask
from phnbench.provenance.fingerprint import Code, Fingerprinter, reads_its_label
from phnbench.provenance.reuse import FILES, UNFINISHED, Reuser
from phnbench.runner.adaptation import Adaptation
from phnbench.runner.choosing import choose_ahead
from phnbench.runner.curves import PlannedCurve
from phnbench.runner.pools import Pool
from phnbench.runner.worker import Job
from phnbench.simulation.choosing import Choices
from phnbench.simulation.handover import is_layered
from phnbench.simulation.plan import Model, Plan, Span, make_plan
from phnbench.store.database import Store, peek
from phnbench.store.manifest import ALL_CHAINS, CaseRecord, Manifest, PointRecord, ScenarioRecord, SchemeRecord
from phnbench.store.parts import MASK_SPURS, Parts, differences, digest
from phnbench.store.records import Record
from phnbench.text import as_shown
from phnbench.version import __version__

_NUMERICAL = ("numpy", "scipy", "numba")
_CHOICES = "choices "
_NONE_RUNS = "no scheme can run. "


@attrs.define
class Planned:
    """`modules` are those that the curves' code lives in. A link that adapts its MCS has no curves here.

    `choices` has what was chosen among each curve's candidates, under its name in the store. `unfinished` has
    what lets a later run resume the curves in Octave.
    """

    manifest: Manifest
    curves: list[PlannedCurve]
    modules: set[str]
    choices: dict[str, Choices]
    unfinished: dict[str, Parts]
    adaptations: list[Adaptation] = attrs.Factory(list)

    def fingerprints(self) -> dict[str, Parts]:
        return {
            json.dumps([case.scenario, case.swept, scheme.label]): case.parts | {"seed": case.seed} | scheme.parts
            for case in self.manifest.cases
            for scheme in case.schemes
        }

    def files(self) -> dict[str, Parts]:
        return {curve.files.name: curve.files.first_seen for curve in self.curves if curve.files.first_seen}

    def refuse_if_idle(self) -> None:
        """Raise InputError if every scheme has declined every point."""
        points = [point for curve in self.curves for point in curve.record.points]
        if not self.adaptations and all(point.status == "declined" for point in points):
            first = self.curves[0]
            cause = f"{_NONE_RUNS}{first.record.label}: {first.record.points[0].reason}"
            raise InputError(cause, "scheme[0]", first.case.scenario)

    def invalidated(self, store: Store) -> list[str]:
        """Return why stored results no longer apply, and where it is not known whether they do."""
        affected: dict[tuple[str, str], dict[str, None]] = {}
        for name, parts in self.fingerprints().items():
            scenario, _, label = json.loads(name)
            changes = differences(store.fingerprint(name) or parts, parts)
            if changes:
                affected.setdefault((scenario, "; ".join(changes[:4])), {})[label] = None
        return [
            f"{scenario}: the stored results of {', '.join(labels)} no longer apply, because {why}"
            for (scenario, why), labels in affected.items()
        ] + [
            f"the last run in this folder had {name} {before}, and this one has {version}. Its counts are reused where "
            "all else is equal, although rounding may decide a rare symbol, or a marginal code block, differently"
            for name, version in self.manifest.versions.items()
            if name in _NUMERICAL and (before := store.versions().get(name, version)) != version
        ]


def installed_versions() -> dict[str, str]:
    versions = {"phnbench": __version__, "Python": platform.python_version()}
    return versions | {name: importlib.import_module(name).__version__ for name in _NUMERICAL}


def plan(
    scenarios: Sequence[Scenario],
    command: str,
    registry: Registry,
    out: Path | None,
    *,
    strict: bool = True,
    with_points: bool = True,
    pool: Pool | None = None,
) -> Planned:
    """The store in `out`, if there is one, knows the files that each curve has read, and the models trained.

    If `strict`, a scheme's value that fits nowhere is refused. Local workers in `pool` choose among candidates.
    """
    planner = _Planner(registry, out, pool, with_points=with_points)
    manifest = Manifest(
        command=command, versions=installed_versions(), notes=list(registry.problems), scenarios=[], cases=[]
    )
    for scenario in scenarios:
        with located(source=scenario.source), watching():
            if any(as_shown(scenario.name) == as_shown(other.name) for other in manifest.scenarios):
                raise InputError(f"two scenarios are called {scenario.name!r}; give each its own name", "name")
            manifest.cases += planner.scenario(scenario, strict=strict)
        manifest.notes += scenario.warnings
        description = scenario.cases[0].settings.description
        manifest.scenarios.append(
            ScenarioRecord(name=scenario.name, description=description, resolved=tomli_w.dumps(scenario.resolved))
        )
    manifest.notes += planner.notes
    unfinished = planner.reuser.unfinished
    return Planned(manifest, planner.curves, planner.modules, planner.choices, unfinished, planner.adaptations)


def described_only(scenario: Scenario, command: str, registry: Registry) -> Manifest:
    """Return a scenario's manifest, whose schemes have no points yet."""
    return plan([scenario], command, registry, None, strict=False, with_points=False).manifest


class _Planner:
    def __init__(self, registry: Registry, out: Path | None, pool: Pool | None, *, with_points: bool) -> None:
        self._pool = pool
        self._with_points = with_points
        self._out = out
        self._models: dict[str, Record] = {}
        remembered = peek(
            out, lambda store: store.fingerprints(FILES) | store.fingerprints(UNFINISHED), dict[str, Parts]()
        )
        self.reuser = Reuser(remembered, registry.command)
        self.modules: set[str] = set()
        self.notes: dict[str, None] = {}
        self.choices: dict[str, Choices] = {}
        registered = [entry.component for entry in registry.entries if entry.role == "scheme"]
        self._places = {scheme: place for place, scheme in enumerate(registered)}
        self.fingerprinter = Fingerprinter(registry.packages)
        self.curves: list[PlannedCurve] = []
        self.adaptations: list[Adaptation] = []
        self._environments: dict[tuple[str, float], Environment] = {}
        self._points: dict[str, tuple[PointRecord, str]] = {}

    def scenario(self, scenario: Scenario, *, strict: bool) -> list[CaseRecord]:
        if not all(case.settings.scheme for case in scenario.cases):
            raise InputError('there is no scheme to run; add a table [[scheme]] with kind = "cpe-only", say', "scheme")
        planned = [self._case(scenario.name, _lowest_mcs(case), self._with_points) for case in scenario.cases]
        records = [record for record, _ in planned]
        if strict:
            self._refuse_misfits(scenario, records)
        for case, (record, curves) in zip(scenario.cases, planned, strict=True):
            if case.settings.adapts:
                self.adaptations.append(Adaptation(case.settings, record, partial(self._curves_at, scenario, case)))
            else:
                self.curves += curves
        return records

    def _curves_at(self, scenario: Scenario, case: Case, at_mcs: Settings) -> list[PlannedCurve]:
        with located(source=scenario.source), watching():
            return self._case(scenario.name, Case(at_mcs, case.swept), with_points=False)[1]

    def _refuse_misfits(self, scenario: Scenario, cases: list[CaseRecord]) -> None:
        """A value that the scenario gives a scheme, and that fits at no point, is a mistake and not a result."""
        nothing_runs = all(point.status for case in cases for scheme in case.schemes for point in scheme.points)
        for index, scheme in enumerate(scenario.cases[0].settings.scheme):
            points = [point for case in cases for record in case.schemes[index:][:1] for point in record.points]
            keys = [self._points[point.key][1] for point in points]
            if all(keys):
                field = keys_of(type(scheme)).get(keys[0])
                if nothing_runs or (field and getattr(scheme, field.name) != field.default):
                    cause = f"{_NONE_RUNS * nothing_runs}{label_of(scheme)}: {points[0].reason}"
                    raise InputError(cause, f"scheme[{index}].{keys[0]}" if field else f"scheme[{index}]")

    def _case(self, name: str, case: Case, with_points: bool) -> tuple[CaseRecord, list[PlannedCurve]]:
        settings = case.settings
        named = {key: getattr(settings, key) for key in ("link", "code", "channel", "oscillator", "impairment")}
        code = self.fingerprinter.of({key: value for key, value in named.items() if value not in (None, Impairments())})
        parts = code.parts
        ends = attrs.astuple(settings.oscillator, recurse=False)
        if any(isinstance(end, Mask) and end.spur_remarks(settings.link) for end in ends):
            parts[MASK_SPURS] = "read"
        shared = digest([parts, settings.seed])
        job = Job(
            shared,
            self._environments.setdefault((shared, settings.targets[0]), settings.environment),
            gmi="gmi" in settings.metrics,
            named=self.fingerprinter.named,
        )
        record, failure = described(name, case, parts, job.environment)
        curves = [self._curve(scheme, settings, record, job, code, failure) for scheme in settings.scheme]
        if with_points:
            choose_ahead(None if failure else self._pool, curves, settings.snrs)
            curves = [_with_first_points(curve, settings.snrs) for curve in curves]
        record.schemes += [curve.record for curve in curves]
        record.notes += [note for curve in curves for note in _caveats(curve)]
        if record.breakdown and with_points and not record.silent:
            quiet = Job(digest([shared, "quiet"]), job.environment.quietened(), gmi=False, named=job.named)
            again = [self._in_quiet(curve, settings, quiet, failure) for curve in curves if curve.scheme.phase_noise]
            record.quiet_schemes += [curve.record for curve in again]
            curves += again
        return record, curves

    def _curve(
        self, scheme: Scheme, settings: Settings, case: CaseRecord, job: Job, of_link: Code, failure: str
    ) -> PlannedCurve:
        own = self.fingerprinter.of({"scheme": scheme})
        if not reads_its_label(scheme):
            del own.parts["scheme.label"]
        code = Code(modules=own.modules | of_link.modules, unseen=own.unseen | of_link.unseen)
        plugins: tuple[object, ...] = (scheme, settings.channel, *attrs.astuple(settings.oscillator, recurse=False))
        plugins += (*settings.impairment.tx, *settings.impairment.rx)
        files, run, note = self.reuser.of(label_of(scheme), digest([job.name, own.parts]), code, plugins)
        self.modules |= code.modules
        if note and self._out:
            self.notes[note] = None
        parts = own.parts | files.parts()
        record = SchemeRecord(
            label=label_of(scheme),
            place=self._places.get(type(scheme), len(self._places)),
            kind=kind_of(type(scheme)),
            family=family_of(scheme),
            citation=citation_of(scheme),
            bound=bool(scheme.bound),
            phase_noise=bool(scheme.phase_noise),
            parts=parts,
            files=files.now,
            points=[],
        )
        search = search_of(settings, case) if settings.auto else None
        name = digest([parts, run])
        choices = self._choices_of(case, name)
        build = partial(self._point, scheme, name, choices, job, job.name, failure)
        return PlannedCurve(name, scheme, job, case, record, search, code.modules, files, self._models, choices, build)

    def _choices_of(self, case: CaseRecord, curve: str) -> Choices:
        """Return what has been chosen for a curve so far. That depends on its link, its scheme and the first target."""
        name = _CHOICES + digest([case.parts, curve, case.targets[0]])
        if name not in self.choices:
            self.choices[name] = peek(self._out, lambda store: store.fingerprint(name) or {}, Choices())
        return self.choices[name]

    def _in_quiet(self, curve: PlannedCurve, settings: Settings, quiet: Job, failure: str) -> PlannedCurve:
        """Return a curve as it is with the oscillators off. It has the same choices and trained models."""
        build = partial(self._point, curve.scheme, curve.name, curve.choices, quiet, curve.job.name, failure)
        again = attrs.evolve(curve, job=quiet, record=attrs.evolve(curve.record, points=[]), build=build)
        return _with_first_points(again, settings.snrs)

    def _point(
        self, scheme: Scheme, curve: str, choices: Choices, job: Job, trained_in: str, failure: str, snr_db: float
    ) -> PointRecord:
        """`trained_in` is the name of the job whose model it takes."""
        key = digest([job.name, curve, snr_db])
        name = f"{key} for {job.environment.target}"
        if name not in self._points:
            point = PointRecord(snr_db=snr_db, key=key)
            if failure:
                self._points[name] = attrs.evolve(point, status="failed", reason=failure), ""
            else:
                self._points[name] = self._built(scheme, choices, job.environment, point, [trained_in, curve])
            self._points[point.key] = self._points[name]
        return attrs.evolve(self._points[name][0])

    def _built(
        self, scheme: Scheme, choices: Choices, environment: Environment, point: PointRecord, trained: list[object]
    ) -> tuple[PointRecord, str]:
        """Return a point's record, and the key that is at fault if it was declined. `trained` names its models."""

        def name_for(span: Span) -> str:
            return f"model {digest([*trained, choices, span or point.snr_db])}"

        def stored(span: Span) -> Model | None:
            name = name_for(span)
            record = self._models.get(name) or peek(self._out, lambda store: store.get(name, 0, 0), None)
            return record.model() if record else None

        try:
            built = make_plan(scheme, environment, point.snr_db, stored, choices=choices)
        except Declined as declined:
            return attrs.evolve(point, status="declined", reason=str(declined)), declined.key
        except (Exception, SystemExit):
            return attrs.evolve(point, status="failed", reason=traceback.format_exc()), ""
        if built.choices:
            point.key = digest([point.key, built.choices])
            point.choices = built.choices
        if built.model:
            # Training need not be repeatable, so the counts are filed under the model that it gave.
            model_name = name_for(built.model.span)
            model = Record.of_model(model_name, built.model)
            contents = {key: hashlib.sha256(array.tobytes()).hexdigest() for key, array in model.arrays().items()}
            point.key = digest([point.key, contents])
            point.training_seconds = built.model.seconds
            self._models[point.key] = self._models[model_name] = model
        record_built(point, built, environment)
        return point, ""


def _lowest_mcs(case: Case) -> Case:
    """Return a link whose MCS adapts at its lowest MCS, and any other as it is."""
    return Case(case.settings.ladder()[0], case.swept) if case.settings.adapts else case


def _caveats(curve: PlannedCurve) -> list[str]:
    """Return a scheme's own notes on its results, with what was chosen for it."""
    scheme = curve.scheme
    for point in curve.record.points[:1]:
        scheme = with_keys(scheme, {key: value for values in point.choices.values() for key, value in values.items()})
    return [f"{curve.record.label}: {text}" for text in scheme.caveats(curve.job.environment.link)]


def record_built(point: PointRecord, built: Plan, environment: Environment) -> None:
    link = environment.link
    point.chosen = {str(name): _plain(value) for name, value in built.parameters.items()}
    point.given = list(built.compensator.needs)
    point.designed_with = list(built.designed_with)
    if is_layered(built.compensator) and link.rx_chains > 1:
        point.given.append(ALL_CHAINS)
    point.symbols = int(built.layout.is_data.sum()) * link.layers
    point.domain = built.layout.domain
    point.emission = built.emission.figures if built.emission else {}
    if environment.block:
        point.code_rate = environment.block.own_rate(point.symbols * link.qam.bits)


def _with_first_points(curve: PlannedCurve, snrs: list[float]) -> PlannedCurve:
    """Build the listed SNRs; or those of a search, until one is not declined."""
    for snr_db in snrs:
        curve.point(snr_db)
    for snr_db in curve.search.rungs if curve.search else ():
        if curve.point(snr_db).status != "declined":
            break
    return curve


def _plain(value: object) -> int | float | str:
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return str(value)
