"""Channels whose paths the scenario lists."""

from typing import Literal

import attrs
import numpy as np

from phnbench.channels.antennas import MAX_SIDE, Beamformed
from phnbench.dsp.signal import Array, complex_normal
from phnbench.errors import InputError
from phnbench.formats.drops import refuse_decibels
from phnbench.link.interfaces import NORMALISE, Channel
from phnbench.link.link import Link
from phnbench.link.parameters import param, require_equal_lengths
from phnbench.link.paths import MAX_PATHS, Paths

_AZIMUTHS, _ZENITHS = (1.6, 360), (3.2, 180)
_LONGEST_S = 1e-3
_GAINS = 'Amplitudes before the carrier\'s phase: numbers, pairs [re, im] or text like "0.3-0.1j"'


def _check_paths(channel: "Taps | ListedPaths", gains: str, *lists: str) -> None:
    """`gains` is the key that has them."""
    require_equal_lengths(channel, "delays_s", gains, *lists)
    if not 1 <= len(channel.delays_s) <= MAX_PATHS:
        raise InputError(f"has {len(channel.delays_s)} paths; give from 1 to {MAX_PATHS} (the limit)", "delays_s")
    span = np.ptp(channel.delays_s)
    if span > _LONGEST_S:
        raise InputError(
            f"span {span:g} s, which is no radio channel's; give seconds, as in 20e-9 for 20 ns", "delays_s"
        )
    if not np.any(getattr(channel, gains)):
        raise InputError("are all zero, so no signal arrives", gains)
    refuse_decibels(np.array(getattr(channel, gains)), gains)


def _at_carrier(gains: Array, delays_s: tuple[float, ...], link: Link) -> Paths:
    """`gains` are (…, paths), or matrices of (drops, paths, rx chains, layers)."""
    turns = np.exp(-2j * np.pi * link.carrier_hz * np.array(delays_s))
    if gains.ndim == 4:
        return Paths(delays_s=delays_s, matrices=gains * turns[:, None, None])
    return Paths(delays_s=delays_s, gains=gains * turns)


@attrs.frozen
class Awgn(Channel):
    """A flat channel: noise alone. The receive chains take the layers in turn, and nothing mixes them."""

    kind = "awgn"

    @property
    def fixed(self) -> bool:
        return True

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        if link.rx_chains > 1:
            return Paths(delays_s=[0], matrices=[np.eye(link.layers)[np.arange(link.rx_chains) % link.layers]])
        return Paths(delays_s=[0], gains=[1])


@attrs.frozen
class Taps(Channel):
    """Listed delays and gains, with the clock aligned to the strongest."""

    kind = "taps"
    example = {"delays_s": [0, 5e-9], "gains": [1, 0.3], "fading": "rayleigh"}

    normalise: Literal["drop", "ensemble"] = param("ensemble", f"{NORMALISE}. Fixed taps have unit rms either way")
    delays_s: tuple[float, ...] = param(doc="The taps' delays", plausible=(1e-12, 3e-5))
    gains: tuple[complex, ...] | None = param(None, _GAINS)
    fading: Literal["none", "rayleigh"] = param("none", "`rayleigh` draws each tap anew with its gain as the rms")
    matrices: tuple[tuple[tuple[complex, ...], ...], ...] | None = param(
        None, "Or, for several chains: each tap's gains, with a row for each receive chain and a column for each layer"
    )

    def __attrs_post_init__(self) -> None:
        if self.gains is None and self.matrices is None:
            raise InputError("is missing; give a list (each a complex number), or else matrices", "gains")
        if self.gains is not None and self.matrices is not None:
            raise InputError("give gains or matrices, not both", "matrices")
        if len({(len(matrix), len(row)) for matrix in self.matrices or () for row in matrix or [()]}) > 1:
            raise InputError("must all have the same rows and columns: delay, receive chain, layer", "matrices")
        _check_paths(self, "gains" if self.matrices is None else "matrices")

    @property
    def fixed(self) -> bool:
        return self.fading == "none"

    @property
    def _values(self) -> Array:
        return np.array(self.gains or self.matrices)

    def mean_power(self, link: Link) -> float | None:
        return None if self.fixed else float(np.sum(np.abs(self._values) ** 2, axis=0).mean())

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        gains = self._values
        faded = gains[None] if self.fixed else gains * complex_normal(rng, (drops, *gains.shape))
        strongest = np.linalg.norm(gains.reshape(len(gains), -1), axis=1).argmax()
        return _at_carrier(faded, self.delays_s, link).aligned(int(strongest))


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
        _check_paths(self, "gains", "aod_deg", "zod_deg", "aoa_deg", "zoa_deg")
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
