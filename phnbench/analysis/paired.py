"""Comparisons on paired frames: all schemes and SNRs of a seed see the same drops, phase and noise."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from phnbench.analysis.columns import Row, table_of, with_interval
from phnbench.analysis.curves import Panel, Point
from phnbench.analysis.table import swept_keys
from phnbench.statistics.paired import LEVEL, Pairs


def paired(points: Sequence[Point]) -> Pairs:
    pairs = Pairs(len(points), binary=all(point.trials == 1 for point in points))
    for seed in {seed for point in points for seed in point.series}:
        sources = [point.series[seed].records() if seed in point.series else iter(()) for point in points]
        for records in itertools.zip_longest(*sources):
            rates, present = np.zeros((2, len(points), max(record.frames for record in records if record)))
            for index, record in enumerate(records):
                if record:
                    rates[index, : record.frames] = record.frame_errors() / points[index].trials
                    present[index, : record.frames] = 1
            pairs.add(rates, present)
    return pairs


def _at_snr(points: dict[str, Point], column: str) -> list[Row]:
    pairs = paired(list(points.values()))
    labels = list(points)
    rows: list[Row] = []
    for first, second in itertools.combinations(range(len(labels)), 2):
        frames, mean, half, p_value = pairs.difference(first, second)
        row: Row = {"scheme_a": labels[first], "scheme_b": labels[second], "frames": frames, "p_value": p_value}
        rows.append(row | with_interval(column, mean, *np.clip([mean - half, mean + half], -1, 1)))
    adjusted = 0.0
    for place, row in enumerate(sorted(rows, key=lambda row: row["p_value"])):
        row["p_holm"] = adjusted = min(max(adjusted, (len(rows) - place) * row["p_value"]), 1)
        row["significant"] = adjusted < LEVEL
        leader = row["scheme_a"] if row[column] < 0 else row["scheme_b"]
        row["better"] = leader if row["significant"] else ""
    return rows


def comparisons_table(panels: Sequence[Panel]) -> pd.DataFrame:
    """Return a row for each two schemes at each SNR, with Holm's correction over the pairs at that SNR."""
    rows = []
    # Block errors at different MCSs do not compare.
    for panel in (panel for panel in panels if not panel.case.adapts):
        by_snr: dict[float, dict[str, Point]] = {}
        for label, curve in panel.curves.items():
            for point in curve.measured:
                by_snr.setdefault(point.record.snr_db, {})[label] = point
        for snr_db, points in sorted(by_snr.items()):
            place = {"scenario": panel.case.scenario, **panel.case.swept, "snr_db": snr_db}
            rows += [
                place | row
                for row in (_at_snr(points, f"{panel.case.rate_name}_difference") if len(points) > 1 else [])
            ]
    return table_of("comparisons", rows, swept_keys(panels), [panel.case for panel in panels])
