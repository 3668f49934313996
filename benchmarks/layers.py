"""Two layers on a fixed 2 × 2 channel: the gaps, the time over one layer's, and a worker's memory with four layers."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from timing import rates, whole_run

import phnbench as pb

WIENER = {"kind": "wiener", "variance_rad2_per_s": 5e4}
DELAYS = [0, 5.859375e-9, 13.671875e-9]
MATRICES = [[[1, 0.35], [-0.3, 0.9]], [[0.3, -0.15], [0.2, -0.25]], [[-0.1, 0.12], [0.08, 0.15]]]
LINK = {"carrier_hz": 90.112e9, "subcarriers": 512, "symbols_per_frame": 4}
CPE_ONLY = {"kind": "cpe-only", "pilots": 16, "pilot_energy": 1}


def fixed(schemes: list[Any], separate: str, layers: int = 2) -> dict[str, Any]:
    gains = {"matrices": MATRICES} if layers == 2 else {"gains": [matrix[0][0] for matrix in MATRICES]}
    return {
        "snr_db": "auto",
        "link": LINK | {"layers": layers, "separate_oscillators": separate},
        "code": {"rate": 0.643},
        "channel": {"kind": "taps", "delays_s": DELAYS} | gains,
        "oscillator": {"tx": WIENER, "rx": WIENER},
        "scheme": schemes,
        "stop": {"tolerance_db": 0.03, "max_frames": 4096},
    }


def gaps() -> None:
    for separate in ("none", "both"):
        ranking = pb.run(fixed(["no-phn", CPE_ONLY, "nr-ptrs", "turbo-smoother"], separate), progress=False).ranking
        print(
            f"Separate: {separate}",
            ranking[["scheme", "snr_needed_db", "gap_db", "gap_db_low", "gap_db_high"]],
            sep="\n",
        )


def times() -> None:
    """Each link runs at the SNR where its `turbo-smoother` has about 10 % BLER."""
    for scheme, separate, frames in (
        (CPE_ONLY, "none", 4096),
        (CPE_ONLY, "both", 4096),
        ("turbo-smoother", "both", 1024),
    ):
        stop = {"relative_error": 0, "max_frames": frames}
        links = {
            "one": fixed([scheme], "none", 1) | {"snr_db": 9.2},
            "two": fixed([scheme], separate) | {"snr_db": 9.5},
        }
        found = rates({name: whole_run(link | {"stop": stop}) for name, link in links.items()})
        print(f"{scheme}, separate: {separate}: two layers take {found['one'] / found['two']:.1f} times as long.")


def _peak_megabytes(frames: int) -> float:
    keys = {
        "link.layers": 4,
        "link.resource_blocks": 273,
        "scheme": ["nr-ptrs"],
        "snr_db": 30,
        "sweep": {},
        "metrics": [],
    }
    stop = {"relative_error": 0, "min_frames": frames, "max_frames": frames}
    whole_run("nr-60ghz-coded", overrides=keys | {"stop": stop, "link.spacing_hz": 120e3})()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def memory() -> None:
    for frames in (8, 80):
        with ProcessPoolExecutor(1) as pool:
            print(f"Four layers, {frames} frames: {pool.submit(_peak_megabytes, frames).result():.0f} MB")


if __name__ == "__main__":
    for part in (gaps, times, memory):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
