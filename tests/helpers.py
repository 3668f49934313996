import subprocess
import sys

import numpy as np

import phnbench as pb
from phnbench.bench.registry import Registry
from phnbench.bench.scenario import load

WIENER = {"kind": "wiener", "variance_rad2_per_s": 1e5}
PAPER_SCHEMES = ["rs-ls", "rs-lmmse", "sinusoidal-rs", "cpe-only", "decision-feedback", "single-carrier", "no-phn"]
COUNTS = ["scheme", "snr_db", "frames", "symbols", "symbol_errors", "bit_errors"]
COMMAND = [sys.executable, "-m", "phnbench"]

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


def run(given, **options):
    return pb.run(given, **{"workers": 1, "progress": False, "figures": False} | options)


def counts(results):
    return results.table[COUNTS].sort_values(COUNTS[:2]).to_numpy().tolist()


def environment(given, **overrides):
    return load(given, Registry(), overrides).cases[0].settings.environment


def standard_error(row):
    return (row.ser - row.ser_low) / 1.96


def command(*words, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, check=False, **options)


def qam_ser(order, snr):
    """Proakis, Digital Communications, eq. 4.3-30."""
    from scipy.special import erfc

    axis = (1 - order**-0.5) * erfc(np.sqrt(1.5 * snr / (order - 1)))
    return 1 - (1 - axis) ** 2
