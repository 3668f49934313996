"""Sequences for the reference signal."""

from functools import lru_cache
from typing import Literal

import numpy as np

from phnbench.dsp.qam import Qam
from phnbench.dsp.signal import Array, power
from phnbench.errors import InputError

Family = Literal["barker", "polyphase", "zcz", "random-qam"]
MAX_LENGTH = 255
BARKER = {
    len(signs): tuple(1.0 if sign == "+" else -1.0 for sign in signs)
    for signs in ("+", "+-", "++-", "++-+", "+++-+", "+++--+-", "+++---+--+-", "+++++--++-+-+")
}


def aperiodic_autocorrelation(sequence: Array) -> Array:
    """Return R(a) = Σ conj(p_g)·p_(g+a) for a = 0 … length−1, along the last axis.

    >>> aperiodic_autocorrelation(np.array([1, 1, -1])).real.round() + 0
    array([ 3.,  0., -1.])
    """
    length = sequence.shape[-1]
    return np.fft.ifft(power(np.fft.fft(sequence, 2 * length)))[..., :length]


def widest_zone(length: int) -> int:
    """Return the most lags that a sequence of constant modulus can generally zero: each takes two of its phases."""
    return max((length - 2) // 2, int(length >= 3))


@lru_cache(maxsize=512)
def reference_sequence(family: Family, length: int, *, zone: int | None = None, seed: int = 0) -> tuple[complex, ...]:
    """Return a sequence of one family.

    Args:
        family: "barker" is binary. "polyphase" is searched for low side lobes, and is a polyphase Barker sequence
            (none above 1) where the search finds one. "zcz" has constant modulus and no aperiodic correlation at
            lags 1 … zone. "random-qam" is drawn from 16-QAM.
        length: The number of values.
        zone: For "zcz"; the widest possible when absent.
        seed: For the searches and the random draw.
    """
    if not 1 <= length <= MAX_LENGTH:
        raise InputError(f"must be from 1 to {MAX_LENGTH} (the limit), not {length}", "length")
    rng = np.random.default_rng(seed)
    if family == "random-qam":
        return tuple(Qam(16).symbols(rng.integers(4, size=2 * length)).tolist())
    if family == "barker" or length <= 3:
        if length not in BARKER:
            lengths = ", ".join(map(str, BARKER))
            raise InputError(
                f'Barker sequences have lengths {lengths}; for {length} use sequence = "polyphase"', "length"
            )
        return BARKER[length]
    if family == "zcz":
        return tuple(_zero_zone(rng, length, widest_zone(length) if zone is None else zone).tolist())
    return tuple(_low_side_lobes(rng, length).tolist())


def _descend(phases: Array, lags: int, exponent: int, iterations: int) -> Array:
    """Minimise Σ|R(a)|^exponent over a = 1 … lags, from many starts at once."""
    from scipy.optimize import minimize

    length = phases.shape[1]

    def cost(flat: Array) -> tuple[float, Array]:
        sequence = np.exp(1j * flat.reshape(phases.shape))
        spectrum = np.fft.fft(sequence, 2 * length)
        lobes = np.fft.ifft(power(spectrum))
        lobes[:, 0] = lobes[:, lags + 1 :] = 0
        weight = power(lobes) ** (exponent / 2 - 1)
        sums = (weight * power(lobes)).sum(axis=1, keepdims=True) + 1e-300
        pull = np.fft.ifft(np.fft.fft(weight * lobes).real * spectrum)[:, :length]
        # The norm, not the sum, keeps the starts on one scale.
        slope = 4 * sums ** (2 / exponent - 1) * (pull * sequence.conj()).imag
        return float(np.sum(sums ** (2 / exponent))), slope.ravel()

    options = {"maxiter": iterations, "ftol": 0, "gtol": 1e-12}
    return np.reshape(minimize(cost, phases.ravel(), jac=True, method="L-BFGS-B", options=options).x, phases.shape)


def _side_lobes(phases: Array) -> Array:
    return np.asarray(np.abs(aperiodic_autocorrelation(np.exp(1j * phases))[:, 1:]))


def _low_side_lobes(rng: np.random.Generator, length: int) -> Array:
    phases = _descend(rng.uniform(0, 2 * np.pi, (max(2048 // length, 16), length)), length - 1, 2, 120)
    phases = phases[np.argsort(np.sum(_side_lobes(phases) ** 2, axis=1))[:8]]
    candidates = np.vstack([phases, _descend(phases, length - 2, 4, 100), _descend(phases, length - 2, 12, 200)])
    lobes = _side_lobes(candidates)
    barker = lobes.max(axis=1) <= 1 + 1e-9
    return np.asarray(np.exp(1j * candidates[np.lexsort((np.sum(lobes**2, axis=1), ~barker))[0]]))


def _zero_zone(rng: np.random.Generator, length: int, zone: int) -> Array:
    from scipy.optimize import least_squares

    if not 1 <= zone <= widest_zone(length):
        raise InputError(f"a sequence of length {length} has a zone from 1 to {widest_zone(length)}", "zone")

    def residual(phases: Array) -> Array:
        return np.asarray(aperiodic_autocorrelation(np.exp(1j * phases))[1 : zone + 1].view(float))

    # Starts with low side lobes everywhere keep those outside the zone low too.
    starts = _descend(_descend(rng.uniform(0, 2 * np.pi, (48, length)), length - 1, 2, 80), zone, 2, 300)
    lobes = _side_lobes(starts) ** 2
    for start in starts[np.argsort(lobes.sum(axis=1) + 1e3 * lobes[:, :zone].sum(axis=1))]:
        phases = least_squares(residual, start, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=100).x
        if np.abs(residual(phases)).max() < 1e-9:
            return np.asarray(np.exp(1j * phases))
    raise InputError(f"no sequence of length {length} with a zone of {zone} was found; give a narrower one", "zone")
