"""Smooths a noisy view of the phase's error within each symbol, with the prior variances of its cosine modes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

import phnbench as pb

# What a step that is left out may add to the noise: 0.007 dB.
NEGLIGIBLE = 0.0015


class Change(NamedTuple):
    """A correction of each symbol's phase.

    Attributes:
        held: The correction in the form in which the smoother holds the phase: cosine modes, or samples.
        samples: The correction in time.
        followed: The share of the modes that the smoother follows, (symbols, 1).
    """

    held: pb.Array
    samples: pb.Array
    followed: pb.Array


Step = Callable[[pb.Array, pb.Array, pb.Array, pb.Array], Change]


class Smoother(NamedTuple):
    """A `step` with the first four arguments of `smoothing_step`. It holds the phase as cosine modes, or `in_time`.

    It takes the weights and the modes at one in `stride` samples.
    """

    step: Step
    in_time: bool = False
    stride: int = 1

    def cosine_modes(self, held: pb.Array, size: int) -> pb.Array:
        """Return all `size` cosine modes of a phase that this smoother holds."""
        if self.in_time:
            return np.asarray(scipy.fft.dct(held, norm="ortho"))
        return np.pad(held, [(0, 0), (0, size - held.shape[-1])])


def smoothing_step(
    error: pb.Array, weights: pb.Array, noise: pb.Array, modes: pb.Array, prior: pb.Array, subcarriers: int
) -> Change:
    """Return the change of the cosine `modes` that has the least mean squared error.

    Each sample of `error` is its weight times the phase's error, plus noise of variance weight·`noise`. With C the DCT,
    W the weights and the stiffness S = noise/prior, the change x solves (C·W·Cᵀ + S)·x = C·error − S·modes.

    With equal weights x would be the right side over 1 + S. But an OFDM sample's power often exceeds twice the mean,
    and there that solution overshoots and diverges at high SNR. So it serves as the preconditioner of conjugate
    gradients. A step leaves about the share of its own size that the smoother follows. A second is taken where that
    counts.
    """
    stiffness = noise / prior
    follows = np.reciprocal(1 + stiffness)
    followed = follows.sum(axis=-1, keepdims=True)
    residual = scipy.fft.dct(error, norm="ortho")
    residual -= stiffness * modes
    direction = follows * residual
    descent = _dot(residual, direction)
    length, samples = _best_length(direction, descent, weights, stiffness)
    change = Change(length * direction, length * samples, followed / error.shape[-1])

    wanted = (length * descent * followed > 2 * NEGLIGIBLE * subcarriers**2 * noise)[:, 0]
    if wanted.any():
        rows = slice(None) if wanted.all() else wanted
        weights, stiffness = weights[rows], stiffness[rows]
        explained = scipy.fft.dct(weights * change.samples[rows], norm="ortho") + stiffness * change.held[rows]
        residual = residual[rows] - explained
        preconditioned = follows[rows] * residual
        second_descent = _dot(residual, preconditioned)
        direction = preconditioned + second_descent / descent[rows] * direction[rows]
        length, samples = _best_length(direction, second_descent, weights, stiffness)
        change.held[rows] += length * direction
        change.samples[rows] += length * samples
    return change


def _dot(one: pb.Array, other: pb.Array) -> pb.Array:
    return np.asarray(np.vecdot(one, other)[:, None] + 1e-30)


def _best_length(
    direction: pb.Array, descent: pb.Array, weights: pb.Array, stiffness: pb.Array
) -> tuple[pb.Array, pb.Array]:
    """Return how far to go in a direction among the modes, and that direction in time."""
    samples = scipy.fft.idct(direction, norm="ortho")
    curvature = _dot(weights * samples, samples) + _dot(stiffness * direction, direction)
    return descent / curvature, samples
