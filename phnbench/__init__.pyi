"""The public API. `__init__.py` reads this list, and imports each name when it is first used."""

from . import testing as testing, theory as theory
from .analysis.budget import Budget as Budget
from .analysis.results import Results as Results
from .api.budget import budget as budget
from .api.design import Design as Design, design as design
from .api.export import Waveform as Waveform, export as export
from .api.leaderboard import leaderboard as leaderboard
from .api.list import available as available
from .api.new import new as new
from .api.oscillator import Spectrum as Spectrum, oscillator as oscillator
from .api.report import report as report
from .api.run import Interrupted as Interrupted, run as run
from .api.sample import frames as frames, operating_point as operating_point, sample as sample
from .api.score import score as score
from .discovery.hooks import hookimpl as hookimpl
from .discovery.make import make as make
from .dsp.detector import Detector as Detector
from .dsp.phase_statistics import PhaseStatistics as PhaseStatistics
from .dsp.qam import Qam as Qam
from .dsp.sequences import gold_sequence as gold_sequence
from .dsp.signal import (
    Array as Array,
    known_qpsk as known_qpsk,
    phase_error as phase_error,
    phasor as phasor,
    power as power,
    rotated as rotated,
    to_frequency as to_frequency,
    to_time as to_time,
    weighted_sum as weighted_sum,
)
from .dsp.smoothing import smoothed_over_delay as smoothed_over_delay
from .errors import Declined as Declined, InputError as InputError, RunError as RunError
from .link.decoder import Decoded as Decoded, Decoder as Decoder
from .link.frames import Frames as Frames
from .link.interfaces import (
    Channel as Channel,
    Compensator as Compensator,
    Estimates as Estimates,
    Impairment as Impairment,
    Oscillator as Oscillator,
    Transmitter as Transmitter,
)
from .link.layered import LayeredReceived as LayeredReceived
from .link.layout import Layout as Layout
from .link.link import Link as Link
from .link.operating_point import OperatingPoint as OperatingPoint
from .link.parameters import param as param
from .link.paths import Paths as Paths
from .link.received import Received as Received, Reference as Reference
from .link.scheme import Scheme as Scheme, Setup as Setup
from .link.spurs import Spur as Spur, Tones as Tones
from .oscillators.spectral import SpectralOscillator as SpectralOscillator
from .paper.reproducing import reproduce as reproduce
from .testing import check as check
from .transmitters.frames import (
    CombPilots as CombPilots,
    DataOnly as DataOnly,
    ReferenceSignal as ReferenceSignal,
    TimePilots as TimePilots,
    comb_candidates as comb_candidates,
    with_data as with_data,
)
from .version import __version__ as __version__
