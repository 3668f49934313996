"""Gaussian phase noise of any spectrum, including what is slower than a frame.

An inverse FFT alone is periodic and holds nothing below its first bin. So the spectrum is split by a smooth
crossover. The fast part comes from an FFT longer than the frame. The slow part is a smooth curve over the frame, drawn
from its few principal components and measured from its own start, so that a huge drift costs no precision. A spur
that is narrower than a bin is drawn at its own frequency.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev
from scipy.ndimage import median_filter

from phnbench.link.signal import Array, complex_normal, power

_PADDING = 1.5
_CROSSOVER_BINS = (1, 11)
# The slow part is a polynomial on each of a few segments, which makes it two small matrix products.
_SEGMENTS, _TERMS, _COMPONENTS = 16, 10, 28
_SPURS = 12


def cell_powers(spectrum: Callable[[Array], Array], low: float, high: float, corners: Array) -> tuple[Array, Array]:
    """Return the centres of narrow cells from `low` to `high`, and twice the integral of L over each, in rad².

    L is taken as a power law in each cell, so the integral is exact for a mask whose points are among `corners`.
    """
    edges = np.geomspace(low, high, math.ceil(400 * math.log10(high / low)) + 2)
    edges = np.union1d(edges, corners[(corners > low) & (corners < high)])
    logs = np.log(np.maximum(edges * spectrum(edges), 1e-300))
    rise = np.abs(np.diff(logs)) + 1e-12
    widths = np.log(edges[1:] / edges[:-1])
    return np.sqrt(edges[1:] * edges[:-1]), 2 * np.exp(np.maximum(logs[1:], logs[:-1])) * -np.expm1(
        -rise
    ) / rise * widths


def _lumped(groups: Array, frequencies: Array, powers: Array, count: int = 0) -> tuple[Array, Array]:
    """Return each group's rms frequency and its power."""
    total = np.bincount(groups, powers, count)
    return np.sqrt(np.bincount(groups, powers * frequencies**2, count) / np.maximum(total, 1e-300)), total


class Synthesiser:
    """Draws frames of `samples` at `rate_hz` from L(f), up to half that rate."""

    def __init__(self, spectrum: Callable[[Array], Array], corners: Array, samples: int, rate_hz: float) -> None:
        self._samples = samples
        self._size = size = 2 * scipy.fft.next_fast_len(max(math.ceil(_PADDING * samples / 2), 32), real=True)
        bin_edges = (np.arange(size // 2) + 0.5) * rate_hz / size
        lowest = 1e-6 * min(1, rate_hz / samples)
        offsets, powers = cell_powers(spectrum, lowest, rate_hz / 2, np.concatenate([corners, bin_edges]))
        bins = offsets * size / rate_hz
        first, last = _CROSSOVER_BINS
        fast = np.sin(np.pi / 2 * np.clip((bins - first) / (last - first), 0, 1)) ** 4
        centres, self._bin_powers = _lumped(np.rint(bins).astype(int), bins, powers * fast, size // 2 + 1)
        spurs, spur_powers = self._take_spurs()
        slow = bins < last
        groups = np.unique(np.floor(np.log(bins[slow]) * 10 + bins[slow] * 8), return_inverse=True)[1]
        slow_bins, slow_powers = _lumped(groups, bins[slow], (powers * (1 - fast))[slow])
        self._build_basis(2 * np.pi / size * slow_bins, slow_powers, 2 * np.pi / size * centres[spurs], spur_powers)
        amplitudes = np.sqrt(self._bin_powers / 2)
        amplitudes[-1] *= 2
        self._amplitudes = np.repeat(amplitudes, 2).astype(np.float32)

    def _take_spurs(self) -> tuple[Array, Array]:
        """Remove from the bins what stands far above its neighbours and matters, and return where and how much."""
        powers = self._bin_powers
        excess = powers - median_filter(powers, 7, mode="nearest")
        excess[(excess < powers / 2) | (excess < 1e-3 * powers.sum())] = 0
        spurs = np.argsort(-excess)[: min(np.count_nonzero(excess), _SPURS)]
        powers[spurs] -= excess[spurs]
        return spurs, excess[spurs]

    def _build_basis(self, slow: Array, slow_powers: Array, spurs: Array, spur_powers: Array) -> None:
        """Set `_start` and `_weights`, which map unit Gaussians to θ[0] and to each segment's share of `_shapes`."""
        length = -(-self._samples // _SEGMENTS)
        starts, nodes = length * np.arange(_SEGMENTS), chebyshev.chebpts1(_TERMS)
        angles = np.outer(slow, starts[:, None] + (nodes + 1) / 2 * length)
        roots = np.tile(np.sqrt(slow_powers), 2)
        left, strengths, right = np.linalg.svd(
            roots[:, None] * np.vstack([-2 * np.sin(angles / 2) ** 2, np.sin(angles)]), full_matrices=False
        )
        curves = (strengths[:, None] * right)[:_COMPONENTS].reshape(-1, _SEGMENTS, _TERMS)
        shared = roots[: len(slow)] @ left[: len(slow), : len(curves)]
        count = len(curves) + 1 + 2 * len(spurs)
        self._start, weights = np.zeros(count), np.zeros((count, _SEGMENTS, _TERMS + 2 * len(spurs)))
        self._start[: len(curves) + 1] = *shared, math.sqrt(max(slow_powers.sum() - shared @ shared, 0))
        weights[: len(curves), :, :_TERMS] = curves @ np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)).T
        shapes = [*chebyshev.chebvander(2 * np.arange(length) / length - 1, _TERMS - 1).T]
        for index, (turn, strength) in enumerate(zip(spurs, np.sqrt(spur_powers), strict=True)):
            cos, sin = strength * np.cos(turn * starts), strength * np.sin(turn * starts)
            row, column = len(curves) + 1 + 2 * index, _TERMS + 2 * index
            weights[row : row + 2, :, column : column + 2] = np.array([[cos, -sin], [sin, cos]]).mT
            shapes += [np.cos(turn * np.arange(length)), np.sin(turn * np.arange(length))]
        self._weights, self._shapes = weights, np.array(shapes, np.float32)

    def draw(self, rng: np.random.Generator, frames: int) -> Array:
        """Return θ, (frames, samples), as float32. Its slow part starts within ±π."""
        bins = complex_normal(rng, (frames, self._size // 2 + 1))
        bins.view(np.float32)[...] *= self._amplitudes
        gaussians = rng.standard_normal((frames, len(self._start)))
        weights = (gaussians @ self._weights.reshape(len(self._start), -1)).reshape(frames, _SEGMENTS, -1)
        weights[..., 0] += ((gaussians @ self._start + np.pi) % (2 * np.pi) - np.pi)[:, None]
        slow = (weights.reshape(frames * _SEGMENTS, -1).astype(np.float32) @ self._shapes).reshape(frames, -1)
        fast = scipy.fft.irfft(bins, self._size, norm="forward", overwrite_x=True)
        return np.asarray(slow[:, : self._samples] + fast[:, : self._samples])

    @cached_property
    def increment_variance(self) -> Array:
        """var(θ[n] − θ[0]) of the draws."""
        covariance = scipy.fft.fft(self._bin_powers, self._size).real[: self._samples]
        variance = 2 * (covariance[0] - covariance)
        for weights in self._weights:
            curve = (weights @ self._shapes).ravel()[: self._samples]
            variance += power(curve - curve[0])
        return np.asarray(np.maximum(variance, 0))
