"""Parameters of 3GPP TR 38.901 (Rel-15/16), tables 7.5-2, 7.5-4, 7.5-6, 7.5-7, 7.5-8 and 7.5-10."""

import math
from typing import NamedTuple

import numpy as np

from phnbench.dsp.signal import Array

# The scaling factors (C_phi, C_theta) for a number of clusters.
SCALING = {12: (1.146, 1.104), 15: (1.211, 1.1088), 19: (1.273, 1.184), 20: (1.289, 1.178)}


class Site(NamedTuple):
    los: bool
    carrier_ghz: float
    distance_m: float
    bs_height_m: float
    ut_height_m: float


class Table(NamedTuple):
    """Pairs are a mean and a standard deviation: of K and the XPR in dB, and of log10 of a spread in s or degrees.

    `correlations` is the upper triangle, row by row, over SF, K, DS, ASD, ASA, ZSD, ZSA. NLoS has no K.
    """

    k_db: tuple[float, float] | None
    ds: tuple[float, float]
    asd: tuple[float, float]
    asa: tuple[float, float]
    zsd: tuple[float, float]
    zsa: tuple[float, float]
    correlations: tuple[float, ...]
    xpr_db: tuple[float, float]
    delay_scaling: float
    clusters: int
    cluster_ds_ns: float
    cluster_asd: float
    cluster_asa: float
    cluster_zsa: float = 7
    shadowing_db: float = 3
    zod_offset: float = 0

    def correlation(self) -> Array:
        size = 7 if self.k_db else 6
        upper = np.zeros((size, size))
        upper[np.triu_indices(size, 1)] = self.correlations
        return upper + upper.T + np.eye(size)


def uma(site: Site) -> Table:
    lg = math.log10(max(site.carrier_ghz, 6))
    height = site.ut_height_m - 1.5
    zsd = -2.1 * site.distance_m / 1000 - 0.01 * height
    cluster_ds_ns = max(0.25, 6.5622 - 3.4084 * lg)
    if site.los:
        return Table(
            k_db=(9, 3.5),
            ds=(-6.955 - 0.0963 * lg, 0.66),
            asd=(1.06 + 0.1114 * lg, 0.28),
            asa=(1.81, 0.20),
            zsd=(max(-0.5, 0.75 + zsd), 0.40),
            zsa=(0.95, 0.16),
            correlations=(
                0,
                -0.4,
                -0.5,
                -0.5,
                0,
                -0.8,
                -0.4,
                0,
                -0.2,
                0,
                0,
                0.4,
                0.8,
                -0.2,
                0,
                0,
                0.5,
                0,
                -0.3,
                0.4,
                0,
            ),
            xpr_db=(8, 4),
            delay_scaling=2.5,
            clusters=12,
            cluster_ds_ns=cluster_ds_ns,
            cluster_asd=5,
            cluster_asa=11,
        )
    exponent = (0.208 * lg - 0.782) * math.log10(max(25, site.distance_m)) + 2.03 - 0.13 * lg - 0.07 * height
    return Table(
        k_db=None,
        ds=(-6.28 - 0.204 * lg, 0.39),
        asd=(1.5 - 0.1144 * lg, 0.28),
        asa=(2.08 - 0.27 * lg, 0.11),
        zsd=(max(-0.5, 0.9 + zsd), 0.49),
        zsa=(1.512 - 0.3236 * lg, 0.16),
        correlations=(-0.4, -0.6, 0, 0, -0.4, 0.4, 0.6, -0.5, 0, 0.4, 0.5, -0.1, 0, 0, 0),
        xpr_db=(7, 3),
        delay_scaling=2.3,
        clusters=20,
        cluster_ds_ns=cluster_ds_ns,
        cluster_asd=2,
        cluster_asa=15,
        zod_offset=7.66 * lg - 5.96 - 10**exponent,
    )


