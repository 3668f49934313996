"""Least-squares fits of a few components to pilots."""

import numpy as np

import phnbench as pb

# Decisions that carry next to nothing would otherwise divide by zero.
MOST_SHARE = 0.9


def least_squares(matrix: pb.Array, target: pb.Array) -> pb.Array:
    """Return x that minimises |matrix·x − target| for each of a batch."""
    return shared_least_squares(matrix, target[..., None, :])[..., 0, :]


def shared_least_squares(matrix: pb.Array, targets: pb.Array) -> pb.Array:
    """Return the least-squares solutions for several targets, in rows, that share a matrix."""
    # BLAS has a product of a real matrix with its own transpose, at half the cost.
    axes = np.ascontiguousarray(matrix).view(matrix.real.dtype)
    pairs = (axes.mT @ axes).view(matrix.dtype)
    normal = np.multiply(pairs[..., 1::2, :], -1j, dtype=complex)
    normal += pairs[..., ::2, :]
    diagonal = np.einsum("...ii->...i", normal)
    diagonal += 1e-7 * diagonal[..., :1].real + 1e-30
    return np.linalg.solve(normal, (targets.conj() @ matrix).conj().mT).mT
