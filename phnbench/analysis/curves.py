"""Stored counts gathered into curves, from one run or from several."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.errors import InputError
from phnbench.simulation.probes import REMEMBERS
from phnbench.simulation.remarks import OWN_MAPPING
from phnbench.statistics.bootstrap import Cells
from phnbench.statistics.crossing import Measured
from phnbench.statistics.moments import Moments
from phnbench.statistics.stopping import Prefix
from phnbench.store.database import Store
from phnbench.store.manifest import ALL_CHAINS, CaseRecord, Manifest, PointRecord, SchemeRecord
from phnbench.store.parts import FRAMEWORK, Parts, differences
from phnbench.store.records import Record, Totals


class Series(NamedTuple):
    """The frames of one seed at one point: those up to the stop, or up to the first batch that is missing."""

    store: Store
    key: str
    prefix: Prefix
    moments: dict[str, Moments]
    seconds: float
    arrays: dict[str, Array]
    profiled_frames: int
    cells: Cells
    remarks: list[str]

    def records(self) -> Iterator[Record]:
        for batch in range(self.prefix.batches):
            record = self.store.get(self.key, batch, self.prefix.frames_in(batch))
            if record:
                yield record


def _series(store: Store, case: CaseRecord, point: PointRecord) -> Series:
    prefix = case.prefix(point)
    batches: list[Totals] = []
    cells = Cells()
    arrays: dict[str, Array] = {}
    profiled = 0
    while not (prefix.stop_reason or point.status) and (
        record := store.get(point.key, prefix.batches, prefix.frames_in(prefix.batches), gmi=case.gmi)
    ):
        batches.append(record.totals())
        prefix.add(batches[-1].moments[case.measure])
        cells.add(record.frame_errors())
        views = record.arrays()
        if views:
            arrays = views | arrays | {"profile": arrays.get("profile", 0) + views["profile"].astype(float)}
            profiled += record.frames
    names = dict.fromkeys(name for batch in batches for name in batch.moments if case.gmi or name != "gmi")
    moments = {
        name: Moments.of_all(batch.moments[name] for batch in batches if name in batch.moments) for name in names
    }
    seconds = sum(batch.seconds for batch in batches)
    remarks = [text for batch in batches for text in batch.remarks]
    return Series(store, point.key, prefix, moments, seconds, arrays, profiled, cells, remarks)


@attrs.define
class Point:
    """One scheme at one SNR, over all the seeds that ran it."""

    record: PointRecord
    series: dict[int, Series] = attrs.Factory(dict)

    def moments(self, name: str) -> Moments:
        """Return a measure's sums. They have no frames if it was not measured."""
        return Moments.of_all(series.moments.get(name, Moments()) for series in self.series.values())

    @property
    def frames(self) -> int:
        return self.moments("symbol_errors").frames

    @property
    def trials(self) -> int:
        """The chances of an error in a frame: its data symbols, or its one block."""
        return next(iter(self.series.values())).prefix.trials

    @property
    def places(self) -> int:
        """The places of a frame outside its reference symbols."""
        return next(iter(self.series.values())).arrays["data_energy"].size

    @property
    def backoff_db(self) -> float:
        return self.record.emission.get("backoff_db", 0)

    @property
    def remarks(self) -> list[str]:
        return list(dict.fromkeys(remark for series in self.series.values() for remark in series.remarks))

    @property
    def status(self) -> str:
        if not self.series:
            return self.record.status or "not reached"
        return "ok" if all(series.prefix.stop_reason for series in self.series.values()) else "partial"

    @property
    def profiled_frames(self) -> int:
        return sum(series.profiled_frames for series in self.series.values())

    @property
    def arrays(self) -> dict[str, Array]:
        """The first seed's views, and `profile` as the mean over all frames of the squared error at each place."""
        every = list(self.series.values())
        profile = sum(series.arrays["profile"] for series in every) / self.profiled_frames
        return every[0].arrays | {"profile": np.asarray(profile)}


@attrs.define
class Curve:
    """`needs` keeps the crossing that was found for each target."""

    scheme: SchemeRecord
    points: dict[float, Point] = attrs.Factory(dict)
    needs: dict[float, Any] = attrs.field(factory=dict, init=False, eq=False)

    @property
    def measured(self) -> list[Point]:
        return [point for _, point in sorted(self.points.items()) if point.series]

    @property
    def failures(self) -> list[str]:
        return [point.record.reason for point in self.points.values() if point.status == "failed"]

    @property
    def has_decoder(self) -> bool:
        return any("decoder" in point.record.given for point in self.points.values())

    @property
    def has_all_chains(self) -> bool:
        return any(ALL_CHAINS in point.record.given for point in self.points.values())

    @property
    def has_memory(self) -> bool:
        return any(REMEMBERS in point.remarks for point in self.measured)

    @property
    def has_own_mapping(self) -> bool:
        return any(OWN_MAPPING in point.remarks for point in self.measured)


def title_of(scenario: str, swept: Mapping[str, object]) -> str:
    return ", ".join([scenario, *(f"{key} = {shown(value)}" for key, value in swept.items())])


def shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


