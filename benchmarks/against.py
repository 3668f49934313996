"""Times the checkout beside a git revision: python benchmarks/against.py REVISION.

Each side runs in a process of its own with the same libraries. They take turns, so that both meet the same load.
Earlier processes compile the kernels, so that both sides only load them, and a first round does not count.
Runs have one thread. The page takes the cores that it would take for a user.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import plain_numpy
from timing import on_fixed_pilots, scenario, whole_run

import phnbench as pb

ROOT = Path(__file__).parents[1]
ROUNDS = 9
SWEEP = {"start": 10, "stop": 30, "step": 2}


def plain_loop(frames: int = 16384) -> int:
    plain_numpy.symbol_error_rate(frames, 32)
    return frames


def coded(kind: str, snr_db: float, frames: int) -> dict[str, object]:
    """Return overrides under which every revision does the same work."""
    stop = {"relative_error": 0, "min_frames": frames, "max_frames": frames}
    keys = {"scheme": [on_fixed_pilots(kind)], "snr_db": [snr_db - 0.5, snr_db + 0.5], "stop": stop}
    return keys | {"code.iterations": 12, "channel.normalise": "drop", "metrics": [], "sweep": {}}


@cache
def stored() -> tempfile.TemporaryDirectory[str]:
    """Return a short run of the scenarios of `make report`."""
    folder, names = tempfile.TemporaryDirectory(), ["uma-los-coded", "uma-los", "uma-nlos", "uma-nlos-flat-centre"]
    pb.run(names, overrides={"stop.max_frames": 64}, out=folder.name, workers=1, progress=False)
    return folder


def page() -> int:
    pb.report(stored().name, out=stored().name)
    return 1000


RUNS: dict[str, Callable[[], int]] = {
    "the plain NumPy loop, the same on both sides": plain_loop,
    "cpe-only on UMa LoS, 11 SNRs": whole_run(scenario("cpe-only", 16384, SWEEP, channel="uma")),
    "phase-smoother on the same": whole_run(scenario("phase-smoother", 2048, SWEEP, channel="uma")),
    "cpe-only on fixed taps, one SNR": whole_run(scenario("cpe-only", 65536)),
    "nr-60ghz as bundled": whole_run("nr-60ghz"),
    "cpe-only on UMa NLoS, coded": whole_run("uma-nlos-coded", overrides=coded("cpe-only", 15, 1024)),
    "turbo-smoother on UMa LoS, coded": whole_run("uma-los-coded", overrides=coded("turbo-smoother", 9, 1024)),
    "nr-ptrs on an NR slot, coded": whole_run("nr-60ghz-coded", overrides=coded("nr-ptrs", 21, 256)),
    "a tiny run": whole_run(scenario("cpe-only", 8)),
    "the page of make report, in thousandths": page,
}


def serve() -> None:
    """Answer each run's name with its frames per second."""
    whole_run(scenario("phase-smoother", 8, channel="uma"))()
    for line in sys.stdin:
        started = time.perf_counter()
        print(RUNS[line.strip()]() / (time.perf_counter() - started), flush=True)


def side(tree: Path) -> "subprocess.Popen[str]":
    paths = {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "plugins")]), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--serve"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | paths)


def rate(process: "subprocess.Popen[str]", name: str) -> float:
    assert process.stdin
    assert process.stdout
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def row(tree: Path, name: str) -> str:
    with side(tree) as old, side(ROOT) as new:
        rate(old, name), rate(new, name)
    with side(tree) as old, side(ROOT) as new:
        pairs = [(rate(old, name), rate(new, name)) for _ in range(1 + ROUNDS)][1:]
    before, now = map(sum, zip(*pairs, strict=True))
    ratios = sorted(own / theirs for theirs, own in pairs)
    spread = f"{now / before:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    return f"| {name} | {before / ROUNDS:,.0f} | {now / ROUNDS:,.0f} | {spread} |"


def compare(revision: str, wanted: str = "") -> None:
    archive = subprocess.run(["git", "-C", ROOT, "archive", revision], stdout=subprocess.PIPE, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        print(f"| Run | (SNR, frame) pairs per second at {revision} | Now | Ratio, and its range |\n|---|---|---|---|")
        for name in RUNS:
            if wanted in name:
                print(row(Path(folder), name), flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit("Give a git revision, and perhaps a word of the runs to time.")
    serve() if sys.argv[1] == "--serve" else compare(*sys.argv[1:])
