"""The chain's end: frames after the FFT and the channel estimate, and what a compensator may be told of them."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from phnbench.errors import Declined, InputError
from phnbench.link.decoder import Decoder
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.received import KnownChannel, Received
from phnbench.link.reference import Reference
from phnbench.link.signal import Array, phasor, read_only
from phnbench.simulation.draws import mapping_of
from phnbench.simulation.environment import Environment
from phnbench.simulation.estimation import estimate_channel, reference_symbols

NO_DECODER = "the compensator needs the decoder, and the link is uncoded; give it a [code] table"


class ChannelEstimate(NamedTuple):
    """The reference symbols' bins, and the channel and its variance that a receiver has from them."""

    seen: Array
    channel: KnownChannel
    variance: Array

    @classmethod
    def of(cls, seen: Array, truth: KnownChannel, environment: Environment) -> "ChannelEstimate":
        link = environment.link
        if not link.reference_indices:
            return cls(read_only(seen), truth, np.zeros((len(seen), 1, 1), np.float32))
        response, variance = estimate_channel(seen[..., link.allocation], link, environment.window_centre)
        return cls(read_only(seen), KnownChannel(response), variance)

    def following(self, truth: KnownChannel, link: Link) -> "ChannelEstimate":
        """Return it with each symbol's common phase set to a moving channel's.

        Any scheme's pilots follow that phase along with the oscillators'. A bound has none, and so must be told.
        """
        if not link.reference_indices or truth.response.shape[1] == 1:
            return self
        turns = np.angle(np.vecdot(self.channel.response, truth.response[:, link.symbol_indices]))
        return self._replace(channel=KnownChannel(self.channel.response * phasor(turns[..., None])))


class Reception(NamedTuple):
    """Frames at the receiver.

    Attributes:
        spectrum: The scheme's own symbols with their noise, (frames, symbols, N).
        noise_power: N0, with the impairments' mean distortion on a sub-carrier.
        phase: Returns the true phase in all symbols, which only a bound may ask for.
    """

    environment: Environment
    layout: Layout
    spectrum: Array
    estimate: ChannelEstimate
    noise_power: float
    phase: Callable[[], Array]

    def side_information(self, needs: Collection[str]) -> dict[str, Any]:
        """Return what a compensator has declared, and no more."""
        environment, link = self.environment, self.environment.link
        sources: dict[str, Callable[[], Any]] = {
            "channel": lambda: self.estimate.channel,
            "channel_variance": lambda: read_only(self.estimate.variance),
            "reference": lambda: Reference(
                sent=reference_symbols(link),
                spectrum=self.estimate.seen,
                estimate=partial(_estimate, environment=environment),
            ),
            "noise_power": lambda: self.noise_power,
            "phase_statistics": lambda: environment.statistics,
            "decoder": lambda: _decoder(environment, self.layout),
            "true_phase": lambda: read_only(self.phase()[:, link.symbol_indices]),
        }
        return {name: sources[name]() for name in needs}

    def received(self, given: dict[str, Any], kept: dict[Any, Any]) -> Received:
        """Return what a compensator gets, with some side information and what it has kept from other batches."""
        return Received(self.environment.link, self.layout, self.spectrum, given, kept)

    def of_frames(self, frames: slice) -> "Reception":
        seen, channel, variance = self.estimate
        channel = KnownChannel(channel.response[frames]) if len(channel.response) > 1 else channel
        estimate, phase = ChannelEstimate(seen[frames], channel, variance[frames]), self.phase
        return self._replace(spectrum=self.spectrum[frames], estimate=estimate, phase=lambda: phase()[frames])


def joined(parts: list[Reception]) -> Reception:
    """Return the frames of several chunks as one batch."""
    spectrum, phase = (
        np.concatenate([part.spectrum for part in parts]),
        np.concatenate([part.phase() for part in parts]),
    )
    estimates = [part.estimate for part in parts]
    responses = [
        np.broadcast_to(channel.response, (len(seen), *channel.response.shape[1:])) for seen, channel, _ in estimates
    ]
    estimate = ChannelEstimate(
        read_only(np.concatenate([estimate.seen for estimate in estimates])),
        KnownChannel(np.concatenate(responses)),
        np.concatenate([estimate.variance for estimate in estimates]),
    )
    return parts[0]._replace(spectrum=spectrum, estimate=estimate, phase=lambda: phase)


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
