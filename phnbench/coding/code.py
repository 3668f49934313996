"""A scenario's `[code]` table, and the size of the transport block that it gives a link (TS 38.214, 5.1.3)."""

import math
import tomllib
from fractions import Fraction
from pathlib import Path
from typing import Literal

import attrs

from phnbench.dsp.qam import ORDERS
from phnbench.errors import InputError
from phnbench.link.link import Link
from phnbench.link.parameters import param

CITATION = "3GPP TS 38.212 and TS 38.214, NR; Multiplexing and channel coding, and Physical layer procedures for data"
MOST_RATE = 0.95
# Further iterations are worth under 0.03 dB.
ENOUGH_ITERATIONS = 100
_MOST_PLACES_IN_A_BLOCK = 156

_TABLES = tomllib.loads((Path(__file__).parent / "tables" / "pdsch.toml").read_text("utf-8"))
_SMALL_SIZES: list[int] = _TABLES["small_sizes"]
# For each table, the bits per symbol and the code rate of each MCS.
MCS_TABLES = {
    int(table): [(int(bits), Fraction(rate) / 1024) for bits, rates in by_order.items() for rate in rates]
    for table, by_order in _TABLES["mcs"].items()
}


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
    longest = 3816 if rate <= 0.25 else 8424
    blocks = -(-with_crc // longest) if rate <= 0.25 or with_crc > 8448 else 1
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
    overhead: int = param(
        0, "NR's xOverhead: 0, 6, 12 or 18 resource elements per resource block that the payload leaves free"
    )

    def __attrs_post_init__(self) -> None:
        if self.mcs is not None and self.rate is not None:
            raise InputError("give mcs or rate, not both; an MCS sets the rate itself", "rate")
        if self.mcs is None and self.rate is None:
            raise InputError("is missing; give mcs, or else rate", "mcs")
        count = len(MCS_TABLES[self.table])
        if isinstance(self.mcs, int) and not 0 <= self.mcs < count:
            raise InputError(f"MCS table {self.table} has the indices 0 to {count - 1}, not {self.mcs}", "mcs")
        if self.overhead not in (0, 6, 12, 18):
            raise InputError(f"NR has an overhead of 0, 6, 12 or 18 resource elements, not {self.overhead}", "overhead")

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