def umi(site: Site) -> Table:
    lg = math.log10(1 + max(site.carrier_ghz, 2))
    rise = site.ut_height_m - site.bs_height_m
    if site.los:
        return Table(
            k_db=(9, 5),
            ds=(-7.14 - 0.24 * lg, 0.38),
            asd=(1.21 - 0.05 * lg, 0.41),
            asa=(1.73 - 0.08 * lg, 0.28 + 0.014 * lg),
            zsd=(max(-0.21, 0.83 - 14.8 * site.distance_m / 1000 + 0.01 * abs(rise)), 0.35),
            zsa=(0.73 - 0.1 * lg, 0.34 - 0.04 * lg),
            correlations=(
                *(0.5, -0.4, -0.5, -0.4, 0, 0),
                *(-0.7, -0.2, -0.3, 0, 0),
                *(0.5, 0.8, 0, 0.2, 0.4, 0.5, 0.3, 0, 0, 0),
            ),
            xpr_db=(9, 3),
            delay_scaling=3,
            clusters=12,
            cluster_ds_ns=5,
            cluster_asd=3,
            cluster_asa=17,
        )
    return Table(
        k_db=None,
        ds=(-6.83 - 0.24 * lg, 0.28 + 0.16 * lg),
        asd=(1.53 - 0.23 * lg, 0.33 + 0.11 * lg),
        asa=(1.81 - 0.08 * lg, 0.30 + 0.05 * lg),
        zsd=(max(-0.5, 0.2 - 3.1 * site.distance_m / 1000 + 0.01 * max(rise, 0)), 0.35),
        zsa=(0.92 - 0.04 * lg, 0.41 - 0.07 * lg),
        correlations=(-0.7, 0, -0.4, 0, 0, 0, 0.4, -0.5, 0, 0, 0.5, 0.5, 0, 0.2, 0),
        xpr_db=(8, 3),
        delay_scaling=2.1,
        clusters=19,
        cluster_ds_ns=11,
        cluster_asd=10,
        cluster_asa=22,
        zod_offset=-(10 ** (3.3 - 1.5 * math.log10(max(10, site.distance_m)))),
    )


def indoor(site: Site) -> Table:
    lg = math.log10(1 + max(site.carrier_ghz, 6))
    if site.los:
        return Table(
            k_db=(7, 4),
            ds=(-7.692 - 0.01 * lg, 0.18),
            asd=(1.60, 0.18),
            asa=(1.781 - 0.19 * lg, 0.119 + 0.12 * lg),
            zsd=(2.228 - 1.43 * lg, 0.30 + 0.13 * lg),
            zsa=(1.44 - 0.26 * lg, 0.264 - 0.04 * lg),
            correlations=(
                *(0.5, -0.8, -0.4, -0.5, 0.2, 0.3),
                *(-0.5, 0, 0, 0, 0.1),
                *(0.6, 0.8, 0.1, 0.2, 0.4, 0.5, 0, 0, 0.5, 0),
            ),
            xpr_db=(11, 4),
            delay_scaling=3.6,
            clusters=15,
            cluster_ds_ns=3.91,
            cluster_asd=5,
            cluster_asa=8,
            cluster_zsa=9,
            shadowing_db=6,
        )
    return Table(
        k_db=None,
        ds=(-7.173 - 0.28 * lg, 0.055 + 0.10 * lg),
        asd=(1.62, 0.25),
        asa=(1.863 - 0.11 * lg, 0.059 + 0.12 * lg),
        zsd=(1.08, 0.36),
        zsa=(1.387 - 0.15 * lg, 0.746 - 0.09 * lg),
        correlations=(-0.5, 0, -0.4, 0, 0, 0.4, 0, -0.27, -0.06, 0, 0.35, 0.23, -0.08, 0.43, 0.42),
        xpr_db=(10, 4),
        delay_scaling=3,
        clusters=19,
        cluster_ds_ns=3.91,
        cluster_asd=5,
        cluster_asa=11,
        cluster_zsa=9,
    )
