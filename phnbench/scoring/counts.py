"""Uncoded errors, their energy, and the rate that Gaussian signalling would have with them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from phnbench.dsp.signal import Array, power, to_frequency
from phnbench.errors import ContractError
from phnbench.kernels.compiling import as_axes
from phnbench.kernels.counting import capacities, count_errors, counting_space, intercept_weights
from phnbench.scoring.truth import Truth


class _Totals(NamedTuple):
    """The rows of the array that the kernels fill, each with a value for each frame."""

    symbol_errors: Array
    bit_errors: Array
    error_energy: Array
    weighted_energy: Array
    intercept: Array
    rate: Array


_FIT = slice(_Totals._fields.index("weighted_energy"), None)


class Counter:
    """Counts the errors of estimates of one truth."""

    def __init__(self, truth: Truth) -> None:
        self._truth = truth
        layout = truth.layout
        self._scale = np.repeat(np.abs(layout.data_scale) / truth.link.qam.spacing, 2, axis=-1)
        self._uses = layout.is_data.sum(axis=0).astype(np.float32)
        self._places = int(np.count_nonzero(layout.is_data))
        self._space = counting_space(len(self._uses))

    def __call__(self, values: Array, noise_power: float) -> tuple[dict[str, Array], Array]:
        """Return the measures of each frame, and the sum over the frames of |error|² at each of the K places."""
        truth = self._truth
        weights, mean_gain = self._regression
        rows = np.empty((len(_Totals._fields), len(values)))
        profile = np.zeros(values.shape[2], np.float32)
        side = truth.link.qam.side
        totals = _Totals(*rows)
        if not count_errors(as_axes(values), self._scale, truth.levels, side, weights, self._space, rows, profile):
            raise ContractError("compensate() returned estimates that are not finite (NaN or infinity)", "finite")
        measures = {
            "error_energy": totals.error_energy,
            "symbol_errors": totals.symbol_errors,
            "bit_errors": totals.bit_errors,
        }
        if self._even_energy:
            measures["weighted_error"] = totals.weighted_energy / self._even_energy
        if truth.link.qam.bits == 1:
            wrong = ((values.real + values.imag >= 0) != truth.levels[..., ::2]) & truth.layout.is_data
            totals.symbol_errors[:] = totals.bit_errors[:] = wrong.sum(axis=(1, 2))
        if not truth.is_fixed:
            # One error sample says little, so g·|error|² is fitted over the frame as a + b·g: the noise is white, and
            # ICI follows the gain of its neighbours. A DFT spreads both evenly, and a is then all of it.
            floor = np.inf if truth.layout.domain == "time" else noise_power
            capacities(weights[0], mean_gain, self._uses, self._places, floor, rows[_FIT])
            measures["rate"] = totals.rate
        return measures, profile

    @cached_property
    def _even_energy(self) -> float:
        """The data's energy, if the kernel's weighted sum is just that times Σ |β_k|²·|error|²; or else 0."""
        truth = self._truth
        layout = self._truth.layout
        if layout.domain == "time" or truth.channel.gain.shape[1] > 1 or truth.link.rx_chains > 1:
            return 0
        energies = layout.data_energy[layout.is_data]
        return float(energies[0]) if np.ptp(energies) == 0 else 0

    @cached_property
    def _regression(self) -> tuple[Array, Array]:
        """Each place's gain g and its weight on |error|² for the fit's a, (2, frames or 1, K), and g's mean."""
        truth = self._truth
        uses = self._uses
        if truth.layout.domain == "time":
            return np.ones((2, 1, len(uses)), np.float32), np.ones(1, np.float32)
        gain = truth.channel.gain[: 1 if truth.is_fixed else None]
        energy = truth.layout.data_energy.sum(axis=0) / np.maximum(uses, 1)
        gains, intercepts = weights = np.empty((2, len(gain), len(energy)), np.float32)
        np.multiply(gain[:, 0] if gain.shape[1] == 1 else gain.mean(axis=1), energy, out=gains)
        mean = np.maximum(gains @ uses / self._places, 1e-20)
        intercept_weights(gains, mean, uses, intercepts)
        return weights, mean


class WeightedError:
    """`weights` has each frame's Σ |β_k|² over its data, where a spread frame's data meets the mean gain."""

    def __init__(self, truth: Truth) -> None:
        self._truth = truth
        self._gain = truth.gain
        layout = truth.layout
        gain = self._gain
        uses = layout.is_data.astype(np.float32)
        if layout.domain == "time":
            uses = np.broadcast_to(uses.mean(axis=-1, keepdims=True), uses.shape)
        uses = uses.sum(axis=0) if gain.shape[1] == 1 else uses.ravel()
        self.weights = np.broadcast_to(gain.reshape(len(gain), -1) @ uses, len(truth.points))

    def __call__(self, values: Array) -> Array:
        """Return each frame's Σ |β_k|²·|error|². A spread frame's error goes back to the sub-carriers first."""
        truth = self._truth
        layout = self._truth.layout
        errors = np.zeros(values.shape, np.complex64)
        with np.errstate(over="ignore", invalid="ignore"):
            np.subtract(values * layout.data_scale, truth.points, out=errors, where=layout.is_data)
            if layout.domain == "time":
                errors = to_frequency(
                    errors * np.exp(-1j * np.angle(layout.data_scale)) if layout.quarter_turns else errors
                )
            return np.asarray(np.nan_to_num(np.vecdot(power(errors), self._gain).sum(axis=1), nan=3e38), float)
