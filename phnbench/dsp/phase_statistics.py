"""Second-order statistics of exp(jθ), for any oscillator."""

from functools import cached_property

import attrs
import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from phnbench.dsp.signal import Array, read_only
from phnbench.errors import InputError


@attrs.frozen(eq=False, repr=False)
class PhaseStatistics:
    """The statistics of Ω_k = (1/N) Σ exp(+jθ[n]) exp(−j2πkn/N) over the N samples of one symbol.

    Attributes:
        autocorrelation: E exp(j(θ[n] − θ[0])) for n = 0 … N−1.
        increment_variance: var(θ[n] − θ[0]) in rad², for n from 0 to the end of the frame.
        ends: In those of both oscillators together, the transmitter's and the receiver's own.
        start_variance: In those of one end, the variance that separate oscillators have around their common start.
    """

    autocorrelation: Array = attrs.field(converter=read_only)
    increment_variance: Array = attrs.field(converter=read_only)
    ends: tuple["PhaseStatistics", ...] = ()
    start_variance: float = 0.0

    def __repr__(self) -> str:
        return (
            f"PhaseStatistics({len(self.autocorrelation)} samples, {1 - float(self.mu(0, 0)):.2%} of the power as ICI)"
        )

    @cached_property
    def _diagonal(self) -> Array:
        size = len(self.autocorrelation)
        tapered = (size - np.arange(size)) * self.autocorrelation
        return np.asarray(np.maximum(2 * scipy.fft.fft(tapered).real - tapered[0].real, 0) / size**2)

    @cached_property
    def _odd_part(self) -> Array:
        return np.asarray(scipy.fft.fft(self.autocorrelation - 1).imag)

    def delta(self, first: ArrayLike, second: ArrayLike) -> Array:
        """Return Δ = E[Ω_first · conj(Ω_second)]. Indices broadcast, and have period N.

        Summing over the diagonals of the double sum leaves one FFT of the autocorrelation. Unlike the closed form
        for Wiener noise, this does not cancel as the noise vanishes.
        """
        size = len(self.autocorrelation)
        row, column = np.broadcast_arrays(np.asarray(first) % size, np.asarray(second) % size)
        gap = np.where(row == column, 1, 1 - np.exp(-2j * np.pi * (row - column) / size))
        crossed = 2j * (self._odd_part[row] - self._odd_part[column]) / (gap * size**2)
        return np.asarray(np.where(row == column, self._diagonal[row], crossed))

    def mu(self, centre: ArrayLike, reach: int) -> Array:
        """Return μ(centre, reach), the sum of Δ_cc over |c − centre| ≤ reach, with no component counted twice."""
        if reach < 0:
            raise InputError(f"must be 0 or more, not {reach}", "reach")
        size = len(self.autocorrelation)
        first = (np.asarray(centre) - reach) % size
        return np.asarray(self._running_sum[first + min(2 * reach + 1, size)] - self._running_sum[first])

    @cached_property
    def mode_variances(self) -> Array:
        """λ_m, the variances of the orthonormal cosine modes of a symbol's N phase samples, in rad².

        The modes are independent for Wiener noise, and nearly so for any phase with stationary increments. The mean
        phase is free, and gets λ_0 = N: a variance of 1 rad².
        """
        size = len(self.autocorrelation)
        lags = np.arange(size)
        increments = self.increment_variance[:size]
        even = scipy.fft.rfft((size - lags) * increments, 2 * size).real[1:size]
        odd = scipy.fft.rfft(increments, 2 * size).imag[1:size] / np.sin(np.pi * lags[1:] / size)
        return read_only(np.append(size, np.maximum(-(even + odd) / size, 1e-14)).astype(np.float32))

    @cached_property
    def _running_sum(self) -> Array:
        return np.concatenate([[0], np.cumsum(np.tile(self._diagonal, 2))])
