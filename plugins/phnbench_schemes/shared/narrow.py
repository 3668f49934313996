"""The bins that the smoothers work on.

They take all of a sample's error for noise on the allocation. In a wide FFT most of it lies outside, where decisions
say nothing, so they keep only the allocation and a margin for its ICI and a carrier offset.
"""

import math

import attrs
import scipy.fft

import phnbench as pb

_MARGIN, _STEP = 1 / 16, 32


def narrow_size(link: pb.Link) -> int:
    """Return the bins to keep.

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
