"""Where a smoother's lead comes from: receivers on equal pilots, and on NR with a known and an estimated channel."""

from typing import Any

import pandas as pd

import phnbench as pb
from phnbench_schemes.paper.decision_feedback import DecisionFeedback

ON_A_COMB: list[dict[str, Any]] = [
    *({"kind": kind} for kind in ("turbo-smoother", "phase-smoother", "lean-smoother", "basis-expansion", "cpe-only")),
    {"kind": "decision-feedback", **DecisionFeedback.variants["strong"]},
]
ON_PTRS = [
    {"kind": kind, "frame": "ptrs", "frequency_density": 4, "time_density": 1}
    for kind in ("turbo-smoother", "phase-smoother")
]


def gaps(scenario: str, keys: dict[str, Any], schemes: list[Any]) -> pd.Series:
    overrides = keys | {"metrics": [], "sweep": {}, "scheme": [*schemes, "no-phn"]}
    ranking = pb.run(scenario, overrides=overrides, progress=False).ranking.dropna(subset="rank").set_index("scheme")
    half = (ranking["gap_db_high"] - ranking["gap_db_low"]) / 2
    return ranking["gap_db"].map("{:.2f}".format) + half.map(" ± {:.2f}".format)


def equal_pilots() -> None:
    schemes = [scheme | {"pilots": 16, "pilot_energy": 1} for scheme in ON_A_COMB]
    keys = {"stop": {"tolerance_db": 0.05, "max_frames": 4096}}
    print(gaps("uma-los-coded", keys, schemes), flush=True)


def refined_channel() -> None:
    """A known channel leaves nothing to refine. Its frame has the twelve data symbols alone."""
    stop = {"stop": {"tolerance_db": 0.05, "max_frames": 1024}}
    known = {"link.channel_estimate": "known", "link.symbols_per_frame": 12}
    for spacing_hz in (120e3, 960e3):
        keys = stop | {"link.spacing_hz": spacing_hz}
        found = {name: gaps("nr-60ghz-coded", keys | own, ON_PTRS) for name, own in (("DM-RS", {}), ("known", known))}
        print(f"At {spacing_hz / 1e3:g} kHz:\n{pd.DataFrame(found)}", flush=True)


if __name__ == "__main__":
    equal_pilots()
    refined_channel()
