"""Recordings: through GNU Radio's channel model (Debian's `gnuradio`); the time over a simulation's; and the memory."""

import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from timing import rates, scenario, whole_run

import phnbench as pb

LINK = {"resource_blocks": 64, "spacing_hz": 480e3, "carrier_hz": 491.52e6 * 120, "channel_estimate": "dmrs"}
TAPS = {"kind": "taps", "delays_s": [0, 4 / 983.04e6, 10 / 983.04e6], "gains": [1, 0.3, -0.15]}
QUIET: dict[str, Any] = {"progress": False, "figures": False}


def link(schemes: list[str], frames: int, snr_db: float = 20) -> dict[str, Any]:
    ends = {"rx": {"kind": "wiener", "variance_rad2_per_s": 1e4}}
    return scenario(None, frames, snr_db, link=LINK, channel=TAPS, oscillator=ends) | {"scheme": schemes}


def gnuradio(folder: Path) -> None:
    """GNU Radio's model has no phase noise, so that is put on the waveform first."""
    schemes = ["nr-ptrs", "nr-de-ici", "rs-ls", "phase-smoother"]
    print("| SNR | Offset in spacings | ppm | Found | Frames | EVMs less a run's |\n|---|---|---|---|---|---|")
    for snr_db, spacings, ppm in ((5, 3, 20), (15, -1.37, -20), (25, 0.2, 5)):
        given, rng = (
            link(schemes, 256, snr_db),
            np.random.default_rng(0),
        )
        given["oscillator"] = {"tx": given["oscillator"]["rx"]}
        waveform = pb.export(given, sent := folder / str(snr_db), frames=48)
        samples, rate_hz = np.fromfile(waveform.files[1], np.complex64), waveform.sample_rate_hz
        samples *= pb.phasor(np.cumsum(rng.normal(0, (1e4 / rate_hz) ** 0.5, len(samples))))
        np.roll(np.tile(samples, 2), 54321)[: len(samples) + 10**5].tofile(folder / "in.cf32")
        taps = np.bincount([0, 4, 10], [1, 0.3, -0.15])
        noise = (np.mean(np.abs(np.convolve(samples, taps)) ** 2) * 10 ** (-snr_db / 10) * 2048 / 768) ** 0.5
        settings = [folder / "in.cf32", folder / "out.cf32", noise, spacings / 2048, 1 + ppm * 1e-6, *taps]
        subprocess.run(
            ["/usr/bin/python3", Path(__file__).with_name("gnuradio_radio.py"), *map(str, settings)], check=True
        )
        results = pb.score(sent, folder / "out.cf32", sample_rate_hz=rate_hz, **QUIET)
        found, differences = results.capture, results.table["evm_db"] - pb.run(given, progress=False).table["evm_db"]
        seen = f"{found['snr_db']:.2f}, {found['offset_hz'] / 480e3:.3f}, {found['clock_ppm']:.2f}"
        print(f"| {snr_db} | {spacings} | {ppm} | {seen} | {found['frames_found']} | {differences.round(2).tolist()} |")


def _recorded(folder: Path, frames: int, loops: int) -> float:
    """Write a noisy recording of some loops of `nr-ptrs`, and return its rate."""
    waveform, rng = (
        pb.export(link(["nr-ptrs"], frames), folder / f"sent{frames}", frames=frames),
        np.random.default_rng(0),
    )
    axes = np.fromfile(waveform.files[1], np.float32)
    with (folder / "long.cf32").open("wb") as file:
        for _ in range(loops):
            (axes + 0.02 * rng.standard_normal(len(axes), np.float32)).tofile(file)
    return waveform.sample_rate_hz


def times(folder: Path) -> None:
    for frames in (64, 1024):
        rate_hz = _recorded(folder, frames, 1)

        def scoring(frames: int = frames, rate_hz: float = rate_hz) -> int:
            return int(
                pb.score(folder / f"sent{frames}", folder / "long.cf32", sample_rate_hz=rate_hz, **QUIET).capture[
                    "frames_found"
                ]
            )

        found = rates({"run": whole_run(link(["nr-ptrs"], frames)), "score": scoring})
        print(f"Scoring {frames} frames takes {found['run'] / found['score']:.1f} times as long as simulating them.")


def _peak_megabytes(folder: Path, rate_hz: float) -> float:
    pb.score(folder / "sent32", folder / "long.cf32", sample_rate_hz=rate_hz, out=folder / "out", progress=False)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def memory(folder: Path) -> None:
    with ProcessPoolExecutor(1) as pool:
        peak = pool.submit(_peak_megabytes, folder, _recorded(folder, 32, 240)).result()
    print(f"A recording of {(folder / 'long.cf32').stat().st_size / 1e9:.1f} GB takes {peak:.0f} MB, with its report.")


if __name__ == "__main__":
    for part in (memory, times, gnuradio):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))
