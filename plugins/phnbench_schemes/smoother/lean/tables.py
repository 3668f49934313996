"""What the lean smoother works out once for a link and a noise power. A chip would hold it in tables."""

import math

import numpy as np
import scipy.linalg

import phnbench as pb
from phnbench_schemes.shared.feedback import LEAST_NOISE
from phnbench_schemes.shared.interpolation import Lines
from phnbench_schemes.smoother.lean.words import Words

# The pilots are fitted with a cosine and a sine for each number of turns per symbol, up to this.
TURNS = 2
# The table of soft decisions has at least this many cells between two levels, and this many noise powers per octave.
_CELLS_PER_LEVEL = 8
_ROWS_PER_OCTAVE = 2
# Its noise powers run from a 64th of the levels' squared distance, where decisions are hard, to 16 times the signal.
_HARD = 1 / 64
_HOPELESS = 16


def block_count(link: pb.Link) -> int:
    """Return the blocks of samples in a symbol: 128, fewer on a narrow link, and more on a very wide one.

    >>> [block_count(pb.Link(subcarriers=count)) for count in (48, 1024, 3168)]
    [12, 128, 396]
    """
    return min(link.subcarriers // 4, max(128, link.subcarriers // 8))


class Decisions:
    """Soft decisions on one axis of a constellation of some `amplitude`, by position and by noise power."""

    def __init__(self, qam: pb.Qam, amplitude: float, words: Words) -> None:
        spacing = amplitude * qam.spacing
        # Cells that are a power of two wide give an address by a shift.
        self._shift = math.ceil(math.log2(_CELLS_PER_LEVEL / spacing))
        self._reach = math.ceil(2 * amplitude * 2**self._shift)
        self._lowest = math.log2(_HARD * spacing**2)
        octaves = np.arange(self._lowest, math.log2(_HOPELESS * amplitude**2), 1 / _ROWS_PER_OCTAVE)[:, None]
        edges_and_middles = np.ldexp(np.arange(-self._reach, self._reach + 0.5, 0.5), -self._shift)
        positions = np.tile(edges_and_middles / amplitude + 0j, (len(octaves), 1))
        means = amplitude * pb.Qam(qam.side**2).soft_decide(positions, 2**octaves / amplitude**2)[0].real
        self._means = words.signal(means[:, 1::2], 2 * amplitude)
        self._slopes = words.factor(np.ldexp(np.diff(means[:, ::2]), self._shift))

    def __call__(self, points: pb.Array, octaves: pb.Array) -> tuple[pb.Array, pb.Array]:
        """Return the posterior means of points in noise of power 2^`octaves`, and their slopes on both axes."""
        rows = np.rint(_ROWS_PER_OCTAVE * (octaves - self._lowest)).clip(0, len(self._means) - 1).astype(int)
        cells = np.floor(np.ldexp(points.view(np.float32), self._shift)).clip(-self._reach, self._reach - 1)
        addresses = (rows.repeat(2, axis=-1), cells.astype(int) + self._reach)
        return self._means[addresses].view(np.complex64), self._slopes[addresses]


class Tables:
    """The soft decisions, the blocks of samples, and the priors of the phase.

    The waves are 2·cos and 2·sin of one turn per symbol, and then of more turns.

    Attributes:
        decisions: For each symbol, the table for its data's amplitude.
        block_starts: The first sample of each block.
        block_waves: The waves in the middle of each block.
        lines: Joins the blocks' middles by straight lines.
        within: The variance of the phase within a symbol, around its mean.
        wave_variances: The variances of the waves' amplitudes in the phase.
        beyond_waves: The variance that the waves leave of the phase within a symbol.
        mode_variances: The variances of the phase's lowest cosine modes, one for each block.
        beyond_modes: The variance that those modes leave.
        step_variance: The variance of the step from one symbol's last block to the next symbol's mean phase.
        step_with_waves: That step's covariance with each wave's amplitude.
    """

    def __init__(self, received: pb.Received, words: Words) -> None:
        link = received.link
        size, blocks = link.fft_bins, block_count(link)
        statistics = received.phase_statistics
        self.link = link
        self.words = words
        self.noise_power = max(received.noise_power, LEAST_NOISE)
        amplitudes = [amplitude or 1.0 for amplitude in received.layout.data_amplitude.max(axis=-1).tolist()]
        by_amplitude = {amplitude: Decisions(link.qam, amplitude, words) for amplitude in set(amplitudes)}
        self.decisions = [by_amplitude[amplitude] for amplitude in amplitudes]

        edges = np.arange(blocks + 1) * size // blocks
        middles = (edges[:-1] + edges[1:] - 1) / 2
        self.block_starts = edges[:-1]
        self.block_waves = words.signal(_waves(middles / size).astype(np.float32), 4)
        self.lines = Lines(middles, np.arange(size))
        self.mode_variances = words.factor(statistics.mode_variances[:blocks])
        self.beyond_modes = float(statistics.mode_variances[blocks:].sum()) / size

        # For weights a and b that each sum to 0, cov(a·θ, b·θ) = −a·D·b/2, where D holds var(θ[n] − θ[m]).
        increments = statistics.increment_variance.astype(float)
        weights = _waves(np.arange(size) / size) / (2 * size)
        to_waves = scipy.linalg.matmul_toeplitz(increments[:size], weights.T).T
        to_mean = scipy.linalg.matmul_toeplitz(increments[:size], np.full(size, 1 / size))
        to_last_block = increments.take(np.arange(size) + link.symbol_samples - round(middles[-1]), mode="clip")
        variances = np.maximum(-np.vecdot(weights, to_waves) / 2, 1e-14)
        self.wave_variances = words.factor(variances.astype(np.float32))
        self.within = max(float(to_mean.mean() / 2), 0)
        self.beyond_waves = max(self.within - 2 * float(variances.sum()), 0)
        self.step_variance = max(float(to_last_block.mean() - to_mean.mean() / 2), 0)
        self.step_with_waves = words.factor((weights @ (to_last_block - to_mean) / 2).astype(np.float32))


def _waves(times: pb.Array) -> pb.Array:
    """Return 2·cos and 2·sin of each number of turns, at times in symbols."""
    angles = 2 * np.pi * np.arange(1, TURNS + 1)[:, None] * times
    return np.stack([2 * np.cos(angles), 2 * np.sin(angles)], axis=1).reshape(2 * TURNS, -1)
