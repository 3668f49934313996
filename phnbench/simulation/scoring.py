"""Scores estimates against the data. Schemes never do this themselves."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from phnbench.errors import ContractError
from phnbench.kernels.compiling import as_axes
from phnbench.kernels.counting import capacities, count_errors, counting_space, intercept_weights, sign_counts
from phnbench.link.layout import Layout
from phnbench.link.received import KnownChannel
from phnbench.link.signal import Array
from phnbench.simulation.calibration import misstatement
from phnbench.simulation.draws import Draws, mapping_of
from phnbench.simulation.guard import refuse_decoded_bits
from phnbench.simulation.outputs import Output

# Any decoder limits its input.
_MOST_LLR = 40


class Scores(NamedTuple):
    """Each measure has a value for each frame. `profile` sums |error|² over the frames for each of the K places."""

    measures: dict[str, Array]
    profile: Array


class Scorer:
    """Scores the frames of one layout in one chunk."""

    def __init__(self, layout: Layout, draws: Draws, levels: Array, *, gmi: bool, own_mapping: bool) -> None:
        self._own_mapping = own_mapping
        self._draws, self._layout, self._levels, self._gmi = draws, layout, levels, gmi
        self._qam = qam = draws.link.qam
        self._scale = np.repeat(layout.data_scale / qam.spacing, 2, axis=-1)
        self._uses = layout.is_data.sum(axis=0).astype(np.float32)
        self._count, self._space = int(np.count_nonzero(layout.is_data)), counting_space(len(self._uses))
        self._rated = not draws.environment.channel.fixed

    def __call__(self, output: Output, channel: KnownChannel, noise_power: float, *, watched: bool = False) -> Scores:
        """`channel` is the receiver's, from which LLRs are made. If `watched`, they are searched for decoded bits."""
        draws, code = self._draws, self._draws.environment.code
        totals, profile = self._errors(output.values)
        measures = {"error_energy": totals[2]}
        llrs = output.stated_llrs() if code or self._gmi else None
        if self._rated:
            # One error sample says little, so g·|error|² is fitted over the frame as a + b·g: the noise is white, and
            # ICI follows the gain of its neighbours. A DFT spreads both evenly, and a is then all of it.
            (weights, mean), floor = self._regression, np.inf if self._layout.domain == "time" else noise_power
            capacities(weights[0], mean, self._uses, self._count, floor, totals[3:])
            measures["rate"] = totals[5]
        if self._gmi:
            rated = output.measured_llrs(channel.gain, noise_power, self._levels) if llrs is None else llrs
            measures["gmi"] = self._information(rated)
        if code:
            llrs = output.fitted_llrs(channel.gain, noise_power) if llrs is None else llrs
            if watched:
                refuse_decoded_bits(llrs, self._levels, self._layout.is_data, self._ideal_snr(noise_power), self._qam)
            payloads, passed = mapping_of(draws.environment, self._layout).decode(llrs, code.iterations)
            measures["block_errors"] = ~passed | (payloads != draws.payloads).any(axis=1)
        measures["symbol_errors"], measures["bit_errors"] = totals[0], totals[1]
        return Scores(measures, profile)

    def misstatement(self, output: Output, scores: Scores) -> str:
        """Return what is wrong with the compensator's own LLRs or variances, if it gave any and they are used."""
        if not (self._draws.environment.code or self._gmi) or (llrs := output.stated_llrs()) is None:
            return ""
        counts = sign_counts(llrs, self._levels, self._qam.labels, np.repeat(self._layout.is_data, 2, axis=-1))
        return misstatement(counts, scores.measures["bit_errors"].sum())

    def _errors(self, values: Array) -> tuple[Array, Array]:
        """Return the totals of `count_errors`, with a spare row, and the profile."""
        totals, profile = np.empty((6, len(values))), np.zeros(values.shape[2], np.float32)
        axes, weights = as_axes(values), self._regression[0]
        if not count_errors(axes, self._scale, self._levels, self._qam.side, weights, self._space, totals, profile):
            raise ContractError("compensate() returned estimates that are not finite (NaN or infinity)", "finite")
        return totals, profile

    @cached_property
    def _regression(self) -> tuple[Array, Array]:
        """Each place's gain g and its weight on |error|² for the fit's a, (2, frames or 1, K), and g's mean."""
        if not self._rated or self._layout.domain == "time":
            return np.ones((2, 1, len(self._uses)), np.float32), np.ones(1, np.float32)
        gain, energy = self._draws.channel.gain, self._layout.data_energy.sum(axis=0) / np.maximum(self._uses, 1)
        weights = np.empty((2, len(gain), len(energy)), np.float32)
        np.multiply(gain[:, 0] if gain.shape[1] == 1 else gain.mean(axis=1), energy, out=weights[0])
        mean = np.maximum(weights[0] @ self._uses / self._count, 1e-20)
        intercept_weights(weights[0], mean, self._uses, weights[1])
        return weights, mean

    def _ideal_snr(self, noise_power: float) -> Array:
        """Return an ideal receiver's SNR at each data place, (frames or 1, places): the true channel, and noise alone.

        A frame that spreads its symbols can have the mean gain at each. One that is mapped in an unknown way may also
        be made for a fixed channel's best sub-carriers.
        """
        draws, layout, gain = self._draws, self._layout, self._draws.channel.gain
        gain = gain[:, draws.link.symbol_indices] if gain.shape[1] > 1 else gain
        if self._own_mapping and draws.environment.channel.fixed:
            gain = gain.max(axis=-1, keepdims=True)
        elif self._own_mapping or layout.domain == "time":
            gain = gain.mean(axis=-1, keepdims=True)
        return np.asarray((gain * (layout.data_energy / noise_power))[:, layout.is_data])

    def _information(self, llrs: Array) -> Array:
        """Return the bits that a bit-wise decoder gets from each frame's LLRs."""
        against = np.moveaxis(2 * self._qam.labels.astype(np.float32)[self._levels] - 1, -1, 1)
        against *= np.clip(llrs, -_MOST_LLR, _MOST_LLR)
        information = (1 - np.log2(1 + np.exp(against))).sum(axis=1)
        return np.asarray((information * (self._scale > 0)).sum(axis=(1, 2), dtype=float))
