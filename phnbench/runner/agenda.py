"""Which batches to simulate next. Batches may finish in any order; each point takes them in its own."""

import attrs

from phnbench.runner.curves import PlannedCurve
from phnbench.runner.worker import KEPT_SAMPLES, Batch, Delivery, Job, Site
from phnbench.statistics.bootstrap import Cells
from phnbench.statistics.crossing import Measured
from phnbench.statistics.search import Search
from phnbench.statistics.stopping import Prefix
from phnbench.store.database import Store
from phnbench.store.manifest import PointRecord

_TASK_SECONDS = 0.25


@attrs.define
class Progress:
    """One point. `records` are its places in the manifest, and `issued` is the first batch not yet handed out."""

    site: Site
    prefix: Prefix
    records: list[PointRecord] = attrs.Factory(list)
    cells: Cells = attrs.Factory(Cells)
    issued: int = 0
    failures: dict[int, str] = attrs.Factory(dict)

    @property
    def failed(self) -> bool:
        return not self.prefix.stop_reason and self.prefix.batches in self.failures

    @property
    def done(self) -> bool:
        return bool(self.prefix.stop_reason) or self.failed


@attrs.define
class _Searching:
    """A scheme whose SNRs a search chooses. `curves` are its places in the manifest, which all get the same points."""

    search: Search
    curves: list[PlannedCurve] = attrs.Factory(list)
    points: dict[float, Progress] = attrs.Factory(dict)
    done: float = 0
    over: bool = False


class Agenda:
    """The points that share an environment, targets and a stopping rule, and so the draws of each batch."""

    def __init__(self, job: Job, store: Store, curves: list[PlannedCurve]) -> None:
        self.job = attrs.evolve(
            job,
            schemes={curve.name: curve.scheme for curve in curves},
            modules={curve.name: curve.modules for curve in curves},
        )
        self._curves = curves
        self.points: dict[str, Progress] = {}
        self._store = store
        self._measure = curves[0].case.measure
        self._searches: dict[str, _Searching] = {}
        self._seconds = _TASK_SECONDS
        for curve in curves:
            if curve.search:
                self._searches.setdefault(curve.name, _Searching(curve.search)).curves.append(curve)
            for point in curve.record.points if not curve.search else ():
                if not point.status:
                    self._advance(self._enter(curve, point))
        self._search()

    def _enter(self, curve: PlannedCurve, point: PointRecord) -> Progress:
        site = Site(point.key, curve.name, point.snr_db, curve.models.get(point.key), point.choices)
        if site.model and point.key not in self.points:
            self._store.add([site.model])
        progress = self.points.setdefault(point.key, Progress(site, curve.case.prefix(point)))
        if all(point is not known for known in progress.records):
            progress.records.append(point)
        return progress

    def _advance(self, progress: Progress) -> None:
        prefix = progress.prefix
        key = progress.site.key
        while not prefix.stop_reason and (
            record := self._store.get(key, prefix.batches, prefix.frames_in(prefix.batches), gmi=self.job.gmi)
        ):
            prefix.add(record.totals().moments[self._measure])
            if self._searches:
                progress.cells.add(record.frame_errors())
        progress.issued = max(progress.issued, prefix.batches)
        for point in progress.records if progress.failed else ():
            point.status = "failed"
            point.reason = progress.failures[prefix.batches]

    def _search(self) -> None:
        """Take each search as far as the counts allow. A scheme that fails is not searched any further."""
        for searching in self._searches.values():
            while not searching.over and all(point.done for point in searching.points.values()):
                records = searching.curves[0].record.points
                if any(record.status == "failed" for record in records):
                    searching.over = True
                    break
                designs = {r.snr_db: [v for v in r.chosen.values() if not isinstance(v, float)] for r in records}
                measured = [
                    Measured(snr_db, point.prefix.errors, point.prefix.trials, {0: point.cells}, designs[snr_db])
                    for snr_db, point in sorted(searching.points.items())
                ]
                step = searching.search.step(measured, {record.snr_db for record in records if record.status})
                searching.done = max(searching.done, min(step.done, 0.95))
                searching.over = not step.frames
                for snr_db, frames in step.frames.items():
                    for curve in searching.curves:
                        record = curve.point(snr_db)
                        if not record.status:
                            searching.points[snr_db] = progress = self._enter(curve, record)
                            record.quota = progress.prefix.quota = frames
                            self._advance(progress)
            for curve in searching.curves:
                curve.record.searching = not searching.over

    @property
    def size(self) -> int:
        """The points at listed SNRs, or the searches."""
        return len(self._searches or self.points)

    @property
    def left(self) -> float:
        """How much of `size` is left: 0 only when all is done."""
        if self._searches:
            return sum(1 - searching.done for searching in self._searches.values() if not searching.over)
        return sum(
            1 - point.prefix.batches / point.prefix.most_batches for point in self.points.values() if not point.done
        )

    def take(self, delivery: Delivery) -> None:
        for curve in (curve for curve in self._curves if delivery.files.get(curve.name)):
            known = len(curve.files.first_seen)
            curve.files.take(delivery.files[curve.name])
            if len(curve.files.first_seen) > known:
                self._store.remember({curve.files.name: curve.files.first_seen})
        self._store.add(delivery.records)
        for key, batch, text in delivery.failures:
            self.points[key].failures[batch] = text
        with self._store.held():
            for key in {item.key for items in (delivery.records, delivery.failures) for item in items}:
                self._advance(self.points[key])
        if delivery.records:
            self._seconds = delivery.seconds / len(delivery.records)
        self._search()

    def next_task(self, ahead: int) -> list[Batch]:
        """Return batches worth about a quarter of a second, up to `ahead` beyond those that are likely needed."""
        with self._store.held():
            batches = self._unstored(ahead)
        self._search()
        return batches

    def _unstored(self, ahead: int) -> list[Batch]:
        waiting = [
            (point, min(point.prefix.likely_batches + ahead, point.prefix.most_batches, *point.failures))
            for point in self.points.values()
            if not point.done
        ]
        batches: list[Batch] = []
        budget = _TASK_SECONDS
        while budget > 0 and (waiting := [(point, end) for point, end in waiting if point.issued < end]):
            number = min(point.issued for point, _ in waiting)
            due = [point for point, _ in waiting if point.issued == number]
            due = due[: max(KEPT_SAMPLES // self.job.environment.link.frame_samples, 1)]
            frames = due[0].prefix.frames_in(number)
            for point in due:
                point.issued += 1
            sites = tuple(p.site for p in due if not self._store.get(p.site.key, number, frames, gmi=self.job.gmi))
            if sites:
                batches.append(Batch(number, frames, sites))
                budget -= len(sites) * self._seconds
            # Another agenda may have stored a batch of the same point, and no delivery will then tell of it.
            for point in (point for point in due if point.site not in sites):
                self._advance(point)
                waiting = [(other, end) for other, end in waiting if not other.done]
        return batches
