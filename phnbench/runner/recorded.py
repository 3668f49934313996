"""A run on a recording: which schemes take which frames, and the manifest and counts that a report is made from."""

import math
import traceback
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import attrs
import numpy as np

from phnbench.chain.spectra import both_ends_spectrum
from phnbench.config.scenario import Scenario
from phnbench.config.settings import label_of
from phnbench.discovery.registry import Registry
from phnbench.errors import Declined, InputError
from phnbench.exported.sent import Export, Match
from phnbench.lab.capture import Capture
from phnbench.lab.scoring import ALL_CLIPPED, Bench, Point, measure
from phnbench.link.scheme import Scheme
from phnbench.oscillators.mask import Mask
from phnbench.runner.planning import described_only, record_built
from phnbench.simulation.batch import simulate
from phnbench.simulation.plan import Plan
from phnbench.simulation.tally import Tally
from phnbench.store.database import Store
from phnbench.store.manifest import CaseRecord, PointRecord
from phnbench.store.parts import digest
from phnbench.store.records import Record
from phnbench.text import hertz

# The simulation beside the recording takes a share of its frames.
_SIMULATED_SHARE = 0.25
_KEPT_RECORDS = 256


class RecordedRun:
    def __init__(
        self, scenario: Scenario, registry: Registry, export: Export, capture: Capture, *, measured: bool
    ) -> None:
        self._scenario = scenario
        self._registry = registry
        self._export = export
        self._capture = capture
        self._settings = settings = scenario.cases[0].settings
        self._designed_for = self._environment = settings.environment
        self._sent = {label_of(scheme): self._as_sent(scheme) for scheme in settings.scheme}
        senders = {sent.place: export.frames[sent.place] for sent in self._sent.values() if isinstance(sent, Match)}
        if not np.isin(capture.found.numbers % len(export.labels), list(senders)).any():
            reasons = "".join(
                f". {label}: {sent[1].splitlines()[-1]}"
                for label, sent in self._sent.items()
                if not isinstance(sent, Match)
            )
            raise InputError(f"no scheme has a frame in it{reasons}", source=capture.tuner.recording.name)
        self.measured = measure(capture, self._environment, senders, len(export.labels))
        if measured:
            offsets, levels, _ = self.measured.spectrum
            half = Mask(offsets_hz=tuple(offsets), levels_dbc_hz=tuple(levels), shift_db=-3.01)
            self._environment = attrs.evolve(self._environment, assumed=(half, half))
        self._points: dict[str, Point] = {}

    def _as_sent(self, scheme: Scheme) -> Match | tuple[str, str]:
        """Return a scheme on the frames that were sent, or its status and the reason."""
        try:
            return self._export.match(scheme)
        except Declined as declined:
            return "declined", declined.reason
        except (Exception, SystemExit):
            return "failed", traceback.format_exc()

    def _at(self, sent: Match, snr_db: float) -> Plan:
        """Return a scheme designed for an SNR if that leaves its frame as it was sent, and else as it was exported."""
        with suppress(Declined):
            plan = self._export.plan(sent.plan.scheme, self._environment, snr_db, sent.plan.choices)
            if self._export.frames[sent.place].are_those_of(plan):
                return attrs.evolve(plan, parameters={**sent.plan.parameters, **plan.parameters})
        return attrs.evolve(sent.plan, noise_power=10 ** (-snr_db / 10), kept={})

    def plan(self, snrs: list[float], command: str) -> None:
        """Build every scheme at the SNRs that noise is added for, or else at the recording's own."""
        own_db = -10 * math.log10(self.measured.noise_power)
        tuner = self._capture.tuner
        reached = [snr_db for snr_db in snrs if snr_db <= own_db]
        beyond = [snr_db for snr_db in snrs if snr_db > own_db]
        if snrs and not reached:
            raise InputError(f"noise can only be added, and the recording has {own_db:.1f} dB", "--snr-db")
        self.manifest = described_only(self._scenario, command, self._registry)
        (case,) = self.manifest.cases
        found = self._capture.found
        leak_dbc = self._capture.leak_dbc
        case.capture = {
            "start_sample": round(self._capture.start_sample, 2),
            "offset_hz": round(float(np.quantile(found.offsets_hz, 0.5, method="lower")), 1),
            "clock_ppm": round(float(tuner.speed - 1) * 1e6, 3),
            "snr_db": round(own_db, 2),
            "carrier_leak_dbc": None if leak_dbc is None else round(leak_dbc, 1),
            "sample_rate_hz": tuner.rate_hz,
            "swapped": tuner.swapped,
        }
        # The counts of two recordings never stand for each other, or for a simulation's.
        case.parts["recording"] = name = digest(
            [case.capture, self.measured.scale, self._environment.assumed != self._designed_for.assumed]
        )
        case.auto = False
        case.breakdown = False
        case.fixed_channel = True
        case.flat = False
        case.amplified = False
        case.information_loss = []
        case.notes = list(self._capture.notes)
        case.notes += [
            f"{label} would now send other frames than the export has. Its receiver is scored on those that were sent."
            for label, sent in self._sent.items()
            if isinstance(sent, Match) and sent.adopted
        ]
        if beyond:
            case.notes.append(f"The recording has {own_db:.1f} dB, so the SNRs from {beyond[0]:g} dB up are left out.")
        case.summary = (
            f"{Path(tuner.recording.name).name}, recorded at {hertz(tuner.rate_hz)}. It was made for {case.summary}"
        )
        offsets, levels, floors = (column.round(2).tolist() for column in self.measured.spectrum)
        case.spectra = {"measured": [offsets, levels], "floor": [offsets, floors]}
        case.spectra |= both_ends_spectrum(self._designed_for, np.array(offsets))
        for scheme, record in zip(self._settings.scheme, case.schemes, strict=True):
            for snr_db in reached or [round(own_db, 2)]:
                point = PointRecord(snr_db=snr_db, key=digest([name, record.label, record.parts, snr_db]))
                record.points.append(point)
                self._build(scheme, point, 10 ** (-snr_db / 10) if reached else self.measured.noise_power)

    def _build(self, scheme: Scheme, point: PointRecord, noise_power: float) -> None:
        sent = self._sent[label_of(scheme)]
        if not isinstance(sent, Match):
            point.status, point.reason = sent
            return
        try:
            plan = attrs.evolve(self._at(sent, point.snr_db), noise_power=noise_power)
        except (Exception, SystemExit):
            point.status = "failed"
            point.reason = traceback.format_exc()
            return
        record_built(point, plan, self._environment)
        self._points[point.key] = Point(sent.place, plan)

    def score(self, store: Store, progress: Callable[[float, int], None]) -> None:
        (case,) = self.manifest.cases
        records: list[Record] = []

        def keep(key: str, batch: int, tally: Tally) -> None:
            records.append(Record.of(key, batch, tally))
            if len(records) == _KEPT_RECORDS:
                store.add(records)
                records.clear()

        bench = Bench(self._environment, self._export.frames, self.measured, self._points, keep, gmi=case.gmi)
        bench.run(self._capture, len(self._export.labels), progress)
        store.add(records)
        most = max((frames.scored for frames in bench.frames.values()), default=0)
        if self._points and not most:
            raise InputError(ALL_CLIPPED, source=self._capture.tuner.recording.name)
        self._account(case, bench.faults)
        simulated = self._simulated_evm_db(most)
        for point in (point for scheme in case.schemes for point in scheme.points if point.key in self._points):
            point.frames, point.simulated_evm_db = (
                bench.frames[self._points[point.key].place].scored,
                simulated.get(point.key),
            )
            if point.key in bench.failures:
                point.status, point.reason = "failed", bench.failures[point.key]
            elif not point.frames:
                point.status = "declined"
                point.reason = "the recording has no whole frame of it"
        store.save(self.manifest)

    def _account(self, case: CaseRecord, faults: Mapping[int, str]) -> None:
        """Record how many frames were used, why the others were not, and the offset and the level over time."""
        capture = self._capture
        left_out = capture.left_out + Counter(faults.values())
        found = capture.found
        used = np.delete(found.places, list(faults))
        total = len(used) + left_out.total()
        case.capture |= {"frames_found": total, "frames_used": len(used), "left_out": dict(left_out.most_common())}
        if left_out:
            causes = ", ".join(f"{count:,} {cause}" for cause, count in left_out.most_common())
            case.notes.append(f"{left_out.total():,} of the {total:,} frames are left out: {causes}.")
        if np.ptp(found.offsets_hz) or np.ptp(found.gains):
            case.notes.append(
                f"The offset moves over {np.ptp(found.offsets_hz):,.0f} Hz and the level over "
                f"{np.ptp(20 * np.log10(found.gains)):.1f} dB. Each frame is used with the median of its neighbours."
            )
        times, offsets, levels = capture.timeline
        table = capture.tuner.timetable
        tuner = capture.tuner
        following = times * tuner.rate_hz + table.head * tuner.step
        nearest = used[np.searchsorted(used, following - table.head).clip(max=len(used) - 1)]
        is_used = np.abs(nearest - following) < table.head
        case.timeline = [times.round(9).tolist(), offsets.round().tolist(), levels.round(2).tolist(), is_used.tolist()]

    def _simulated_evm_db(self, recorded: int) -> dict[str, float]:
        """Return each point's EVM on the scenario's own link."""
        environment = self._environment
        plans = {key: point.plan for key, point in self._points.items()}
        frames = max(
            min(recorded, 2 * environment.batch_frames),
            min(int(_SIMULATED_SHARE * recorded), 16 * environment.batch_frames),
        )
        return {
            key: 10
            * math.log10(
                max(
                    tally.moments["error_energy"].mean / plans[key].layout.is_data.sum() / environment.link.layers,
                    1e-30,
                )
            )
            for key, tally in simulate(environment, plans, 0, frames).items()
            if not isinstance(tally, str)
        }