@attrs.define
class Panel:
    """The curves that share a link: one point of a scenario's sweep. `quiet` has them without phase noise."""

    case: CaseRecord
    curves: dict[str, Curve] = attrs.Factory(dict)
    seeds: set[int] = attrs.Factory(set)
    quiet: dict[str, Curve] = attrs.Factory(dict)

    @property
    def title(self) -> str:
        return title_of(self.case.scenario, self.case.swept)

    def measured(self, curve: Curve) -> list[Measured]:
        """Return a curve as plain numbers. A seed has the same number in all curves, which pairs their frames."""
        return [
            Measured(
                point.record.snr_db,
                point.moments(self.case.measure),
                point.trials,
                {sorted(self.seeds).index(seed): series.cells for seed, series in point.series.items()},
            )
            for point in curve.measured
        ]

    @property
    def shared_snrs(self) -> list[float]:
        """The SNRs that every scheme has."""
        first, *others = (set(curve.points) for curve in self.curves.values())
        return sorted(first.intersection(*others))

    @property
    def bound(self) -> Curve | None:
        return next((curve for curve in self.curves.values() if curve.scheme.bound and curve.measured), None)

    def in_quiet(self, curve: Curve) -> Curve | None:
        """Return a curve as it is with the oscillators off, if that is known."""
        if self.case.breakdown and (self.case.silent or not curve.scheme.phase_noise):
            return curve
        return self.quiet.get(curve.scheme.label)


def detached(panel: Panel) -> Panel:
    """Return a panel that can outlive its stores, and be pickled. It has all but each frame's errors."""

    def alone(point: Point) -> Point:
        return Point(
            point.record, {seed: series._replace(store=cast(Store, None)) for seed, series in point.series.items()}
        )

    curves = {
        label: Curve(curve.scheme, {snr_db: alone(point) for snr_db, point in curve.points.items()})
        for label, curve in panel.curves.items()
    }
    return Panel(panel.case, curves, panel.seeds)


def _require_same(old: Parts, new: Parts, what: str, store: Store) -> None:
    # Another release's code may differ, and still mean the same link.
    before, after = ({k: v for k, v in parts.items() if not k.startswith(FRAMEWORK)} for parts in (old, new))
    changes = differences(before, after)
    if changes:
        raise InputError(
            f"{what} is different in another of these runs ({'; '.join(changes[:4])}), so they cannot share a curve. "
            "Run one of them again under another name or label; its counts are reused",
            source=str(store.path.parent),
        )


def gather(runs: Sequence[tuple[Store, Manifest]]) -> list[Panel]:
    """Return the runs' panels. Different seeds add up; of two runs with one seed, the longer holds the other."""
    panels: dict[str, Panel] = {}
    for store, manifest in runs:
        for case in manifest.cases:
            panel = panels.setdefault(json.dumps([case.scenario, case.swept], sort_keys=True), Panel(case))
            _require_same(panel.case.parts, case.parts, f"the link of {panel.title!r}", store)
            if case.adapts:
                _require_same({"target_bler": panel.case.targets}, {"target_bler": case.targets}, "the target", store)
            panel.seeds.add(case.seed)
            targets = list(dict.fromkeys([*panel.case.targets, *case.targets]))
            breakdown = panel.case.breakdown or case.breakdown
            kept = panel.case
            panel.case = attrs.evolve(
                case if case.auto and not kept.auto else kept, targets=targets, breakdown=breakdown
            )
            for curves, schemes in ((panel.curves, case.schemes), (panel.quiet, case.quiet_schemes)):
                for scheme in schemes:
                    _merge(curves.setdefault(scheme.label, Curve(scheme)), scheme, case, store)
            if case.adapts and not panel.shared_snrs:
                raise InputError(
                    f"the schemes of {panel.title!r} have no SNR in common, so their mean goodputs cannot be compared. "
                    "Run them with the same snr_db",
                    source=str(store.path.parent),
                )
    return list(panels.values())


def _chosen(points: Sequence[PointRecord]) -> Parts:
    return {key: value for point in points for values in point.choices.values() for key, value in values.items()}


def _setting(point: PointRecord) -> tuple[object, ...]:
    return point.mcs_table, point.mcs, point.choices


def _merge(curve: Curve, scheme: SchemeRecord, case: CaseRecord, store: Store) -> None:
    _require_same(curve.scheme.parts, scheme.parts, f"the scheme {scheme.label!r}", store)
    both = curve.scheme.files.keys() & scheme.files.keys()
    before, after = ({name: f"<{record.files[name]}>" for name in both} for record in (curve.scheme, scheme))
    _require_same(before, after, f"the scheme {scheme.label!r}", store)
    if not case.adapts:
        before = _chosen([point.record for point in curve.points.values()])
        after = _chosen(scheme.points)
        _require_same(before or after, after or before, f"what was chosen for {scheme.label!r}", store)
    for record in scheme.points:
        point = curve.points.setdefault(record.snr_db, Point(record))
        if point.series and _setting(record) != _setting(point.record):
            # Another seed chose another MCS. The first choice stands, with its own frames.
            continue
        with store.held():
            series = _series(store, case, record)
            known = point.series.get(case.seed)
        if _worth(series) > (_worth(known) if known else (0, 0)):
            point.record = record
            point.series[case.seed] = series


def _worth(series: Series) -> tuple[int, int]:
    return series.prefix.errors.frames, len(series.moments)
