"""What an amplifier costs in time; and turbo-smoother's gap with distortion, and on a DFT-spread frame."""

from typing import Any

from timing import rates, scenario, whole_run

import phnbench as pb

SWEEP = {"start": 10, "stop": 30, "step": 2}
SPREAD = {"kind": "turbo-smoother", "frame": "spread"}
GAPS: dict[str, dict[str, Any]] = {
    "UMa LoS": {},
    "UMa LoS with an EVM floor of 20 %": {"impairment.tx": {"kind": "evm-floor", "evm_percent": 20}},
    "White noise, OFDM": {"channel": "awgn"},
    "White noise, spread": {"channel": "awgn", "scheme": [SPREAD, "no-phn"]},
}


def times() -> None:
    for frames in (4096, 16384):
        plain = scenario("cpe-only", frames, SWEEP, channel="uma")
        amplified = plain | {"impairment": {"tx": [{"kind": "rapp", "backoff_db": 6}]}}
        found = rates({"plain": whole_run(plain), "rapp": whole_run(amplified)}, 3)
        print(f"With rapp, {frames} frames at 11 SNRs take {found['plain'] / found['rapp']:.2f} times as long.")


def gaps() -> None:
    usual = {"scheme": ["turbo-smoother", "no-phn"], "metrics": [], "stop": {"tolerance_db": 0.02, "max_frames": 8192}}
    for title, keys in GAPS.items():
        row = pb.run("uma-los-coded", overrides=usual | keys, progress=False).ranking.iloc[1]
        print(f"{title}: {row['gap_db']:.3f} dB ({row['gap_db_low']:.3f} to {row['gap_db_high']:.3f})", flush=True)


if __name__ == "__main__":
    times()
    gaps()
