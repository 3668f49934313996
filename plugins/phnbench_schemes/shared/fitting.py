"""Least-squares fits of a few components to pilots."""

from collections.abc import Callable

import numpy as np

import phnbench as pb

# Decisions that carry next to nothing would otherwise divide by zero.
MOST_SHARE = 0.9
COMPONENTS = "Fit components −U … U; chosen for the least expected error when absent"


def least_squares(matrix: pb.Array, target: pb.Array) -> pb.Array:
    """Return x that minimises |matrix·x − target| for each of a batch."""
    return shared_least_squares(matrix, target[..., None, :])[..., 0, :]


def shared_least_squares(matrix: pb.Array, targets: pb.Array) -> pb.Array:
    """The same for several targets, in rows, that share a matrix."""
    # BLAS has a product of a real matrix with its own transpose, at half the cost.
    axes = np.ascontiguousarray(matrix).view(matrix.real.dtype)
    pairs = (axes.mT @ axes).view(matrix.dtype)
    normal = np.multiply(pairs[..., 1::2, :], -1j, dtype=complex)
    normal += pairs[..., ::2, :]
    diagonal = np.einsum("...ii->...i", normal)
    diagonal += 1e-7 * diagonal[..., :1].real + 1e-30
    return np.linalg.solve(normal, (targets.conj() @ matrix).conj().mT).mT


def best_components(point: pb.OperatingPoint, most: int, equations: Callable[[int], int]) -> int:
    """Return the U with the least expected error: the noise and the ICI beyond U, raised by the fit's own error."""

    def error(components: int) -> float:
        unknowns, left = 2 * components + 1, 1 - float(point.phase_statistics.mu(0, components))
        return (point.noise_power + max(left, 0)) * (1 + unknowns / (equations(components) - unknowns))

    return min((u for u in range(most + 1) if equations(u) > 2 * u + 1), key=error, default=0)
