"""Scores a compensator's output against the truth. Schemes never do this themselves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phnbench.dsp.signal import Array, stacked
from phnbench.kernels.counting import sign_counts
from phnbench.link.received import KnownChannel
from phnbench.scoring.calibration import misstatement
from phnbench.scoring.counts import Counter, WeightedError
from phnbench.scoring.guard import refuse_decoded_bits
from phnbench.scoring.outputs import Output
from phnbench.scoring.truth import Coding, Truth

# Any decoder limits its input.
_MOST_LLR = 40


class Scores(NamedTuple):
    """Each measure has a value for each frame. `profile` sums |error|² over the frames, (layers, K)."""

    measures: dict[str, Array]
    profile: Array


class Scorer:
    """Scores the frames of one layout in one chunk. Truths, outputs and channels are listed by layer."""

    def __init__(self, truths: Sequence[Truth], *, gmi: bool) -> None:
        self.truths = truths
        self.coding = truths[0].coding
        self._gmi = gmi
        self._weighted = list(map(WeightedError, truths))
        self._only_counter = Counter(truths[0]) if truths[0].link.rx_chains == 1 else None

    def __call__(
        self, outputs: Sequence[Output], channels: Sequence[KnownChannel], noise_power: float, *, watched: bool = False
    ) -> Scores:
        """The receiver's channels serve for the LLRs. If `watched`, those are searched for decoded bits."""
        measures: dict[str, Array] = {}
        profiles = []
        llrs = []
        for truth, output, channel, weighted in zip(self.truths, outputs, channels, self._weighted, strict=True):
            # After a detector, the error follows the layer's SINR, which changes with the SNR.
            count = self._only_counter or Counter(truth._replace(channel=channel))
            found, profile = count(output.upright, noise_power)
            stated = self._stated_llrs(output)
            found["weight"] = weighted.weights
            if "weighted_error" not in found:
                found["weighted_error"] = weighted(output.values)
            if self._gmi:
                measured = output.measured_llrs(channel.gain, noise_power, truth.levels) if stated is None else stated
                found["gmi"] = _information(measured, truth).sum(axis=(1, 2), dtype=float)
            if self.coding:
                llrs.append(output.fitted_llrs(channel.gain, noise_power) if stated is None else stated)
            measures = {name: measures[name] + values for name, values in found.items()} if measures else found
            profiles.append(profile)
        if self.coding:
            if watched:
                refuse_decoded_bits(self._sign_counts(llrs), self.truths, noise_power)
            measures["block_errors"] = _block_errors(
                llrs[0] if len(llrs) == 1 else np.concatenate(llrs, 2), self.coding
            )
        return Scores(measures, np.array(profiles))

    def information(self, outputs: Sequence[Output], channels: Sequence[KnownChannel], noise_power: float) -> Array:
        """Return the bits at each place of the LLRs that would be decoded, (frames, layers, symbols, K)."""
        layers = []
        for truth, output, channel in zip(self.truths, outputs, channels, strict=True):
            stated = output.stated_llrs()
            by_axis = _information(output.fitted_llrs(channel.gain, noise_power) if stated is None else stated, truth)
            layers.append(by_axis if truth.link.qam.bits == 1 else by_axis[..., ::2] + by_axis[..., 1::2])
        return stacked(layers)

    def misstatement(self, outputs: Sequence[Output], scores: Scores) -> str:
        """Return what is wrong with the compensator's own LLRs or variances, if it gave any and they are used."""
        llrs = [stated for stated in map(self._stated_llrs, outputs) if stated is not None]
        if len(llrs) < len(outputs):
            return ""
        return misstatement(self._sign_counts(llrs), scores.measures["bit_errors"].sum())

    def _stated_llrs(self, output: Output) -> Array | None:
        return output.stated_llrs() if self.coding or self._gmi else None

    def _sign_counts(self, llrs: Sequence[Array]) -> Array:
        counts = [sign_counts(layer, *_axes(truth)) for layer, truth in zip(llrs, self.truths, strict=True)]
        return np.asarray(np.sum(counts, axis=0))


def _axes(truth: Truth) -> tuple[Array, Array]:
    """Return the levels that the LLRs' last axis stands for, and which of them are data."""
    levels = truth.levels
    is_data = truth.layout.is_data
    return (levels[..., ::2], is_data) if truth.link.qam.bits == 1 else (levels, is_data.repeat(2, axis=-1))


def _information(llrs: Array, truth: Truth) -> Array:
    """Return the bits that a bit-wise decoder gets from the LLRs of each axis, and 0 where there is no data."""
    levels, is_data = _axes(truth)
    against = np.moveaxis(2 * truth.link.qam.labels.astype(np.float32)[levels] - 1, -1, 1)
    against *= np.clip(llrs, -_MOST_LLR, _MOST_LLR)
    information = (1 - np.log2(1 + np.exp(against))).sum(axis=1)
    return np.asarray(information * is_data)


def _block_errors(llrs: Array, coding: Coding) -> Array:
    payloads, passed = coding.mapping.decode(llrs, coding.iterations)
    return np.asarray(~passed | (payloads != coding.payloads).any(axis=1))
