"""Scores a compensator's output against the truth. Schemes never do this themselves."""

from typing import NamedTuple

import numpy as np

from phnbench.kernels.counting import sign_counts
from phnbench.link.received import KnownChannel
from phnbench.link.signal import Array
from phnbench.scoring.calibration import misstatement
from phnbench.scoring.counts import Counter
from phnbench.scoring.guard import refuse_decoded_bits
from phnbench.scoring.outputs import Output
from phnbench.scoring.truth import Coding, Truth

# Any decoder limits its input.
_MOST_LLR = 40


class Scores(NamedTuple):
    """Each measure has a value for each frame. `profile` sums |error|² over the frames for each of the K places."""

    measures: dict[str, Array]
    profile: Array


class Scorer:
    """Scores the frames of one layout in one chunk."""

    def __init__(self, truth: Truth, *, gmi: bool) -> None:
        self.truth, self._gmi, self._count = truth, gmi, Counter(truth)

    def __call__(self, output: Output, channel: KnownChannel, noise_power: float, *, watched: bool = False) -> Scores:
        """`channel` is the receiver's, from which LLRs are made. If `watched`, they are searched for decoded bits."""
        truth, stated = self.truth, self._stated_llrs(output)
        measures, profile = self._count(output.upright, noise_power)
        if self._gmi:
            llrs = output.measured_llrs(channel.gain, noise_power, truth.levels) if stated is None else stated
            measures["gmi"] = self._information(llrs)
        if truth.coding:
            llrs = output.fitted_llrs(channel.gain, noise_power) if stated is None else stated
            if watched:
                refuse_decoded_bits(self._sign_counts(llrs), truth, noise_power)
            measures["block_errors"] = _block_errors(llrs, truth.coding)
        return Scores(measures, profile)

    def misstatement(self, output: Output, scores: Scores) -> str:
        """Return what is wrong with the compensator's own LLRs or variances, if it gave any and they are used."""
        if (llrs := self._stated_llrs(output)) is None:
            return ""
        return misstatement(self._sign_counts(llrs), scores.measures["bit_errors"].sum())

    def _stated_llrs(self, output: Output) -> Array | None:
        return output.stated_llrs() if self.truth.coding or self._gmi else None

    @property
    def _axes(self) -> tuple[Array, Array]:
        """The levels that the LLRs' last axis stands for, and which of them are data."""
        levels, is_data = self.truth.levels, self.truth.layout.is_data
        return (levels[..., ::2], is_data) if self.truth.link.qam.bits == 1 else (levels, is_data.repeat(2, axis=-1))

    def _sign_counts(self, llrs: Array) -> Array:
        levels, is_data = self._axes
        return sign_counts(llrs, levels, self.truth.link.qam.labels, is_data)

    def _information(self, llrs: Array) -> Array:
        """Return the bits that a bit-wise decoder gets from each frame's LLRs."""
        levels, is_data = self._axes
        against = np.moveaxis(2 * self.truth.link.qam.labels.astype(np.float32)[levels] - 1, -1, 1)
        against *= np.clip(llrs, -_MOST_LLR, _MOST_LLR)
        information = (1 - np.log2(1 + np.exp(against))).sum(axis=1)
        return np.asarray((information * is_data).sum(axis=(1, 2), dtype=float))


def _block_errors(llrs: Array, coding: Coding) -> Array:
    payloads, passed = coding.mapping.decode(llrs, coding.iterations)
    return np.asarray(~passed | (payloads != coding.payloads).any(axis=1))
