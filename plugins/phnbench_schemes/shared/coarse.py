"""Smooths on a coarser grid of samples where that loses next to nothing. In noise only the slow modes are followed.

It makes a run of `phase-smoother` about 1.1 times as fast, and changes nothing of the method.
"""

from functools import cache, partial

import numpy as np

import phnbench as pb
from phnbench_schemes.shared.phase_modes import MOST_PILOT_MODES
from phnbench_schemes.shared.smoothers import NEGLIGIBLE, Change, Smoother, Step, smoothing_step

# Runs of samples are summed and repeated by a product with a small matrix, which is faster than NumPy's own ways.
_RUNS = 8


@cache
def _runs(stride: int) -> pb.Array:
    return np.repeat(np.eye(_RUNS, dtype=np.float32), stride, axis=1) * np.float32(stride**-0.5)


def pooled(samples: pb.Array, stride: int) -> pb.Array:
    """Return the sums of runs of samples over √stride. That keeps white noise and the slow modes as they are."""
    if stride == 1:
        return samples
    return np.asarray(samples.reshape(-1, _RUNS * stride) @ _runs(stride).T).reshape(len(samples), -1)


def fits(size: int, stride: int) -> bool:
    """Return whether a symbol of `size` samples can be smoothed at one in `stride`."""
    return size % (stride * _RUNS) == 0 and size >= stride * MOST_PILOT_MODES


def on_grid(step: Step, stride: int) -> Smoother:
    """Return a smoother whose `step` sees the sums of runs of samples, and so only the slowest modes."""

    def coarse(error: pb.Array, weights: pb.Array, noise: pb.Array, modes: pb.Array) -> Change:
        change = step(pooled(error, stride), weights, noise, modes)
        repeated = (change.samples.reshape(-1, _RUNS) @ _runs(stride)).reshape(error.shape)
        return Change(change.held, repeated, change.followed / stride)

    return Smoother(coarse if stride > 1 else step, stride=stride)


def cosine_smoother(link: pb.Link, prior: pb.Array, noise_power: float) -> Smoother:
    """Return the smoother on the coarsest grid that costs next to nothing, for cosine modes of variances `prior`."""
    size, stride = len(prior), 1
    followed = prior**2 / (prior + noise_power / 2) / size

    def loss(stride: int) -> float:
        return float(
            followed @ np.minimum((np.pi * np.arange(size) * stride / size) ** 2 / 12, 1)
            + followed[size // stride :].sum()
        )

    while fits(size, 2 * stride) and loss(2 * stride) < NEGLIGIBLE * noise_power:
        stride *= 2
    return on_grid(partial(smoothing_step, prior=prior[: size // stride], subcarriers=link.subcarriers), stride)
