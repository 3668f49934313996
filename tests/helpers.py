import contextlib
import io
import re
import signal
import sqlite3
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pytest

import phnbench as pb
from phnbench.chain.chain import Chain
from phnbench.cli import main
from phnbench.config.scenario import load
from phnbench.discovery.registry import Registry
from phnbench.link.layout import fitted

WIENER = {"kind": "wiener", "variance_rad2_per_s": 1e5}
AS_THE_PAPER = {"link.tx_phase_noise": "after-channel"}
PAPER_SCHEMES = ["rs-ls", "rs-lmmse", "sinusoidal-rs", "cpe-only", "decision-feedback", "single-carrier", "no-phn"]
COUNTS = ["scheme", "snr_db", "frames", "symbols", "symbol_errors", "bit_errors"]
COMMAND = [sys.executable, "-m", "phnbench"]

# Choosing takes a second for each scheme and link, so a test that is not about that runs on these frames.
_COMB, _PTRS = {"pilots": 12, "pilot_energy": 1}, {"frequency_density": 2, "time_density": 1}
FIXED = {
    "cpe-only": {"pilots": 30, "pilot_energy": 5},
    "decision-feedback": {"pilots": 30, "pilot_energy": 5, "components": "rs-ls"},
    "single-carrier": {"pilots": 30, "pilot_energy": 1},
    "phase-smoother": {"pilots": 30, "pilot_energy": 1, **_PTRS},
    "turbo-smoother": {"pilots": 6, "pilot_energy": 1, "groups": 8, "group_size": 4, **_PTRS},
    "basis-expansion": {"pilots": 24, "pilot_energy": 2, "modes": 8},
    "block-ptrs": {"pilots": 12, "pilot_energy": 2, "components": 1},
    "nr-de-ici": {"components": 1, **_PTRS},
    "nr-dft-s": {"groups": 8, "group_size": 4, "time_density": 1},
    **dict.fromkeys(("nr-ptrs", "li-cpe"), _PTRS),
    **dict.fromkeys(("kalman", "joint-channel", "learned"), _COMB),
    "blind-phase-search": {"pilots": 48, "pilot_energy": 1},
}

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
pilots = 30
pilot_energy = 5

[[scheme]]
kind = "rs-ls"

[stop]
max_frames = 64
"""


def frames(count):
    return {"relative_error": 0, "min_frames": count, "max_frames": count}


def fixed(scheme):
    keys = {"kind": scheme} if isinstance(scheme, str) else scheme
    return FIXED[keys["kind"]] | keys if isinstance(keys, dict) and str(keys.get("kind")) in FIXED else scheme


def chosen(kind, **keys):
    """A scheme as it is with no key set."""
    return {"kind": kind, **dict.fromkeys(FIXED[kind], "auto"), **keys}


def scenario(*schemes, count=256, **keys):
    """A small link with one Wiener oscillator."""
    base = {"name": "test", "snr_db": [15], "link": {"subcarriers": 256}, "oscillator": {"rx": WIENER}}
    return base | {"scheme": list(map(fixed, schemes)), "stop": frames(count)} | keys


def coded(*schemes, **keys):
    """The same with two symbols of 16-QAM at rate 1/2."""
    base = {"link": {"subcarriers": 256, "symbols_per_frame": 2}, "code": {"rate": 0.5}, "snr_db": [8]}
    return scenario(*schemes, **base | keys)


def _with_fixed_schemes(keys):
    if isinstance(keys, dict) and isinstance(keys.get("scheme"), list):
        return keys | {"scheme": list(map(fixed, keys["scheme"]))}
    return keys


def run(given, overrides=None, **options):
    options = {"workers": 1, "progress": False, "figures": False} | options
    return pb.run(_with_fixed_schemes(given), overrides=_with_fixed_schemes(overrides), **options)


def counts(results):
    return results.table[COUNTS].sort_values(COUNTS[:2]).to_numpy().tolist()


def environment(given, **overrides):
    return load(given, Registry(), overrides).cases[0].settings.environment


def arriving(draws, pilots=None, *, phase_noise=True):
    """Return the spectrum without noise, of a frame of data or else of some pilots alone."""
    layout = fitted(pb.DataOnly().layout(draws.link), draws.link)
    if pilots is not None:
        layout = pb.Layout(pilots=pilots.reshape(draws.link.shape), data_energy=0 * layout.data_energy)
    return Chain(draws, plain=True).send(pb.DataOnly(), layout, phase_noise=phase_noise).receive(0).spectrum[:, 0]


def standard_error(row):
    return (row.ser - row.ser_low) / 1.96


def command(*words):
    """Run phnbench in this process, and with no workers unless some are asked for."""
    words = list(map(str, words))
    if words[0] in ("run", "budget", "reproduce", "leaderboard") and "--workers" not in words:
        words += ["--workers", "1"]
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["phnbench", *words]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(words, ended.value.code or 0, out.getvalue(), _without_pulse(err.getvalue()))


def process(*words, **options):
    """The same in a process of its own, for a test of what only a process has."""
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, check=False, **options)
    done.stderr = _without_pulse(done.stderr)
    return done


def started(*words):
    """Start phnbench in a process that heeds Ctrl-C, which a shell's background job would pass on as ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True)
    finally:
        signal.signal(signal.SIGINT, before)


def _without_pulse(text):
    """Signs of life depend on the machine's load."""
    return re.sub(r"(?m)^Still .*, after \d+ s\.\n", "", text)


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


MATRICES = [[[1, 0.35], [-0.3, 0.9]], [[0.3, -0.15], [0.2, -0.25]], [[-0.1, 0.12], [0.08, 0.15]]]
TWO_BY_TWO = {"kind": "taps", "delays_s": [0, 5.859375e-9, 13.671875e-9], "matrices": MATRICES}


def layered(*schemes, separate="none", link=None, **keys):
    """Two layers of 16-QAM at rate 0.643, on three fixed taps, with a Wiener oscillator at each end."""
    usual = {"carrier_hz": 90.112e9, "subcarriers": 512, "symbols_per_frame": 4, "tx_phase_noise": "before-channel"}
    usual |= {"layers": 2, "separate_oscillators": separate}
    ends = dict.fromkeys(("tx", "rx"), WIENER | {"variance_rad2_per_s": 5e4})
    base = {"link": usual | (link or {}), "code": {"rate": 0.643}, "channel": TWO_BY_TWO, "oscillator": ends}
    return scenario(*schemes, **base | keys)


def leader(printed):
    """The scheme with the best estimate in the first headline, whether or not its lead is significant."""
    text = " ".join(printed.split())
    found = re.search(r"((?:DFT-s )?\S+) is first: it needs|place is undecided between [^:]+: (.+?) needs", text)
    return found[1] or found[2]


def unless_refused(name, read, *arguments, **keys):
    """Return what a reader gives, or None if it refuses the file in one line that has the file's name."""
    try:
        return read(*arguments, **keys)
    except pb.InputError as error:
        message = str(error)
    assert name in message
    assert "\n" not in message
    return None


def _none_is_best(*_):
    return None


def without_trials():
    """Return a context in which each scheme takes its middle candidates."""
    return mock.patch("phnbench.simulation.choosing.best_place", _none_is_best)
