"""One layout's frames from the transmitter to the receiver's FFT, and what a compensator may be told of them."""

from collections.abc import Callable, Collection
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from phnbench.errors import ContractError, Declined, InputError
from phnbench.kernels.compiling import as_axes
from phnbench.kernels.waves import add_noise
from phnbench.link.decoder import Decoder
from phnbench.link.interfaces import Transmitter
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.received import KnownChannel
from phnbench.link.reference import Reference
from phnbench.link.signal import Array, phasor, power, read_only
from phnbench.simulation.draws import mapping_of
from phnbench.simulation.environment import Environment
from phnbench.simulation.estimation import estimate_channel, reference_symbols
from phnbench.simulation.propagation import Propagation

_KEPT_VALUES = 2**20
_ALL = slice(None)
_ENOUGH_SYMBOLS, _ENERGY_SLACK = 16, 0.005
NO_DECODER = "the compensator needs the decoder, and the link is uncoded; give it a [code] table"


def maps_its_own_way(transmitter: Transmitter) -> bool:
    return type(transmitter).modulate is not Transmitter.modulate


def modulated(transmitter: Transmitter, layout: Layout, symbols: Array) -> Array:
    """Return a transmitter's sub-carriers, checked."""
    sent = np.asarray(transmitter.modulate(layout, symbols), np.complex64)
    if maps_its_own_way(transmitter) and (sent.shape != symbols.shape or not np.isfinite(sent).all()):
        raise ContractError(f"modulate() must return finite values of shape {symbols.shape}; it gave {sent.shape}")
    return sent


def _refuse_overspending(sent: Array, layout: Layout, symbols: Array) -> None:
    """Hold a mapping to Es in the run too, where it is given other data, and more of it, than when it was probed."""
    plain = power(layout.fill(symbols))
    spent = power(sent).mean(dtype=float) - plain.mean(dtype=float) + layout.subcarrier_energy().mean(dtype=float)
    # The spread of the symbols' energies covers a mapping that repeats its data within each.
    by_symbol = power(sent).mean(axis=-1, dtype=float) - plain.mean(axis=-1, dtype=float)
    doubt = by_symbol.std() / by_symbol.size**0.5 if by_symbol.size >= _ENOUGH_SYMBOLS else np.inf
    if spent > 1 + _ENERGY_SLACK + 8 * doubt:
        raise ContractError(f"modulate() spends {spent:.4f} Es; scale it to 1", "energy and mask")


class Estimate(NamedTuple):
    """The reference symbols' bins, and the channel and its variance that a receiver has from them."""

    seen: Array
    channel: KnownChannel
    variance: Array

    @classmethod
    def of(cls, seen: Array, truth: KnownChannel, environment: Environment) -> "Estimate":
        link = environment.link
        if not link.reference_indices:
            return cls(read_only(seen), truth, np.zeros((len(seen), 1, 1), np.float32))
        response, variance = estimate_channel(seen[..., link.allocation], link, environment.window_centre)
        return cls(read_only(seen), KnownChannel(response), variance)

    def following(self, truth: KnownChannel, link: Link) -> "Estimate":
        """Return it with each symbol's common phase set to a moving channel's.

        Any scheme's pilots follow that phase along with the oscillators'. A bound has none, and so must be told.
        """
        if not link.reference_indices or truth.response.shape[1] == 1:
            return self
        turns = np.angle(np.vecdot(self.channel.response, truth.response[:, link.symbol_indices]))
        return self._replace(channel=KnownChannel(self.channel.response * phasor(turns[..., None])))


class Reception:
    """Frames at the receiver.

    Args:
        environment: The link's.
        layout: The scheme's.
        spectrum: The scheme's own symbols with their noise, (frames, symbols, N).
        estimate: The channel, known or estimated.
        phase: Returns the true phase in all symbols.
        noise_power: N0.
    """

    def __init__(
        self,
        environment: Environment,
        layout: Layout,
        spectrum: Array,
        estimate: Estimate,
        phase: Callable[[], Array],
        noise_power: float,
    ) -> None:
        link, (seen, channel, variance) = environment.link, estimate
        self.spectrum = spectrum
        self.channel = channel
        # None of these may hold `self`: a cycle would keep every chunk's arrays until the collector runs.
        self._sources: dict[str, Callable[[], Any]] = {
            "channel": lambda: channel,
            "channel_variance": lambda: read_only(variance),
            "reference": lambda: Reference(
                sent=reference_symbols(link), spectrum=seen, estimate=partial(_estimate, environment=environment)
            ),
            "noise_power": lambda: noise_power,
            "phase_statistics": lambda: environment.statistics,
            "decoder": lambda: _decoder(environment, layout),
            "true_phase": lambda: read_only(phase()[:, link.symbol_indices]),
        }

    def side_information(self, needs: Collection[str]) -> dict[str, Any]:
        """Return what a compensator has declared, and no more."""
        return {name: self._sources[name]() for name in needs}


