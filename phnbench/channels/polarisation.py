"""Dual-polarised elements, by model 2 of 3GPP TR 38.901, 7.3.2, on panels without tilt."""

import numpy as np

from phnbench.dsp.signal import Array, phasor

# Equation 7.5-29.
DIRECT = np.diag([1.0, -1.0])


def fields(slants_deg: tuple[float, float], chains: int) -> Array:
    """Return (F_θ, F_φ) of each chain. A panel has two chains, one for each slant."""
    slants = np.radians(np.resize(slants_deg, chains))
    return np.column_stack([np.cos(slants), np.sin(slants)])


def scattering(rng: np.random.Generator, shape: tuple[int, ...], xpr_db: tuple[float, float]) -> Array:
    """Return the matrices of equation 7.5-22 for rays of some shape, (2, 2, …). The XPR is normal in dB."""
    matrices = phasor(rng.random((2, 2, *shape), np.float32) * (2 * np.pi))
    matrices[[0, 1], [1, 0]] *= 10 ** (-rng.normal(*xpr_db, shape) / 20)
    return matrices
