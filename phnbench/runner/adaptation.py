"""A link whose MCS adapts: rounds of runs at single MCSs, whose best points become the link's own."""

from collections.abc import Callable, Iterator
from typing import cast

import attrs

from phnbench.coding.code import Code
from phnbench.config.settings import Settings
from phnbench.describing.sentence import summary
from phnbench.runner.curves import PlannedCurve
from phnbench.statistics.adaptation import PROBE_FRAMES, Rung, Search, Trial
from phnbench.statistics.moments import Moments
from phnbench.store.database import Store
from phnbench.store.manifest import CaseRecord, PointRecord

_PROBE = {"relative_error": 0, "min_frames": PROBE_FRAMES, "max_frames": PROBE_FRAMES}


def _errors(store: Store, case: CaseRecord, point: PointRecord) -> Moments:
    prefix = case.prefix(point)
    while not (prefix.stop_reason or point.status) and (
        record := store.get(point.key, prefix.batches, prefix.frames_in(prefix.batches), gmi=case.gmi)
    ):
        prefix.add(record.totals().moments[case.measure])
    return prefix.errors


class Adaptation:
    """Makes `record`, which describes the link at its lowest MCS, that of the link that adapts.

    `curves_at` plans all schemes at an MCS, without points. `searches` has the trials of each open scheme and SNR. An
    `mcs` here is a place on the ladder, which may run through several tables.
    """

    def __init__(
        self, settings: Settings, record: CaseRecord, curves_at: Callable[[Settings], list[PlannedCurve]]
    ) -> None:
        self.record = record
        self._curves_at = curves_at
        self._curves: dict[int, list[PlannedCurve]] = {}
        self._ladder = settings.ladder()
        self._codes = [cast(Code, at_mcs.code) for at_mcs in self._ladder]
        rungs = [
            Rung(at_mcs.link.qam.order, code.payload_bits(at_mcs.link))
            for at_mcs, code in zip(self._ladder, self._codes, strict=True)
        ]
        self._search = Search(rungs, settings.targets[0])
        tables = sorted({code.table for code in self._codes})
        record.adapts = True
        record.information_loss = []
        record.targets = record.targets[:1]
        # Searches through other tables are not of the same link, although they start at the same MCS.
        record.parts = record.parts | {"code.mcs_table": tables if len(tables) > 1 else tables[0]}
        record.summary = summary(self._ladder[0].environment, adapted_tables=tables)
        record.snrs_at_saturation = record.amplified
        record.notes = list(dict.fromkeys(record.notes + settings.warnings()))
        for scheme in record.schemes:
            scheme.points = [PointRecord(snr_db=snr_db, key="") for snr_db in settings.snrs]
        self.searches: dict[tuple[int, int], dict[int, Trial]] = {
            (scheme, place): {} for scheme in range(len(record.schemes)) for place in range(len(settings.snrs))
        }

    def _curve(self, scheme: int, mcs: int) -> PlannedCurve:
        if mcs not in self._curves:
            self._curves[mcs] = self._curves_at(self._ladder[mcs])
        return self._curves[mcs][scheme]

    def _point(self, scheme: int, place: int, mcs: int) -> PointRecord:
        """Return a point at an MCS. A listed SNR is the one at an amplifier's saturation, so back-off costs SNR."""
        curve = self._curve(scheme, mcs)
        snr_db = self.record.schemes[scheme].points[place].snr_db
        backoff_db = curve.point(snr_db).emission.get("backoff_db", 0)
        return curve.point(round(snr_db - backoff_db, 9) if backoff_db else snr_db)

    def _wanted(self) -> Iterator[tuple[int, int, int, bool]]:
        for (scheme, place), trials in self.searches.items():
            mcs, whole = cast(tuple[int, bool], self._search.wanted(trials))
            yield scheme, place, mcs, whole or self.record.stop["max_frames"] <= PROBE_FRAMES

    def _case(self, curve: PlannedCurve, *, whole: bool) -> CaseRecord:
        return curve.case if whole else attrs.evolve(curve.case, stop=_PROBE)

    def due(self) -> Iterator[PlannedCurve]:
        """Yield what the next round runs, a point in each curve."""
        for scheme, place, mcs, whole in self._wanted():
            curve = self._curve(scheme, mcs)
            record = attrs.evolve(curve.record, points=[self._point(scheme, place, mcs)])
            yield attrs.evolve(curve, case=self._case(curve, whole=whole), record=record)

    def take(self, store: Store) -> None:
        """Read that round's counts, and settle the points whose search has ended."""
        for scheme, place, mcs, whole in list(self._wanted()):
            point = self._point(scheme, place, mcs)
            trials = self.searches[scheme, place]
            errors = _errors(store, self._case(self._curve(scheme, mcs), whole=whole), point)
            trials[mcs] = Trial(errors, whole or bool(point.status))
            if point.status == "failed":
                self._settle(scheme, place, mcs, unmet=False)
            elif not self._search.wanted(trials):
                best = self._search.best(trials)
                ran = [tried for tried in trials if trials[tried].errors.frames]
                self._settle(scheme, place, min(ran, default=0) if best is None else best, unmet=best is None)

    def _settle(self, scheme: int, place: int, mcs: int, *, unmet: bool) -> None:
        point = self._point(scheme, place, mcs)
        order, payload_bits = self._search.rungs[mcs]
        code = self._codes[mcs]
        self.record.schemes[scheme].points[place] = attrs.evolve(
            point,
            snr_db=self.record.schemes[scheme].points[place].snr_db,
            mcs=cast(int, code.mcs),
            mcs_table=code.table,
            order=order,
            payload_bits=payload_bits,
            unmet=unmet and not point.status,
            payload_range=list(self._search.payload_range(self.searches[scheme, place])),
        )
        del self.searches[scheme, place]
