"""One link's search for each scheme's margin: which shifts to run next, with how many frames, and the outcome."""

import math
import traceback
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from phnbench.analysis import budget as statuses
from phnbench.analysis.columns import Row, with_interval
from phnbench.analysis.curves import Curve, Panel, title_of
from phnbench.analysis.needs import net_crossing
from phnbench.chain.environment import phase_statistics
from phnbench.chain.spectra import end_spectra
from phnbench.config.scenario import Case
from phnbench.config.settings import Settings, label_of
from phnbench.dsp.signal import Array
from phnbench.errors import InputError
from phnbench.link.interfaces import Oscillator
from phnbench.link.scheme import Scheme
from phnbench.link.spurs import SPURS
from phnbench.oscillators.altered import shifted
from phnbench.runner.curves import PlannedCurve
from phnbench.simulation.decades import bands_of, decade_shares, decades
from phnbench.simulation.plan import make_plan
from phnbench.statistics.crossing import Crossing, crossing
from phnbench.statistics.margin import Gap, MarginSearch
from phnbench.statistics.stopping import Stop

SHIFT = "shift_db"
_TOLERANCE_DB, _COARSE_DB = 0.1, 0.3
_FIRST_FRAMES, _FIRST_ERRORS = 64, 8
# The phase's variance over a symbol, in rad², from one that no link notices to one that none survives.
_VARIANCES = (1e-7, 30)


@attrs.define
class _Entrant:
    """`curves` has its planned curve at each shift, with the SNR that it needs there.

    Once it has run at the lowest shift, `quiet_gap_db` is its net gap with ideal oscillators, and `spread` says whether
    its frame is spread over a selective channel.
    """

    scheme: Scheme
    gaps: dict[float, Gap] = attrs.Factory(dict)
    curves: dict[float, tuple[PlannedCurve, float]] = attrs.Factory(dict)
    status: str = ""
    reason: str = ""
    quiet_gap_db: float = math.nan
    spread: bool = False


def _variance_over_a_symbol(settings: Settings, end: str) -> float:
    statistics = phase_statistics(settings.link, getattr(settings.oscillator, end))
    return float(statistics.increment_variance[: settings.link.fft_bins].max())


def _search_for(loss_db: float, variance: float) -> MarginSearch:
    lowest, highest = 10 * np.log10(np.divide(_VARIANCES, variance)) / 4
    return MarginSearch(loss_db=loss_db, lowest_db=4.0 * math.floor(lowest), highest_db=4.0 * math.ceil(highest))


def _shares(entrant: _Entrant, margin_db: float, bands: dict[str, list[Oscillator]]) -> Array:
    """Return each decade's share at the shift and the SNR next to a margin."""
    shift = min(entrant.curves, key=lambda tried: (math.isinf(entrant.gaps[tried].value), abs(tried - margin_db)))
    curve, needed = entrant.curves[shift]
    point = min((p for p in curve.record.points if not p.status), key=lambda p: abs(p.snr_db - needed))
    environment = curve.job.environment
    model = curve.models.get(point.key)
    plan = make_plan(entrant.scheme, environment, point.snr_db, model.model() if model else None, choices=point.choices)
    return decade_shares(plan, environment, bands, shift)


def _working_snr_db(panel: Panel, curve: Curve) -> float:
    """Return the SNR that a curve needs, or its highest if it misses the target."""
    needed = crossing(panel.measured(curve), panel.case.targets[0], panel.case.quality, cubic=False).snr_db
    return curve.measured[-1].record.snr_db if math.isnan(needed) else needed


