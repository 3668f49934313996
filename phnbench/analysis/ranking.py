"""The answer: schemes in the order of the net SNR that they need."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from phnbench.analysis import fairness
from phnbench.analysis.columns import Row, table_of, with_interval
from phnbench.analysis.curves import Curve, Panel, Point
from phnbench.analysis.needs import Need, beats, need, order_of
from phnbench.analysis.table import figures, swept_keys
from phnbench.scoring.guard import DECODED
from phnbench.statistics.crossing import gap
from phnbench.store.manifest import CaseRecord
from phnbench.theory.information import qam_limit_db


def _wait_for_channel(case: CaseRecord) -> int:
    """Return the symbols from a frame's first data to its last reference symbol, which ends the channel's estimate."""
    first_data = min(set(range(case.symbols_per_frame)) - set(case.reference_symbols))
    return max(max(case.reference_symbols, default=0) - first_data, 0)


def _top(curve: Curve, panel: Panel) -> Row:
    """Return what does not depend on the target: the figures at the highest SNR, the cost, and what was known."""
    points = curve.measured
    records = [point.record for point in curve.points.values()]
    given = list(dict.fromkeys(name for record in records for name in record.given))
    designed = dict.fromkeys(name for record in records for name in record.designed_with if name not in given)
    known = [*given, *(f"{name} (design)" for name in designed)]
    if not curve.scheme.phase_noise and panel.case.moving and panel.case.reference_symbols:
        known.append("the channel's common phase")
    row: Row = {"bound": curve.scheme.bound, "side_information": ", ".join(known).replace("_", " ")}
    row |= {"family": curve.scheme.family, "note": ""}
    trained = [record.training_seconds for record in records if record.training_seconds is not None]
    if trained:
        row["training_seconds"] = sum(trained) / len(trained)
    if points:
        top = figures(panel.case, points[-1])
        seconds = sum(series.seconds for point in points for series in point.series.values())
        row |= {f"{name}_at_top": top[name] for name in ("ser", "throughput", "bler", "goodput") if name in top}
        lookaheads = [int(point.arrays["lookahead"][0]) for point in points if "lookahead" in point.arrays]
        if lookaheads:
            row["lookahead_symbols"] = max(lookaheads)
            row["latency_symbols"] = max(*lookaheads, _wait_for_channel(panel.case))
        row["top_snr_db"] = points[-1].record.snr_db
        row["microseconds_per_symbol"] = 1e6 * seconds / sum(p.frames for p in points) / panel.case.symbols_per_frame
    return row


def _limit(panel: Panel, bound: Need | None) -> float:
    """Return the gap that the phase noise would cost an ideal receiver, from the crossing of a bound without it.

    That takes a known channel. Where it is estimated, a scheme may win back some of what the bound loses to that.
    """
    case = panel.case
    if not (bound and case.information_loss and bound.gross.status == "reached"):
        return math.nan
    if bound.curve.scheme.phase_noise or case.reference_symbols:
        return math.nan
    bits = case.payload_bits / bound.curve.measured[0].record.symbols
    return qam_limit_db(*case.information_loss, order=case.order, bits=bits, snr_db=bound.gross.snr_db)


def _spent(point: Point) -> Row:
    row: Row = {}
    iterations = point.moments("decoder_iterations")
    if iterations.frames:
        row["decoder_iterations"] = iterations.mean
    multiplications = point.moments("multiplications")
    if multiplications.frames:
        row["multiplications_per_symbol"] = round(multiplications.mean)
    return row


def _figures(found: Need, bound: Need | None, whole_bits: float) -> Row:
    snr_db = found.gross.snr_db
    status = "failed" if found.gross.status == "not reached" and found.curve.failures else found.gross.status
    row: Row = {"status": status, "payload_share": found.bits / whole_bits}
    row |= with_interval("snr_needed_db", snr_db, *found.gross.interval)
    nearest = min(found.curve.measured, key=lambda point: abs(point.record.snr_db - np.nan_to_num(snr_db, nan=1e3)))
    row |= _spent(nearest)
    if nearest.backoff_db:
        row |= with_interval("saturated_snr_db", found.saturated.snr_db, *found.saturated.interval)
        row["backoff_db"] = nearest.backoff_db if math.isnan(snr_db) else round(found.saturated.snr_db - snr_db, 9)
    if bound and found is not bound:
        row |= with_interval("gap_db", *gap(found.gross, bound.gross))
        row |= with_interval("net_gap_db", *gap(found.net, bound.net))
    return row


def _against_bound(panel: Panel, found: Need, bound: Need, target: float) -> Row:
    """Return a scheme's gaps with the oscillators off, if it has run so, and the note on a lead over the bound."""
    curves = panel.in_quiet(found.curve), panel.in_quiet(bound.curve)
    quiet = [need(panel, curve, target) for curve in curves if curve and curve.measured]
    row: Row = {"note": fairness.lead_over_bound(panel, found, bound)}
    if len(quiet) == 2:
        row |= with_interval("quiet_gap_db", *gap(quiet[0].gross, quiet[1].gross))
        row |= with_interval("quiet_net_gap_db", *gap(quiet[0].net, quiet[1].net))
        if not row["note"] and (remark := fairness.lead_over_bound(panel, *quiet)):
            row["note"] = remark if fairness.bars_rank(remark) else f"with ideal oscillators {remark}"
    without_phase_noise = [found, bound] if panel.case.silent else quiet
    if len(without_phase_noise) == 2 and fairness.leads_in_white_noise(panel, *without_phase_noise):
        row["note"] = fairness.LEADS_IN_WHITE_NOISE
    return row


