"""What a reader should know about single schemes' results."""

import bisect
import itertools
import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from phnbench.analysis.curves import Panel
from phnbench.analysis.fairness import stops_early
from phnbench.simulation.probes import REMEMBERS
from phnbench.text import counted

_Rows = list[dict[Any, Any]]
_WIDEST_STEP_DB = {"ser": 5, "bler": 2}


def _on_behaviour(panel: Panel) -> Iterator[str]:
    name = panel.case.scenario
    for label, curve in panel.curves.items():
        # The ranking has a note on a scheme that remembers.
        remarks = [remark for point in curve.measured for remark in point.remarks]
        yield from (f"{name}: {label} {remark}." for remark in remarks if remark != REMEMBERS)
        quiet = panel.quiet.get(label)
        if curve.scheme.searching or (quiet and quiet.scheme.searching):
            yield f"{name}: the search for the SNRs of {label} has not ended. The same command resumes it."
        if quiet and quiet.failures and not curve.failures:
            yield f"{name}: {label} failed with the oscillators off, so its breakdown may be missing."
        if curve.measured and curve.has_decoder and (panel.case.impaired or panel.case.layers > 1):
            yield (
                f"{name}: {label} uses the decoder. phnbench checks that such a scheme hands on no decoded bits, but "
                f"with {'impairments' if panel.case.impaired else 'several layers'} that check can miss a small share."
            )
        if curve.measured and stops_early(panel, curve):
            yield (
                f"{name}: {label} uses the decoder, and the scenario stops the final decoding after "
                f"{panel.case.iterations} iterations. So part of its result may be further decoding."
            )


def _on_traces(panel: Panel) -> Iterator[str]:
    used = max((point.frames for curve in panel.curves.values() for point in curve.measured), default=0)
    for name, distinct in panel.case.distinct_frames.items():
        if used > distinct:
            yield (
                f"{panel.case.scenario}: {name} is as long as {distinct:,} frame(s), and the run reuses it for up to "
                f"{used:,}. So the intervals hold for this trace alone, and are too narrow for the oscillator."
            )


def _on_steps(panel: Panel, rows: _Rows) -> Iterator[str]:
    for row in (row for row in rows if row["status"] == "reached"):
        snrs = sorted(point.record.snr_db for point in panel.curves[row["scheme"]].measured)
        place = min(max(bisect.bisect(snrs, row["snr_needed_db"]), 1), len(snrs) - 1)
        step = snrs[place] - snrs[place - 1]
        if step > _WIDEST_STEP_DB[panel.case.rate_name]:
            yield (
                f"{panel.case.scenario}: a step of {step:g} dB in snr_db is too wide to place a crossing well. Use "
                'finer ones, or snr_db = "auto".'
            )


def _on_frames(panel: Panel, rows: _Rows) -> Iterator[str]:
    """Yield a note where `max_frames` was too few for a target, or cut a search short."""
    case = panel.case
    wide = []
    tolerance = case.stop["tolerance_db"] if case.auto else math.inf
    for row in rows:
        curve = panel.curves[row["scheme"]]
        target = row[f"target_{case.rate_name}"]
        if curve.measured and row["status"] == "not reached" and row[f"{case.rate_name}_at_top"] <= target:
            remedy = "record more" if case.capture else "raise stop.max_frames"
            yield f"{case.scenario}: too few frames to show a rate of {target:g}; {remedy}."
        of_gap, of_snr = (row[f"{name}_high"] - row[f"{name}_low"] for name in ("gap_db", "snr_needed_db"))
        if (of_snr if math.isnan(of_gap) else of_gap) > 2 * tolerance and not curve.scheme.searching:
            wide.append(row["scheme"])
    if wide:
        names = ", ".join(dict.fromkeys(wide))
        yield f"{panel.title}: not every figure of {names} is good to ±{tolerance:g} dB; raise stop.max_frames."


def _on_adaptation(panel: Panel) -> Iterator[str]:
    for label, curve in panel.curves.items():
        snrs = [f"{point.record.snr_db:g}" for point in curve.measured if point.record.unmet]
        if snrs:
            yield f"{panel.title}: no MCS meets the target for {label} at {', '.join(snrs)} dB, so its goodput is 0."


def notes_on(panels: list[Panel], ranking: pd.DataFrame) -> list[str]:
    notes = [note for panel in panels for note in _on_behaviour(panel)]
    records = iter(ranking.to_dict("records"))
    for panel in panels:
        rows = list(itertools.islice(records, len(panel.curves) * len(panel.case.targets)))
        notes += [f"{panel.title}: {row['scheme']} {row['note']}." for row in rows if row["note"]]
        notes += _on_adaptation(panel)
        notes += [*_on_traces(panel), *_on_steps(panel, rows), *_on_frames(panel, rows)]
    return list(dict.fromkeys(notes))


def exceptions(table: pd.DataFrame) -> Iterator[str]:
    """Yield a line for each scheme that declined or failed, and why. Causes that differ in figures alone share one."""
    noted = table[(table["note"] != "") & (table["status"] != "ok")]
    noted = noted.assign(cause=lambda rows: rows["note"].str.replace(r"[\d.]+", "", regex=True))
    for (name, label, status, _), rows in noted.groupby(["scenario", "scheme", "status", "cause"], sort=False):
        verb = "failed in" if status == "failed" else status
        which = ", the last" if rows["note"].nunique() > 1 else ""
        yield f"{name}: {label} {verb} {counted(len(rows), 'case')}{which}: {rows['note'].iloc[-1]}"
