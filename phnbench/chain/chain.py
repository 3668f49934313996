"""The whole way of a frame, from its bits to what a scheme sees. Every command that needs frames calls this.

    bits → map → transmitter's impairments → its oscillator → channel → receiver's oscillator → noise
         → receiver's impairments → FFT → channel estimate

A recording takes the place of all between the map and the FFT; `lab/` brings its spectra to the same end.

Data is (frames, layers, symbols, K), and samples and spectra are (frames, receive chains, symbols, N). Work is shared
at three levels: a `Chain` serves all schemes, a `Transmission` all the SNRs of one frame, and `receive` is for one SNR.
"""

from functools import cached_property
from typing import NamedTuple, cast

import attrs
import numpy as np

from phnbench.chain import shortcuts
from phnbench.chain.draws import Draws, mapping_of
from phnbench.chain.emission import Emission, emission_of, frame_key, oversampled_size
from phnbench.chain.environment import Environment
from phnbench.chain.front_end import FrontEnd, linear_part, rms, staged
from phnbench.chain.propagation import Propagation
from phnbench.chain.reception import ChannelEstimate, Reception
from phnbench.chain.sending import mapped, maps_its_own_way
from phnbench.dsp.signal import Array, power, to_frequency, to_time
from phnbench.link.interfaces import Transmitter
from phnbench.link.layered import ChannelMatrix
from phnbench.link.layout import Layout
from phnbench.scoring.truth import Coding, Truth

_KEPT_VALUES = 2**20
# The branch of the streams on which a receiver's impairments are calibrated.
_PROBE = 2**31


class Sent(NamedTuple):
    """What some frames carry: as levels, as constellation points, and on a coded link as payloads."""

    levels: Array
    points: Array
    payloads: Array | None


def truths_of(
    environment: Environment, transmitter: Transmitter, layout: Layout, sent: Sent, channel: ChannelMatrix
) -> list[Truth]:
    coding = None
    if environment.code and sent.payloads is not None:
        coding = Coding(mapping_of(environment, layout), environment.code.iterations, sent.payloads)
    common = bool(environment.channel.fixed), maps_its_own_way(transmitter), coding
    return [
        Truth(
            environment.link, frame, np.ascontiguousarray(sent.levels[:, layer]), sent.points[:, layer], alone, *common
        )
        for layer, (frame, alone) in enumerate(zip(layout.layers, channel.alone, strict=True))
    ]


class Chain:
    """The stages for one set of draws. With `plain` it takes no shortcut, and leaves out nothing that is negligible."""

    def __init__(self, draws: Draws, *, plain: bool = False) -> None:
        self.draws = draws
        self.plain = plain
        self._propagation = Propagation(draws, exact=plain)
        self._estimates: dict[tuple[float, bool, bool], ChannelEstimate] = {}

    def send(self, transmitter: Transmitter, layout: Layout, *, phase_noise: bool = True) -> "Transmission":
        """Take a frame as far as the noise."""
        draws = self.draws
        link = draws.link
        levels, points = draws.data_for(layout)
        sent = mapped(transmitter, layout, points, link)
        emission = emission_of(draws.environment.impairments, transmitter, layout, link)
        if emission:
            sent = to_frequency(
                self.impaired("tx", emission.front_end, to_time(sent, oversampled_size(link))), link.subcarriers
            )
        payloads = draws.payloads if draws.environment.code else None
        truths = truths_of(draws.environment, transmitter, layout, Sent(levels, points, payloads), draws.channel)
        return Transmission(self, transmitter, layout, truths, sent, emission, phase_noise)

    def propagated(self, sent: Array, degree: int, *, phase_noise: bool) -> Array:
        """Return the spectrum after both oscillators and the channel, whose movement has polynomials up to `degree`."""
        draws = self.draws
        link = draws.link
        is_delayed = phase_noise and link.tx_before_channel
        may_fuse = not (self.plain or degree or (phase_noise and link.tx_oscillators > 1))
        if may_fuse and self._propagation.acts_on_each_subcarrier(with_tx_phase=is_delayed):
            return shortcuts.fused(draws, sent, phase_noise=phase_noise)
        samples = self._propagation.samples(sent, degree, with_tx_phase=is_delayed)
        if phase_noise:
            # A transmitter's oscillator that acts after the channel turns the samples together with the receiver's.
            samples *= draws.rx_rotation if is_delayed else draws.rotation
        return to_frequency(samples)

    def impaired(self, end: str, front_end: FrontEnd, samples: Array) -> Array:
        """Return samples after an end's impairments, which draw the same for all schemes, and always a whole chunk."""
        draws = self.draws
        whole = draws.environment.chunk_frames
        rows = samples if len(samples) == whole else np.resize(samples, (whole, *samples.shape[1:]))
        chains = rows.reshape(-1, *rows.shape[2:])
        impaired = front_end(lambda role: draws.stream(f"{end} {role}"), chains, draws.link)
        return impaired.reshape(rows.shape)[: len(samples)]

    @cached_property
    def noise_samples(self) -> Array:
        return to_time(self.draws.noise)

    def estimate(
        self, seen: Array, layout: Layout, noise_power: float, gain: Array | None, *, phase_noise: bool
    ) -> ChannelEstimate:
        """Return the channel from the reference symbols, or the true one with the impairments' linear `gain`.

        Schemes share it, unless their data leaks into those symbols or their impairments' gains differ.
        """
        draws = self.draws
        key = (noise_power if seen.size else 0, phase_noise, layout.low_peak_references)
        kept = self._estimates.get(key)
        if kept and np.array_equal(kept.seen.view(np.uint64), seen.view(np.uint64)):
            return kept
        channel = draws.channel if gain is None else ChannelMatrix(draws.channel.response * gain)
        estimate = ChannelEstimate.of(seen, channel, draws.environment, layout)
        if not phase_noise:
            estimate = estimate.following(channel, draws.link)
        if gain is None and len(self._estimates) * estimate.channel.response.size < _KEPT_VALUES:
            self._estimates[key] = estimate
        return estimate


