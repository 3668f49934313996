"""Gaussian phase noise of any spectrum, including what is slower than a frame.

An inverse FFT alone is periodic and holds nothing below its first bin. So the spectrum is split by a smooth
crossover. The fast part comes from an FFT longer than the frame. The slow part is a smooth curve over the frame, drawn
from its few principal components and measured from its own start, so that a huge drift costs no precision. A line
of noise that is narrower than a bin is drawn at its own frequency.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev
from scipy.ndimage import median_filter

from phnbench.dsp.signal import Array, complex_normal, power

# The slow part is a polynomial on each of a few segments, which makes it two small matrix products.
_TERMS = 10
_SPURS = 12
_STEEP, _MOST_PARTS = 0.5, 32
_LONG_FRAME = 2**14
_ODD_SIZES = (45, 49, 75, 81, 105, 125, 135, 225)


class _Split(NamedTuple):
    """A shorter FFT needs a wider crossover, and so a richer slow part. That pays for a long frame."""

    padding: float
    crossover_bins: tuple[int, int]
    segments: int
    components: int


_SHORT, _LONG = _Split(1.5, (1, 11), 16, 28), _Split(1.125, (4, 44), 80, 112)


def cell_powers(spectrum: Callable[[Array], Array], low: float, high: float, corners: Array) -> tuple[Array, Array]:
    """Return the centres of narrow cells from `low` to `high`, and twice the integral of L over each, in rad².

    L is taken as a power law in each cell, so the integral is exact for a mask whose points are among `corners`.
    """
    edges = np.geomspace(low, high, math.ceil(400 * math.log10(high / low)) + 2)
    edges = np.union1d(edges, corners[(corners > low) & (corners < high)])

    def logs_at(offsets: Array) -> Array:
        return np.asarray(np.log(np.maximum(offsets * spectrum(offsets), 1e-300)))

    # A cell's power counts as lying at its centre, so the flanks of a spur get finer cells.
    places = np.append(0, np.cumsum(np.minimum(1 + np.abs(np.diff(logs_at(edges))) // _STEEP, _MOST_PARTS)))
    edges = np.interp(np.arange(places[-1] + 1), places, edges)
    return np.sqrt(edges[1:] * edges[:-1]), 2 * power_law_integrals(edges, logs_at(edges))


def power_law_integrals(edges: Array, logs: Array) -> Array:
    """Return the integrals of L between neighbouring edges, from ln(f·L) at the edges."""
    rise = np.abs(np.diff(logs)) + 1e-12
    return np.asarray(
        np.exp(np.maximum(logs[1:], logs[:-1])) * -np.expm1(-rise) / rise * np.log(edges[1:] / edges[:-1])
    )


def _lumped(groups: Array, frequencies: Array, powers: Array) -> tuple[Array, Array]:
    """Return each group's rms frequency and its power."""
    total = np.bincount(groups, powers)
    return np.sqrt(np.bincount(groups, powers * frequencies**2) / np.maximum(total, 1e-300)), total


@lru_cache(maxsize=32)
def _principal_curves(
    turns: tuple[float, ...], powers: tuple[float, ...], instants: tuple[float, ...], count: int
) -> tuple[Array, Array]:
    """Return the main components of a sum of slow tones, less its start; and each one's share in that start.

    This takes most of a synthesiser's set-up, and a worker meets the same oscillator in job after job.
    """
    angles = np.outer(turns, instants)
    roots = np.tile(np.sqrt(powers), 2)
    tones = roots[:, None] * np.vstack([-2 * np.sin(angles / 2) ** 2, np.sin(angles)])
    # Few components matter, so a random subspace finds them (Halko, Martinsson and Tropp, SIAM Review 53, 2011).
    span = np.linalg.qr(tones @ np.random.default_rng(0).standard_normal((len(instants), count + 16)))[0]
    left, strengths, right = np.linalg.svd(span.T @ tones, full_matrices=False)
    # LAPACK may give a component either sign, and the draws must not depend on that.
    signs = np.sign(np.take_along_axis(right, np.abs(right).argmax(axis=1)[:, None], axis=1))
    left = span @ left * signs.T
    right = right * signs
    return strengths[:count, None] * right[:count], roots[: len(turns)] @ left[: len(turns), :count]


