"""Choices that follow from the link."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

import phnbench as pb

PILOTS = "Pilots in a symbol; chosen for the link when absent"
OR_AUTO = "; `auto` chooses for the link"
PILOTS_OR_AUTO = "Pilots in a symbol" + OR_AUTO
_T = TypeVar("_T")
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


def pilot_counts(point: pb.OperatingPoint, most: int) -> list[int]:
    return list(np.unique(np.geomspace(2, min(most, most_pilots(point)), 40).astype(int)).tolist())


def best_pilots(point: pb.OperatingPoint, error: Callable[[int], float], most: int) -> int:
    """Return the number of pilots that carries the most bits, given the power of the error that each number leaves."""
    size, noise = point.link.subcarriers, working_noise(point)
    return max(pilot_counts(point, most), key=lambda count: (size - count) * math.log1p(1 / (noise + error(count))))


def best_frame(
    point: pb.OperatingPoint,
    choices: Iterable[_T],
    frame: Callable[[_T], pb.Transmitter],
    error: Callable[[_T, pb.Layout], float],
) -> _T:
    """Return the choice whose frame carries the most bits, given the power of the error that each leaves on its data.

    If no frame fits the link, that is the first, which will then say why.
    """

    def bits(choice: _T) -> float:
        try:
            layout = frame(choice).layout(point.link)
        except pb.Declined:
            return -1
        share, energy = float(layout.is_data.mean()), float(layout.data_energy[layout.is_data].mean())
        if (point.code_rate or 0) > _MOST_RATE * share:
            return share - 1
        return share * math.log1p(1 / (working_noise(point) / energy + error(choice, layout)))

    return max(choices, key=bits)


def ici_power(point: pb.OperatingPoint) -> float:
    return max(1 - float(point.phase_statistics.mu(0, 0)), 0)


def angle_variance(disturbance: float, pilots: float, energy: float = 1) -> float:
    """Return the variance of the angle of some pilots' sum. One is written off, as Rayleigh fading would have it."""
    return disturbance / (2 * energy * max(pilots - 1, 0.25))


def interpolation_error(increments: pb.Array, known: pb.Array, variance: float, wanted: pb.Array) -> float:
    """Return the mean squared error of straight lines through a phase that is seen at some instants, with a variance.

    `increments` is var(θ[n] − θ[0]). Beyond the first and the last instant the line is flat.
    """
    place = np.interp(wanted, known, np.arange(len(known)))
    left, right, share = known[np.floor(place).astype(int)], known[np.ceil(place).astype(int)], place % 1
    to_left, to_right, across = np.interp(
        np.abs([wanted - left, wanted - right, right - left]), np.arange(len(increments)), increments
    )
    wander = (1 - share) * to_left + share * to_right - share * (1 - share) * across
    return float(np.mean(wander + variance * (share**2 + (1 - share) ** 2)))


def starting_pilots(point: pb.OperatingPoint) -> int:
    """Return the pilots for a receiver that goes on from decisions: a few, and more as the ICI outgrows the noise."""
    ratio = ici_power(point) / working_noise(point)
    return min(math.ceil(8 + 8 * min(ratio, math.sqrt(ratio))), most_pilots(point))


def locking_pilots(point: pb.OperatingPoint) -> int:
    """Return about the fewest pilots from which decisions lock. The weights fit a search on ten links."""
    noise = working_noise(point)
    return min(round(3 + 20 * noise + 1.5 * math.sqrt(ici_power(point) / noise)), most_pilots(point))


def step_variance(statistics: pb.PhaseStatistics, size: int, noise: float) -> float:
    """Return the step of the random walk that matches the phase over the span that a smoother in `noise` averages."""
    increments = statistics.increment_variance[:size]
    lags = np.arange(1, size)
    # That span is where the phase has wandered as far as the averaged noise.
    lag = int(lags[min(int(np.searchsorted(np.maximum.accumulate(increments[1:] * lags), 4 * noise)), size - 2)])
    return max(float(increments[lag]) / lag, 1e-14)
