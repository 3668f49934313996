"""The pluggy hooks. Each returns a list of classes."""

import pluggy

from phnbench.link.interfaces import Channel, Compensator, Impairment, Oscillator, Transmitter
from phnbench.link.scheme import Scheme

PROJECT = "phnbench"
hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec
def phnbench_schemes() -> list[type[Scheme]] | None:
    """Return the plugin's schemes."""


@_hookspec
def phnbench_transmitters() -> list[type[Transmitter]] | None:
    """Return the plugin's transmitters."""


@_hookspec
def phnbench_compensators() -> list[type[Compensator]] | None:
    """Return the plugin's compensators."""


@_hookspec
def phnbench_channels() -> list[type[Channel]] | None:
    """Return the plugin's channels."""


@_hookspec
def phnbench_oscillators() -> list[type[Oscillator]] | None:
    """Return the plugin's oscillators."""


@_hookspec
def phnbench_impairments() -> list[type[Impairment]] | None:
    """Return the plugin's impairments."""
