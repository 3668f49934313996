"""Comparisons on paired frames: all schemes and SNRs of a seed see the same drops, phase and noise."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from phnbench.bench.curves import Panel, Point
from phnbench.bench.table import Row, swept_keys, with_interval

_LEVEL = 0.05
# Below this, the differences are too skewed for Student's test.
_LEAST_ERRORED_FRAMES = 10
_COLUMNS = (
    *("snr_db", "scheme_a", "scheme_b", "frames", "ser_difference", "ser_difference_low", "ser_difference_high"),
    *("p_value", "p_holm", "significant", "better"),
)


class Difference(NamedTuple):
    frames: int
    mean: float
    half_width: float
    p_value: float


class Pairs:
    """Sums of the frames' error rates over the frames that each two points share, as matrices."""

    def __init__(self, points: Sequence[Point]) -> None:
        size = len(points)
        self._own = np.array([point.frames for point in points], float)
        self._frames, self._sums, self._squares, self._products, self._errored = np.zeros((5, size, size))
        for seed in {seed for point in points for seed in point.series}:
            sources = [point.series[seed].records() if seed in point.series else iter(()) for point in points]
            for records in itertools.zip_longest(*sources):
                rates, present = np.zeros((2, size, max(record.frames for record in records if record)))
                for index, record in enumerate(records):
                    if record:
                        rates[index, : record.frames] = record.frame_errors() / points[index].record.symbols
                        present[index, : record.frames] = 1
                clean, shared = present * (rates == 0), present @ present.T
                self._frames += shared
                self._sums += rates @ present.T
                self._squares += rates**2 @ present.T
                self._products += rates @ rates.T
                self._errored += shared - clean @ clean.T

    def difference(self, first: int, second: int) -> Difference:
        """Return Student's paired test of the first point's SER minus the second's."""
        pair, back = (first, second), (second, first)
        frames = int(self._frames[pair])
        if frames < 2:
            return Difference(frames, math.nan, math.nan, 1)
        mean = (self._sums[pair] - self._sums[back]) / frames
        squares = self._squares[pair] + self._squares[back] - 2 * self._products[pair]
        error = math.sqrt(max(squares / frames - mean**2, 0) / (frames - 1))
        if self._errored[pair] < _LEAST_ERRORED_FRAMES:
            return Difference(frames, mean, math.nan, 1)
        p_value = 2 * stdtr(frames - 1, -abs(mean) / max(error, 1e-300))
        return Difference(frames, mean, error * stdtrit(frames - 1, 1 - _LEVEL / 2), float(p_value))

    def correlation(self, first: Sequence[float], second: Sequence[float]) -> float:
        """Return the correlation between two weighted sums of the points' estimated SERs."""
        covariance = (self._products - self._sums * self._sums.T / np.maximum(self._frames, 1)) / np.outer(
            self._own, self._own
        )
        a, b = np.array(first), np.array(second)
        scale = (a @ covariance @ a) * (b @ covariance @ b)
        return float(np.clip(a @ covariance @ b / math.sqrt(scale), -1, 1)) if scale > 0 else 0.0


def _at_snr(points: dict[str, Point]) -> list[Row]:
    pairs, labels = Pairs(list(points.values())), list(points)
    rows: list[Row] = []
    for first, second in itertools.combinations(range(len(labels)), 2):
        frames, mean, half, p_value = pairs.difference(first, second)
        row: Row = {"scheme_a": labels[first], "scheme_b": labels[second], "frames": frames, "p_value": p_value}
        rows.append(row | with_interval("ser_difference", mean, mean - half, mean + half))
    adjusted = 0.0
    for place, row in enumerate(sorted(rows, key=lambda row: row["p_value"])):
        row["p_holm"] = adjusted = min(max(adjusted, (len(rows) - place) * row["p_value"]), 1)
        row["significant"] = adjusted < _LEVEL
        row["better"] = row["scheme_a" if row["ser_difference"] < 0 else "scheme_b"] if row["significant"] else ""
    return rows


def comparisons_table(panels: Sequence[Panel]) -> pd.DataFrame:
    """Return a row for each two schemes at each SNR, with Holm's correction over the pairs at that SNR."""
    rows = []
    for panel in panels:
        by_snr: dict[float, dict[str, Point]] = {}
        for label, curve in panel.curves.items():
            for point in curve.measured:
                by_snr.setdefault(point.record.snr_db, {})[label] = point
        for snr_db, points in sorted(by_snr.items()):
            place = {"scenario": panel.case.scenario, **panel.case.swept, "snr_db": snr_db}
            rows += [place | row for row in (_at_snr(points) if len(points) > 1 else [])]
    return pd.DataFrame(rows, columns=["scenario", *swept_keys(panels), *_COLUMNS])
