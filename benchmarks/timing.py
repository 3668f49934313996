"""Timing that the benchmarks share."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import phnbench as pb

WIENER = {"kind": "wiener", "variance_rad2_per_s": 1e5}


def rates(contenders: Mapping[str, Callable[[], int]], rounds: int = 3) -> dict[str, float]:
    """Return the best rate of each function, which returns its count. They take turns, to meet the same load."""
    best = dict.fromkeys(contenders, 0.0)
    for _ in range(rounds):
        for name, work in contenders.items():
            started = time.perf_counter()
            count = work()
            best[name] = max(best[name], count / (time.perf_counter() - started))
    return best


def on_fixed_pilots(kind: str) -> dict[str, Any]:
    """Return a scheme whose time holds no choosing, and whose work is the same in every revision."""
    keys = {"cpe-only": {"pilots": 30, "pilot_energy": 5}, "phase-smoother": {"pilots": 30, "pilot_energy": 1}}
    return {"kind": kind, **keys.get(kind, {})}


def scenario(scheme: Any, frames: int, snr_db: Any = 20, **keys: Any) -> dict[str, Any]:
    """Return the paper's link on a fixed channel."""
    return {
        "snr_db": snr_db,
        "link": {"power_mask": 5, "tx_phase_noise": "after-channel"},
        "channel": {"kind": "taps", "delays_s": [0, 20e-9, 40e-9], "gains": [1, -0.1, 0.05]},
        "oscillator": {"tx": WIENER, "rx": WIENER},
        "scheme": [on_fixed_pilots(scheme) if isinstance(scheme, str) else scheme],
        "stop": {"relative_error": 0, "max_frames": frames},
    } | keys


def whole_run(
    given: str | dict[str, Any], workers: int = 1, overrides: Mapping[str, Any] | None = None
) -> Callable[[], int]:
    """Return a function that runs a scenario from its tables to its statistics, store included."""
    return lambda: pb.run(given, overrides=overrides, workers=workers, progress=False).simulated_frames
