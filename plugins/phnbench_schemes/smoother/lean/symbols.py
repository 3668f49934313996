"""One OFDM symbol of each frame, as the link's FFT and channel estimate hand it to the lean smoother."""

from typing import NamedTuple

import numpy as np

import phnbench as pb
from phnbench_schemes.smoother.lean.tables import TURNS, Tables

# A word holds four times the rms of its signal, 12 dB of headroom.
HEADROOM = 4


class Stream(NamedTuple):
    """One layer of some frames: its layout, the FFT's input and output, and the channel, (frames, symbols, ·)."""

    layout: pb.Layout
    samples: pb.Array
    spectrum: pb.Array
    channel: pb.Array


class Symbol:
    """Arrays with a row for each frame, each in the receiver's words.

    Attributes:
        samples: The FFT's input.
        bins: Its output on the allocation, and on `TURNS` more bins to each side.
        is_data: True for each sub-carrier that has data.
        channel: β_k where there is data, and 0 elsewhere.
        inverse: 1/β_k.
        octaves: log2 |β_k|².
        places: The sub-carriers that have pilots.
        pilots: β_k·p_k at those.
        signal: The mean power of data and pilots on a sub-carrier.
        full_scale: What a gain control makes the largest value of a word.
        decide: The table of soft decisions.
    """

    def __init__(self, stream: Stream, index: int, tables: Tables) -> None:
        link, layout, words = tables.link, stream.layout, tables.words
        channel = np.broadcast_to(stream.channel, (len(stream.samples), *link.shape))[:, index]
        gain = np.maximum(pb.power(channel), 1e-20)
        energy = layout.data_energy[index] + pb.power(layout.pilots[index])
        self.signal = np.maximum(gain @ energy[:, None] / link.subcarriers, 1e-12)
        self.full_scale = HEADROOM * np.sqrt(self.signal + tables.noise_power)

        around = np.arange(link.allocation.start - TURNS, link.allocation.stop + TURNS)
        self.bins = words.signal(stream.spectrum[:, index].take(around, axis=-1, mode="wrap"), self.full_scale)
        self.samples = words.signal(stream.samples[:, index], self.full_scale)
        self.is_data = layout.is_data[index]
        self.channel = words.factor(np.where(self.is_data, channel, 0))
        self.inverse = words.factor(channel.conj() / gain)
        self.octaves = np.log2(gain)
        self.places = np.flatnonzero(layout.is_pilot[index])
        pilots = channel.take(self.places, axis=-1) * layout.pilots[index, self.places]
        self.pilots = words.signal(pilots, self.full_scale)
        self.decide = tables.decisions[index]

    def equalised(self, subcarriers: pb.Array, tables: Tables) -> pb.Array:
        return tables.words.signal(subcarriers * self.inverse, HEADROOM)
