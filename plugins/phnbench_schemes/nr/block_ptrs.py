"""Pilots side by side, whose inner values depend on pilots alone."""

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import (
    CHOSEN,
    COMPONENTS,
    MAX_COMPONENTS,
    PILOT_ENERGY,
    Candidates,
    Count,
    Energy,
    component_candidates,
)
from phnbench_schemes.shared.fitting import least_squares, shared_least_squares

_BLOCKS = "Evenly spaced blocks"
_PILOTS = "Pilots in all blocks together; as many as Rel-15 PT-RS has at its densest when absent"


@attrs.frozen
class BlockFrame(pb.Transmitter):
    """Blocks of adjacent QPSK pilots in every symbol."""

    kind = "pilot-blocks"

    blocks: int = pb.param(1, _BLOCKS, minimum=1, maximum=4096)
    pilots: int | None = pb.param(None, _PILOTS, minimum=1, maximum=2**18)
    pilot_energy: float = pb.param(1.0, "Energy of a pilot in Es/K, capped by the mask", minimum=1e-6)

    def block_size(self, link: pb.Link) -> int:
        return (self.pilots or -(-(link.subcarriers // 12) // 2)) // self.blocks

    def layout(self, link: pb.Link) -> pb.Layout:
        size = self.block_size(link)
        if not 0 < size < link.subcarriers // self.blocks:
            raise pb.Declined(
                f"{self.blocks} blocks of {size} pilots do not suit {link.subcarriers} sub-carriers", "pilots"
            )
        starts = (2 * np.arange(self.blocks) + 1) * link.subcarriers // (2 * self.blocks) - size // 2
        pilots = np.zeros(link.subcarriers, complex)
        pilots[np.add.outer(starts, np.arange(size)).ravel()] = pb.known_qpsk(self.blocks * size)
        return pb.with_data(link, pilots * link.capped(self.pilot_energy) ** 0.5)


def _is_same_in_all_symbols(received: pb.Received) -> bool:
    return bool((received.layout.pilots == received.layout.pilots[0]).all())


@attrs.frozen
class BlockFit(pb.Compensator):
    """Fits Y_k = Σ Ω_u·β_(k−u)·p_(k−u) where all terms are pilots, convolves and divides by Σ|Ω̂|²."""

    kind = "block-fit"
    family = "ici-filter"
    needs = ("channel",)

    components: int = pb.param(2, "Fit components −U … U", minimum=0, maximum=64, symbol="U")

    def _rows(self, layout: pb.Layout) -> pb.Array:
        known = np.pad(layout.is_pilot.all(axis=0), self.components)
        return np.flatnonzero(sliding_window_view(known, 2 * self.components + 1).all(axis=-1))

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        if len(self._rows(layout)) < 2 * self.components + 1:
            reason = f"U = {self.components} needs a block of {4 * self.components + 1} pilots, or several shorter ones"
            raise pb.Declined(reason, "components")

    def compensate(self, received: pb.Received) -> pb.Array:
        rows = received.once(lambda first: self._rows(first.layout))
        sources = rows[:, None] - np.arange(-self.components, self.components + 1)
        pilots = received.layout.pilots
        seen = received.spectrum.take(received.link.allocation.start + rows, axis=-1)
        if received.channel.shape[1] == 1 and received.once(_is_same_in_all_symbols):
            components = shared_least_squares(received.channel[:, 0].take(sources, axis=-1) * pilots[0, sources], seen)
        else:
            components = least_squares(received.channel.take(sources, axis=-1) * pilots[:, sources], seen)
        components /= np.maximum(pb.power(components).sum(axis=-1, keepdims=True), 1e-20)
        return received.equalise(received.deconvolve(components))

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        fitting = 4 * cost.pilots(layout) + cost.fit(len(self._rows(layout)), 2 * self.components + 1)
        return fitting + cost.filtering(link, self.components) + cost.equalising(link)


@attrs.frozen
class BlockPtrs(pb.Scheme):
    """Blocks of adjacent pilots, from which the components are fitted.

    It fits Y_k = Σ Ω_u·β_(k−u)·p_(k−u) where all terms are pilots. Then x̂_k = Σ Ω̂_u*·Y_(k+u)/(β_k·Σ|Ω̂_u|²). The
    frame is of the kind that 3GPP studied in TR 38.808.
    """

    kind = "block-ptrs"
    family = "ici-filter"

    blocks: int = pb.param(1, _BLOCKS, minimum=1, maximum=4096)
    pilots: Count = pb.param("auto", "Pilots in all blocks together" + CHOSEN, minimum=1, maximum=2**18)
    pilot_energy: Energy = pb.param("auto", PILOT_ENERGY, minimum=1e-6)
    components: Count = pb.param("auto", COMPONENTS, minimum=0, maximum=64, symbol="U")
    max_components: int = pb.param(20, MAX_COMPONENTS, minimum=0, maximum=64)

    def candidates(self, link: pb.Link) -> Candidates:
        comb = pb.comb_candidates(link, least=self.blocks)
        components = component_candidates(min(self.max_components, link.subcarriers // 12))
        return {"pilots": comb["pilots"], "components": components, "pilot_energy": comb["pilot_energy"][:3]}

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        chosen = point.chosen(self)
        frame = BlockFrame(blocks=self.blocks, pilots=chosen["pilots"], pilot_energy=chosen["pilot_energy"])
        return pb.Setup(frame, BlockFit(components=chosen["components"]), {"U": chosen["components"]})
