"""What a compensator is handed: all chains or each layer in turn, with the side information that it has declared."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from phnbench.chain.draws import mapping_of
from phnbench.chain.environment import Environment
from phnbench.chain.estimation import estimate_channel, reference_symbols
from phnbench.chain.reception import Reception
from phnbench.dsp.signal import Array, read_only
from phnbench.errors import Declined, InputError
from phnbench.link.decoder import Decoder
from phnbench.link.interfaces import Compensator
from phnbench.link.layered import LayeredReceived
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.received import Received, Reference
from phnbench.scoring.outputs import Output, checked_output, layers_of

NO_DECODER = "the compensator needs the decoder, and the link is uncoded; give it a [code] table"
OF_ALL_CHAINS = {"decoder": "the decoder", "reference": "the reference symbols"}


def is_layered(compensator: Compensator) -> bool:
    return compensator.layered is True


def refuse_misfit(compensator: Compensator, layout: Layout, link: Link) -> None:
    """Raise Declined if a compensator cannot take a frame."""
    if layout.domain not in compensator.domains:
        raise Declined(
            f"the compensator works on frames laid out in {' or '.join(compensator.domains)}, and this one is laid "
            f"out in {layout.domain}",
            "compensator",
        )
    missing = [what for name, what in OF_ALL_CHAINS.items() if name in compensator.needs]
    if missing and link.rx_chains > 1 and not is_layered(compensator):
        raise Declined(
            f"the compensator needs {missing[0]}, which one layer after the detector cannot have; with several chains "
            "that takes `layered = True`"
        )
    for layer, frame in enumerate([layout] if is_layered(compensator) else layout.layers):
        try:
            compensator.check(frame, link)
        except Declined as declined:
            if layer:
                raise Declined(f"on layer {layer}, {declined.reason}") from None
            raise Declined(declined.reason, declined.key or "compensator") from None


class Handover:
    """`inputs` are what a compensator gets, one after the other, and `given` is the side information in each.

    `kept` is what it has kept from other batches.
    """

    def __init__(self, reception: Reception, needs: Collection[str], kept: dict[Any, Any], *, layered: bool) -> None:
        self.reception = reception
        self.layered = layered
        link = reception.environment.link
        layout = reception.layout
        if layered:
            self.given: list[dict[str, Any]] = [self._side_information(needs, None) | {"detector": reception.detector}]
            self.inputs: list[Received] = [LayeredReceived(link, layout, reception.spectrum, self.given[0], kept)]
        else:
            self.given = [self._side_information(needs, layer) for layer in range(link.layers)]
            self.inputs = [
                Received(link, layout.layers[layer], spectrum, self.given[layer], kept.setdefault(layer, {}))
                for layer, spectrum in enumerate(reception.layer_spectra())
            ]

    @classmethod
    def to(cls, compensator: Compensator, reception: Reception, kept: dict[Any, Any]) -> "Handover":
        return cls(reception, compensator.needs, kept, layered=is_layered(compensator))

    def returned_by(self, compensator: Compensator) -> list[object]:
        return [compensator.compensate(received) for received in self.inputs]

    def checked(self, returned: list[object]) -> list[Output]:
        """Return each layer's output."""
        link = self.reception.environment.link
        layout = self.reception.layout
        frames = len(self.reception.spectrum)
        layers = layers_of(returned[0], link, frames) if self.layered else returned
        return [
            checked_output(values, link, frame, frames) for values, frame in zip(layers, layout.layers, strict=True)
        ]

    def outputs_of(self, compensator: Compensator) -> list[Output]:
        return self.checked(self.returned_by(compensator))

    def _side_information(self, needs: Collection[str], layer: int | None) -> dict[str, Any]:
        """Return what is declared, and no more: of one layer, or else of all chains."""
        reception = self.reception
        environment = self.reception.environment
        sources: dict[str, Callable[[], Any]] = {
            "channel": lambda: reception.estimate.channel if layer is None else reception.layer_channels[layer],
            "channel_variance": lambda: read_only(reception.estimate.variance),
            "reference": self._reference,
            "noise_power": lambda: reception.noise_power,
            "phase_statistics": lambda: environment.statistics,
            "decoder": self._decoder,
            "true_phase": lambda: read_only(reception.pair_phases() if layer is None else reception.layer_phase(layer)),
        }
        return {name: sources[name]() for name in needs}

    def _reference(self) -> Reference:
        environment = self.reception.environment
        seen = self.reception.estimate.seen
        sent = reference_symbols(environment.link, self.reception.layout.low_peak_references)
        estimate = partial(_estimate, environment, sent, self.layered)
        if self.layered:
            return Reference(sent=sent, spectrum=seen, estimate=estimate)
        return Reference(sent=sent[0], spectrum=seen[:, 0], estimate=estimate)

    def _decoder(self) -> Decoder:
        environment = self.reception.environment
        link = self.reception.environment.link
        if not environment.code:
            raise Declined(NO_DECODER)
        mapping = mapping_of(environment, self.reception.layout)
        blocks = mapping.blocks.reshape(link.layers, *link.shape) if self.layered else mapping.blocks
        return Decoder(blocks, link.qam.bits, environment.code.iterations, mapping.extrinsic)


def _estimate(environment: Environment, sent: Array, layered: bool, symbols: Array) -> Array:
    link = environment.link
    given = np.asarray(symbols, np.complex64)
    chains = [link.rx_chains] if layered else []
    shape = (*chains, len(link.reference_indices), link.subcarriers)
    if given.shape[1:] != shape:
        raise InputError(f"has shape {given.shape}; give the reference symbols as (frames, *{shape})", "symbols")
    response = estimate_channel(given if layered else given[:, None], sent, link, environment.window_centre)[0]
    return response if layered else response[:, 0, 0]