def _decoder(environment: Environment, layout: Layout) -> Decoder:
    if not environment.code:
        raise Declined(NO_DECODER)
    mapping = mapping_of(environment, layout)
    return Decoder(mapping.blocks, environment.link.qam.bits, environment.code.iterations, mapping.extrinsic)


def _estimate(symbols: Array, environment: Environment) -> Array:
    link, given = environment.link, np.asarray(symbols, np.complex64)
    if given.shape[1:] != (shape := (len(link.reference_indices), link.subcarriers)):
        raise InputError(f"has shape {given.shape}; give the reference symbols as (frames, *{shape})", "symbols")
    return estimate_channel(given, link, environment.window_centre)[0]


class Transmission:
    """A chunk's frames of one layout before noise, as all its SNRs share them."""

    def __init__(self, transmitter: Transmitter, layout: Layout, propagate: Propagation, *, phase_noise: bool) -> None:
        self.draws, self._layout, self._phase_noise = propagate.draws, layout, phase_noise
        self.levels, self.symbols = self.draws.data_for(layout)
        sent, link = modulated(transmitter, layout, self.symbols), self.draws.link
        if maps_its_own_way(transmitter):
            _refuse_overspending(sent, layout, self.symbols)
        if references := link.reference_indices:
            sent = np.insert(sent, np.subtract(references, range(len(references))), reference_symbols(link), axis=1)
        self._axes = as_axes(propagate(sent, phase_noise=phase_noise)), as_axes(self.draws.noise)
        self._estimates, self._own_symbols = propagate.estimates, link.symbol_indices.copy()

    def _noisy(self, symbols: Array, noise_power: float) -> Array:
        bins = np.empty((self.draws.frames, len(symbols), self.draws.link.fft_bins), np.complex64)
        add_noise(*self._axes, noise_power**0.5, symbols, bins.view(np.float32))
        return bins

    def bins(self, noise_power: float) -> tuple[Array, Array]:
        """Return the scheme's own symbols and the reference symbols with their noise, each (frames, symbols, N)."""
        references = np.array(self.draws.link.reference_indices, int)
        return self._noisy(self._own_symbols, noise_power), self._noisy(references, noise_power)

    def _estimate(self, noise_power: float, frames: slice) -> Estimate:
        link, truth = self.draws.link, self.draws.channel
        if frames != _ALL and len(truth.response) > 1:
            truth = KnownChannel(truth.response[frames])
        seen = self._noisy(np.array(link.reference_indices, int), noise_power)[frames]
        # Schemes receive the same reference symbols, unless their data leaks into those.
        estimate = self._estimates.get(key := (noise_power, self._phase_noise))
        if not (seen.size and estimate and np.array_equal(estimate.seen.view(np.uint64), seen.view(np.uint64))):
            estimate = Estimate.of(seen, truth, self.draws.environment)
            if not self._phase_noise:
                estimate = estimate.following(truth, link)
            if len(self._estimates) * estimate.channel.response.size < _KEPT_VALUES:
                self._estimates[key] = estimate
        return estimate

    @cached_property
    def _known(self) -> Estimate:
        return self._estimate(0, _ALL)

    def receive(self, noise_power: float, frames: slice = _ALL) -> Reception:
        draws = self.draws
        known = frames is _ALL and not draws.link.reference_indices
        return Reception(
            draws.environment,
            self._layout,
            self._noisy(self._own_symbols, noise_power)[frames],
            self._known if known else self._estimate(noise_power, frames),
            lambda: draws.phase[frames] * self._phase_noise,
            noise_power,
        )
