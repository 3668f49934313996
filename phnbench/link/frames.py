"""Received frames with the truth behind them, for training, debugging and notebooks."""

from collections.abc import Callable

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.errors import InputError
from phnbench.link.interfaces import Compensator
from phnbench.link.received import Received


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Frames:
    """Frames from random streams that the benchmark never scores. All arrays leave out the reference symbols.

    On a link with several chains they are the first layer after the detector, unless they were asked for as `layered`.
    Then all arrays have the axes of a `LayeredReceived`.

    Attributes:
        received: What a compensator gets, here with all the side information that a scheme may declare.
        symbols: The constellation points that were sent, (frames, symbols, K). Only those on data resource elements
            count.
        channel: The true β_k, (frames, 1 or symbols, K).
        phase: The true phase of both oscillators together in rad, (frames, symbols, N).
        tx_phase: The transmitter's part of it. Each of the channel's echoes carries it from when that echo left.
    """

    received: Received
    symbols: Array
    channel: Array
    phase: Array
    tx_phase: Array
    _run: Callable[[object], Array]

    def __repr__(self) -> str:
        return "Frames({} frames of {} symbols on {} sub-carriers)".format(len(self.symbols), *self.symbols.shape[-2:])

    def compensate(self, compensator: Compensator | str) -> Array:
        """Return the estimates of a compensator or a kind. It gets what it declares, and is checked as in a run."""
        return self._run(compensator)

    def symbol_error_rate(self, estimates: Array) -> float:
        """Return the share of the data symbols that are decided wrongly from some estimates."""
        layout = self.received.layout
        if np.shape(estimates) != self.symbols.shape or np.isnan(np.asarray(estimates)[..., layout.is_data]).any():
            raise InputError(
                f"must have the shape {self.symbols.shape}, and no NaN at the data's resource elements", "estimates"
            )
        decided = self.received.link.qam.decide(estimates * layout.data_scale)
        return float(np.mean((decided != self.symbols)[..., layout.is_data]))
