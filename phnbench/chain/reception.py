"""The chain's end: frames after the FFT and the channel estimate, on all chains and layer by layer."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from phnbench.chain.chain_phases import chain_phases
from phnbench.chain.draws import Draws
from phnbench.chain.environment import Environment
from phnbench.chain.estimation import estimate_channel, reference_symbols
from phnbench.chain.front_end import FrontEnd
from phnbench.dsp.detector import Detector, mixed
from phnbench.dsp.signal import Array, phasor, read_only, rotated
from phnbench.link.layered import ChannelMatrix
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.received import KnownChannel

_LEAST_NOISE = 1e-12
_KEPT_VALUES = 2**20


class ChannelEstimate(NamedTuple):
    """The reference symbols' bins, and the channel and its variance that a receiver has from them."""

    seen: Array
    channel: ChannelMatrix
    variance: Array

    @classmethod
    def of(
        cls, seen: Array, truth: ChannelMatrix | None, environment: Environment, layout: Layout
    ) -> "ChannelEstimate":
        link = environment.link
        if truth and not link.reference_indices:
            return cls(read_only(seen), truth, np.zeros((len(seen), 1, 1), np.float32))
        response, variance = estimate_channel(
            seen[..., link.allocation],
            reference_symbols(link, layout.low_peak_references),
            link,
            environment.window_centre,
        )
        return cls(read_only(seen), ChannelMatrix(response), variance)

    def following(self, truth: ChannelMatrix, link: Link) -> "ChannelEstimate":
        """Return the estimate with each symbol's common phase set to a moving channel's.

        Any scheme's pilots follow that phase along with the oscillators'. A bound has none, and so must be told.
        """
        if not (link.reference_indices and truth.moves):
            return self
        products = np.vecdot(self.channel.response, truth.response[..., link.symbol_indices, :])
        turns = np.angle(products.sum(axis=1, keepdims=True))
        return self._replace(channel=ChannelMatrix(self.channel.response * phasor(turns[..., None])))


class SharedEstimates:
    """The channel estimates of one set of draws. Schemes and SNRs share one wherever they would make the same."""

    def __init__(self, draws: Draws) -> None:
        self._draws = draws
        self._kept: dict[tuple[object, ...], ChannelEstimate] = {}

    def of(
        self, seen: Array, layout: Layout, noise_power: float, ends: Sequence[FrontEnd], *, phase_noise: bool
    ) -> ChannelEstimate:
        """Return the channel from the reference symbols `seen`, or the true one with the linear gain of both `ends`."""
        gains = [end.gain for end in ends]
        key = noise_power if seen.size else 0, phase_noise, layout.low_peak_references, *map(np.ndarray.tobytes, gains)
        kept = self._kept.get(key)
        # A scheme's data can leak into the reference symbols.
        if kept and np.array_equal(kept.seen.view(np.uint64), seen.view(np.uint64)):
            return kept
        draws = self._draws
        channel = ChannelMatrix(draws.channel.response * np.prod(gains, axis=0)) if gains else draws.channel
        estimate = ChannelEstimate.of(seen, channel, draws.environment, layout)
        if not phase_noise:
            estimate = estimate.following(channel, draws.link)
        if len(self._kept) * estimate.channel.response.size < _KEPT_VALUES:
            self._kept[key] = estimate
        return estimate


