"""Interpolation of a phase that is known at a few instants. Instants run along the last axis."""

import numpy as np

import phnbench as pb


def linear_interpolation(values: pb.Array, known: pb.Array, wanted: pb.Array) -> pb.Array:
    """Return values at the wanted instants, held constant beyond the first and last known ones.

    >>> linear_interpolation(np.unwrap([3.0, -3.0]), np.array([0, 2]), np.array([1])).round(4)
    array([3.1416])
    """
    return Lines(known, wanted)(values)


class Lines:
    """`linear_interpolation` between the same instants, again and again."""

    def __init__(self, known: pb.Array, wanted: pb.Array) -> None:
        position = np.interp(wanted, known, np.arange(len(known)))
        self._left = position.astype(int)
        self._share = (position - self._left).astype(np.float32)

    def __call__(self, values: pb.Array) -> pb.Array:
        result: pb.Array = np.diff(values, append=values[..., -1:]).take(self._left, axis=-1, mode="clip")
        result *= self._share
        result += values.take(self._left, axis=-1, mode="clip")
        return result


def unwrapped(products: pb.Array) -> pb.Array:
    """Return the angles of noisy phasors, unwrapped along their local mean so that one outlier causes no slip."""
    padded = np.pad(products, [(0, 0)] * (products.ndim - 1) + [(1, 1)])
    local = padded[..., :-2] + products + padded[..., 2:]
    return np.asarray(np.unwrap(np.angle(local)) + np.angle(products * local.conj()))


def wiener_weights(angles: pb.Array, variances: pb.Array, noise: pb.Array) -> tuple[pb.Array, pb.Array]:
    """Return w and m such that m + Σ w_a·var(θ_a − θ_t) is the best linear estimate of θ_t (ordinary kriging).

    `variances` holds var(θ_a − θ_b) between the instants of `angles`, and `noise` is each angle's variance. The
    phase's own level may be anything, so this serves a free-running oscillator as well as a locked one.
    """
    count = angles.shape[-1]
    system = np.ones((*np.broadcast_shapes(noise.shape[:-1], (1,) * (angles.ndim - 1)), count + 1, count + 1))
    system[..., :count, :count] = variances - 2 * np.maximum(noise, 1e-10)[..., None] * np.eye(count)
    system[..., count, count] = 0
    solution = np.linalg.solve(system, np.pad(angles, [(0, 0)] * (angles.ndim - 1) + [(0, 1)])[..., None])[..., 0]
    return solution[..., :count], solution[..., count:]
