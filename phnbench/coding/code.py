"""A scenario's `[code]` table, and the size of the transport block that it gives a link (TS 38.214, 5.1.3)."""

import math
from fractions import Fraction
from typing import Literal

import attrs

from phnbench.errors import InputError
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.link.qam import ORDERS

CITATION = "3GPP TS 38.212 and TS 38.214, NR; Multiplexing and channel coding, and Physical layer procedures for data"
MOST_RATE = 0.95
# Further iterations are worth under 0.03 dB.
ENOUGH_ITERATIONS = 100
_MOST_PLACES_IN_A_BLOCK = 156

# Tables 5.1.3.1-1 to -4: for each number of bits in a symbol, 1024 times the rates, in the order of their indices.
_UP_TO_873 = (466, 517, 567, 616, 666, 719, 772, 822, 873)
_OF_256QAM = (682.5, 711, 754, 797, 841, 885, 916.5, 948)
_OF_QPSK = (120, 157, 193, 251, 308, 379, 449, 526, 602)
_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {2: (*_OF_QPSK, 679), 4: (340, 378, 434, 490, 553, 616, 658), 6: (438, *_UP_TO_873, 910, 948)},
    2: {2: (120, 193, 308, 449, 602), 4: (378, 434, 490, 553, 616, 658), 6: _UP_TO_873, 8: _OF_256QAM},
    3: {2: (30, 40, 50, 64, 78, 99, *_OF_QPSK), 4: (340, 378, 434, 490, 553, 616), 6: (438, *_UP_TO_873[:7])},
    4: {2: (120, 193, 449), 4: (378, 490, 616), 6: _UP_TO_873, 8: _OF_256QAM, 10: (805.5, 853, 900.5, 948)},
}
MCS_TABLES = {
    table: [(bits, Fraction(rate) / 1024) for bits, rates in by_order.items() for rate in rates]
    for table, by_order in _RATES.items()
}
# Table 5.1.3.2-1.
_SMALL_SIZES = (
    *range(24, 193, 8), *range(208, 385, 16), *range(408, 577, 24), *range(608, 769, 32), *range(808, 929, 40),
    984, 1032, 1064, *range(1128, 1353, 32), *range(1416, 1929, 64), *range(2024, 2281, 64), *range(2408, 2857, 64),
    2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
)  # fmt: skip


def block_size(places: int, bits: int, rate: Fraction) -> int:
    """Return the payload in bits of a transport block on some places.

    >>> block_size(1056, 6, Fraction(666, 1024))
    4096
    """
    wanted = places * bits * rate
    if wanted <= 3824:
        step = 2 ** max(3, int(wanted).bit_length() - 7)
        return next(size for size in _SMALL_SIZES if size >= step * (wanted // step))
    step = 2 ** (int(wanted - 24).bit_length() - 6)
    with_crc = max(3840, step * math.floor((wanted - 24) / step + Fraction(1, 2))) + 24
    blocks = -(-with_crc // (3816 if rate <= Fraction(1, 4) else 8424)) if rate <= 0.25 or with_crc > 8448 else 1
    return int(8 * blocks * -(-with_crc // (8 * blocks)) - 24)


@attrs.frozen
class Code:
    """The scenario's `[code]` table."""

    mcs: int | Literal["auto"] | None = param(
        None, "The index that sets the modulation and the rate; or `auto`, for the most goodput at each listed SNR"
    )
    mcs_table: Literal[1, 2, 3, 4] | None = param(
        attrs.Factory(lambda code: None if code.mcs == "auto" else 1, takes_self=True),
        "1 goes up to 64-QAM, 2 to 256-QAM and 4 to 1024-QAM; 3 has low rates. When absent: 1, from which `auto` goes "
        "on into 2 and 4",
    )
    rate: float | None = param(
        None, "Or: the target code rate, with `link.modulation`", minimum=0.01, maximum=MOST_RATE
    )
    iterations: int = param(
        150,
        "The decoder's most iterations. A real one may stop at 12, which match 20 of flooding sum-product",
        minimum=1,
        maximum=1000,
    )
    overhead: int = param(0, "NR's xOverhead: 0, 6, 12 or 18 places in a resource block that the payload leaves free")

    def __attrs_post_init__(self) -> None:
        if self.mcs is not None and self.rate is not None:
            raise InputError("give mcs or rate, not both; an MCS sets the rate itself", "rate")
        if self.mcs is None and self.rate is None:
            raise InputError("is missing; give mcs, or else rate", "mcs")
        count = len(MCS_TABLES[self.table])
        if isinstance(self.mcs, int) and not 0 <= self.mcs < count:
            raise InputError(f"MCS table {self.table} has the indices 0 to {count - 1}, not {self.mcs}", "mcs")
        if self.overhead not in (0, 6, 12, 18):
            raise InputError(f"NR has an overhead of 0, 6, 12 or 18 places, not {self.overhead}", "overhead")

    @property
    def table(self) -> int:
        """The table that `mcs` is an index of."""
        return self.mcs_table or 1

    def ladder(self) -> list["Code"]:
        """Return the codes that `auto` chooses from, by rising constellation and rate.

        Without a table, those of table 1 are followed by the larger constellations of tables 2 and 4.
        """
        codes: list[Code] = []
        largest = 0
        for table in [self.mcs_table] if self.mcs_table else [1, 2, 4]:
            indices = [index for index, (bits, _) in enumerate(MCS_TABLES[table]) if bits > largest]
            codes += [attrs.evolve(self, mcs=index, mcs_table=table) for index in indices]  # type: ignore[arg-type]
            largest = MCS_TABLES[table][-1][0]
        return codes

    @property
    def modulation(self) -> str | None:
        """The modulation that the MCS sets, if there is one."""
        if not isinstance(self.mcs, int):
            return None
        return next(name for name, order in ORDERS.items() if order == 2 ** MCS_TABLES[self.table][self.mcs][0])

    @property
    def target_rate(self) -> Fraction:
        return MCS_TABLES[self.table][self.mcs][1] if isinstance(self.mcs, int) else Fraction(str(self.rate))

    def places(self, link: Link) -> int:
        """Return the places of a layer that the payload is sized for. Any 12 sub-carriers have the overhead."""
        places = math.prod(link.shape) - math.ceil(self.overhead * link.subcarriers / 12)
        return min(places, _MOST_PLACES_IN_A_BLOCK * link.resource_blocks) if link.resource_blocks else places

    def payload_bits(self, link: Link) -> int:
        """Return the size of a frame's transport block. It knows nothing of a scheme's pilots."""
        return block_size(self.places(link) * link.layers, link.qam.bits, self.target_rate)