@attrs.frozen(eq=False)
class Reception:
    """Frames at the receiver.

    With several chains, a layer on its own is its unbiased LMMSE estimate times the real channel √(SINR·N0). So it has
    the noise N0, as a frame on one chain has.

    Attributes:
        spectrum: The scheme's own symbols with their noise, (frames, rx chains, symbols, N).
        noise_power: N0, with the mean power on a sub-carrier of the impairments' distortion and of Doppler's ICI.
        phase: Returns the true phase as `Draws.phase` has it, which only a bound may ask for.
    """

    environment: Environment
    layout: Layout
    spectrum: Array
    estimate: ChannelEstimate
    noise_power: float
    phase: Callable[[], Array]

    @property
    def _is_single(self) -> bool:
        return self.environment.link.rx_chains == 1

    @cached_property
    def detector(self) -> Detector:
        return self.estimate.channel.detector(self.noise_power)

    @cached_property
    def layer_channels(self) -> list[KnownChannel]:
        if self._is_single:
            return self.estimate.channel.alone
        return list(map(KnownChannel, np.unstack(self._amplitudes, axis=1)))

    @cached_property
    def _amplitudes(self) -> Array:
        return np.asarray(np.sqrt(np.float32(max(self.noise_power, _LEAST_NOISE)) / self.detector.variances))

    @property
    def corrects_chains(self) -> bool:
        """Whether each chain's own CPE is taken off before the detector, for the layers on their own."""
        return self.environment.link.rx_oscillators > 1 and bool(self.layout.is_pilot.any())

    @cached_property
    def _chain_phases(self) -> Array:
        link = self.environment.link
        channel = self.estimate.channel.response
        subcarriers = self.spectrum[..., link.allocation]
        return chain_phases(subcarriers, channel, self.detector, self.layout, link, self.noise_power)

    def layer_spectra(self) -> tuple[Array, ...]:
        """Return each layer's spectrum. Beyond the allocation, the weights of its edges go on."""
        if self._is_single:
            return (self.spectrum[:, 0],)
        link = self.environment.link
        weights = self.detector.weights * self._amplitudes[:, :, None]
        outside = [(0, 0)] * 4 + [(link.allocation.start, link.fft_bins - link.allocation.stop)]
        chains = rotated(self.spectrum, -self._chain_phases) if self.corrects_chains else self.spectrum
        spectra = mixed(np.pad(weights, outside, "edge"), chains)
        return tuple(map(np.ascontiguousarray, np.unstack(spectra, axis=1)))

    def pair_phases(self) -> Array:
        """Return the true phase from each layer to each chain in the scheme's symbols."""
        link = self.environment.link
        phase = self.phase()[..., self.environment.link.symbol_indices, :]
        return np.broadcast_to(phase, (len(phase), link.rx_chains, link.layers, *phase.shape[3:]))

    def layer_phase(self, layer: int) -> Array:
        """Return the true phase of a layer's own signal: that at each chain, by the chain's share in its estimate."""
        phases = self.pair_phases()[:, :, layer]
        if self.environment.link.rx_oscillators == 1:
            return phases[:, 0]
        if self.corrects_chains:
            phases = phases - self._chain_phases
            phases -= 2 * np.pi * np.rint(phases.mean(axis=-1, keepdims=True) / (2 * np.pi))
        shares = (self.detector.weights[:, layer] * self.estimate.channel.response[:, :, layer]).real
        return np.asarray((phases * shares.mean(axis=-1, keepdims=True)).sum(axis=1))

    def first_layer_through(self, response: Array) -> Array:
        """Return the channel that the first layer's frame has, if the true response is this one."""
        return np.asarray((self.detector.weights[:, 0] * response[:, :, 0]).sum(axis=1) * self._amplitudes[:, 0])

    def of_frames(self, frames: slice) -> "Reception":
        seen, channel, variance = self.estimate
        channel = ChannelMatrix(channel.response[frames]) if len(channel.response) > 1 else channel
        estimate = ChannelEstimate(seen[frames], channel, variance[frames])
        phase = self.phase
        return attrs.evolve(self, spectrum=self.spectrum[frames], estimate=estimate, phase=lambda: phase()[frames])


def joined(parts: list[Reception]) -> Reception:
    """Return the frames of several chunks as one batch."""
    spectrum = np.concatenate([part.spectrum for part in parts])
    phase = np.concatenate([part.phase() for part in parts])
    estimates = [part.estimate for part in parts]
    responses = [
        np.broadcast_to(channel.response, (len(seen), *channel.response.shape[1:])) for seen, channel, _ in estimates
    ]
    estimate = ChannelEstimate(
        read_only(np.concatenate([estimate.seen for estimate in estimates])),
        ChannelMatrix(np.concatenate(responses)),
        np.concatenate([estimate.variance for estimate in estimates]),
    )
    return attrs.evolve(parts[0], spectrum=spectrum, estimate=estimate, phase=lambda: phase)
