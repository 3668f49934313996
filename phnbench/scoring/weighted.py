"""The error weighed by the channel's gain, as an analyser reads it."""

import numpy as np

from phnbench.dsp.signal import Array, power, to_frequency
from phnbench.scoring.truth import Truth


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
