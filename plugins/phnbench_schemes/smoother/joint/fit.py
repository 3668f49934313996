"""One Gauss-Newton step for the modes of all oscillators, by conjugate gradients.

A small phase δθ at a receive chain adds j·FFT(δθ·its samples) to the sub-carriers, and a small δψ at a layer adds the
channel times j·FFT(δψ·its samples). The modes are held in their prior's deviations, so that prior is white.
"""

from typing import NamedTuple

import numpy as np

import phnbench as pb
from phnbench_schemes.shared.view import samples_of, subcarriers_of
from phnbench_schemes.smoother.joint.oscillators import Oscillators

_MOST_STEPS = 8
# What is left of the misfit, in noise powers for each sub-carrier, is worth 0.01 dB.
_SETTLED = 0.002


def times(matrices: pb.Array, vectors: pb.Array) -> pb.Array:
    """Return each sub-carrier's matrix, (frames, rows, columns, …), times its vector, (frames, columns, …)."""
    total: pb.Array = matrices[:, :, 0] * vectors[:, :1]
    for column in range(1, vectors.shape[1]):
        total += matrices[:, :, column] * vectors[:, column, None]
    return total


def phases_at(chains: pb.Array, modes: pb.Array, cosines: pb.Array) -> pb.Array:
    """Return some chains' phase samples from the oscillators' modes, (frames, oscillators, symbols, modes)."""
    by_chain = np.einsum("co,fosm->fcsm", chains, modes)
    return np.asarray(by_chain.reshape(-1, len(cosines)) @ cosines).reshape(*by_chain.shape[:3], cosines.shape[1])


class Fit(NamedTuple):
    """The change of the modes; and for each frame the real unknowns in a symbol, and the power of the error left."""

    step: pb.Array
    unknowns: pb.Array
    error_power: pb.Array


class Model:
    """The sub-carriers' slopes over the modes, about a signal of (frames, layers, symbols, K).

    `precision` is the inverse covariance of what the signal does not explain, (frames, chains, chains, symbols, K).
    """

    def __init__(
        self, link: pb.Link, oscillators: Oscillators, channel: pb.Array, signal: pb.Array, precision: pb.Array
    ) -> None:
        self._link = link
        self._oscillators = oscillators
        self._channel = channel
        self._signal = signal
        self._precision = precision
        self._deviations = oscillators.deviations[:, None]
        self._arriving = samples_of(link, 1j * times(channel, signal))
        if len(oscillators.before):
            self._leaving = samples_of(link, 1j * signal)
            self._adjoint = channel.conj().swapaxes(1, 2)

    def _change(self, modes: pb.Array) -> pb.Array:
        after, before, _, cosines = self._oscillators[:4]
        modes = modes * self._deviations
        change = subcarriers_of(self._link, self._arriving * phases_at(after, modes, cosines))
        if len(before):
            change += times(
                self._channel, subcarriers_of(self._link, self._leaving * phases_at(before, modes, cosines))
            )
        return change

    def _onto_modes(self, chains: pb.Array, samples: pb.Array, subcarriers: pb.Array) -> pb.Array:
        along = pb.phase_error(samples_of(self._link, 1j * subcarriers), samples)
        modes = (along.reshape(-1, along.shape[-1]) @ self._oscillators.cosines.T).reshape(*along.shape[:3], -1)
        return np.asarray(np.einsum("co,fcsm->fosm", np.broadcast_to(chains, (along.shape[1], chains.shape[1])), modes))

    def _gradient(self, misfit: pb.Array) -> pb.Array:
        weighted = times(self._precision, misfit)
        gradient = self._onto_modes(self._oscillators.after, self._arriving, weighted)
        if len(self._oscillators.before):
            gradient += self._onto_modes(self._oscillators.before, self._leaving, times(self._adjoint, weighted))
        return np.asarray(2 * self._deviations * gradient)

    def _covariances(self, places: pb.Array, weight: float) -> pb.Array:
        """Return each mode's, (frames, modes, oscillators, oscillators), as if it acted like the mean phase.

        The information is taken at some places, each of which stands for `weight` sub-carriers.
        """
        channel, signal, precision = (
            array.take(places, axis=-1) for array in (self._channel, self._signal, self._precision)
        )
        ways = (channel * signal[:, None]).reshape(*channel.shape[:3], -1)
        slopes = self._oscillators.pairs.mT @ ways
        weighted = times(precision.reshape(*precision.shape[:3], 1, -1), slopes)
        information = (slopes.conj() @ weighted.mT).real.sum(axis=1) * (
            2 * weight / signal.shape[2] / self._link.fft_bins
        )
        deviations = self._oscillators.deviations.T.astype(float)
        normal = information[:, None] * deviations[:, :, None] * deviations[:, None] + np.eye(deviations.shape[1])
        return np.linalg.inv(normal).astype(np.float32)

    def fit(self, misfit: pb.Array, modes: pb.Array, places: pb.Array, weight: float) -> Fit:
        covariances = self._covariances(places, weight)
        step = np.zeros_like(modes)
        residual = self._gradient(misfit) - modes
        direction = step
        before = np.ones(1, np.float32)
        for index in range(_MOST_STEPS):
            guess = (covariances @ residual.transpose(0, 3, 1, 2)).transpose(0, 2, 3, 1)
            descent = _dot(residual, guess)
            is_open = (descent > 2 * _SETTLED * self._link.layers * len(places) * weight) | (index == 0)
            if not is_open.any():
                break
            direction = guess + descent / before * direction
            before = descent
            curvature = self._gradient(self._change(direction)) + direction
            length = is_open * descent / _dot(direction, curvature)
            step = step + length * direction
            residual = residual - length * curvature
        return Fit(step, *self._what_is_left(covariances))

    def _what_is_left(self, covariances: pb.Array) -> tuple[pb.Array, pb.Array]:
        pairs = self._oscillators.pairs
        deviations = self._oscillators.deviations
        in_phase = np.einsum("fmab,am,bm->fab", covariances, deviations, deviations) / self._link.fft_bins
        variances = np.einsum("rla,fab,rlb->frl", pairs, in_phase, pairs) + self._oscillators.unfitted
        error_power = (variances * pb.power(self._channel[..., 0, :]).mean(axis=-1)).sum(axis=2).mean(axis=1)
        return deviations.size - np.einsum("fmaa->f", covariances)[:, None, None], error_power[:, None, None]


def _dot(one: pb.Array, other: pb.Array) -> pb.Array:
    return np.asarray(np.sum(one * other, axis=(1, 3), keepdims=True) + 1e-30)
