import contextlib
import re
import sqlite3
import subprocess
import sys
import time

import numpy as np

import phnbench as pb
from phnbench.config.scenario import load
from phnbench.discovery.registry import Registry

WIENER = {"kind": "wiener", "variance_rad2_per_s": 1e5}
PAPER_SCHEMES = ["rs-ls", "rs-lmmse", "sinusoidal-rs", "cpe-only", "decision-feedback", "single-carrier", "no-phn"]
COUNTS = ["scheme", "snr_db", "frames", "symbols", "symbol_errors", "bit_errors"]
COMMAND = [sys.executable, "-m", "phnbench"]

PLUGIN = """\
import os

import numpy as np

import phnbench as pb

GAIN = 1


class Receiver(pb.Compensator):
    needs = ("channel",)

    def compensate(self, received):
        angle = np.angle(np.vecdot(received.channel * received.layout.pilots, received.subcarriers))
        return received.equalise(received.subcarriers) * np.exp(-1j * angle)[..., None] * GAIN


class Mine(pb.Scheme):
    kind = "mine"

    def build(self, point):
        return pb.CombPilots(), Receiver()
"""

SMALL_TOML = """\
name = "small"
snr_db = [12, 16]

[link]
subcarriers = 256
modulation = "16qam"

[channel]
kind = "uma"
los = false

[oscillator.rx]
kind = "wiener"
variance_rad2_per_s = 1e5

[[scheme]]
kind = "cpe-only"
label = "Référence"

[[scheme]]
kind = "rs-ls"

[stop]
max_frames = 64
"""


def frames(count):
    return {"relative_error": 0, "min_frames": count, "max_frames": count}


def scenario(*schemes, count=256, **keys):
    """A small link with one Wiener oscillator."""
    base = {"name": "test", "snr_db": [15], "link": {"subcarriers": 256}, "oscillator": {"rx": WIENER}}
    return base | {"scheme": list(schemes), "stop": frames(count)} | keys


def coded(*schemes, **keys):
    """The same with two symbols of 16-QAM at rate 1/2."""
    base = {"link": {"subcarriers": 256, "symbols_per_frame": 2}, "code": {"rate": 0.5}, "snr_db": [8]}
    return scenario(*schemes, **base | keys)


def run(given, **options):
    return pb.run(given, **{"workers": 1, "progress": False, "figures": False} | options)


def counts(results):
    return results.table[COUNTS].sort_values(COUNTS[:2]).to_numpy().tolist()


def environment(given, **overrides):
    return load(given, Registry(), overrides).cases[0].settings.environment


def standard_error(row):
    return (row.ser - row.ser_low) / 1.96


def command(*words, **options):
    """Run phnbench. Its signs of life depend on the machine's load, and are left out."""
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, check=False, **options)
    done.stderr = re.sub(r"(?m)^Still .*, after \d+ s\.\n", "", done.stderr)
    return done


def qam_ser(order, snr):
    """Proakis, Digital Communications, eq. 4.3-30."""
    from scipy.special import erfc

    axis = (1 - order**-0.5) * erfc(np.sqrt(1.5 * snr / (order - 1)))
    return 1 - (1 - axis) ** 2


def wait_for_batches(out):
    """Return once a run has stored something."""
    for _ in range(3000):
        with (
            contextlib.suppress(sqlite3.Error),
            contextlib.closing(sqlite3.connect(f"file:{out}/results.sqlite?mode=ro", uri=True)) as db,
        ):
            if db.execute("SELECT count(*) FROM batches WHERE batch = 0").fetchone()[0]:
                return
        time.sleep(0.02)
    raise TimeoutError