class LinkSearch:
    """Each scheme finds its bracket of shifts with a few frames, which then double until the gap there is sure."""

    def __init__(self, scenario: str, case: Case, bound: Scheme, ends: Sequence[str], loss_db: float) -> None:
        self.scenario = scenario
        self.case = case
        self._bound = bound
        settings = case.settings
        link = settings.link
        self.title = title_of(scenario, case.swept)
        variances = {end: _variance_over_a_symbol(settings, end) for end in ("tx", "rx")}
        self.ends = [end for end in ends if variances[end] > 0]
        if not self.ends:
            names = " and ".join(f"oscillator.{end}" for end in ends)
            raise InputError(f"there is no phase noise to shift in {names}; give an oscillator", source=scenario)
        self._alone = all(end in self.ends or not variances[end] for end in variances)
        self._search = _search_for(loss_db, sum(variances[end] for end in self.ends))
        self._entrants = {label_of(scheme): _Entrant(scheme) for scheme in settings.scheme if not scheme.bound}
        if not self._entrants:
            raise InputError("there is no scheme to budget for, only bounds", "scheme", scenario)
        self._tolerance = min(settings.stop.tolerance_db, _TOLERANCE_DB)
        trials = 1 if settings.code else math.prod(link.shape) / 4
        self._frames = self._first = self._whole(max(_FIRST_FRAMES, _FIRST_ERRORS / settings.targets[0] / trials))
        self.notes: list[str] = []

    def _whole(self, frames: float) -> int:
        batch = self.case.settings.environment.batch_frames
        return min(math.ceil(frames / batch) * batch, self.case.settings.stop.max_frames)

    def _shifted(self, shift_db: float, schemes: list[Scheme]) -> Settings:
        settings = self.case.settings
        frames = self._frames
        keys = [key for end in self.ends for key in (end, f"assumed_{end}")]
        ends = {key: shifted(end, shift_db) for key in keys if (end := getattr(settings.oscillator, key))}
        coarse = frames == self._first < settings.stop.max_frames
        return attrs.evolve(
            settings,
            snr_db="auto",
            metrics=("breakdown",) if shift_db == self._search.lowest_db else (),
            scheme=tuple(schemes),
            oscillator=attrs.evolve(settings.oscillator, **ends),
            stop=Stop(min_frames=frames, max_frames=frames, tolerance_db=_COARSE_DB if coarse else self._tolerance),
            **{"target_bler" if settings.code else "target_ser": settings.targets[0]},  # type: ignore[arg-type]
        )

    def cases(self) -> list[Case]:
        """Return what to run next, with the bound first; or nothing at the end."""
        while entrants := [entrant for entrant in self._entrants.values() if not entrant.status]:
            wanted: dict[float, list[Scheme]] = {0.0: [self._bound]}
            for entrant in entrants:
                for shift in self._search.wanted(entrant.gaps, self._frames):
                    wanted.setdefault(shift, []).append(entrant.scheme)
            if sum(map(len, wanted.values())) > 1:
                return [Case(self._shifted(s, due), self.case.swept | {SHIFT: s}) for s, due in wanted.items()]
            self._settle(entrants)
        return []

    def _cause(self, entrant: _Entrant) -> str:
        """Return what costs a scheme more than the loss, however little phase noise the shifted ends have."""
        ends = self.case.settings.oscillator
        has_offset = bool(ends.tx.offset_hz or ends.rx.offset_hz)
        if entrant.quiet_gap_db > self._search.loss_db or (self._alone and not has_offset):
            return statuses.WAVEFORM if entrant.spread else statuses.PILOTS
        if self._alone:
            return statuses.PILOTS_AND_OFFSET
        return statuses.PILOTS_AND_BOTH if has_offset else statuses.PILOTS_AND_OTHER_END

    def _settle(self, entrants: list[_Entrant]) -> None:
        """End the searches whose margin is sure enough, and give the others more frames."""
        stop = self.case.settings.stop
        frames = self._frames
        for entrant in entrants:
            margin = self._search.margin(entrant.gaps)
            sure = margin.doubt_db <= self._tolerance
            if frames >= stop.max_frames or (sure and frames > self._first):
                places = {"inside": statuses.REACHED, "below": self._cause(entrant), "above": statuses.NO_LIMIT}
                is_open = margin.where != "inside" and margin.doubt_db > 0
                entrant.status = statuses.UNDECIDED if is_open else places[margin.where]
                if not sure:
                    self.notes.append(
                        f"{self.title}: the loss of {label_of(entrant.scheme)} at its margin is good to "
                        f"±{margin.doubt_db:.2f} dB, and not ±{self._tolerance:g}; raise stop.max_frames."
                    )
        self._frames = self._whole(max(2 * frames, stop.min_frames))

    def take(self, panels: Sequence[Panel], curves: Sequence[PlannedCurve]) -> Iterator[str]:
        """Take the outcome of `cases`, and yield it in words."""
        bound = panels[0].curves[label_of(self._bound)]
        origin = net_crossing(panels[0], bound) if bound.measured else None
        if origin is None or origin.status != "reached":
            if self._frames < self.case.settings.stop.max_frames and self._frames == self._first:
                self._frames = self._whole(4 * self._frames)
                return
            self.notes.append(f"{self.title}: even without phase noise the target is not reached, or not measurably.")
            for stopped in self._entrants.values():
                stopped.status = stopped.status or "the bound does not reach the target"
            return
        for panel in panels:
            for label, curve in panel.curves.items():
                entrant = self._entrants.get(label)
                if entrant and (gap := self._take(entrant, panel, curve, origin)):
                    shift = panel.case.swept[SHIFT]
                    planned = next(c for c in curves if c.record is curve.scheme)
                    entrant.curves[shift] = planned, _working_snr_db(panel, curve)
                    loss = f"loses {gap.value:.2f} dB" if math.isfinite(gap.value) else "misses the target"
                    yield f"{self.title}: at {shift:+g} dB {label} {loss} ({self._frames} frames)"

    def _take(self, entrant: _Entrant, panel: Panel, curve: Curve, origin: Crossing) -> Gap | None:
        """Note a scheme's gap at one shift, and return it if it was measured."""
        shift = panel.case.swept[SHIFT]
        first = next(iter(curve.points.values())).record
        if curve.failures:
            entrant.status = "failed"
            entrant.reason = curve.failures[0]
            return None
        if not curve.measured:
            # A scheme may find no design for so much phase noise, and have one for less.
            entrant.gaps[shift] = Gap(math.inf, np.full_like(origin.replicates, math.inf), self._frames)
            if shift == self._search.lowest_db and not entrant.curves:
                entrant.status = first.status
                entrant.reason = first.reason
                entrant.gaps = {}
            return None
        quiet = panel.quiet.get(curve.scheme.label)
        if quiet and quiet.measured:
            entrant.quiet_gap_db = Gap.of(net_crossing(panel, quiet), origin, self._frames).value
            entrant.spread = curve.measured[0].record.domain == "time" and not panel.case.flat
        entrant.gaps[shift] = Gap.of(net_crossing(panel, curve), origin, self._frames)
        return entrant.gaps[shift]

    def _rows(self) -> Iterator[tuple[Row, _Entrant]]:
        for label, entrant in self._entrants.items():
            yield {"scenario": self.scenario, **self.case.swept, "scheme": label}, entrant

    def _margin(self, entrant: _Entrant) -> float:
        return self._search.margin(entrant.gaps).value if entrant.status == statuses.REACHED else math.nan

    @property
    def failures(self) -> dict[tuple[str, str], str]:
        return {
            (self.scenario, label): entrant.reason
            for label, entrant in self._entrants.items()
            if entrant.status == "failed"
        }

    def margins(self) -> Iterator[Row]:
        for row, entrant in self._rows():
            row |= {
                "status": entrant.status or "partial",
                "loss_db": self._search.loss_db,
                "end": " and ".join(self.ends),
            }
            if entrant.status in (statuses.REACHED, statuses.NO_LIMIT):
                row |= with_interval("margin_db", *self._search.margin(entrant.gaps)[1:4])
            row["frames"] = max((gap.frames for gap in entrant.gaps.values()), default=0)
            yield row | {"note": entrant.reason.strip().rpartition("\n")[2], "quiet_net_gap_db": entrant.quiet_gap_db}

    def gaps(self) -> Iterator[Row]:
        for row, entrant in self._rows():
            for shift, gap in sorted(entrant.gaps.items()):
                yield row | {SHIFT: shift, "frames": gap.frames} | with_interval("net_gap_db", gap.value, *gap.interval)

    def masks(self) -> Iterator[Row]:
        spectra = end_spectra(self.case.settings.environment)
        for row, entrant in self._rows():
            margin = self._margin(entrant)
            for end in self.ends if math.isfinite(margin) else ():
                for offset, level in zip(*spectra.get(end.upper(), ([], [])), strict=True):
                    yield row | {"end": end, "offset_hz": offset, "level_dbc_hz": level + margin}
                for offset, level in zip(*spectra.get(f"{end.upper()} {SPURS}", ([], [])), strict=True):
                    yield row | {"end": end, "offset_hz": offset, "spur_dbc": level + margin}

    def decades(self) -> Iterator[Row]:
        """Yield the shares at the shift next to each margin, or at the oscillator's own level if there is none."""
        link = self.case.settings.link
        ends = self.case.settings.oscillator
        bands = {end: bands_of(getattr(ends, end), link) for end in self.ends}
        for row, entrant in self._rows():
            if not entrant.curves or entrant.reason:
                continue
            try:
                shares = _shares(entrant, np.nan_to_num(self._margin(entrant)), bands)
            except Exception:
                cause = traceback.format_exc().strip().rpartition("\n")[2]
                self.notes.append(f"{self.title}: {row['scheme']} failed on a single decade of phase noise: {cause}")
                continue
            for (low, high), share in zip(decades(link), shares, strict=True):
                yield row | {"from_hz": low, "to_hz": high, "share": share}
