"""The whole way of a frame, from its bits to what a scheme sees. Every command that needs frames calls this.

    bits → map → transmitter's oscillators → channel → receiver's oscillators → noise → FFT → channel estimate

Data is (frames, layers, symbols, K), and samples and spectra are (frames, receive chains, symbols, N). Work is shared
at three levels: a `Chain` serves all schemes, a `Transmission` all the SNRs of one frame, and `receive` is for one SNR.
"""

from functools import cached_property

import numpy as np

from phnbench.link.interfaces import Transmitter
from phnbench.link.layout import Layout
from phnbench.link.signal import Array, to_frequency, to_time
from phnbench.scoring.truth import Coding, Truth
from phnbench.simulation import shortcuts
from phnbench.simulation.draws import Draws, mapping_of
from phnbench.simulation.propagation import Propagation
from phnbench.simulation.reception import ChannelEstimate, Reception
from phnbench.simulation.sending import mapped, maps_its_own_way

_KEPT_VALUES = 2**20


class Chain:
    """The stages for one chunk of draws. With `plain` it takes no shortcut, which changes nothing but the rounding."""

    def __init__(self, draws: Draws, *, plain: bool = False) -> None:
        self.draws, self.plain = draws, plain
        # For each receive chain, the paths from each layer.
        self._paths = [[Propagation(draws)]]
        self._estimates: dict[tuple[float, bool], ChannelEstimate] = {}

    def send(self, transmitter: Transmitter, layout: Layout, *, phase_noise: bool = True) -> "Transmission":
        """Take a frame as far as the noise."""
        draws, link = self.draws, self.draws.link
        levels, points = draws.data_for(layout)
        sent = mapped(transmitter, layout, points[:, None], link)
        truth = self._truth(layout, levels, points, own_mapping=maps_its_own_way(transmitter))
        is_delayed = phase_noise and link.tx_phase_noise == "before-channel"
        if not self.plain and self._paths[0][0].acts_on_each_subcarrier(with_tx_phase=is_delayed):
            return Transmission(self, truth, shortcuts.fused(draws, sent, phase_noise=phase_noise), phase_noise)
        samples = self._through_channel(sent, with_tx_phase=is_delayed)
        if phase_noise:
            # A transmitter's oscillator that acts after the channel turns the samples together with the receiver's.
            samples *= (draws.rx_rotation if is_delayed else draws.rotation)[:, None]
        return Transmission(self, truth, to_frequency(samples), phase_noise)

    def _through_channel(self, sent: Array, *, with_tx_phase: bool) -> Array:
        arrivals = (
            sum(paths.samples(sent[:, layer], with_tx_phase=with_tx_phase) for layer, paths in enumerate(by_layer))
            for by_layer in self._paths
        )
        return np.stack(list(arrivals), axis=1)

    def _truth(self, layout: Layout, levels: Array, points: Array, *, own_mapping: bool) -> Truth:
        draws, environment = self.draws, self.draws.environment
        coding = None
        if environment.code:
            coding = Coding(mapping_of(environment, layout), environment.code.iterations, draws.payloads)
        is_fixed = bool(environment.channel.fixed)
        return Truth(draws.link, layout, levels, points, draws.channel, is_fixed, own_mapping, coding)

    @cached_property
    def noise_samples(self) -> Array:
        return to_time(self.draws.noise[:, None])

    def estimate(self, seen: Array, noise_power: float, *, phase_noise: bool) -> ChannelEstimate:
        """Return the channel from the reference symbols. Schemes share it, unless their data leaks into those."""
        draws, key = self.draws, (noise_power if seen.size else 0, phase_noise)
        if (kept := self._estimates.get(key)) and np.array_equal(kept.seen.view(np.uint64), seen.view(np.uint64)):
            return kept
        estimate = ChannelEstimate.of(seen, draws.channel, draws.environment)
        if not phase_noise:
            estimate = estimate.following(draws.channel, draws.link)
        if len(self._estimates) * estimate.channel.response.size < _KEPT_VALUES:
            self._estimates[key] = estimate
        return estimate


class Transmission:
    """A chunk's frames of one layout, as they arrive before the noise. `truth` is for the scorer alone."""

    def __init__(self, chain: Chain, truth: Truth, spectrum: Array, phase_noise: bool) -> None:
        self.truth, self._chain, self._spectrum, self._phase_noise = truth, chain, spectrum, phase_noise

    @cached_property
    def _samples(self) -> Array:
        return to_time(self._spectrum)

    def receive(self, noise_power: float) -> Reception:
        """Take the frames on from the noise, to what a scheme may see."""
        chain, draws, link, phase_noise = self._chain, self._chain.draws, self.truth.link, self._phase_noise
        parts = link.symbol_indices, np.array(link.reference_indices, int)
        if chain.plain:
            samples = self._samples + np.float32(noise_power**0.5) * chain.noise_samples
            spectrum = to_frequency(samples)
            data, references = (spectrum.take(symbols, axis=2) for symbols in parts)
        else:
            data, references = (shortcuts.noisy(self._spectrum, draws.noise, noise_power, symbols) for symbols in parts)
        estimate = chain.estimate(references[:, 0], noise_power, phase_noise=phase_noise)
        return Reception(
            draws.environment, self.truth.layout, data[:, 0], estimate, noise_power, lambda: draws.phase * phase_noise
        )
