"""The stochastic channels of 3GPP TR 38.901, 7.5: one link, with no path loss or shadowing."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar

import attrs
import numpy as np

from phnbench.channels import tr38901_tables as tables
from phnbench.channels.motion import LIGHT_M_PER_S
from phnbench.channels.rays import Clustered, Clusters
from phnbench.dsp.signal import Array
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.link.paths import Paths

CITATION = "3GPP TR 38.901 V16.1.0, Study on channel model for frequencies from 0.5 to 100 GHz"
_WEAKEST_CLUSTER = 10**-2.5


@attrs.frozen
class Stochastic(Clustered):
    """A base station and a terminal whose panels face each other, without tilt."""

    citation = CITATION
    parameters: ClassVar[Callable[[tables.Site], tables.Table]]

    los: bool = param(True, "Line of sight. The beams point at the direct path, or else at the strongest cluster")
    distance_m: float = param(100.0, "Horizontal distance", above=0, maximum=1e5, plausible=(1, 5e3))
    bs_height_m: float = param(
        25.0, "Height of the base station, which transmits", above=0, maximum=1e3, plausible=(1, 150)
    )
    ut_height_m: float = param(1.5, "Height of the terminal", above=0, maximum=1e3, plausible=(0.5, 100))

    def table(self, link: Link) -> tables.Table:
        site = tables.Site(self.los, link.carrier_hz / 1e9, self.distance_m, self.bs_height_m, self.ut_height_m)
        return type(self).parameters(site)

    def notes(self, link: Link) -> list[str]:
        if 0.5e9 <= link.carrier_hz <= 100e9:
            return []
        return [f"TR 38.901 covers 0.5 to 100 GHz. At {link.carrier_hz / 1e9:g} GHz its channel is extrapolated."]

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        return self.clusters(rng, drops, link).beamformed(rng, self, link)

    def clusters(self, rng: np.random.Generator, drops: int, link: Link) -> Clusters:
        """Return steps 4 to 7: the clusters' delays, powers and angles."""
        table = self.table(link)
        k_db, delay_spread, angle_spreads = _large_scale(rng, drops, table)
        shape = (drops, table.clusters)
        decay = np.sort(rng.exponential(size=shape))
        decay -= decay[:, :1]
        delays = table.delay_scaling * delay_spread * decay
        powers = np.exp(-decay * (table.delay_scaling - 1)) * 10 ** (rng.normal(0, table.shadowing_db, shape) / 10)
        powers /= powers.sum(axis=1, keepdims=True)
        direct = np.zeros(drops)
        if self.los:
            delays /= 0.7705 - 0.0433 * k_db + 0.0002 * k_db**2 + 0.000017 * k_db**3
            direct = 1 - 1 / (1 + 10 ** (k_db[:, 0] / 10))
            powers *= 1 - direct[:, None]
        with_direct = powers.copy()
        with_direct[:, 0] += direct
        wavelengths = math.hypot(self.distance_m, self.bs_height_m - self.ut_height_m) * link.carrier_hz / LIGHT_M_PER_S
        return Clusters(
            delays_s=delays,
            powers=np.where(powers < _WEAKEST_CLUSTER * powers.max(axis=1, keepdims=True), 0, powers),
            angles=self._angles(rng, table, with_direct, angle_spreads, k_db),
            spreads=np.array([table.cluster_asd, 3 / 8 * 10 ** table.zsd[0], table.cluster_asa, table.cluster_zsa]),
            direct=np.sqrt(direct) * np.exp(-2j * np.pi * wavelengths),
            split=np.argsort(powers, axis=1, kind="stable")[:, -2:],
            split_delay_s=table.cluster_ds_ns * 1e-9,
            beam=np.zeros(drops, int) if self.los else powers.argmax(axis=1),
            xpr_db=table.xpr_db,
        )

    def _angles(
        self, rng: np.random.Generator, table: tables.Table, powers: Array, spreads: Array, k_db: Array
    ) -> Array:
        depth = -np.log(powers / powers.max(axis=1, keepdims=True))
        c_phi, c_theta = tables.SCALING[table.clusters]
        azimuth = 2 / 1.4 * np.sqrt(depth) / c_phi
        zenith = depth / c_theta
        if self.los:
            # The zenith's polynomial crosses zero at K = −10 dB, which a draw can reach.
            k_db = np.maximum(k_db, -9)
            azimuth /= 1.1035 - 0.028 * k_db - 0.002 * k_db**2 + 0.0001 * k_db**3
            zenith /= 1.3086 + 0.0339 * k_db - 0.0077 * k_db**2 + 0.0002 * k_db**3
        sizes = np.stack([azimuth, zenith, azimuth, zenith])
        signs = 2 * rng.integers(2, size=sizes.shape) - 1
        angles: Array = spreads * (signs * sizes + rng.normal(0, 1 / 7, sizes.shape))
        if self.los:
            angles -= angles[..., :1]
        dip = math.degrees(math.atan2(self.bs_height_m - self.ut_height_m, self.distance_m))
        angles += np.array([0, 90 + dip + table.zod_offset, 0, 90 - dip])[:, None, None]
        return angles


@lru_cache(maxsize=8)
def _root(table: tables.Table) -> Array:
    return np.linalg.cholesky(table.correlation())


def _large_scale(rng: np.random.Generator, drops: int, table: tables.Table) -> tuple[Array, Array, Array]:
    """Return K in dB and DS, each (drops, 1), and ASD, ZSD, ASA and ZSA as (4, drops, 1)."""
    root = _root(table)
    correlated = (root @ rng.standard_normal((len(root), drops)))[..., None]
    logarithms = (table.ds, table.asd, table.asa, table.zsd, table.zsa)
    ds, asd, asa, zsd, zsa = (
        10 ** (mean + std * s) for (mean, std), s in zip(logarithms, correlated[-5:], strict=True)
    )
    mean, std = table.k_db or (0, 0)
    caps = np.array([104, 52, 104, 52])[:, None, None]
    return mean + std * correlated[1], ds, np.minimum([asd, zsd, asa, zsa], caps)


@attrs.frozen
class Uma(Stochastic):
    """TR 38.901 urban macro-cell, with an outdoor terminal."""

    kind = "uma"
    parameters = tables.uma


@attrs.frozen
class Umi(Stochastic):
    """TR 38.901 urban micro-cell (street canyon), with an outdoor terminal."""

    kind = "umi"
    parameters = tables.umi

    distance_m: float = param(50.0, "Horizontal distance", above=0, maximum=1e5, plausible=(1, 5e3))
    bs_height_m: float = param(
        10.0, "Height of the base station, which transmits", above=0, maximum=1e3, plausible=(1, 150)
    )


@attrs.frozen
class Indoor(Stochastic):
    """TR 38.901 indoor office."""

    kind = "indoor"
    parameters = tables.indoor

    distance_m: float = param(10.0, "Horizontal distance", above=0, maximum=1e5, plausible=(1, 5e3))
    bs_height_m: float = param(
        3.0, "Height of the base station, which transmits", above=0, maximum=1e3, plausible=(1, 150)
    )
    ut_height_m: float = param(1.0, "Height of the terminal", above=0, maximum=1e3, plausible=(0.5, 100))
