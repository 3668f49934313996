"""The link's numerology and the switches of its model."""

import math
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from phnbench.dsp.qam import ORDERS, Qam, constellation, modulation_name
from phnbench.dsp.signal import Array, read_only
from phnbench.errors import InputError
from phnbench.link.parameters import param
from phnbench.text import hertz

MAX_SUBCARRIERS = 2**18
MAX_FRAME_SAMPLES = 2**22


def _usual_prefix(link: "Link") -> Literal["nr"] | None:
    return "nr" if link.resource_blocks and link.cyclic_prefix_s is None else None


@attrs.frozen
class Link:
    """What both ends know about the link: the scenario's `[link]` table."""

    carrier_hz: float = param(90e9, "Carrier frequency", minimum=1, maximum=1e15, plausible=(4e8, 3e12))
    spacing_hz: float = param(
        1e6, "Sub-carrier spacing", minimum=1e-3, maximum=1e12, symbol="1/Ts", plausible=(3e3, 3e7)
    )
    resource_blocks: int | None = param(
        None, "The allocation in blocks of 12 sub-carriers, in place of `subcarriers`", minimum=1, maximum=2**14
    )
    subcarriers: int = param(
        attrs.Factory(lambda link: 12 * link.resource_blocks if link.resource_blocks else 1024, takes_self=True),
        "Sub-carriers in the allocation; 1024 when neither this nor `resource_blocks` is given",
        minimum=2,
        maximum=MAX_SUBCARRIERS,
        symbol="K",
    )
    _fft_size: int | None = param(
        None,
        "FFT size. When absent: `subcarriers`, or for `resource_blocks` the least power of two filled to 85 % at most",
        minimum=2,
        maximum=MAX_SUBCARRIERS,
    )
    modulation: str = param(
        "16qam",
        "qpsk, 16qam, 64qam, 256qam, 1024qam, 4096qam; or pi/2-bpsk, which is BPSK unless spread",
        converter=modulation_name,
    )
    power_mask: float | None = param(
        None, "Most energy on one sub-carrier, in Es/K; no mask when absent", minimum=1, symbol="Ē"
    )
    symbols_per_frame: int = param(
        attrs.Factory(lambda link: 14 if link.resource_blocks else 1, takes_self=True),
        "OFDM symbols per frame. When absent: the 14 of a slot with `resource_blocks`, and else 1",
        minimum=1,
        maximum=4096,
    )
    cyclic_prefix_s: float | None = param(
        None,
        "The prefix as a time, rounded to samples",
        minimum=0,
        maximum=1e3,
        plausible=lambda link: (0.5 / link.sample_rate_hz, 1 / link.spacing_hz),
    )
    cyclic_prefix_samples: int | Literal["nr", "endless"] | None = param(
        attrs.Factory(_usual_prefix, takes_self=True),
        "Or: in samples. `nr` is 144/2048 of the FFT size, and `endless` holds any delay at no cost. When both keys "
        "are absent: `nr` with `resource_blocks`, and else `endless`",
        minimum=0,
        plausible=lambda link: (0, link.fft_bins),
    )
    tx_phase_noise: Literal["before-channel", "after-channel"] = param(
        "before-channel",
        (
            "Whether the transmitter's phase noise acts before the channel, as it does in a radio, or after it, as "
            "in the paper"
        ),
    )
    channel_estimate: Literal["known", "estimated", "least-squares", "dmrs"] = param(
        "known",
        "`estimated` smooths the least-squares estimate from a reference symbol; `least-squares` does not; `dmrs` uses "
        "NR's type 1 DM-RS",
    )
    reference_symbol: int | None = param(
        None, "The reference symbol's index, from 0. When absent: 2 in a frame of 14 or more, else 0", minimum=0
    )
    dmrs_symbols: tuple[int, ...] | int | None = param(
        None, "The DM-RS symbols' indices, from 0. When absent: 2 and 11 in a frame of 14 or more, else 0", minimum=0
    )
    channel_bandwidth_hz: float | None = param(
        None,
        "The width of a channel, for the ACLR; the allocation's width when absent",
        above=0,
        plausible=(1e5, 1e11),
    )
    layers: int = param(1, "Layers, which share Es and one code word", minimum=1, maximum=4, symbol="v")
    _rx_chains: int | None = param(None, "Receive chains; as many as layers when absent", minimum=1, maximum=8)
    separate_oscillators: Literal["none", "tx", "rx", "both"] = param(
        "none", "The ends at which each chain draws its own phase noise"
    )

    def __attrs_post_init__(self) -> None:
        if self.layers > self.rx_chains:
            raise InputError(f"{self.layers} layers need as many receive chains, not {self.rx_chains}", "rx_chains")
        if self.layers > 1 and self.channel_estimate not in ("known", "dmrs"):
            raise InputError(
                'one reference symbol cannot tell layers apart; give "dmrs" or "known"', "channel_estimate"
            )
        if (
            self.channel_bandwidth_hz
            and not 0.999 <= self.channel_bandwidth_hz / self.spacing_hz / self.subcarriers <= 4
        ):
            width = hertz(self.subcarriers * self.spacing_hz)
            raise InputError(f"must be from one to four times the allocation's {width}", "channel_bandwidth_hz")
        if self.resource_blocks and self.subcarriers != 12 * self.resource_blocks:
            raise InputError(
                f"{self.resource_blocks} resource blocks are {12 * self.resource_blocks} sub-carriers, not "
                f"{self.subcarriers}; give one of the two, and the FFT's size as fft_size",
                "subcarriers",
            )
        if self.fft_bins < self.subcarriers:
            raise InputError(f"{self.fft_bins} bins cannot hold {self.subcarriers} sub-carriers", "fft_size")
        if self.cyclic_prefix_samples is not None and self.cyclic_prefix_s is not None:
            raise InputError("give the prefix in samples or in seconds, not both", "cyclic_prefix_s")
        limit = min(MAX_FRAME_SAMPLES, 2 * MAX_FRAME_SAMPLES // (self.rx_chains * self.layers))
        if self.frame_samples > limit:
            raise InputError(
                f"a frame would have {self.frame_samples:,} samples with its prefixes; the limit is {limit:,} on "
                f"{self.rx_chains} chain(s) and {self.layers} layer(s)",
                "symbols_per_frame",
            )
        self._check_references()

    def _check_references(self) -> None:
        references = self.reference_indices
        symbols = self.symbols_per_frame
        key = "dmrs_symbols" if self.channel_estimate == "dmrs" else "reference_symbol"
        if self.channel_estimate != "known" and not references:
            raise InputError("needs at least one symbol", key)
        if references and references[-1] >= symbols:
            raise InputError(f"{references[-1]} lies outside the frame of {symbols} symbols, which count from 0", key)
        if references and self.layers > 1 and self.subcarriers < 12:
            raise InputError("DM-RS for several layers needs 12 or more", "subcarriers")
        if len(references) == symbols:
            raise InputError(
                f"estimating the channel takes {symbols} symbol(s), so a frame needs at least {symbols + 1}",
                "symbols_per_frame",
            )

    @property
    def rx_chains(self) -> int:
        """The receive chains in force."""
        return self._rx_chains or self.layers

    @property
    def tx_oscillators(self) -> int:
        """One for each layer if they are separate, and else 1."""
        return self.layers if self.separate_oscillators in ("tx", "both") else 1

    @property
    def rx_oscillators(self) -> int:
        """One for each receive chain if they are separate, and else 1."""
        return self.rx_chains if self.separate_oscillators in ("rx", "both") else 1

    @property
    def tx_before_channel(self) -> bool:
        """Whether the transmitter's phase noise acts before the channel, as separate oscillators always do."""
        return self.tx_phase_noise == "before-channel" or self.tx_oscillators > 1

    @cached_property
    def qam(self) -> Qam:
        """The modulation's constellation."""
        return constellation(ORDERS[self.modulation])

    @cached_property
    def fft_bins(self) -> int:
        """The FFT size in force."""
        if self._fft_size is None and self.resource_blocks:
            return 1 << math.ceil(math.log2(self.subcarriers / 0.85))
        return self._fft_size or self.subcarriers

    @property
    def fft_size(self) -> int:
        """The FFT's size, whether the scenario gave it or not. `fft_bins` is the same."""
        return self.fft_bins

    @property
    def sample_rate_hz(self) -> float:
        """The FFT size times the spacing."""
        return self.fft_bins * self.spacing_hz

    @cached_property
    def prefix(self) -> int | None:
        """The cyclic prefix in samples, or None for an endless one."""
        if self.cyclic_prefix_s is not None:
            return round(self.cyclic_prefix_s * self.sample_rate_hz)
        if self.cyclic_prefix_samples == "nr":
            return round(self.fft_bins * 144 / 2048)
        return None if self.cyclic_prefix_samples == "endless" else self.cyclic_prefix_samples

    @property
    def symbol_samples(self) -> int:
        """Samples from one symbol's start to the next."""
        return self.fft_bins + (self.prefix or 0)

    @property
    def frame_samples(self) -> int:
        """Samples in a frame, with its prefixes."""
        return self.symbols_per_frame * self.symbol_samples

    @cached_property
    def reference_indices(self) -> tuple[int, ...]:
        """The places of the reference or DM-RS symbols that the channel is estimated from; none when it is known."""
        if self.channel_estimate == "known":
            return ()
        usual = (2, 11) if self.symbols_per_frame >= 14 else (0,)
        if self.channel_estimate == "dmrs":
            return usual if self.dmrs_symbols is None else tuple(map(int, np.unique(self.dmrs_symbols)))
        return usual[:1] if self.reference_symbol is None else (self.reference_symbol,)

    @property
    def reference_index(self) -> int | None:
        """The first of `reference_indices`, or None when the channel is known."""
        return next(iter(self.reference_indices), None)

    @cached_property
    def symbol_indices(self) -> Array:
        """The places in the frame of the symbols that a scheme fills: all but the reference symbols."""
        return read_only(np.delete(np.arange(self.symbols_per_frame), self.reference_indices))

    @cached_property
    def subcarrier_indices(self) -> Array:
        """k = −K/2 … K/2−1, the order of every array of sub-carriers."""
        return read_only(np.arange(self.subcarriers) - self.subcarriers // 2)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The (symbols, K) that a scheme fills."""
        return len(self.symbol_indices), self.subcarriers

    @cached_property
    def allocation(self) -> slice:
        """Where the sub-carriers lie among the FFT's bins."""
        first = self.fft_bins // 2 - self.subcarriers // 2
        return slice(first, first + self.subcarriers)

    @property
    def resources(self) -> float:
        """The frame's duration times the allocation's bandwidth: what throughput is divided by."""
        return self.frame_samples * self.subcarriers / self.fft_bins

    def capped(self, energy: float) -> float:
        """Return an energy for one sub-carrier, lowered to the mask."""
        return min(energy, self.power_mask or math.inf)
