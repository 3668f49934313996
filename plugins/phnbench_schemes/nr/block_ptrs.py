"""Pilots side by side, whose inner values depend on pilots alone."""

from typing import Literal

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.design import OR_AUTO, best_pilots
from phnbench_schemes.shared.fitting import (
    COMPONENTS,
    best_components,
    least_fit_error,
    least_squares,
    shared_least_squares,
)

_BLOCKS = "Evenly spaced blocks"
_PILOTS = "Pilots in all blocks together; as many as Rel-15 PT-RS has at its densest when absent"


@attrs.frozen
class BlockFrame(pb.Transmitter):
    """Blocks of adjacent QPSK pilots in every symbol, at the data's energy."""

    kind = "pilot-blocks"

    blocks: int = pb.param(1, _BLOCKS, minimum=1, maximum=4096)
    pilots: int | None = pb.param(None, _PILOTS, minimum=1, maximum=2**18)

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
        return pb.with_data(link, pilots)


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
        pilots, seen = received.layout.pilots, received.spectrum.take(received.link.allocation.start + rows, axis=-1)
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
    """The overhead of Rel-15 PT-RS spent on blocks of adjacent pilots, from which the components are fitted."""

    kind = "block-ptrs"
    family = "ici-filter"
    variants = {"auto": {"pilots": "auto"}}

    blocks: int = pb.param(1, _BLOCKS, minimum=1, maximum=4096)
    pilots: int | Literal["auto"] | None = pb.param(None, _PILOTS + OR_AUTO, minimum=1, maximum=2**18)
    components: int | None = pb.param(None, COMPONENTS, minimum=0, maximum=64, symbol="U")
    max_components: int = pb.param(20, "The largest U that is tried", minimum=0, maximum=64)

    def _error(self, point: pb.OperatingPoint, pilots: int) -> float:
        reaches = range(self.max_components + 1) if self.components is None else [self.components]
        return least_fit_error(point, reaches, lambda reach: self.blocks * (pilots // self.blocks - 2 * reach))

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        pilots, components, chosen = self.pilots, self.components, {}
        if pilots == "auto":
            pilots = chosen["pilots"] = best_pilots(point, lambda count: self._error(point, count), 512)
        frame = BlockFrame(blocks=self.blocks, pilots=pilots)
        if components is None:
            size = frame.block_size(point.link)
            components = best_components(point, self.max_components, lambda reach: self.blocks * (size - 2 * reach))
        return pb.Setup(frame, BlockFit(components=components), {"U": components} | chosen)
