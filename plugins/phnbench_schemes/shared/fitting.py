"""Least-squares fits of a few components to pilots."""

import math
from collections.abc import Callable, Iterable

import numpy as np

import phnbench as pb
from phnbench_schemes.shared.design import working_noise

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


def _ici_beyond(point: pb.OperatingPoint, components: int) -> float:
    link, statistics = point.link, point.phase_statistics
    left = 1 - float(statistics.mu(0, components))
    if min(link.tx_oscillators, link.rx_oscillators) == 1:
        return left
    # A filter on a layer removes only what the receive chains have in common, which is their mean.
    rx = statistics.ends[1]
    return left + float(rx.mu(0, components) - rx.mu(0, 0)) * (1 - 1 / link.rx_oscillators)


def fit_error(point: pb.OperatingPoint, noise: float, components: int, equations: int) -> float:
    """Return the power of the noise and of the ICI beyond U, raised by the fit's own error."""
    unknowns, left = 2 * components + 1, _ici_beyond(point, components)
    return (noise + max(left, 0)) * (1 + unknowns / (equations - unknowns)) if equations > unknowns else math.inf


def best_components(point: pb.OperatingPoint, most: int, equations: Callable[[int], int]) -> int:
    """Return the U with the least expected error, given the number of equations that each U has."""
    return min(range(most + 1), key=lambda reach: fit_error(point, point.noise_power, reach, equations(reach)))


def least_fit_error(point: pb.OperatingPoint, reaches: Iterable[int], equations: Callable[[int], int]) -> float:
    """Return what the best of some U adds to the noise at which the link works."""
    noise = working_noise(point)
    return min(fit_error(point, noise, reach, equations(reach)) for reach in reaches) - noise
