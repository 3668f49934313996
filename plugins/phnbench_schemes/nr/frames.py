"""The phase-tracking reference signals of 3GPP TS 38.211."""

from typing import Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.shared.candidates import CHOSEN

TS_38_211 = "3GPP TS 38.211, NR; Physical channels and modulation (Release 15), 6.4.1.2 and 7.4.1.2"
# Table 7.4.1.2.2-1: by DM-RS type, then port from 1000, then offset setting.
_OFFSETS = {
    1: ((0, 2, 6, 8), (2, 4, 8, 10), (1, 3, 7, 9), (3, 5, 9, 11)),
    2: ((0, 1, 6, 7), (1, 6, 7, 0), (2, 3, 8, 9), (3, 8, 9, 2), (4, 5, 10, 11), (5, 10, 11, 4)),
}
_COVERS = {2: ((1, 1), (1, -1)), 4: ((1, 1, 1, 1), (1, -1, 1, -1), (1, 1, -1, -1), (1, -1, -1, 1))}
_USUAL_DMRS_SYMBOL = 2
FREQUENCY_DENSITY = "PT-RS in every K-th resource block" + CHOSEN
TIME_DENSITY = "PT-RS on every L-th symbol" + CHOSEN
GROUPS, GROUP_SIZE = "Groups per symbol" + CHOSEN, "Samples in a group" + CHOSEN
BOOST = "The PT-RS's power over one layer's data. When absent, NR's default: 0, 3, 4.77 or 6 by the layers"
GROUP_BOOST = "The PT-RS's power over the data's; when absent, NR's, which is that of the constellation's corner"


def ptrs_candidates(link: pb.Link) -> dict[str, list[int]]:
    """Return the standard's densities for CP-OFDM."""
    return {"frequency_density": [2, 4], "time_density": [1, 2, 4] if link.symbols_per_frame > 1 else [1]}


def group_candidates(link: pb.Link) -> dict[str, list[int]]:
    """Return the standard's patterns for DFT-s-OFDM. It has 8 groups only of 4 samples."""
    return {"groups": [2, 4, 8], "group_size": [2, 4], "time_density": [1, 2] if link.symbols_per_frame > 1 else [1]}


def ptrs_ports(link: pb.Link) -> int:
    """Return the ports of TS 38.214, 6.2.3.1. With two, the layers take them in turn."""
    return min(link.tx_oscillators, 2)


def ptrs_boost(boost_db: float | None, link: pb.Link) -> float:
    """Return a boost as a ratio. The defaults are those of TS 38.214, tables 4.1-2 and 6.2.3.1-3 (non-coherent)."""
    if boost_db is None:
        return link.layers if ptrs_ports(link) == 1 else 2
    return 10 ** (boost_db / 10)


@attrs.frozen
class SlotFrame(pb.Transmitter):
    """A frame whose link's reference symbols, if it has any, are the DM-RS."""

    time_density: Literal[1, 2, 4] = pb.param(1, "PT-RS on every L-th symbol", symbol="L")
    rnti: int = pb.param(0, "The terminal's identifier", minimum=0, maximum=65535)
    scrambling_id: int = pb.param(0, "N_ID, for the sequence", minimum=0, maximum=65535)
    slot: int = pb.param(0, "The slot's number, for the sequence", minimum=0, maximum=639)

    def symbols(self, link: pb.Link) -> pb.Array:
        """Return whether each symbol of the frame has PT-RS. The count starts again at each DM-RS."""
        index = np.arange(link.symbols_per_frame)
        is_dmrs = np.isin(index, link.reference_indices)
        return np.asarray(((index - np.maximum.accumulate(index * is_dmrs)) % self.time_density == 0) & ~is_dmrs)

    def signs(self, symbol: int, count: int) -> pb.Array:
        """Return 1 − 2c(n), seeded for a symbol."""
        seed = 2**17 * (14 * self.slot + symbol + 1) * (2 * self.scrambling_id + 1) + 2 * self.scrambling_id
        return np.asarray(1 - 2 * pb.gold_sequence(seed % 2**31, count))


