"""Smooths a noisy view of the phase's error within each symbol, with the prior variances of its cosine modes."""

import operator
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import NamedTuple

import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.shared.phase_modes import MOST_PILOT_MODES

_GRADIENT_STEPS = 2
# What a coarser grid may add to the noise: 0.007 dB.
_NEGLIGIBLE = 0.0015
# Runs of samples are summed and repeated by a product with a small matrix, which is faster than NumPy's own ways.
_RUNS = 8

Step = Callable[[pb.Array, pb.Array, pb.Array, pb.Array], tuple[pb.Array, pb.Array, pb.Array]]


class Smoother(NamedTuple):
    """`step` works as `smoothing_step` does, on a phase that is held as cosine modes, or else `in_time`.

    It takes the weights and the modes at one in `stride` samples.
    """

    step: Step
    in_time: bool = False
    stride: int = 1


def smoothing_step(
    error: pb.Array, weights: pb.Array, noise: pb.Array, modes: pb.Array, prior: pb.Array
) -> tuple[pb.Array, pb.Array, pb.Array]:
    """Return the change of the modes, that change in time, and the share of the modes that the smoother follows.

    Each sample of `error` is its weight times the phase's error, plus noise of variance weight·`noise`. With equal
    weights the DCT would solve this outright. But an OFDM sample's power often exceeds twice the mean, and there that
    solution overshoots and diverges at high SNR. So it serves as the preconditioner of conjugate gradients.
    """
    stiffness = noise / prior
    follows = 1 / (1 + stiffness)
    gradient = scipy.fft.dct(error, norm="ortho") - stiffness * modes
    direction = follows * gradient
    descent = np.vecdot(gradient, direction)[:, None] + 1e-30
    moves = []
    for remaining in reversed(range(_GRADIENT_STEPS)):
        samples = scipy.fft.idct(direction, norm="ortho")
        weighted, held = weights * samples, stiffness * direction
        length = descent / (np.vecdot(weighted, samples) + np.vecdot(held, direction) + 1e-30)[:, None]
        samples *= length
        moves.append((length * direction, samples))
        if remaining:
            gradient -= length * (scipy.fft.dct(weighted, norm="ortho", overwrite_x=True) + held)
            preconditioned = follows * gradient
            previous, descent = descent, np.vecdot(gradient, preconditioned)[:, None] + 1e-30
            direction = preconditioned + descent / previous * direction
    step, in_time = (reduce(operator.iadd, parts) for parts in zip(*moves, strict=True))
    return step, in_time, follows.mean(axis=-1, keepdims=True)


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

    def coarse(
        error: pb.Array, weights: pb.Array, noise: pb.Array, modes: pb.Array
    ) -> tuple[pb.Array, pb.Array, pb.Array]:
        change, in_time, freedom = step(pooled(error, stride), weights, noise, modes)
        return change, (in_time.reshape(-1, _RUNS) @ _runs(stride)).reshape(error.shape), freedom / stride

    return Smoother(coarse if stride > 1 else step, stride=stride)


def cosine_smoother(prior: pb.Array, noise_power: float) -> Smoother:
    """Return the smoother on the coarsest grid that costs next to nothing: in noise it follows only the slow modes."""
    size, stride = len(prior), 1
    followed = prior**2 / (prior + noise_power / 2) / size

    def loss(stride: int) -> float:
        return float(
            followed @ np.minimum((np.pi * np.arange(size) * stride / size) ** 2 / 12, 1)
            + followed[size // stride :].sum()
        )

    while fits(size, 2 * stride) and loss(2 * stride) < _NEGLIGIBLE * noise_power:
        stride *= 2
    return on_grid(partial(smoothing_step, prior=prior[: size // stride]), stride)
