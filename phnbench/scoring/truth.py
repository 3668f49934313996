"""What the scorer knows of some frames, and no scheme does."""

from typing import NamedTuple

from phnbench.coding.mapping import Mapping
from phnbench.dsp.signal import Array
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.received import KnownChannel


class Coding(NamedTuple):
    """How a coded link's bits lie in a layout, the decoder's most iterations, and each frame's payload in bytes."""

    mapping: Mapping
    iterations: int
    payloads: Array


class Truth(NamedTuple):
    """One layer of the frames as it was sent.

    Attributes:
        levels: The data, (frames, symbols, 2K), with the real and the imaginary levels in turn.
        points: The same as constellation points, (frames, symbols, K).
        channel: The true one, as the layer would have it alone.
        is_fixed: Whether all frames have that same channel.
        own_mapping: Whether the transmitter maps its data in a way of its own.
    """

    link: Link
    layout: Layout
    levels: Array
    points: Array
    channel: KnownChannel
    is_fixed: bool
    own_mapping: bool
    coding: Coding | None

    @property
    def gain(self) -> Array:
        """|β_k|² in the scheme's own symbols, (frames or 1, symbols or 1, K)."""
        gain = self.channel.gain
        return gain[:, self.link.symbol_indices] if gain.shape[1] > len(self.layout.is_data) else gain
