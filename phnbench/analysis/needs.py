"""The SNR that a curve needs for a target, and whether that is significantly less than another's."""

import math
from typing import NamedTuple

import numpy as np

from phnbench.analysis.curves import Curve, Panel, Point
from phnbench.analysis.paired import paired
from phnbench.link.signal import Array
from phnbench.statistics.crossing import Crossing, crossing, needs_less
from phnbench.statistics.paired import LEVEL


class Need(NamedTuple):
    """A curve's crossing, the same in net SNR, and the data bits for each place there."""

    curve: Curve
    gross: Crossing
    net: Crossing
    bits: float


def _bits(panel: Panel, point: Point) -> float:
    return point.trials * math.log2(panel.case.order) / point.places


def _credit_db(bits: Array | float) -> Array:
    """Return what so many bits for each place need at capacity."""
    return np.asarray(10 * np.log10(np.expm1(bits * math.log(2))))


def need(panel: Panel, curve: Curve, target: float) -> Need:
    """The net SNR is the SNR less 10·log10(2^b − 1), what b bits for each place need at capacity.

    Each point is moved by its own b, so a frame that changes with the SNR gains nothing between two points.
    """
    case, points = panel.case, panel.measured(curve)
    gross = crossing(points, target, case.quality, cubic=not case.auto)
    if case.payload_bits:
        return Need(curve, gross, gross, 1)
    bits = np.array([_bits(panel, point) for point in curve.measured])
    credits = _credit_db(bits)
    moved = [point._replace(snr_db=point.snr_db - credit) for point, credit in zip(points, credits, strict=True)]
    net = crossing(moved, target, case.quality, cubic=not case.auto)
    if gross.status == "not reached" or np.ptp(bits) == 0:
        return Need(curve, gross, net, float(bits[-1]))
    return Need(curve, gross, net, math.log2(1 + 10 ** ((gross.snr_db - net.snr_db) / 10)))


def order_of(panel: Panel, found: Need, target: float) -> tuple[float, ...]:
    """Return what ranks a scheme; the lowest is first. Those that miss the target follow, by their highest SNR's rate.

    Where a target is met already at the lowest SNR, the rate there says how much less would do, as in white noise.
    """
    points, top = panel.measured(found.curve), found.curve.measured[-1]
    if found.net.status == "not reached":
        return math.inf, points[-1].rate, top.moments("symbol_errors").mean / top.record.symbols
    spare_db = 0.0
    if found.net.status == "at most" and not panel.case.payload_bits and points[0].rate <= target:
        least = 0.5 / (points[0].errors.frames * points[0].trials)
        spare_db = float(np.diff(panel.case.quality(np.array([target, min(max(points[0].rate, least), target)])))[0])
    return found.net.snr_db - spare_db, points[0].rate


def beats(panel: Panel, first: Need, second: Need) -> bool:
    """Return whether the first needs significantly less net SNR.

    Where its crossing lies beyond its points, the paired test at the nearest SNR of both decides.
    """
    if first.net.status != "not reached" and needs_less(first.net, second.net):
        return True
    shared = [
        (point, other)
        for point in first.curve.measured
        if (other := second.curve.points.get(point.record.snr_db)) and other.series
    ]
    if first.net.status == "reached" or not shared:
        return False
    pair = shared[-1 if first.net.status == "not reached" else 0]
    difference = paired(pair).difference(0, 1)
    if not (difference.mean < 0 and difference.p_value < LEVEL):
        return False
    if panel.case.payload_bits or first.net.status == "not reached":
        return True
    # Fewer errors are no lead if they were bought with less data.
    worse = pair[1].moments(panel.case.measure).mean / pair[1].trials
    qualities = panel.case.quality(
        np.array([worse, np.clip(worse + difference.mean + difference.half_width, 1e-30, 1)])
    )
    return bool(qualities[1] - qualities[0] > _credit_db(_bits(panel, pair[1])) - _credit_db(_bits(panel, pair[0])))


def net_crossing(panel: Panel, curve: Curve) -> Crossing:
    """Return the net SNR at which a curve meets the first target."""
    return need(panel, curve, panel.case.targets[0]).net


def leads(panel: Panel, label: str, rival: str) -> bool:
    """Return whether a scheme is significantly ahead of another at the first target."""
    return beats(panel, *(need(panel, panel.curves[name], panel.case.targets[0]) for name in (label, rival)))
