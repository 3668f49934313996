"""All chains of a link at once: their channel, and what a compensator with `layered = True` gets."""

from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from phnbench.dsp.detector import Detector, mixed
from phnbench.dsp.signal import Array, phasor, power, read_only
from phnbench.link.received import KnownChannel, Received

_KEPT_VALUES = 2**21


class ChannelMatrix:
    """The response from each layer to each receive chain, (frames or 1, rx chains, layers, 1 or symbols, K).

    It holds the layers' share of Es, so a chain receives the sum of its row times the layouts' values.
    """

    def __init__(self, response: Array) -> None:
        self.response = read_only(np.ascontiguousarray(response, np.complex64))
        self._detectors: dict[float, Detector] = {}

    @property
    def moves(self) -> bool:
        return bool(self.response.shape[3] > 1)

    @cached_property
    def alone(self) -> list[KnownChannel]:
        """Each layer's channel without the other layers, with the chains combined. One chain's is its response."""
        if self.response.shape[1] == 1:
            return [KnownChannel(self.response[:, 0, 0])]
        return list(map(KnownChannel, np.unstack(np.sqrt(power(self.response).sum(axis=1)), axis=1)))

    def detector(self, noise_power: float) -> Detector:
        detector = self._detectors.get(noise_power)
        if not detector:
            detector = Detector(self.response, noise_power)
            if len(self._detectors) * self.response.size < _KEPT_VALUES:
                self._detectors[noise_power] = detector
        return detector


class LayeredReceived(Received):
    """What a compensator with `layered = True` gets, on any link. It returns (frames, layers, symbols, K).

    `spectrum`, `subcarriers` and `samples` are (frames, rx chains, symbols, ·), and so is `reference.spectrum`.
    `channel` is (frames, rx chains, layers, 1 or symbols, K), and `true_phase` likewise has both axes. The decoder's
    LLRs and `reference.sent` have one for the layers.
    """

    @property
    def detector(self) -> Detector:
        """phnbench's own detector. Needs "channel"."""
        self._get("channel")
        return cast(Detector, self._given["detector"])

    def at_pilots(self) -> tuple[Array, Array]:
        """Return Y_k and what all layers' pilots make of it, each (frames, rx chains, symbols, pilot places)."""
        places = self.layout.pilot_places
        expected = mixed(self.channel.take(places, axis=-1), self.layout.layer_pilots[None, ..., places])
        return self.subcarriers.take(places, axis=-1), expected

    def equalise(self, subcarriers: Array) -> Array:
        """Return the layers that the link's detector finds in the chains' sub-carriers."""
        return self.detector(subcarriers)

    def equalised(self, phase: ArrayLike = 0.0) -> Array:
        """Return the layers that the detector finds after a turn by `phase`, (frames, chains or 1, symbols, 1)."""
        return self.detector(self.subcarriers * phasor(phase))
