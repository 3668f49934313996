"""The SNR that a curve needs for a target, and whether that is significantly less than another's."""

import math
from typing import NamedTuple, cast

import numpy as np

from phnbench.analysis.curves import Curve, Panel, Point
from phnbench.analysis.paired import paired
from phnbench.statistics.crossing import Crossing, capacity_snr_db, crossings, needs_less
from phnbench.statistics.intervals import rate_interval
from phnbench.statistics.paired import LEVEL


class Need(NamedTuple):
    """A curve's crossing; the same at the amplifier's saturation, and in net SNR; and its data bits for each place."""

    curve: Curve
    gross: Crossing
    saturated: Crossing
    net: Crossing
    bits: float


def _bits(panel: Panel, point: Point) -> float:
    return point.trials * math.log2(panel.case.order) / point.places


def _charge_db(panel: Panel, point: Point) -> float:
    """Return what turns a point's SNR into net SNR: its back-off, less the credit for the data that it carries."""
    return point.backoff_db - (0 if panel.case.payload_bits else float(capacity_snr_db(_bits(panel, point))))


def need(panel: Panel, curve: Curve, target: float) -> Need:
    """The net SNR is that at saturation less 10·log10(2^b − 1), what b bits for each place need at capacity.

    Each point is moved by its own b and back-off, so a frame that changes with the SNR gains nothing by that.
    """
    if target not in curve.needs:
        curve.needs[target] = _need(panel, curve, target)
    return cast(Need, curve.needs[target])


def _need(panel: Panel, curve: Curve, target: float) -> Need:
    case = panel.case
    points = curve.measured
    shifts_db = [[0.0] * len(points), [point.backoff_db for point in points], [_charge_db(panel, p) for p in points]]
    gross, saturated, net = crossings(panel.measured(curve), target, case.quality, shifts_db, cubic=not case.auto)
    if case.payload_bits:
        return Need(curve, gross, saturated, net, 1)
    bits = [_bits(panel, point) for point in points]
    if gross.status == "not reached" or np.ptp(bits) == 0:
        return Need(curve, gross, saturated, net, bits[-1])
    return Need(curve, gross, saturated, net, math.log2(1 + 10 ** ((saturated.snr_db - net.snr_db) / 10)))


def order_of(panel: Panel, found: Need, target: float) -> tuple[float, ...]:
    """Return what ranks a scheme; the lowest is first. Those that miss the target follow, by their highest SNR's rate.

    Where a target is met already at the lowest SNR, the rate there says how much less would do, as in white noise.
    """
    points = panel.measured(found.curve)
    top = found.curve.measured[-1]
    if found.net.status == "not reached":
        return math.inf, points[-1].rate, top.moments("symbol_errors").mean / top.record.symbols
    spare_db = 0.0
    if found.net.status == "at most" and not panel.case.payload_bits and points[0].rate <= target:
        least = 0.5 / (points[0].errors.frames * points[0].trials)
        spare_db = float(np.diff(panel.case.quality(np.array([target, min(max(points[0].rate, least), target)])))[0])
    return found.net.snr_db - spare_db, points[0].rate


def beats(panel: Panel, first: Need, second: Need) -> bool:
    """Return whether the first needs significantly less net SNR.

    Where its crossing lies beyond its points, or the second misses the target, the paired test at the nearest SNR of
    both decides.
    """
    if first.net.status != "not reached" and needs_less(first.net, second.net):
        return True
    shared = [
        (point, other)
        for point in first.curve.measured
        if (other := second.curve.points.get(point.record.snr_db)) and other.series
    ]
    if not shared or (first.net.status == "reached" and second.net.status != "not reached"):
        return False
    pair = shared[0 if first.net.status == "at most" else -1]
    if first.net.status == "reached" and pair[0].record.snr_db < first.gross.snr_db:
        return False
    difference = paired(pair).difference(0, 1)
    if not (difference.mean < 0 and difference.p_value < LEVEL):
        return False
    if first.net.status == "not reached" or (charge_db := _charge_db(panel, pair[0]) - _charge_db(panel, pair[1])) <= 0:
        return True
    # Fewer errors are no lead if they were bought with less data or more back-off.
    worse = pair[1].moments(panel.case.measure).mean / pair[1].trials
    qualities = panel.case.quality(np.clip([worse, worse + difference.mean + difference.half_width], 1e-30, 1 - 1e-9))
    return not panel.case.payload_bits and bool(qualities[1] - qualities[0] > charge_db)


def net_crossing(panel: Panel, curve: Curve) -> Crossing:
    """Return the net SNR at which a curve meets the first target."""
    return need(panel, curve, panel.case.targets[0]).net


def whole_crossing(panel: Panel, curve: Curve) -> Crossing:
    """Return the net SNR at the first target, moved so that it reads as the SNR that a frame full of data needs."""
    found = net_crossing(panel, curve)
    return found if panel.case.payload_bits else found.moved(float(capacity_snr_db(math.log2(panel.case.order))))


def top_interval(panel: Panel, curve: Curve) -> tuple[float, float]:
    """Return the interval of a curve's error rate at its highest SNR."""
    top = curve.measured[-1]
    return rate_interval(top.moments(panel.case.measure), top.trials)
