"""How often the 95 % interval of a gap holds the true one, over 200 seeds: in short runs, and with searched SNRs."""

from typing import Any

import phnbench as pb

SEEDS = list(range(1001, 1201))
SHORT = {"relative_error": 0, "max_frames": 256}
NARROW: dict[str, Any] = {"link.subcarriers": 256, "link.spacing_hz": 4e6, "link.symbols_per_frame": 2}
NARROW |= {"code.iterations": 12, "metrics": []}
# A scenario, schemes, keys for both runs, the short runs' SNRs, and the SNRs and frames of the run taken as the truth.
CASES: list[tuple[str, list[str], dict[str, Any], Any, Any, int]] = [
    (
        "uma-los",
        ["phase-smoother", "rs-ls"],
        {"target_ser": 1e-3},
        [14, 16, 18, 20, 22, 24],
        [17.5, 18, 18.5, 19.5, 20, 20.5],
        2**16,
    ),
    ("uma-los", ["decision-feedback"], {"target_ser": 3e-2}, [12, 14, 16, 18, 20], "auto", 2**16),
    ("uma-nlos", ["single-carrier"], {"target_ser": 1e-1}, [12, 14, 16, 18, 20, 22], "auto", 2**16),
    ("uma-los-coded", ["rs-ls"], NARROW, {"start": 8, "stop": 11, "step": 0.5}, "auto", 2**15),
    ("uma-nlos-coded", ["cpe-only"], NARROW, {"start": 9, "stop": 20, "step": 1}, "auto", 2**15),
]


def gaps(name: str, overrides: dict[str, Any]) -> Any:
    ranking = pb.run(name, overrides=overrides, progress=False).ranking
    return ranking[~ranking["bound"]]


if __name__ == "__main__":
    print("| Scenario | Scheme | True gap (dB) | Run | Coverage | Median width | Widest |\n" + "|---" * 7 + "|")
    for name, schemes, keys, snrs, fine, frames in CASES:
        keys = keys | {"scheme": [*schemes, "no-phn"]}
        long_run = {"snr_db": fine, "stop": {"relative_error": 0, "tolerance_db": 0.01, "max_frames": frames}}
        truths = gaps(name, keys | long_run).set_index("scheme")["gap_db"]
        runs = {"256 frames": {"snr_db": snrs, "stop": SHORT}}
        runs["auto, to 0.3 dB"] = {"snr_db": "auto", "stop": {"tolerance_db": 0.3, "max_frames": 1024}}
        for rule, own in runs.items():
            for scheme, rows in gaps(name, keys | own | {"sweep": {"seed": SEEDS}}).groupby("scheme"):
                low, high, truth = rows["gap_db_low"], rows["gap_db_high"], truths[scheme]
                covered, widths = ((low <= truth) & (truth <= high)).mean(), high - low
                cells = f"{covered:.1%} | {widths.median():.2f} | {widths.max():.2f}"
                print(f"| {name} | {scheme} | {truth:.3f} | {rule} | {cells} |", flush=True)
