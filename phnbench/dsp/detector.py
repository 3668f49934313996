"""The linear detector that separates layers."""

import numpy as np
from numpy.typing import ArrayLike

from phnbench.dsp.signal import Array
from phnbench.errors import InputError

# Below this noise, single precision cannot invert a channel of too low a rank.
_FAINT_NOISE, _LEAST_NOISE = 1e-3, 1e-12


def mixed(matrices: Array, vectors: Array) -> Array:
    """Return each sub-carrier's matrix, (frames, rows, columns, …), times its vector, (frames, columns, …)."""
    total: Array = vectors[:, None, 0] * matrices[:, :, 0]
    for column in range(1, matrices.shape[2]):
        total += vectors[:, None, column] * matrices[:, :, column]
    return total


def _inverted(matrices: Array) -> Array:
    """Invert (frames, n, n, …) in place, by Gauss and Jordan. LAPACK takes ten times as long on such small ones."""
    for step in range(matrices.shape[1]):
        pivot = 1 / matrices[:, step, step].real
        matrices[:, step, step] = 1
        matrices[:, step] *= pivot[:, None]
        for row in set(range(matrices.shape[1])) - {step}:
            factor = matrices[:, row, step].copy()
            matrices[:, row, step] = 0
            matrices[:, row] -= factor[:, None] * matrices[:, step]
    return matrices


class Detector:
    """The unbiased LMMSE detector: the rows of (HᴴH·E + N0)⁻¹·Hᴴ on each sub-carrier, scaled to a gain of 1.

    Args:
        channel: H, (frames, rx chains, layers, 1 or symbols, K).
        noise_power: N0: one number, or an array that broadcasts to (frames, symbols, K).
        energies: E, what is unknown of each layer; it broadcasts to (frames, layers, symbols, K).

    Attributes:
        weights: (frames, layers, rx chains, 1 or symbols, K).
        variances: Of each estimate's noise and of what is left of the other layers, (frames, layers, 1 or symbols, K).
    """

    def __init__(self, channel: Array, noise_power: ArrayLike, energies: ArrayLike = 1.0) -> None:
        if np.ndim(channel) != 5 or not np.isfinite(np.vdot(channel, channel)):
            raise InputError("must be finite, of (frames, rx chains, layers, 1 or symbols, K)", "channel")
        if not (np.min(noise_power) >= 0 and np.min(energies) >= 0):
            raise InputError("and the energies must be neither NaN nor negative", "noise_power")
        real = np.float64 if np.min(noise_power) < _FAINT_NOISE else np.float32
        noise = np.maximum(np.array(noise_power, real, ndmin=3), real(_LEAST_NOISE))[:, None]
        adjoint = channel.conj().swapaxes(1, 2).astype(np.result_type(real, np.complex64), copy=False)
        gram = mixed(adjoint[:, :, :, None], channel)
        # The last term only broadcasts.
        normal = gram * (np.array(energies, real, ndmin=4) + 0 * noise)[:, None]
        np.einsum("fll...->fl...", normal)[...] += noise
        inverse = _inverted(normal)
        # A layer that does not arrive gets a finite estimate: an error, and not a failure of the scheme.
        gains = np.maximum((inverse * gram.swapaxes(1, 2)).real.sum(axis=2), 1e-20)
        self.variances: Array = (noise * np.einsum("fll...->fl...", inverse).real / gains).astype(
            np.float32, copy=False
        )
        inverse *= (1 / gains)[:, :, None]
        self.weights: Array = mixed(inverse[:, :, :, None], adjoint).astype(np.complex64, copy=False)

    def __repr__(self) -> str:
        return "Detector({} layers from {} chains)".format(*self.weights.shape[1:3])

    def __call__(self, subcarriers: Array) -> Array:
        """Return the layers' estimates, (frames, layers, symbols, K), from the chains' sub-carriers."""
        if np.ndim(subcarriers) != 4 or subcarriers.shape[1::2] != self.weights.shape[2::2]:
            wanted = "(frames, {}, symbols, {})".format(*self.weights.shape[2::2])
            raise InputError(f"has shape {np.shape(subcarriers)}; give {wanted}", "subcarriers")
        return mixed(self.weights, subcarriers)
