"""The gap of phase-smoother to the bound on finer grids than the leaderboard's, and on links that should hurt it."""

from typing import Any

import phnbench as pb
from phnbench.reporting.rankings.cells import needed
from phnbench_schemes.paper.rs_lmmse import RsLmmse
from phnbench_schemes.paper.single_carrier import SingleCarrier

WIENER = "oscillator.*.variance_rad2_per_s"
RIVALS = [
    {"kind": "rs-lmmse", **RsLmmse.variants["channel-aware"]},
    {"kind": "single-carrier", **SingleCarrier.variants["strong"]},
]
TARGETS: dict[str, tuple[str, dict[str, Any]]] = {
    "UMa LoS, 16-QAM": ("uma-los", {"snr_db": [17, 17.5, 18, 18.5]}),
    "UMa NLoS, 16-QAM": ("uma-nlos", {"snr_db": [19, 20, 21]}),
    "UMa LoS, 64-QAM": ("uma-los-64qam", {"snr_db": [23.5, 24, 24.5, 34]}),
}
HARD: dict[str, dict[str, Any]] = {
    "Ten times the variance": {WIENER: 1e6},
    "Thirty times the variance": {WIENER: 3e6},
    "An offset of 0.1 spacings": {"oscillator.rx.offset_hz": 1e5},
    "An offset of 0.5 spacings": {"oscillator.rx.offset_hz": 5e5},
    "An offset of 1 spacing": {"oscillator.rx.offset_hz": 1e6},
    "K = 256": {"link.subcarriers": 256},
    "K = 4096": {"link.subcarriers": 4096},
}


def ranking(scenario: str, overrides: dict[str, Any], frames: int, *rivals: object) -> list[dict[Any, Any]]:
    """Return the rows of the first target, without the bound's."""
    stop = {"relative_error": 0, "max_frames": frames}
    overrides = overrides | {"scheme": ["phase-smoother", *rivals, "no-phn"], "stop": stop}
    table = pb.run(scenario, overrides=overrides, progress=False).ranking
    return list(table[(table["target_ser"] == table["target_ser"][0]) & ~table["bound"]].to_dict("records"))


if __name__ == "__main__":
    for name, (scenario, overrides) in TARGETS.items():
        (row,) = ranking(scenario, overrides, 2**14)
        gap = f"{row['gap_db']:.3f} ({row['gap_db_low']:.3f} to {row['gap_db_high']:.3f})"
        print(f"{name}: a gap of {gap} dB; SER {row['ser_at_top']:.1e} at {row['top_snr_db']:g} dB")
    for name, overrides in HARD.items():
        grid = {"snr_db": [16, 18, 20, 22, 26, 30]}
        rows = ranking("uma-los", overrides | grid, 1024, *RIVALS)
        cells = (f"{row['scheme']} {needed(row)}, gap {row['gap_db']:.2f}, SER {row['ser_at_top']:.1e}" for row in rows)
        print(name, *cells, sep="\n  ")