@attrs.frozen
class PtrsFrame(SlotFrame):
    """Rel-15 PT-RS for CP-OFDM: one sub-carrier in every second or fourth resource block.

    It is sent on the first layer, and on the second too where the transmitter's oscillators are separate.
    """

    kind = "ptrs"
    citation = TS_38_211

    frequency_density: Literal[2, 4] = pb.param(2, "PT-RS in every K-th resource block", symbol="K")
    dmrs_type: Literal[1, 2] = pb.param(1, "The DM-RS configuration type")
    port: int = pb.param(1000, "The DM-RS port that the PT-RS goes with", minimum=1000, maximum=1005)
    element_offset: int = pb.param(0, "resourceElementOffset, 00 to 11 as 0 to 3", minimum=0, maximum=3)
    boost_db: float | None = pb.param(None, BOOST, minimum=-20, maximum=20, plausible=(-6, 12))

    def __attrs_post_init__(self) -> None:
        if self.port - 1000 >= len(_OFFSETS[self.dmrs_type]):
            raise pb.InputError("DM-RS type 1 has PT-RS on ports 1000 to 1003", "port")

    def layout(self, link: pb.Link) -> pb.Layout:
        blocks = link.subcarriers // 12
        density = self.frequency_density
        if not blocks:
            raise pb.Declined("PT-RS needs at least one resource block of 12 sub-carriers")
        signs = self.signs(_USUAL_DMRS_SYMBOL if link.reference_index is None else link.reference_index, 12 * blocks)
        dmrs = (signs[::2] + 1j * signs[1::2]) / 2**0.5
        offsets = _OFFSETS[self.dmrs_type]
        pilots = np.zeros((link.layers, 1, link.subcarriers), complex)
        for layer in range(ptrs_ports(link)):
            first = offsets[(self.port - 1000 + layer) % len(offsets)][self.element_offset]
            places = np.arange(first + 12 * (self.rnti % (blocks % density or density)), 12 * blocks, 12 * density)
            pilots[layer, 0, places] = dmrs[places // 2 if self.dmrs_type == 1 else 2 * (places // 6) + places % 2]
        # The standard fixes the ratio to the data, so both move together to spend Es.
        share = ptrs_boost(self.boost_db, link) / link.layers
        pilots *= (
            link.layers * link.capped(share / (1 + np.count_nonzero(pilots) * (share - 1) / link.subcarriers))
        ) ** 0.5
        return pb.with_data(link, self.symbols(link)[:, None] * pilots)


@attrs.frozen
class GroupFrame(SlotFrame):
    """PT-RS for DFT-s-OFDM: groups of samples before the DFT, at the corner of the data's constellation."""

    kind = "ptrs-groups"
    citation = TS_38_211

    time_density: Literal[1, 2] = pb.param(1, "PT-RS on every L-th symbol", symbol="L")
    groups: Literal[2, 4, 8] = pb.param(8, "Groups per symbol")
    group_size: Literal[2, 4] = pb.param(4, "Samples in a group")
    boost_db: float | None = pb.param(None, GROUP_BOOST, minimum=-20, maximum=20, plausible=(-6, 12))

    def __attrs_post_init__(self) -> None:
        if (self.groups, self.group_size) == (8, 2):
            raise pb.InputError("NR has 8 groups only of 4 samples", "group_size")

    def places(self, count: int) -> pb.Array:
        """Return the positions of table 6.4.1.2.2.2-1 among `count` samples."""
        groups = self.groups
        if self.group_size == 4:
            starts = [0, *(s * count // groups + count // (2 * groups) - 2 for s in range(1, groups - 1)), count - 4]
        else:
            starts = [(s * (count // 4) if groups == 2 else s * count // 8) - 1 for s in range(1, 2 * groups, 2)]
        return np.add.outer(starts, np.arange(self.group_size)).ravel()

    def layout(self, link: pb.Link) -> pb.Layout:
        if link.layers > 1:
            raise pb.Declined(
                f"NR's DFT-s-OFDM has one layer (TS 38.211, 6.3.1.4), and the link has {link.layers}", "link"
            )
        places = self.places(link.subcarriers)
        symbols = self.symbols(link)
        if link.subcarriers < 3 * len(places):
            raise pb.Declined(f"{len(places)} pilots leave too little of {link.subcarriers} samples for data", "groups")
        if not symbols.any():
            raise pb.Declined("no symbol of this frame has PT-RS", "time_density")
        corner = (link.qam.side - 1) * link.qam.spacing / 2 * (1 + 1j)
        if self.boost_db is not None:
            corner *= 10 ** (self.boost_db / 20) / abs(corner)
        cover = np.tile(_COVERS[self.group_size][self.rnti % self.group_size], self.groups)
        pilots = np.zeros(link.subcarriers, complex)
        pilots[places] = corner * cover * 1j ** (places % 2) * self.signs(int(symbols.argmax()), len(places))
        # The standard fixes the pilots' ratio to the data, so both back off together to spend Es.
        pilots /= np.sqrt(1 + len(places) * (abs(corner) ** 2 - 1) / link.subcarriers)
        return pb.with_data(link, symbols[:, None] * pilots, domain="time")
