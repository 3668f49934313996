"""turbo-smoother on five coded UMa links: its gap beside the limit, blind and with an offset, and its cost."""

from typing import Any

import pandas as pd
from timing import rates, whole_run

import phnbench as pb

TURBO, SMOOTHER = "turbo-smoother", "phase-smoother"
BLIND = {"kind": TURBO, "blind": True, "label": "blind"}
ONE_PASS = {"kind": TURBO, "passes": 0, "label": "one pass"}
_64QAM = {"link.modulation": "64qam", "code": {"rate": 0.65}}
LINKS: dict[str, tuple[str, dict[str, Any]]] = {
    "LoS, 16-QAM, rate 0.643": ("uma-los-coded", {}),
    "NLoS, 16-QAM, rate 0.643": ("uma-nlos-coded", {}),
    "LoS, 64-QAM, rate 0.65": ("uma-los-coded", _64QAM),
    "LoS, 256-QAM, rate 0.75": ("uma-los-coded", {"link.modulation": "256qam", "code": {"rate": 0.75}}),
    "LoS, 64-QAM, ten times the variance": ("uma-los-coded", _64QAM | {"oscillator.*.variance_rad2_per_s": 1e6}),
}


def _run(scenario: str, keys: dict[str, Any], *schemes: Any) -> pb.Results:
    stop = {"tolerance_db": 0.03, "max_frames": 4096}
    return pb.run(
        scenario, overrides={"stop": stop, "metrics": [], "scheme": [*schemes, "no-phn"]} | keys, progress=False
    )


def _gap(ranking: pd.DataFrame, label: str) -> str:
    row = ranking[ranking["scheme"] == label].iloc[0]
    return f"{row['gap_db']:.2f} ± {(row['gap_db_high'] - row['gap_db_low']) / 2:.2f}"


def _cost(scenario: str, keys: dict[str, Any], snr_db: float) -> list[float]:
    """Return the time of a frame with its decoding, told and blind, over phase-smoother's at the same SNR."""
    fixed = keys | {"metrics": [], "snr_db": snr_db, "stop": {"relative_error": 0, "max_frames": 512}}
    schemes = {"told": TURBO, "blind": BLIND, SMOOTHER: SMOOTHER}
    found = rates({name: whole_run(scenario, overrides=fixed | {"scheme": [own]}) for name, own in schemes.items()}, 5)
    return [found[SMOOTHER] / found[name] for name in ("told", "blind")]


if __name__ == "__main__":
    print("| Link | Pilots | Limit | Gap | Blind | Offset | Both | One pass | phase-smoother | Cost | Blind's |")
    for title, (name, own) in LINKS.items():
        plain = _run(name, own, TURBO, BLIND, ONE_PASS, SMOOTHER)
        ranking, offset = plain.ranking, _run(name, own | {"oscillator.rx.offset_hz": 1.63e6}, TURBO, BLIND).ranking
        row = ranking[ranking["scheme"] == TURBO].iloc[0]
        cells = [str(plain.table["pilots"].dropna().iloc[0]), f"{row['limit_gap_db']:.2f}"]
        cells += [_gap(table, label) for table in (ranking, offset) for label in (TURBO, "blind")]
        cells += [_gap(ranking, label) for label in ("one pass", SMOOTHER)]
        cells += [f"{ratio:.1f}" for ratio in _cost(name, own, round(row["snr_needed_db"], 2))]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
