"""The coded chain on one thread beside Sionna's, and the time that a search saves over a grid."""

import time
from functools import partial
from typing import Any

from speed import HAS_SIONNA, at_best_batch, show
from threadpoolctl import threadpool_limits
from timing import rates, whole_run

import phnbench as pb


def chain() -> None:
    """Each runs where it has about 10 % BLER: K = 1024, six symbols, QPSK at rate 0.66, in white noise."""
    given: dict[str, Any] = {
        "link": {"symbols_per_frame": 6, "modulation": "qpsk"},
        "code": {"rate": 0.66, "iterations": 12},
    }
    given |= {"scheme": ["no-phn"], "snr_db": 3.0, "stop": {"relative_error": 0, "max_frames": 16384}}
    row = pb.run(given, workers=1, progress=False).table.iloc[0]
    print(f"BLER: phnbench {row['bler']:.3f}")
    contenders = {"phnbench": whole_run(given)}
    if HAS_SIONNA:
        from with_sionna import block_error_rate

        work = partial(
            block_error_rate, payload_bits=int(row["payload_bits"]), coded_bits=12288, rate=0.66, bits=2, snr_db=3.05
        )
        print(f"BLER: Sionna {work(256, 4):.3f}")
        contenders["Sionna"] = at_best_batch(work, 128, (1, 2, 4, 8, 16, 32))
    show("Coded frames", rates(contenders), "Sionna")


def search() -> None:
    """The grid spans the crossings alone, with about the fewest frames that bring its gaps within the same 0.1 dB."""

    def measure(**overrides: Any) -> tuple[float, Any]:
        started = time.process_time()
        ranking = pb.run("uma-los-coded", overrides=overrides, workers=1, progress=False).ranking.set_index("scheme")
        return time.process_time() - started, ranking

    seconds, searched = measure()
    start, stop = searched["snr_needed_db"].min() // 1, searched["snr_needed_db"].max() // 1 + 1
    print(f"\n| SNRs | CPU seconds | The search's share | {' | '.join(searched.index[1:])} |")

    def line(name: str, own: float, ranking: Any) -> None:
        halves = ((ranking["gap_db_high"] - ranking["gap_db_low"]) / 2)[searched.index[1:]]
        print(f"| {name} | {own:.0f} | {seconds / own:.2f} | {' | '.join(f'±{half:.2f}' for half in halves)} |")

    line("auto", seconds, searched)
    grid = {"start": start, "stop": stop, "step": 0.25}
    line(f"{start:g} to {stop:g} dB", *measure(snr_db=grid, stop={"relative_error": 0.1, "max_frames": 2048}))


if __name__ == "__main__":
    with threadpool_limits(1):
        chain()
        search()
