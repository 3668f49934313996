"""Choices that follow from the link."""

import math
from collections.abc import Callable

import numpy as np

import phnbench as pb

PILOTS = "Pilots in a symbol; chosen for the link when absent"
# NR decodes up to a rate of 0.95, and the CRCs take some of that.
_MOST_RATE = 0.93


def working_noise(point: pb.OperatingPoint) -> float:
    """Return the noise power at which the link works without phase noise: 3 dB from capacity, or at an SER of 1e-3.

    A frame that is designed for this is the same at every SNR.
    """
    qam = point.link.qam
    return 1 / (2 * (2 ** (qam.bits * point.code_rate) - 1) if point.code_rate else float(qam.awgn_snr(1e-3)))


def most_pilots(point: pb.OperatingPoint) -> int:
    return max(int(point.link.subcarriers * min(0.25, 1 - (point.code_rate or 0) / _MOST_RATE)), 2)


def best_pilots(point: pb.OperatingPoint, error: Callable[[int], float], most: int) -> int:
    """Return the number of pilots that carries the most bits, given the power of the error that each number leaves."""
    size, noise = point.link.subcarriers, working_noise(point)
    counts = np.unique(np.geomspace(2, min(most, most_pilots(point)), 40).astype(int)).tolist()
    return int(max(counts, key=lambda count: (size - count) * math.log1p(1 / (noise + error(count)))))


def starting_pilots(point: pb.OperatingPoint) -> int:
    """Return the pilots for a receiver that goes on from decisions: a few, and more as the ICI outgrows the noise."""
    ratio = max(1 - float(point.phase_statistics.mu(0, 0)), 0) / working_noise(point)
    return min(math.ceil(8 + 8 * min(ratio, math.sqrt(ratio))), most_pilots(point))


def step_variance(statistics: pb.PhaseStatistics, size: int, noise: float) -> float:
    """Return the step of the random walk that matches the phase over the span that a smoother in `noise` averages."""
    increments = statistics.increment_variance[:size]
    lags = np.arange(1, size)
    # That span is where the phase has wandered as far as the averaged noise.
    lag = int(lags[min(int(np.searchsorted(np.maximum.accumulate(increments[1:] * lags), 4 * noise)), size - 2)])
    return max(float(increments[lag]) / lag, 1e-14)
