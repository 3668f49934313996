"""The whole way of a frame, from its bits to what a scheme sees. Every command that needs frames calls this.

    bits → map → transmitter's impairments → its oscillator → channel → receiver's oscillator → noise
         → receiver's impairments → FFT → channel estimate

A recording takes the place of all between the map and the FFT; `lab/` brings its spectra to the same end.

Data is (frames, layers, symbols, K), and samples and spectra are (frames, receive chains, symbols, N). Work is shared
at three levels: a `Chain` serves all schemes, a `Transmission` all the SNRs of one frame, and `receive` is for one SNR.
"""

from typing import NamedTuple

import attrs
import numpy as np

from phnbench.chain.arrival import Arrival, Medium
from phnbench.chain.draws import Draws, mapping_of
from phnbench.chain.emission import Emission, emission_of
from phnbench.chain.environment import Environment
from phnbench.chain.impaired import after_fft, emitted, receiver_of
from phnbench.chain.reception import Reception, SharedEstimates
from phnbench.chain.sending import mapped, maps_its_own_way
from phnbench.dsp.signal import Array
from phnbench.link.interfaces import Transmitter
from phnbench.link.layered import ChannelMatrix
from phnbench.link.layout import Layout
from phnbench.scoring.truth import Coding, Truth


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
        self._medium = Medium(draws, plain=plain)
        self._estimates = SharedEstimates(draws)

    def send(self, transmitter: Transmitter, layout: Layout, *, phase_noise: bool = True) -> "Transmission":
        """Take a frame as far as the noise."""
        draws = self.draws
        environment = draws.environment
        emission = emission_of(environment.impairments, transmitter, layout, draws.link)

        levels, points = draws.data_for(layout)
        subcarriers = mapped(transmitter, layout, points, draws.link)
        subcarriers = emitted(subcarriers, emission, draws)
        arrival = Arrival(self._medium, subcarriers, phase_noise)

        sent = Sent(levels, points, draws.payloads if environment.code else None)
        truths = truths_of(environment, transmitter, layout, sent, draws.channel)
        return Transmission(truths, transmitter, layout, emission, arrival, self._estimates)


@attrs.frozen(eq=False)
class Transmission:
    """A chunk's frames of one layout, on their way to the receiver. `truths` are for the scorer alone."""

    truths: list[Truth]
    _transmitter: Transmitter
    _layout: Layout
    _emission: Emission | None
    _arrival: Arrival
    _estimates: SharedEstimates

    def receive(self, noise_power: float) -> Reception:
        """Take the frames on from the noise, to what a scheme may see."""
        arrival, layout = self._arrival, self._layout
        draws = arrival.medium.draws
        receiver = receiver_of(draws.environment, self._transmitter, layout, noise_power)
        ends = [end for end in (self._emission and self._emission.front_end, receiver) if end]

        data, references = after_fft(arrival, layout, noise_power, receiver)
        estimate = self._estimates.of(references, layout, noise_power, ends, phase_noise=arrival.phase_noise)
        disturbance = noise_power + sum(end.distortion for end in ends) + arrival.doppler_ici(noise_power)

        def true_phase() -> Array:
            return draws.phase if arrival.phase_noise else np.zeros_like(draws.phase)

        return Reception(draws.environment, layout, data, estimate, disturbance, true_phase)
