"""Smooths a noisy view of the phase's error within each symbol, with the prior variances of its cosine modes."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.shared.phase_modes import MOST_PILOT_MODES

# What a coarser grid, or a step left out, may add to the noise: 0.007 dB.
NEGLIGIBLE = 0.0015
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

    def cosine_modes(self, held: pb.Array, size: int) -> pb.Array:
        """Return all of them, for a phase as the smoother holds it."""
        if self.in_time:
            return np.asarray(scipy.fft.dct(held, norm="ortho"))
        return np.pad(held, [(0, 0), (0, size - held.shape[-1])])


def smoothing_step(
    error: pb.Array, weights: pb.Array, noise: pb.Array, modes: pb.Array, prior: pb.Array, subcarriers: int
) -> tuple[pb.Array, pb.Array, pb.Array]:
    """Return the change of the modes, that change in time, and the share of the modes that the smoother follows.

    Each sample of `error` is its weight times the phase's error, plus noise of variance weight·`noise`. With equal
    weights the DCT would solve this outright. But an OFDM sample's power often exceeds twice the mean, and there that
    solution overshoots and diverges at high SNR. So it serves as the preconditioner of conjugate gradients.
    A step leaves about the share of its own size that the smoother follows. A second is taken where that counts.
    """
    stiffness = noise / prior
    follows = np.reciprocal(1 + stiffness)
    gradient = scipy.fft.dct(error, norm="ortho")
    gradient -= stiffness * modes
    step = follows * gradient
    followed = follows.sum(axis=-1, keepdims=True)
    descent = _dot(gradient, step)
    in_time, weighted, held, length = _along(step, descent, weights, stiffness)
    wanted = (length * descent * followed > 2 * NEGLIGIBLE * subcarriers**2 * noise)[:, 0]
    if wanted.any():
        rows = slice(None) if wanted.all() else wanted
        curvature = scipy.fft.dct(weighted[rows], norm="ortho", overwrite_x=True)
        curvature += held[rows]
        curvature *= length[rows]
        gradient = gradient[rows] - curvature
        direction = follows[rows] * gradient
        again = _dot(gradient, direction)
        direction += again / (descent * length + 1e-30)[rows] * step[rows]
        in_time[rows] += _along(direction, again, weights[rows], stiffness[rows])[0]
        step[rows] += direction
    return step, in_time, followed / error.shape[-1]


def _dot(one: pb.Array, other: pb.Array) -> pb.Array:
    return np.asarray(np.vecdot(one, other)[:, None] + 1e-30)


def _along(
    direction: pb.Array, descent: pb.Array, weights: pb.Array, stiffness: pb.Array
) -> tuple[pb.Array, pb.Array, pb.Array, pb.Array]:
    """Scale a direction to its best length. Return its samples, its unscaled curvature in two terms, and the length."""
    samples = scipy.fft.idct(direction, norm="ortho")
    weighted, held = weights * samples, stiffness * direction
    length = descent / (_dot(weighted, samples) + _dot(held, direction))
    samples *= length
    direction *= length
    return samples, weighted, held, length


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
        change, in_time, followed_share = step(pooled(error, stride), weights, noise, modes)
        return change, (in_time.reshape(-1, _RUNS) @ _runs(stride)).reshape(error.shape), followed_share / stride

    return Smoother(coarse if stride > 1 else step, stride=stride)


def cosine_smoother(link: pb.Link, prior: pb.Array, noise_power: float) -> Smoother:
    """Return the smoother on the coarsest grid that costs next to nothing: in noise it follows only the slow modes."""
    size = len(prior)
    stride = 1
    followed = prior**2 / (prior + noise_power / 2) / size

    def loss(stride: int) -> float:
        return float(
            followed @ np.minimum((np.pi * np.arange(size) * stride / size) ** 2 / 12, 1)
            + followed[size // stride :].sum()
        )

    while fits(size, 2 * stride) and loss(2 * stride) < NEGLIGIBLE * noise_power:
        stride *= 2
    return on_grid(partial(smoothing_step, prior=prior[: size // stride], subcarriers=link.subcarriers), stride)
