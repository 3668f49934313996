"""The tidy table: a row for each scheme and point."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import digamma

from phnbench.analysis.columns import Row, table_of, with_interval
from phnbench.analysis.curves import Panel, Point, title_of
from phnbench.kernels.counting import LEAST_ERROR
from phnbench.simulation.remarks import DECIDED
from phnbench.statistics.intervals import energy_interval, mean_interval, rate_interval
from phnbench.store.manifest import CaseRecord

_UNMET = "no MCS meets the target, so the goodput is 0; the counts are the lowest MCS's"


def _throughput(case: CaseRecord, point: Point, error_range: Sequence[float]) -> list[float]:
    """Return bit/s/Hz with its interval. `error_range` is that of the error's power, relative to its estimate."""
    if not case.fixed_channel:
        rate = point.moments("rate")
        return [max(value, 0) / case.resources for value in (rate.mean, *mean_interval(rate))]
    arrays = point.arrays
    uses = (arrays["data_energy"] > 0).sum(axis=0)
    errors = arrays["profile"] / np.maximum(uses, 1)
    # The logarithm of a mean of a few squared errors reads low by this much.
    samples = np.maximum(uses, 1) * point.profiled_frames
    bias = np.log(samples) - digamma(samples)

    def scaled(factor: float) -> float:
        error = np.clip(
            errors * factor ** math.sqrt(point.frames / point.profiled_frames), LEAST_ERROR, 1 / LEAST_ERROR
        )
        nats = np.log1p(1 / error) - bias * (1 - (error / (1 + error)) ** 2)
        return max(float(uses @ nats), 0) / math.log(2) / case.resources

    return [scaled(factor) for factor in (1, min(error_range[1], 1e3), error_range[0])]


def _weighted_evm(point: Point) -> Row:
    """Return the weighted EVM with its interval.

    The interval takes the errors and the gains as independent. They rise together, so it errs on the wide side.
    """
    error = point.moments("weighted_error")
    weight = point.moments("weight")
    if not weight.total:
        return {}
    value, low, high = 10 * np.log10(
        np.maximum(np.array([error.mean, *energy_interval(error)]) / weight.mean, LEAST_ERROR)
    )
    fading = 10 * math.log10(mean_interval(weight)[1] / weight.mean)
    return with_interval(
        "weighted_evm_db", value, value - math.hypot(value - low, fading), value + math.hypot(high - value, fading)
    )


def figures(case: CaseRecord, point: Point) -> Row:
    """Return a measured point's counts, and its rates with their intervals."""
    errors, bit_errors, energy, gmi = map(point.moments, ("symbol_errors", "bit_errors", "error_energy", "gmi"))
    symbols = point.record.symbols
    bits = symbols * int(math.log2(point.record.order or case.order))
    energies = [max(value, LEAST_ERROR * symbols) for value in (energy.mean, *energy_interval(energy))]
    row: Row = {
        "frames": errors.frames,
        "symbols": errors.frames * symbols,
        "symbol_errors": int(errors.total),
        "bit_errors": int(bit_errors.total),
    }
    row |= with_interval("ser", errors.total / row["symbols"], *rate_interval(errors, symbols))
    row |= with_interval("ber", bit_errors.mean / bits, *rate_interval(bit_errors, bits))
    if DECIDED not in point.remarks:
        row |= with_interval("evm_db", *(10 * math.log10(value / symbols) for value in energies))
        row |= with_interval("evm_percent", *(100 * math.sqrt(value / symbols) for value in energies))
        row |= _weighted_evm(point)
        row |= with_interval("throughput", *_throughput(case, point, [value / energies[0] for value in energies[1:]]))
    if gmi.frames:
        row |= with_interval("gmi", *np.clip([gmi.mean, *mean_interval(gmi)], 0, bits) / case.resources)
    iterations = point.moments("decoder_iterations")
    if iterations.frames:
        row["decoder_iterations"] = iterations.mean
    payload_bits = point.record.payload_bits or case.payload_bits
    if payload_bits:
        blocks = point.moments("block_errors")
        low, high = rate_interval(blocks, 1)
        row |= {"payload_bits": payload_bits, "block_errors": int(blocks.total), "code_rate": point.record.code_rate}
        row |= with_interval("bler", blocks.mean, low, high)
        most = 0 if point.record.unmet else payload_bits / case.resources
        row |= with_interval("goodput", *((1 - bler) * most for bler in (blocks.mean, high, low)))
        if point.record.payload_range:
            least, most = (bits / case.resources for bits in point.record.payload_range)
            row |= {"goodput_low": min(least, row["goodput_low"]), "goodput_high": max(most, row["goodput_high"])}
        goodputs = row["goodput"], row["goodput_low"], row["goodput_high"]
        row |= with_interval("goodput_mbit_per_s", *(goodput * case.bandwidth_hz / 1e6 for goodput in goodputs))
    return row


def _adapted(panel: Panel, point: Point) -> Row:
    """Return a measured point's MCS, and the share of the bound's goodput that it loses."""
    record = point.record
    row: Row = {"note": _UNMET} if record.unmet else {"mcs": record.mcs, "mcs_table": record.mcs_table}
    bound = panel.bound.points.get(point.record.snr_db) if panel.bound else None
    if bound and bound.series and bound is not point and (most := figures(panel.case, bound)["goodput"]):
        row["goodput_loss_percent"] = 100 * (1 - figures(panel.case, point)["goodput"] / most)
    return row


def swept_keys(panels: Sequence[Panel]) -> list[str]:
    return list(dict.fromkeys(key for panel in panels for key in panel.case.swept))


def links(table: pd.DataFrame, swept: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each link's title and its rows."""
    for (name, *values), rows in table.groupby(["scenario", *swept], sort=False, dropna=False):
        keys: dict[str, Any] = dict(zip(swept, values, strict=True))
        yield title_of(str(name), {key: value for key, value in keys.items() if pd.notna(value)}), rows


def _row(panel: Panel, label: str, snr_db: float, point: Point) -> Row:
    row: Row = {"scenario": panel.case.scenario, "scheme": label, **panel.case.swept, "snr_db": snr_db}
    if point.series:
        row |= figures(panel.case, point)
    reasons = dict.fromkeys(series.prefix.stop_reason for series in point.series.values())
    row |= point.record.emission | {"status": point.status, "stop_reason": " ".join(reasons).strip()}
    row["note"] = point.record.reason.strip().rpartition("\n")[2]
    if panel.case.capture:
        row |= {"simulated_evm_db": point.record.simulated_evm_db, "stop_reason": "recording"}
    if panel.case.adapts and point.series:
        row |= _adapted(panel, point)
    return row


def results_table(panels: Sequence[Panel]) -> pd.DataFrame:
    rows = []
    choices = []
    for panel in panels:
        for label, curve in panel.curves.items():
            for snr_db, point in sorted(curve.points.items()):
                rows.append(_row(panel, label, snr_db, point))
                choices.append(point.record.chosen)
    table = table_of("results", rows, swept_keys(panels), [panel.case for panel in panels])
    for key in dict.fromkeys(key for chosen in choices for key in chosen):
        values = [chosen.get(key, math.nan) for chosen in choices]
        is_whole = all(isinstance(chosen.get(key, 0), int) for chosen in choices)
        table[f"chosen_{key}" if key in table else key] = pd.Series(values, dtype="Int64" if is_whole else None)
    return table
