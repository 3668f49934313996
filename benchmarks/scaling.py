"""How time and memory grow with workers, frames and K."""

import json
import math
import subprocess
import sys
import timeit
from functools import partial
from pathlib import Path
from typing import Any

from timing import rates, scenario, whole_run

# Each worker reports its own peak, since a parent's figure for its children includes their start as its copy.
_PEAK = """
import json, re, sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
import phnbench as pb

source = "int(__import__('re').search(r'VmHWM:\\\\s*(\\\\d+)', open('/proc/self/status').read())[1]) // 1024"
with ProcessPoolExecutor(1, get_context("spawn")) as pool:
    pb.run(sys.argv[1], overrides=json.loads(sys.argv[2]), executor=pool, progress=False)
    print(f"worker {pool.submit(eval, source).result()} MB, main process {eval(source)} MB")
"""


def _plain_loops(count: int) -> int:
    words = [sys.executable, "-c", "import plain_numpy; plain_numpy.symbol_error_rate(2**16, 32)"]
    for process in [subprocess.Popen(words, cwd=Path(__file__).parent) for _ in range(count)]:
        process.wait()
    return count


def workers() -> None:
    given = scenario("cpe-only", 81920, {"start": 10, "stop": 30, "step": 2}, channel={"kind": "uma"})
    given["scheme"] += ["rs-ls", "single-carrier"]
    one, two = (min(timeit.repeat(whole_run(given, n, {"stop.max_frames": 1}), number=1, repeat=3)) for n in (1, 2))
    print(f"Two workers take {two - one:.1f} s to start")
    runs = {"one": whole_run(given, 1), "two": whole_run(given, 2)}
    found = rates(runs | {"alone": partial(_plain_loops, 1), "together": partial(_plain_loops, 2)}, 2)
    print(f"Two workers over one, start-up included: {found['two'] / found['one']:.2f}")
    print(f"The machine's limit, two plain loops over one: {found['together'] / found['alone']:.2f}")


def memory() -> None:
    widest = {"sweep": {}, "link.resource_blocks": 273, "link.spacing_hz": 480e3, "code": {"mcs": 24, "mcs_table": 2}}
    cases: dict[str, tuple[int, dict[str, Any]]] = {
        "uma-nlos": (4096, {}),
        "nr-60ghz": (16, {}),
        "nr-60ghz-coded": (16, widest),
    }
    for name, frames, keys in ((name, times * own, keys) for name, (own, keys) in cases.items() for times in (1, 10)):
        overrides = json.dumps(keys | {"snr_db": [25, 35], "stop": {"relative_error": 0, "max_frames": frames}})
        done = subprocess.run(
            [sys.executable, "-c", _PEAK, name, overrides], capture_output=True, text=True, check=True
        )
        print(f"Peak memory, {name}, {frames} frames: {done.stdout.strip()}")


def size() -> None:
    sizes = (256, 1024, 4096, 16384)
    runs = {
        str(k): whole_run(scenario("rs-ls", 2**25 // k, link={"subcarriers": k}, channel={"kind": "uma"}))
        for k in sizes
    }
    for k, rate in zip(sizes, rates(runs, 2).values(), strict=True):
        print(f"rs-ls on UMa, K = {k}: {1e6 / rate:.0f} µs, {1e9 / rate / (k * math.log2(k)):.1f} ns per K log2 K")


def start() -> None:
    def show_help() -> int:
        subprocess.run([sys.executable, "-m", "phnbench", "--help"], capture_output=True, check=True)
        return 1

    print(f"phnbench --help: {1 / rates({'': show_help}, 5)['']:.2f} s")


if __name__ == "__main__":
    start()
    size()
    workers()
    memory()
