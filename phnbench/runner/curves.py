"""A scheme on one link, ready to run."""

from collections.abc import Callable, Mapping

import attrs

from phnbench.link.scheme import Scheme
from phnbench.provenance.data_files import DataFiles
from phnbench.runner.worker import Job
from phnbench.simulation.choosing import Choices
from phnbench.statistics.search import Search
from phnbench.store.manifest import CaseRecord, PointRecord, SchemeRecord
from phnbench.store.records import Record


@attrs.frozen(eq=False)
class PlannedCurve:
    """A scheme on one link. `name` stands for its fingerprint, and `search` chooses its SNRs unless they are listed."""

    name: str
    scheme: Scheme
    job: Job
    case: CaseRecord
    record: SchemeRecord
    search: Search | None
    modules: set[str]
    files: DataFiles
    models: Mapping[str, Record]
    choices: Choices
    _build: Callable[[float], PointRecord]

    def point(self, snr_db: float) -> PointRecord:
        """Return this curve's record at an SNR. A new one is built, and joins the manifest."""
        if all(point.snr_db != snr_db for point in self.record.points):
            self.record.points.append(self._build(snr_db))
        return next(point for point in self.record.points if point.snr_db == snr_db)
