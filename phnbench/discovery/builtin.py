"""The framework's own channels, oscillators, impairments and frames, registered like any plugin's."""

from phnbench.channels.delay_lines import Cdl, Tdl
from phnbench.channels.file import FileChannel
from phnbench.channels.listed import Awgn, ListedPaths, Taps
from phnbench.channels.tr38901 import Indoor, Uma, Umi
from phnbench.discovery.hooks import hookimpl
from phnbench.impairments.amplifiers import AmAm, MemoryPolynomial, Rapp
from phnbench.impairments.baseband import Adc, EvmFloor, IqImbalance
from phnbench.link.interfaces import Channel, Impairment, Oscillator, Transmitter
from phnbench.oscillators.mask import Mask
from phnbench.oscillators.pll import Pll
from phnbench.oscillators.presets import PRESETS
from phnbench.oscillators.spectral import OrnsteinUhlenbeck, PoleZero
from phnbench.oscillators.trace import Trace
from phnbench.oscillators.wiener import Ideal, Wiener
from phnbench.transmitters.frames import CombPilots, DataOnly, ReferenceSignal, TimePilots


@hookimpl
def phnbench_transmitters() -> list[type[Transmitter]]:
    return [CombPilots, ReferenceSignal, TimePilots, DataOnly]


@hookimpl
def phnbench_channels() -> list[type[Channel]]:
    return [Awgn, Taps, ListedPaths, Uma, Umi, Indoor, Cdl, Tdl, FileChannel]


@hookimpl
def phnbench_oscillators() -> list[type[Oscillator]]:
    return [Ideal, Wiener, OrnsteinUhlenbeck, PoleZero, Mask, Pll, *PRESETS, Trace]


@hookimpl
def phnbench_impairments() -> list[type[Impairment]]:
    return [Rapp, AmAm, MemoryPolynomial, IqImbalance, Adc, EvmFloor]
