"""The time of `code.mcs = "auto"` over that of a sweep of all MCSs, and how often the two choose the same."""

import time
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

import phnbench as pb

KEYS = {
    "scheme": ["cpe-only", "phase-smoother", "no-phn"],
    "snr_db": [5, 12, 20],
    "metrics": [],
    "stop.max_frames": 512,
}


def timed(**overrides: Any) -> tuple[float, pd.DataFrame]:
    started = time.process_time()
    table = pb.run("uma-los-coded", overrides=KEYS | overrides, workers=1, progress=False).table
    return time.process_time() - started, table


if __name__ == "__main__":
    with threadpool_limits(1):
        timed(snr_db=20)
        searching, found = timed(**{"code.mcs": "auto", "code.mcs_table": 1})
        sweeping, every = timed(sweep={"code.mcs": list(range(29))})
    best = every[every["bler"] <= 0.1].sort_values("goodput").groupby(["scheme", "snr_db"]).last()
    same = found.set_index(["scheme", "snr_db"])["mcs"].eq(best["code.mcs"])
    print(f"The search takes {searching / sweeping:.2f} of the sweep's {sweeping:.0f} s.")
    print(f"It chooses the same MCS at {same.sum()} of {len(same)} points.")
