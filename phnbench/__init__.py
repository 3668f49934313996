"""A plug-in benchmark for phase-noise compensation in OFDM.

The names in `__all__` are the public API; every module below, except `theory` and `testing`, is private. Each name is
imported when it is first used, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from phnbench.version import __version__

if TYPE_CHECKING:
    from phnbench import testing, theory
    from phnbench.analysis.budget import Budget
    from phnbench.analysis.results import Results
    from phnbench.api.budget import budget
    from phnbench.api.design import Design, design
    from phnbench.api.export import Waveform, export
    from phnbench.api.leaderboard import leaderboard
    from phnbench.api.list import available
    from phnbench.api.make import make
    from phnbench.api.new import new
    from phnbench.api.oscillator import Spectrum, oscillator
    from phnbench.api.report import report
    from phnbench.api.run import Interrupted, run
    from phnbench.api.sample import frames, operating_point, sample
    from phnbench.api.score import score
    from phnbench.discovery.hooks import hookimpl
    from phnbench.errors import Declined, InputError, RunError
    from phnbench.link.decoder import Decoded, Decoder
    from phnbench.link.detector import Detector
    from phnbench.link.estimates import Estimates
    from phnbench.link.frames import Frames
    from phnbench.link.interfaces import Channel, Compensator, Impairment, Oscillator, Transmitter
    from phnbench.link.layered import LayeredReceived
    from phnbench.link.layout import Layout
    from phnbench.link.link import Link
    from phnbench.link.operating_point import OperatingPoint
    from phnbench.link.parameters import param
    from phnbench.link.paths import Paths
    from phnbench.link.phase_statistics import PhaseStatistics
    from phnbench.link.qam import Qam
    from phnbench.link.received import Received
    from phnbench.link.reference import Reference
    from phnbench.link.scheme import Scheme, Setup
    from phnbench.link.sequences import gold_sequence
    from phnbench.link.signal import (
        Array,
        known_qpsk,
        phase_error,
        phasor,
        power,
        rotated,
        to_frequency,
        to_time,
        weighted_sum,
    )
    from phnbench.link.smoothing import smoothed_over_delay
    from phnbench.link.spurs import Spur, Tones
    from phnbench.oscillators.spectral import SpectralOscillator
    from phnbench.paper.reproducing import reproduce
    from phnbench.testing import check
    from phnbench.transmitters.candidates import comb_candidates
    from phnbench.transmitters.frames import CombPilots, DataOnly, ReferenceSignal, TimePilots, with_data

_HOMES = {
    "api.budget": ("budget",),
    "analysis.budget": ("Budget",),
    "api.design": ("Design", "design"),
    "api.sample": ("frames", "operating_point", "sample"),
    "api.export": ("Waveform", "export"),
    "api.score": ("score",),
    "api.leaderboard": ("leaderboard",),
    "api.list": ("available",),
    "api.oscillator": ("Spectrum", "oscillator"),
    "api.report": ("report",),
    "api.run": ("Interrupted", "run"),
    "api.make": ("make",),
    "api.new": ("new",),
    "discovery.hooks": ("hookimpl",),
    "analysis.results": ("Results",),
    "errors": ("Declined", "InputError", "RunError"),
    "link.interfaces": ("Channel", "Compensator", "Impairment", "Oscillator", "Transmitter"),
    "link.scheme": ("Scheme", "Setup"),
    "link.operating_point": ("OperatingPoint",),
    "link.decoder": ("Decoded", "Decoder"),
    "link.detector": ("Detector",),
    "link.layered": ("LayeredReceived",),
    "link.estimates": ("Estimates",),
    "link.sequences": ("gold_sequence",),
    "link.frames": ("Frames",),
    "link.reference": ("Reference",),
    "link.smoothing": ("smoothed_over_delay",),
    "link.layout": ("Layout",),
    "link.link": ("Link",),
    "link.parameters": ("param",),
    "link.paths": ("Paths",),
    "link.qam": ("Qam",),
    "link.received": ("Received",),
    "link.signal": (
        "Array",
        "known_qpsk",
        "phase_error",
        "phasor",
        "power",
        "rotated",
        "to_frequency",
        "to_time",
        "weighted_sum",
    ),
    "link.phase_statistics": ("PhaseStatistics",),
    "link.spurs": ("Spur", "Tones"),
    "oscillators.spectral": ("SpectralOscillator",),
    "paper.reproducing": ("reproduce",),
    "testing": ("check",),
    "transmitters.candidates": ("comb_candidates",),
    "transmitters.frames": ("CombPilots", "DataOnly", "ReferenceSignal", "TimePilots", "with_data"),
}

__all__ = [
    "Array", "Budget", "Channel", "CombPilots", "Compensator", "DataOnly", "Declined", "Decoded", "Decoder", "Design",
    "Detector", "Estimates", "Frames", "Impairment", "InputError", "Interrupted", "LayeredReceived", "Layout", "Link",
    "OperatingPoint", "Oscillator", "Paths", "PhaseStatistics", "Qam", "Received", "Reference", "ReferenceSignal",
    "Results", "RunError", "Scheme", "Setup", "SpectralOscillator", "Spectrum", "Spur", "TimePilots", "Tones",
    "Transmitter", "Waveform",
    "__version__", "available", "budget", "check", "comb_candidates", "design", "export", "frames", "gold_sequence",
    "hookimpl", "known_qpsk", "leaderboard", "make", "new", "operating_point", "oscillator", "param", "phase_error",
    "phasor", "power", "report", "reproduce", "rotated", "run", "sample", "score", "smoothed_over_delay", "testing",
    "theory", "to_frequency", "to_time", "weighted_sum", "with_data",
]  # fmt: skip


def __dir__() -> list[str]:
    return __all__


def _load(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'phnbench' has no attribute {name!r}")
    home = next((home for home, names in _HOMES.items() if name in names), None)
    module = importlib.import_module(f"phnbench.{home or name}")
    return globals().setdefault(name, getattr(module, name) if home else module)


if not TYPE_CHECKING:
    __getattr__ = _load