def _mark_unbeaten(rows: list[Row], snrs_db: list[float]) -> None:
    """Mark the schemes that no other equals or betters in net SNR, cost and decoder iterations all at once."""
    for column, cost in (
        ("unbeaten_in_time", "microseconds_per_symbol"),
        ("unbeaten_in_multiplications", "multiplications_per_symbol"),
    ):
        costed = [
            (row, snr_db)
            for row, snr_db in zip(rows, snrs_db, strict=True)
            if cost in row and row["status"] in ("reached", "adapted")
        ]
        table = np.array([[snr_db, row[cost], row.get("decoder_iterations", 0)] for row, snr_db in costed])
        for (row, _), costs in zip(costed, table, strict=True):
            row[column] = not ((table <= costs).all(axis=1) & (table < costs).any(axis=1)).any()


def _at_target(panel: Panel, target: float, tops: dict[str, Row]) -> list[Row]:
    case = panel.case
    curves = panel.curves
    needs = {label: need(panel, curve, target) for label, curve in curves.items() if curve.measured}
    bound = needs[panel.bound.scheme.label] if panel.bound else None
    whole_bits = 1.0
    if not case.payload_bits:
        whole_bits = bound.bits if bound else math.log2(case.order)
    rows = {label: {"scheme": label, f"target_{case.rate_name}": target} | tops[label] for label in curves}
    limit = _limit(panel, bound)
    orders = {}
    for label, curve in curves.items():
        row = rows[label]
        found = needs.get(label)
        if fairness.holds_decoded_bits(panel, curve):
            row |= {"status": "failed", "note": f"is not ranked: its output {DECODED}"}
        elif found is None:
            row["status"] = next(iter(curve.points.values())).status.replace("not reached", "not run")
        else:
            row |= _figures(found, bound, whole_bits) | {"limit_gap_db": limit}
            if bound and not curve.scheme.bound:
                row |= _against_bound(panel, found, bound, target)
            if curve.has_memory:
                row["note"] = fairness.HAS_MEMORY
            if not (curve.scheme.bound or row["status"] == "failed" or fairness.bars_rank(str(row["note"]))):
                orders[label] = order_of(panel, found, target)
    ranked = sorted(orders, key=orders.__getitem__)
    for label in ranked:
        rows[label]["rank"] = 1 + sum(order < orders[label] for order in orders.values())
    _mark_unbeaten([rows[label] for label in ranked], [needs[label].net.snr_db for label in ranked])
    for label, following in itertools.pairwise(ranked):
        rows[label]["beats_next"] = beats(panel, needs[label], needs[following])
    for label in ranked[1:]:
        rows[label]["behind_first"] = beats(panel, needs[ranked[0]], needs[label])
    return list(rows.values())


