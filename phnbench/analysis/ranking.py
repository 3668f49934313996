"""The answer: schemes in the order of the net SNR that they need."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from phnbench.analysis.curves import Curve, Panel
from phnbench.analysis.paired import paired
from phnbench.analysis.table import Row, figures, swept_keys, with_interval
from phnbench.statistics.crossing import Crossing, crossing, gap, needs_less
from phnbench.statistics.paired import LEVEL
from phnbench.theory.information import limit_gap_db

_COLUMNS = (
    *("target_ser", "rank", "bound", "status"),
    *(column for name in ("snr_needed_db", "gap_db") for column in with_interval(name, 0, 0, 0)),
    *("beats_next", "top_snr_db", "ser_at_top", "throughput_at_top", "microseconds_per_symbol", "side_information"),
    *("target_bler", "payload_share", *with_interval("net_gap_db", 0, 0, 0), "bler_at_top", "goodput_at_top"),
    *("training_seconds", "decoder_iterations", "limit_gap_db"),
)


class _Need(NamedTuple):
    """A curve's crossing, the same in net SNR, and the data bits for each place there."""

    gross: Crossing
    net: Crossing
    bits: float


def _need(panel: Panel, curve: Curve, target: float) -> _Need:
    """The net SNR is the SNR less 10·log10(2^b − 1), what b bits for each place need at capacity.

    Each point is moved by its own b, so a frame that changes with the SNR gains nothing between two points.
    """
    case, points = panel.case, panel.measured(curve)
    gross = crossing(points, target, case.quality, cubic=not case.auto)
    if case.payload_bits:
        return _Need(gross, gross, 1)
    bits = np.array([point.trials for point in points]) * math.log2(case.order) / curve.measured[0].places
    credits = 10 * np.log10(np.expm1(bits * math.log(2)))
    moved = [point._replace(snr_db=point.snr_db - credit) for point, credit in zip(points, credits, strict=True)]
    net = crossing(moved, target, case.quality, cubic=not case.auto)
    if gross.status == "not reached" or np.ptp(bits) == 0:
        return _Need(gross, net, float(bits[-1]))
    return _Need(gross, net, math.log2(1 + 10 ** ((gross.snr_db - net.snr_db) / 10)))


def _top(curve: Curve, panel: Panel) -> Row:
    """Return what does not depend on the target: the figures at the highest SNR, the cost, and what was known."""
    points = curve.measured
    records = [point.record for point in curve.points.values()]
    given = list(dict.fromkeys(name for record in records for name in record.given))
    designed = dict.fromkeys(name for record in records for name in record.designed_with if name not in given)
    known = [*given, *(f"{name} (design)" for name in designed)]
    row: Row = {"bound": curve.scheme.bound, "side_information": ", ".join(known).replace("_", " ")}
    if trained := [record.training_seconds for record in records if record.training_seconds is not None]:
        row["training_seconds"] = sum(trained) / len(trained)
    if points:
        top = figures(panel.case, points[-1])
        seconds = sum(series.seconds for point in points for series in point.series.values())
        row |= {f"{name}_at_top": top[name] for name in ("ser", "throughput", "bler", "goodput") if name in top}
        row["top_snr_db"] = points[-1].record.snr_db
        row["microseconds_per_symbol"] = 1e6 * seconds / sum(p.frames for p in points) / panel.case.symbols_per_frame
    return row


def _beats(curve: Curve, own: _Need, rival: Curve, theirs: _Need) -> bool:
    if own.net.status != "not reached":
        return needs_less(own.net, theirs.net)
    shared = [p for p in curve.measured if (other := rival.points.get(p.record.snr_db)) and other.series]
    if not shared:
        return False
    difference = paired([shared[-1], rival.points[shared[-1].record.snr_db]]).difference(0, 1)
    return difference.mean < 0 and difference.p_value < LEVEL


def net_crossing(panel: Panel, curve: Curve) -> Crossing:
    """Return the net SNR at which a curve meets the first target."""
    return _need(panel, curve, panel.case.targets[0]).net


def leads(panel: Panel, label: str, rival: str) -> bool:
    """Return whether a scheme is significantly ahead of another at the first target.

    That is in net SNR; or, if it does not reach the target itself, in its error rate at the highest SNR of both.
    """
    first, second, target = panel.curves[label], panel.curves[rival], panel.case.targets[0]
    return _beats(first, _need(panel, first, target), second, _need(panel, second, target))


def _limit(panel: Panel, bound: _Need | None) -> float:
    """Return the gap that the phase noise would cost an ideal receiver, from the crossing of a bound without it."""
    if not (bound and panel.bound and panel.case.information_loss) or panel.bound.scheme.phase_noise:
        return math.nan
    snr_db = bound.gross.snr_db if bound.gross.status == "reached" else math.nan
    snrs, losses = panel.case.information_loss
    return float(limit_gap_db(np.interp(snr_db, snrs, losses), snr_db))


def _at_target(panel: Panel, target: float, tops: dict[str, Row]) -> list[Row]:
    case, curves = panel.case, panel.curves
    needs = {label: _need(panel, curve, target) for label, curve in curves.items() if curve.measured}
    bound = needs[panel.bound.scheme.label] if panel.bound else None
    whole = 1 if case.payload_bits else bound.bits if bound else math.log2(case.order)
    rows = {label: {"scheme": label, f"target_{case.rate_name}": target} | tops[label] for label in curves}
    for label, curve in curves.items():
        if (own := needs.get(label)) is None:
            rows[label]["status"] = next(iter(curve.points.values())).status.replace("not reached", "not run")
            continue
        rows[label] |= {"status": own.gross.status, "payload_share": own.bits / whole}
        rows[label] |= with_interval("snr_needed_db", own.gross.snr_db, *own.gross.interval)
        nearest = min(
            curve.measured, key=lambda point: abs(point.record.snr_db - np.nan_to_num(own.gross.snr_db, nan=1e3))
        )
        if (iterations := nearest.moments("decoder_iterations")).frames:
            rows[label]["decoder_iterations"] = iterations.mean
        rows[label]["limit_gap_db"] = _limit(panel, bound)
        if bound and own is not bound:
            rows[label] |= with_interval("gap_db", *gap(own.gross, bound.gross))
            rows[label] |= with_interval("net_gap_db", *gap(own.net, bound.net))

    def order(label: str) -> tuple[float, ...]:
        points = panel.measured(curves[label])
        if needs[label].net.status == "not reached":
            return math.inf, points[-1].rate, tops[label]["ser_at_top"]
        return needs[label].net.snr_db, points[0].rate

    ranked = sorted((label for label in needs if not curves[label].scheme.bound), key=order)
    for place, label in enumerate(ranked):
        rows[label]["rank"] = place + 1
        for rival in ranked[place + 1 :][:1]:
            rows[label]["beats_next"] = _beats(curves[label], needs[label], curves[rival], needs[rival])
    return sorted(rows.values(), key=lambda row: (not row["bound"], row.get("rank", math.inf)))


def ranking_table(panels: Sequence[Panel]) -> pd.DataFrame:
    """Return a row for each scheme and target. Schemes that never reach it follow, by their rate at the highest SNR."""
    rows = []
    for panel in panels:
        tops = {label: _top(curve, panel) for label, curve in panel.curves.items()}
        for target in panel.case.targets:
            rows += [
                {"scenario": panel.case.scenario, **panel.case.swept} | row for row in _at_target(panel, target, tops)
            ]
    table = pd.DataFrame(rows, columns=["scenario", "scheme", *swept_keys(panels), *_COLUMNS])
    return table.astype({"rank": "Int64", "beats_next": "boolean"})
