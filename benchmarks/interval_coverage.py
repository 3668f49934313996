"""How often the 95 % interval holds the true SER, over 200 seeds with the stopping rule on."""

import phnbench as pb

SEEDS = list(range(1001, 1201))
CASES = [
    ("uma-los", "cpe-only", 20),
    ("uma-los", "cpe-only", 30),
    ("uma-los", "decision-feedback", 20),
    ("uma-los", "decision-feedback", 30),
    ("uma-los", {"kind": "decision-feedback", "rounds": 5, "label": "decision-feedback, 5 rounds"}, 20),
    ("uma-los", "rs-ls", 20),
    ("uma-nlos", "rs-ls", 25),
]

if __name__ == "__main__":
    print(
        "| Scenario | Scheme | SNR (dB) | True SER | Rule | Median frames | Coverage |\n|---|---|---|---|---|---|---|"
    )
    for name, scheme, snr_db in CASES:
        point = {"scheme": [scheme], "snr_db": snr_db}
        long_run = point | {"stop": {"relative_error": 0, "max_frames": 500_000}}
        truth = pb.run(name, overrides=long_run, progress=False).table["ser"][0]
        for error in (0.1, 0.3):
            overrides = point | {"stop.relative_error": error, "sweep": {"seed": SEEDS}}
            table = pb.run(name, overrides=overrides, progress=False).table
            covered = ((table["ser_low"] <= truth) & (truth <= table["ser_high"])).mean()
            frames, label = table["frames"].median(), table["scheme"][0]
            print(f"| {name} | {label} | {snr_db} | {truth:.2e} | {error} | {frames:.0f} | {covered:.1%} |")