@attrs.define(eq=False)
class Transmission:
    """A chunk's frames of one layout, as they leave the transmitter. `truths` are for the scorer alone."""

    _chain: Chain
    _transmitter: Transmitter
    _layout: Layout
    truths: list[Truth]
    _sent: Array
    _emission: Emission | None
    _phase_noise: bool
    _known: ChannelEstimate | None = None
    _spectra: dict[int, Array] = attrs.Factory(dict)
    _samples: dict[int, Array] = attrs.Factory(dict)

    def _degree(self, noise_power: float) -> int:
        return self._chain.draws.environment.doppler.degree_at(0 if self._chain.plain else noise_power)

    def _spectrum(self, degree: int) -> Array:
        """Return what arrives before the noise. The SNRs that simulate Doppler's ICI share it, and so do the others."""
        if degree not in self._spectra:
            self._spectra[degree] = self._chain.propagated(self._sent, degree, phase_noise=self._phase_noise)
        return self._spectra[degree]

    def _noisy_samples(self, noise_power: float) -> Array:
        degree = self._degree(noise_power)
        if degree not in self._samples:
            self._samples[degree] = to_time(self._spectrum(degree))
        return np.asarray(self._samples[degree] + np.float32(noise_power**0.5) * self._chain.noise_samples)

    def _gain_control(self, noise_power: float) -> Array:
        """Return the rms that each frame's samples have on average at each chain, from its channel and the noise."""
        draws = self._chain.draws
        energies = self._layout.subcarrier_energy().mean(axis=0)
        signal = power(draws.channel.response).sum(axis=2).mean(axis=2) @ energies / draws.link.fft_bins
        return np.asarray(np.sqrt(signal + noise_power), np.float32)[..., None, None]

    def _calibrated_receiver(self, noise_power: float) -> FrontEnd:
        """Return the receiver's front end for such frames, scaled to a linear gain of 1 on average."""
        link = self._chain.draws.link
        level = self._gain_control(noise_power)
        samples = (self._noisy_samples(noise_power) / level).reshape(-1, link.symbols_per_frame, link.fft_bins)
        stages, output = staged(self._chain.draws.environment.impairments.rx, samples, link)
        gain, distortion = linear_part(*(to_frequency(signal, link.subcarriers) for signal in (samples, output)))
        scale = 1 / rms(gain)
        return FrontEnd(stages, scale, gain * np.float32(scale), distortion * (scale * rms(level)) ** 2)

    def _receiver(self, noise_power: float) -> FrontEnd | None:
        environment = self._chain.draws.environment
        layout = self._layout
        if not environment.impairments.rx:
            return None
        key = (frame_key(self._transmitter, layout), noise_power)
        if key not in environment.calibrated:
            draws = Draws(attrs.evolve(environment, seed=0, branch=(_PROBE,)), 0, environment.chunk_frames)
            probe = Chain(draws).send(self._transmitter, layout)
            environment.calibrated[key] = probe._calibrated_receiver(noise_power)
        return cast(FrontEnd, environment.calibrated[key])

    def _after_fft(self, noise_power: float, receiver: FrontEnd | None) -> list[Array]:
        """Return the spectra of the scheme's own symbols and of the reference symbols."""
        chain = self._chain
        link = chain.draws.link
        parts = link.symbol_indices, np.array(link.reference_indices, int)
        if not (chain.plain or receiver):
            clean = self._spectrum(self._degree(noise_power))
            return [shortcuts.noisy(clean, chain.draws.noise, noise_power, symbols) for symbols in parts]
        samples = self._noisy_samples(noise_power)
        if receiver:
            level = self._gain_control(noise_power)
            samples = chain.impaired("rx", receiver, samples / level) * level
        spectrum = to_frequency(samples)
        return [spectrum.take(symbols, axis=2) for symbols in parts]

    def receive(self, noise_power: float) -> Reception:
        """Take the frames on from the noise, to what a scheme may see."""
        draws = self._chain.draws
        phase_noise = self._phase_noise
        receiver = self._receiver(noise_power)
        data, references = self._after_fft(noise_power, receiver)
        ends = [end for end in (self._emission and self._emission.front_end, receiver) if end]
        gain = np.prod([end.gain for end in ends], axis=0) if ends else None
        estimate = self._known or self._chain.estimate(
            references, self._layout, noise_power, gain, phase_noise=phase_noise
        )
        if not (references.size or receiver):
            self._known = estimate
        disturbance = noise_power + sum(end.distortion for end in ends)
        if self._degree(noise_power):
            disturbance += draws.environment.doppler.ici

        def true_phase() -> Array:
            return draws.phase if phase_noise else np.zeros_like(draws.phase)

        return Reception(draws.environment, self._layout, data, estimate, disturbance, true_phase)
