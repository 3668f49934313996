"""What the way through Octave costs for a frame of 1024 × 4, apart from the receiver's own arithmetic."""

import tempfile
import time
from pathlib import Path

from timing import scenario

import phnbench as pb

IDLE = "function x = idle(rx)\n% needs: channel noise_power\nx = rx.subcarriers;\nend\n"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "idle.m")).write_text(IDLE)
        frames = pb.frames(scenario("no-phn", 1, link={"symbols_per_frame": 4}), 20, "comb-pilots", 32, plugins=[path])
        seconds = []
        for _ in range(20):
            started = time.perf_counter()
            frames.compensate("idle")
            seconds.append((time.perf_counter() - started) / 32)
    print(f"The bridge takes {1e3 * sorted(seconds)[10]:.2f} ms for a frame, and {32 * seconds[0]:.1f} s to start.")
