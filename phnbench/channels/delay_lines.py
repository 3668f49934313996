"""The link-level channels of 3GPP TR 38.901, 7.7."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import attrs
import numpy as np

from phnbench.channels.motion import SPEED, SPEEDS, most_doppler_hz, scattered
from phnbench.channels.rays import Clustered, Clusters
from phnbench.channels.tr38901 import CITATION
from phnbench.dsp.signal import Array, complex_normal, phasor
from phnbench.link.interfaces import NORMALISE, Channel
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.link.paths import Paths, of_chains

_MODEL = "A, B and C are without line of sight; D and E have it"
_SPREAD = "The rms delay spread, before any beams"
_SPECULAR_DOPPLER = 0.7
# TS 38.101-4, table B.2.3.1.2-1: α of the base station, which transmits, and β of the terminal.
_CORRELATIONS = {"low": (0, 0), "medium": (0.3, 0.9), "medium-a": (0.3, 0.3874), "high": (0.9, 0.9)}
_XPR_DB = {"A": 10, "B": 8, "C": 7, "D": 11, "E": 8}


class Profile(NamedTuple):
    """Delays are in units of the delay spread. `direct_db` is the power of a specular ray at the first delay.

    Angles are in degrees, and `spreads` are the clusters' in the same order as the angles.
    """

    delays: Sequence[float]
    powers_db: Sequence[float]
    direct_db: float | None = None
    aod: Sequence[float] = ()
    zod: Sequence[float] = ()
    aoa: Sequence[float] = ()
    zoa: Sequence[float] = ()
    spreads: Sequence[float] = ()


_TABLES = tomllib.loads((Path(__file__).parent / "tables" / "delay_lines.toml").read_text("utf-8"))
CDL = {model: Profile(**keys) for model, keys in _TABLES["CDL"].items()}
TDL = {model: Profile(**keys) for model, keys in _TABLES["TDL"].items()}


def _correlation_root(farthest: float, count: int) -> Array:
    """Return the symmetric root of the correlation of elements on a line, whose first and last have `farthest`."""
    places = np.linspace(0, 1, count)
    values, vectors = np.linalg.eigh(farthest ** np.square(places[:, None] - places))
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def _shares(profile: Profile) -> tuple[Array, float]:
    """Return the powers of the fading taps and of the specular ray, which sum to one."""
    powers = 10 ** (np.array(profile.powers_db) / 10)
    direct = 0 if profile.direct_db is None else 10 ** (profile.direct_db / 10)
    return powers / (powers.sum() + direct), direct / (powers.sum() + direct)


@attrs.frozen
class Tdl(Channel):
    """TR 38.901 tapped delay line, with the clock aligned to the tap of most mean power."""

    kind = "tdl"
    citation = CITATION

    normalise: Literal["drop", "ensemble"] = param("ensemble", NORMALISE)
    model: Literal["A", "B", "C", "D", "E"] = param("A", _MODEL)
    delay_spread_s: float = param(10e-9, _SPREAD, minimum=0, maximum=1e-4, plausible=(1e-10, 3e-6))
    speed_m_per_s: float = param(0.0, SPEED, minimum=0, maximum=1e4, plausible=SPEEDS)
    correlation: Literal["low", "medium", "medium-a", "high"] = param(
        "low", "Between the chains of each end, as in TS 38.101-4, B.2.3.1"
    )

    def mean_power(self, link: Link) -> float:
        return 1.0

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        powers, direct = _shares(TDL[self.model])
        fading = complex_normal(rng, (drops, link.rx_chains, link.layers, len(powers)))
        specular = direct**0.5 * phasor(rng.uniform(0, 2 * np.pi, (drops, 1, 1, 1)))
        delays = self.delay_spread_s * np.array(TDL[self.model].delays)
        delays -= delays[0 if direct else powers.argmax()]
        if not self.speed_m_per_s:
            gains = self._correlated(fading * np.sqrt(powers))
            gains[..., :1] += specular
            return of_chains(delays, gains)
        most_hz = most_doppler_hz(self.speed_m_per_s, link)
        rays, dopplers = scattered(rng, fading, most_hz, link)
        rays = self._correlated((rays * np.sqrt(powers)[:, None]).reshape(*fading.shape[:3], -1))
        return of_chains(
            np.append(delays[0], delays.repeat(len(dopplers))),
            np.concatenate([np.broadcast_to(specular, (*rays.shape[:3], 1)), rays], axis=-1),
            np.append(_SPECULAR_DOPPLER * most_hz, np.tile(dopplers, len(delays))),
            tuned_hz=_SPECULAR_DOPPLER * most_hz if direct else 0,
        )

    def _correlated(self, gains: Array) -> Array:
        if self.correlation == "low":
            return gains
        tx, rx = map(_correlation_root, _CORRELATIONS[self.correlation], gains.shape[2:0:-1])
        return np.asarray(np.einsum("ra,dabp,bl->drlp", rx, gains, tx, optimize=True))


@attrs.frozen
class Cdl(Clustered):
    """TR 38.901 clustered delay line, between panels that face each other, with beams on the strongest cluster."""

    kind = "cdl"
    citation = CITATION

    normalise: Literal["drop", "ensemble"] = param("ensemble", NORMALISE)
    model: Literal["A", "B", "C", "D", "E"] = param("A", _MODEL)
    delay_spread_s: float = param(10e-9, _SPREAD, minimum=0, maximum=1e-4, plausible=(1e-10, 3e-6))

    def mean_power(self, link: Link) -> float:
        return self._clusters(np.zeros(1)).mean_power(self, link)

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        return self._clusters(rng.uniform(0, 2 * np.pi, drops)).beamformed(rng, self, link)

    def _clusters(self, direct_phases: Array) -> Clusters:
        drops = len(direct_phases)
        profile = CDL[self.model]
        powers, direct = _shares(profile)
        # The receiving panel looks along the azimuth of 180°.
        angles = np.array([profile.aod, profile.zod, np.array(profile.aoa) % 360 - 180, profile.zoa])
        return Clusters(
            delays_s=np.tile(self.delay_spread_s * np.array(profile.delays), (drops, 1)),
            powers=np.tile(powers, (drops, 1)),
            angles=angles[:, None].repeat(drops, axis=1),
            spreads=np.array(profile.spreads),
            direct=direct**0.5 * phasor(direct_phases),
            split=np.empty((drops, 0), int),
            split_delay_s=0,
            beam=np.full(drops, 0 if direct else powers.argmax()),
            xpr_db=(_XPR_DB[self.model], 0),
        )