def _by_goodput(panel: Panel, target: float, tops: dict[str, Row]) -> list[Row]:
    """Rank the schemes of a link that adapts, by their mean goodput over the SNRs that all ran at.

    A declined SNR counts as 0. The SNRs share their frames, so an interval is the mean of theirs.
    """
    rows: dict[str, Row] = {label: {"scheme": label, "target_bler": target} | tops[label] for label in panel.curves}
    for label, curve in panel.curves.items():
        row = rows[label]
        shared = [curve.points[snr_db] for snr_db in panel.shared_snrs]
        states = [point.status for point in shared]
        if fairness.holds_decoded_bits(panel, curve):
            row |= {"status": "failed", "note": f"is not ranked: its output {DECODED}"}
        elif "failed" in states:
            row["status"] = "failed"
        elif "not reached" in states:
            row["status"] = "not run"
        elif not any(point.series for point in shared):
            row["status"] = states[0]
        else:
            points = pd.DataFrame([figures(panel.case, point) for point in shared if point.series])
            sums = points[["goodput", "goodput_low", "goodput_high"]].sum()
            row |= with_interval("mean_goodput", *sums / len(states)) | _spent(curve.measured[-1])
            row["status"] = "adapted"
    adapted = sorted((row for row in rows.values() if row["status"] == "adapted"), key=lambda row: -row["mean_goodput"])
    rivals = [row for row in adapted if not row["bound"]]
    of_bound = rows[panel.bound.scheme.label] if panel.bound else {}
    most = of_bound.get("mean_goodput")
    for row in rivals:
        curve = panel.curves[row["scheme"]]
        if curve.has_memory:
            row["note"] = fairness.HAS_MEMORY
        elif panel.bound and row["mean_goodput_low"] > of_bound.get("mean_goodput_high", math.inf):
            row["note"] = fairness.remark_on_lead(panel, curve, panel.bound)
    ranked = [row for row in rivals if not fairness.bars_rank(row["note"])]
    for row in ranked:
        row["rank"] = 1 + sum(other["mean_goodput"] > row["mean_goodput"] for other in ranked)
        row["goodput_loss_percent"] = 100 * (1 - row["mean_goodput"] / most) if most else math.nan
    _mark_unbeaten(ranked, [-row["mean_goodput"] for row in ranked])
    for row, following in itertools.pairwise(ranked):
        row["beats_next"] = row["mean_goodput_low"] > following["mean_goodput_high"]
    for row in ranked[1:]:
        row["behind_first"] = ranked[0]["mean_goodput_low"] > row["mean_goodput_high"]
    return list(rows.values())


def ranking_table(panels: Sequence[Panel]) -> pd.DataFrame:
    """Return a row for each scheme and target. Schemes that never reach it follow, by their rate at the highest SNR."""
    rows = []
    for panel in panels:
        tops = {label: _top(curve, panel) for label, curve in panel.curves.items()}
        for target in panel.case.targets:
            found = (_by_goodput if panel.case.adapts else _at_target)(panel, target, tops)
            found.sort(key=lambda row: (not row["bound"], row.get("rank", math.inf)))
            rows += [{"scenario": panel.case.scenario, **panel.case.swept} | row for row in found]
    return table_of("ranking", rows, swept_keys(panels), [panel.case for panel in panels])
