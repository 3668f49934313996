"""The frames as a receiver works on them.

A turn of the samples is a convolution of the bins, which does not mind where they start. So the samples here are the
transform of the bins as they lie, lowest first, and no copy is spent on reordering them.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np
import scipy.fft

import phnbench as pb

_MARGIN, _STEP = 1 / 16, 32


def samples_of(link: pb.Link, bins: pb.Array) -> pb.Array:
    """Return the samples of all the FFT's bins, or of the allocation's."""
    if bins.shape[-1] == link.fft_bins:
        return np.asarray(scipy.fft.ifft(bins, norm="ortho"))
    padded = np.zeros((*bins.shape[:-1], link.fft_bins), np.complex64)
    padded[..., link.allocation] = bins
    return np.asarray(scipy.fft.ifft(padded, norm="ortho", overwrite_x=True))


def subcarriers_of(link: pb.Link, samples: pb.Array) -> pb.Array:
    return np.ascontiguousarray(scipy.fft.fft(samples, norm="ortho")[..., link.allocation])


class View(NamedTuple):
    """What was received, perhaps turned back by a carrier offset, and the channel that goes with it.

    `references` has the samples of the reference symbols, where they differ from those received.
    """

    samples: pb.Array
    spectrum: pb.Array
    channel: pb.Array
    references: pb.Array | None = None

    @classmethod
    def of(cls, received: pb.Received) -> "View":
        return cls(samples_of(received.link, received.spectrum), received.spectrum, received.channel)

    def at_pilots(self, received: pb.Received) -> tuple[pb.Array, pb.Array]:
        """Return what `Received.at_pilots` would for these frames."""
        places = received.layout.pilot_places
        seen = self.spectrum.take(received.link.allocation.start + places, axis=-1)
        return seen, self.channel.take(places, axis=-1) * received.layout.pilots[:, places]


def divided(subcarriers: pb.Array, channel: pb.Array) -> pb.Array:
    """Return sub-carriers equalised by a receiver's own channel."""
    return np.asarray(subcarriers * (channel.conj() * (1 / np.maximum(pb.power(channel), 1e-20))))


def narrow_size(link: pb.Link) -> int:
    """Return how many bins the smoothers work on.

    They take all of a sample's error for noise on the allocation. In a wide FFT most of it lies outside, where
    decisions say nothing, so they keep only the allocation and a margin for its ICI and a carrier offset.

    >>> narrow_size(pb.Link(resource_blocks=73))
    960
    """
    wanted = link.subcarriers * (1 + _MARGIN) + _STEP / 2
    return min(_STEP * int(scipy.fft.next_fast_len(math.ceil(wanted / _STEP))), link.fft_bins)


def narrowed(received: pb.Received) -> pb.Received:
    return received.narrowed(narrow_size(received.link))


def narrow_link(link: pb.Link) -> pb.Link:
    """Return a link with that FFT, to count multiplications on."""
    return attrs.evolve(link, fft_size=narrow_size(link))
