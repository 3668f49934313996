"""Channels whose paths the scenario lists."""

from typing import Literal

import attrs
import numpy as np

from phnbench.channels.antennas import MAX_SIDE, Beamformed
from phnbench.errors import InputError
from phnbench.formats.drops.limits import refuse_decibels
from phnbench.link.interfaces import Channel
from phnbench.link.link import Link
from phnbench.link.parameters import param, require_equal_lengths
from phnbench.link.paths import MAX_PATHS, Paths
from phnbench.link.signal import Array, complex_normal

_AZIMUTHS, _ZENITHS = (1.6, 360), (3.2, 180)
_LONGEST_S = 1e-3
_GAINS = 'Amplitudes before the carrier\'s phase: numbers, pairs [re, im] or text like "0.3-0.1j"'


def _check_paths(channel: "Taps | ListedPaths", *lists: str) -> None:
    require_equal_lengths(channel, "delays_s", "gains", *lists)
    if not 1 <= len(channel.delays_s) <= MAX_PATHS:
        raise InputError(f"has {len(channel.delays_s)} paths; give from 1 to {MAX_PATHS} (the limit)", "delays_s")
    if (span := np.ptp(channel.delays_s)) > _LONGEST_S:
        raise InputError(
            f"span {span:g} s, which is no radio channel's; give seconds, as in 20e-9 for 20 ns", "delays_s"
        )
    if not any(channel.gains):
        raise InputError("are all zero, so no signal arrives", "gains")
    refuse_decibels(np.array(channel.gains), "gains")


def _at_carrier(gains: Array, delays_s: tuple[float, ...], link: Link) -> Paths:
    return Paths(delays_s=delays_s, gains=gains * np.exp(-2j * np.pi * link.carrier_hz * np.array(delays_s)))


@attrs.frozen
class Awgn(Channel):
    """A flat channel: noise alone."""

    kind = "awgn"

    @property
    def fixed(self) -> bool:
        return True

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        return Paths(delays_s=[0], gains=[1])


@attrs.frozen
class Taps(Channel):
    """Listed delays and gains, with the clock aligned to the strongest."""

    kind = "taps"
    example = {"delays_s": [0, 5e-9], "gains": [1, 0.3], "fading": "rayleigh"}

    delays_s: tuple[float, ...] = param(doc="The taps' delays", plausible=(1e-12, 3e-5))
    gains: tuple[complex, ...] = param(doc=_GAINS)
    fading: Literal["none", "rayleigh"] = param("none", "`rayleigh` draws each tap anew with its gain as the rms")

    def __attrs_post_init__(self) -> None:
        _check_paths(self)

    @property
    def fixed(self) -> bool:
        return self.fading == "none"

    def mean_power(self, link: Link) -> float | None:
        return None if self.fixed else float(np.sum(np.abs(self.gains) ** 2))

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        gains = np.array(self.gains)
        faded = gains if self.fixed else gains * complex_normal(rng, (drops, len(gains)))
        return _at_carrier(faded, self.delays_s, link).aligned(int(np.abs(gains).argmax()))


@attrs.frozen
class ListedPaths(Beamformed):
    """Listed paths with angles, through planar arrays whose beams point at one of them."""

    kind = "paths"
    example = {"delays_s": [0, 5e-9], "gains": [1, 0.3], "aoa_deg": [0, 20]}

    tx_array: tuple[int, int] = param((1, 1), "Transmit elements, wide by high", minimum=1, maximum=MAX_SIDE)
    delays_s: tuple[float, ...] = param(doc="The paths' delays", plausible=(1e-12, 3e-5))
    gains: tuple[complex, ...] = param(doc=_GAINS)
    aod_deg: tuple[float, ...] | None = param(
        None, "Azimuths of departure from boresight; 0 when absent", plausible=_AZIMUTHS
    )
    zod_deg: tuple[float, ...] | None = param(
        None, "Zeniths of departure; 90 when absent", minimum=0, maximum=180, plausible=_ZENITHS
    )
    aoa_deg: tuple[float, ...] | None = param(
        None, "Azimuths of arrival from boresight; 0 when absent", plausible=_AZIMUTHS
    )
    zoa_deg: tuple[float, ...] | None = param(
        None, "Zeniths of arrival; 90 when absent", minimum=0, maximum=180, plausible=_ZENITHS
    )
    beam_path: int | None = param(
        None, "The path that the beams point at, from 0; the strongest when absent", minimum=0
    )

    def __attrs_post_init__(self) -> None:
        _check_paths(self, "aod_deg", "zod_deg", "aoa_deg", "zoa_deg")
        if (self.beam_path or 0) >= len(self.gains):
            raise InputError(f"counts from 0, and there are {len(self.gains)} paths", "beam_path")

    @property
    def fixed(self) -> bool:
        return True

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        gains = np.array(self.gains)
        given = ((self.aod_deg, 0.0), (self.zod_deg, 90.0), (self.aoa_deg, 0.0), (self.zoa_deg, 90.0))
        angles = np.array([values or [default] * len(gains) for values, default in given], float)
        beam = int(np.abs(gains).argmax()) if self.beam_path is None else self.beam_path
        return _at_carrier(gains * self.beam_gain(angles, angles[:, [beam]]), self.delays_s, link).aligned(beam)
