"""NR's receivers on several chains. What a PT-RS port shows is undone on all that shares its oscillators."""

from abc import abstractmethod
from typing import NamedTuple

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.pilots import TrackingReceiver, interpolated_phases
from phnbench_schemes.shared.view import samples_of, subcarriers_of

_RANK_ONE_ROUNDS = 4


class Port(NamedTuple):
    """One port's layout; the streams that show it, (frames, streams, symbols, N); and its pilots' values there."""

    link: pb.Link
    layout: pb.Layout
    spectra: pb.Array
    expected: pb.Array

    @classmethod
    def of(cls, received: pb.Received) -> "Port":
        return cls(received.link, received.layout, received.spectrum[:, None], received.at_pilots()[1][:, None])

    @property
    def correlations(self) -> pb.Array:
        """Σ Y_k·conj(β_k·p_k) for each stream and symbol."""
        seen = self.spectra.take(self.link.allocation.start + self.layout.pilot_places, axis=-1)
        return np.asarray(np.vecdot(self.expected, seen))


@attrs.frozen
class PortReceiver(TrackingReceiver):
    """A receiver whose correction can serve other streams than the one that shows it."""

    @abstractmethod
    def correction(self, port: Port) -> pb.Array:
        """Return what multiplies the samples, (frames, symbols, N or 1)."""


def _port(received: pb.Received, layer: int, spectra: pb.Array, channel: pb.Array) -> Port:
    layout = received.layout.layers[layer]
    expected = channel.take(layout.pilot_places, axis=-1) * layout.pilots[:, layout.pilot_places]
    return Port(received.link, layout, spectra, expected)


def _chain_phases(received: pb.Received, ports: list[int]) -> pb.Array:
    """Return each receive chain's CPE, (frames, chains, symbols, 1), fitted in turn with each port's."""
    seen = np.stack(
        [_port(received, layer, received.spectrum, received.channel[:, :, layer]).correlations for layer in ports]
    )
    by_chain = np.ones_like(seen[0])
    for _ in range(_RANK_ONE_ROUNDS):
        by_port = (seen * pb.phasor(-np.angle(by_chain))).sum(axis=2, keepdims=True)
        by_chain = (seen * pb.phasor(-np.angle(by_port))).sum(axis=0)
    return interpolated_phases(received.link, received.layout, by_chain)


def ports_of(layout: pb.Layout) -> list[int]:
    """Return the layers that have PT-RS. They serve all layers in turn."""
    return [layer for layer, frame in enumerate(layout.layers) if frame.is_pilot.any()]


def detected(received: pb.LayeredReceived, ports: list[int]) -> tuple[pb.Array, pb.Array]:
    """Return the layers' spectra after the detector, and their scales, at which every sub-carrier has unit noise."""
    link = received.link
    scales = received.detector.variances**-0.5
    spectra = np.zeros((len(received.spectrum), link.layers, *received.spectrum.shape[2:]), np.complex64)
    phases = _chain_phases(received, ports) if link.rx_oscillators > 1 else 0
    spectra[..., link.allocation] = scales * received.equalised(-phases)
    return spectra, scales


@attrs.frozen
class ThroughPorts(pb.Compensator):
    """With one port it corrects the chains before the detector, and with two it corrects the layers after it."""

    layered = True
    needs = ("channel",)

    receiver: PortReceiver = attrs.field(kw_only=True)

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        self.receiver.check(layout.layers[0], link)

    def _corrected(self, port: Port, spectra: pb.Array) -> pb.Array:
        link = port.link
        factors = self.receiver.correction(port)[:, None].astype(np.complex64)
        if factors.shape[-1] == 1:
            return np.asarray(spectra[..., link.allocation] * factors)
        return subcarriers_of(link, samples_of(link, spectra) * factors)

    def compensate(self, received: pb.LayeredReceived) -> pb.Array:  # type: ignore[override]
        link = received.link
        ports = ports_of(received.layout)
        if len(ports) == 1:
            groups = (
                np.split(array, link.rx_oscillators, axis=1) for array in (received.spectrum, received.channel[:, :, 0])
            )
            chains = [
                self._corrected(_port(received, 0, spectra, channel), spectra)
                for spectra, channel in zip(*groups, strict=True)
            ]
            return received.equalise(np.concatenate(chains, axis=1))
        spectra, scales = detected(received, ports)
        layers = np.empty((*spectra.shape[:3], link.subcarriers), np.complex64)
        for layer in ports:
            port = _port(received, layer, spectra[:, [layer]], scales[:, [layer]])
            served = slice(layer, None, len(ports))
            layers[:, served] = self._corrected(port, spectra[:, served])
        return np.asarray(layers / scales)

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        """Each corrected stream costs what the receiver does on one chain. The detector stands in for its equaliser."""
        one = (self.receiver.multiplications(link, layout.layers[0], rounds) or 0) - cost.equalising(link)
        return one * (link.rx_chains if link.tx_oscillators == 1 else link.layers) + link.layers * cost.equalising(link)


def for_link(receiver: PortReceiver, link: pb.Link) -> pb.Compensator:
    return receiver if link.rx_chains == 1 else ThroughPorts(receiver=receiver)