class _Transform:
    """The inverse FFT of random bins.

    SciPy vectorises over rows, and long frames come one at a time. So a long FFT is laid out in two dimensions of
    coprime sizes, by Good and Thomas's method, which only reorders its bins and samples.
    """

    def __init__(self, samples: int, padding: float) -> None:
        least = max(math.ceil(padding * samples), 64)
        if samples <= _LONG_FRAME:
            self._shape = 1, 2 * scipy.fft.next_fast_len(-(-least // 2), real=True)
        else:
            self._shape = min(((odd, 1 << (least // odd).bit_length()) for odd in _ODD_SIZES), key=math.prod)
        rows, columns = self._shape
        instants = np.arange(samples)
        self.size = rows * columns
        self._order = instants % rows * columns + instants % columns

    def amplitudes(self, powers: Array) -> Array:
        """Return what `draw` takes, from the power in each bin up to half the rate."""
        rows, columns = self._shape
        bins = (columns * np.arange(rows)[:, None] + rows * np.arange(columns // 2 + 1)) % self.size
        variances = powers[np.minimum(bins, self.size - bins)] / 2
        # The first and last column have no mirror image, and their first bins are their own.
        variances[:, [0, -1]] *= 2
        variances[0, [0, -1]] *= 2
        return np.repeat(np.sqrt(variances), 2, axis=1).astype(np.float32)

    def draw(self, rng: np.random.Generator, frames: int, amplitudes: Array) -> Array:
        rows, columns = self._shape
        bins = complex_normal(rng, (frames, rows, columns // 2 + 1))
        bins.view(np.float32)[...] *= amplitudes
        if rows > 1:
            bins = scipy.fft.ifft(bins, axis=1, norm="forward", overwrite_x=True)
        values: Array = scipy.fft.irfft(bins, columns, norm="forward", overwrite_x=True).reshape(frames, -1)
        return values.take(self._order, axis=1, mode="wrap") if rows > 1 else values[:, : len(self._order)]


class Synthesiser:
    """Draws frames of `samples` at `rate_hz` from L(f), up to half that rate."""

    def __init__(self, spectrum: Callable[[Array], Array], corners: Array, samples: int, rate_hz: float) -> None:
        self._samples = samples
        self._split = _SHORT if samples <= _LONG_FRAME else _LONG
        self._fast = _Transform(samples, self._split.padding)
        size = self._fast.size
        bin_edges = (np.arange(size // 2) + 0.5) * rate_hz / size
        lowest = 1e-6 * min(1, rate_hz / samples)
        offsets, powers = cell_powers(spectrum, lowest, rate_hz / 2, np.concatenate([corners, bin_edges]))
        bins = offsets * size / rate_hz
        first, last = self._split.crossover_bins
        fast = np.sin(np.pi / 2 * np.clip((bins - first) / (last - first), 0, 1)) ** 4
        nearest = np.rint(bins).astype(int)
        fast_powers = powers * fast
        self._bin_powers = np.bincount(nearest, fast_powers, size // 2 + 1)
        tones, tone_powers = self._take_spurs(bins, nearest, fast_powers)
        slow = bins < last
        groups = np.unique(np.floor(np.log(bins[slow]) * 10 + bins[slow] * 8), return_inverse=True)[1]
        slow_bins, slow_powers = _lumped(groups, bins[slow], (powers * (1 - fast))[slow])
        self._build_basis(2 * np.pi / size * slow_bins, slow_powers, 2 * np.pi / size * tones, tone_powers)
        self._amplitudes = self._fast.amplitudes(self._bin_powers)

    def _take_spurs(self, bins: Array, nearest: Array, cells: Array) -> tuple[Array, Array]:
        """Remove from the bins what stands far above its neighbours and matters.

        Return each such spur as two tones, a standard deviation to either side, which gives it its width.
        """
        powers = self._bin_powers
        excess = powers - median_filter(powers, 7, mode="nearest")
        excess[(excess < powers / 2) | (excess < 1e-3 * powers.sum())] = 0
        spurs = np.argsort(-excess, kind="stable")[: min(np.count_nonzero(excess), _SPURS)]
        powers[spurs] -= excess[spurs]
        tones = []
        for inside in (nearest == spur for spur in spurs):
            mean = np.average(bins[inside], weights=cells[inside])
            width = np.sqrt(np.average((bins[inside] - mean) ** 2, weights=cells[inside]))
            tones += [mean - width, mean + width]
        return np.array(tones), np.repeat(excess[spurs] / 2, 2)

    def _build_basis(self, slow: Array, slow_powers: Array, spurs: Array, spur_powers: Array) -> None:
        """Set `_start` and `_weights`, which map unit Gaussians to θ[0] and to each segment's share of `_shapes`."""
        segments = self._split.segments
        length = -(-self._samples // segments)
        starts = length * np.arange(segments)
        nodes = chebyshev.chebpts1(_TERMS)
        instants = (starts[:, None] + (nodes + 1) / 2 * length).ravel()
        curves, shared = _principal_curves(tuple(slow), tuple(slow_powers), tuple(instants), self._split.components)
        curves = curves.reshape(-1, segments, _TERMS)
        count = len(curves) + 1 + 2 * len(spurs)
        self._start = np.zeros(count)
        weights = np.zeros((count, segments, _TERMS + 2 * len(spurs)))
        self._start[: len(curves) + 1] = *shared, math.sqrt(max(slow_powers.sum() - shared @ shared, 0))
        weights[: len(curves), :, :_TERMS] = curves @ np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)).T
        shapes = [*chebyshev.chebvander(2 * np.arange(length) / length - 1, _TERMS - 1).T]
        for index, (turn, strength) in enumerate(zip(spurs, np.sqrt(spur_powers), strict=True)):
            cos = strength * np.cos(turn * starts)
            sin = strength * np.sin(turn * starts)
            row = len(curves) + 1 + 2 * index
            column = _TERMS + 2 * index
            weights[row : row + 2, :, column : column + 2] = np.array([[cos, -sin], [sin, cos]]).mT
            shapes += [np.cos(turn * np.arange(length)), np.sin(turn * np.arange(length))]
        self._weights = weights
        self._shapes = np.array(shapes, np.float32)

    def draw(self, rng: np.random.Generator, frames: int) -> Array:
        """Return θ, (frames, samples), as float32. Its slow part starts within ±π."""
        fast = self._fast.draw(rng, frames, self._amplitudes)
        gaussians = rng.standard_normal((frames, len(self._start)))
        weights = (gaussians @ self._weights.reshape(len(self._start), -1)).reshape(frames, self._split.segments, -1)
        weights[..., 0] += ((gaussians @ self._start + np.pi) % (2 * np.pi) - np.pi)[:, None]
        slow = (weights.reshape(-1, len(self._shapes)).astype(np.float32) @ self._shapes).reshape(frames, -1)
        return np.asarray(slow[:, : self._samples] + fast)

    @cached_property
    def increment_variance(self) -> Array:
        """var(θ[n] − θ[0]) of the draws."""
        covariance = scipy.fft.fft(self._bin_powers, self._fast.size).real[: self._samples]
        variance = 2 * (covariance[0] - covariance)
        for weights in self._weights:
            curve = (weights @ self._shapes).ravel()[: self._samples]
            variance += power(curve - curve[0])
        return np.asarray(np.maximum(variance, 0))
