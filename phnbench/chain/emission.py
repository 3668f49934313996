"""What a transmitter's impairments make of one frame: their drive, and its PAPR, EVM and ACLR.

All is measured once, on random data that the benchmark never scores, and on the scheme's own symbols.
"""

import bisect
import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from phnbench.chain.environment import stream
from phnbench.chain.front_end import FrontEnd, linear_part, rms, staged
from phnbench.chain.sending import maps_its_own_way, modulated
from phnbench.dsp.signal import Array, power, read_only, to_frequency, to_time
from phnbench.errors import Declined
from phnbench.impairments.amplifiers import Amplifier
from phnbench.impairments.ends import Impairments
from phnbench.link.interfaces import Transmitter
from phnbench.link.layout import Layout, digest
from phnbench.link.link import Link
from phnbench.link.once import identity_of

# NR's widest allocations fill this share of a channel: 66 resource blocks at 120 kHz in 100 MHz.
_FILLED = 0.9504
_PROBE_SAMPLES = 2**20
# The rarer peaks take more symbols, which go through no impairment.
_PEAK_SYMBOLS, _MOST_PEAK_SAMPLES = 4096, 2**24
_LEAST_BACKOFF_DB, _MOST_BACKOFF_DB, _STEP_DB = 0.5, 30.0, 0.02
_BANDS = 160
EXCEEDED = np.geomspace(0.95, 1e-3, 30)


class Emission(NamedTuple):
    """`figures` become columns of the tables.

    Attributes:
        peaks_db: The PAPR that each of the shares `EXCEEDED` of the symbols exceeds, at the input.
        spectrum: Offsets in widths of the allocation, and the output's density there in dB over its mean on that.
    """

    front_end: FrontEnd
    figures: dict[str, float]
    peaks_db: Array
    spectrum: Array


def _adjacent(link: Link) -> int:
    """Return the distance to the adjacent channel in sub-carriers."""
    return max(round((link.channel_bandwidth_hz or 0) / link.spacing_hz), link.subcarriers)


def _measured_width(link: Link) -> int:
    """Return the sub-carriers of a channel whose power counts: all but its guard bands, or the allocation."""
    return max(round(_FILLED * _adjacent(link)), link.subcarriers)


def oversampled_size(link: Link) -> int:
    """Return a symbol's samples: enough for regrowth of the fifth order to fold into no band that is measured."""
    farthest = _adjacent(link) + _measured_width(link) / 2
    return int(scipy.fft.next_fast_len(max(math.ceil(max(2.5 * link.subcarriers, farthest) + farthest), link.fft_bins)))


def _probes(transmitter: Transmitter, layout: Layout, link: Link) -> Iterator[Array]:
    """Yield batches of random frames as sub-carriers, with each layer as a frame."""
    rng = stream(0, 0, "probe")
    symbols, count = link.shape
    frames = max(_PROBE_SAMPLES // (link.layers * symbols * oversampled_size(link)), 1)
    while True:
        levels = rng.integers(link.qam.side, size=(link.layers, frames, symbols, 2 * count), dtype=np.uint8)
        points = read_only(link.qam.symbols(levels))
        yield np.concatenate([modulated(transmitter, *layer) for layer in zip(layout.layers, points, strict=True)])


def _peaks_db(probes: Iterator[Array], size: int) -> Array:
    peaks: list[float] = []
    means = []
    while len(peaks) < min(_PEAK_SYMBOLS, _MOST_PEAK_SAMPLES / size):
        powers = power(to_time(next(probes), size))
        peaks += powers.max(axis=-1).ravel().tolist()
        means.append(powers.mean(dtype=float))
    return np.asarray(10 * np.log10(np.maximum(np.array(peaks) / np.mean(means), 1e-30)))


def _measured(impairments: Impairments, sent: Array, link: Link, backoff_db: float | None) -> Emission:
    """Return all but the peaks."""
    size = oversampled_size(link)
    count = link.subcarriers
    samples = to_time(sent, size)
    stages, output = staged(impairments.tx, samples, link, backoff_db)
    scale = rms(samples) / rms(output)
    bins = to_frequency(output) * np.float32(scale)
    first = size // 2 - count // 2
    gain, distortion = linear_part(sent, bins[..., first : first + count])
    density = np.maximum(power(bins).mean(axis=(0, 1), dtype=float), 1e-30)
    width = _measured_width(link)
    starts = (size // 2 - width // 2 + side * _adjacent(link) for side in (-1, 0, 1))
    below, own, above = (density[start : start + width].sum() for start in starts)
    inside = density[first : first + count].mean()
    figures = {
        "tx_evm_db": 10 * math.log10(max(distortion / power(gain * sent).mean(dtype=float), 1e-30)),
        "aclr_db": 10 * math.log10(own / max(below, above)),
    }
    bands = np.array_split(
        np.array([(np.arange(size) - size // 2) / count, density / inside]), min(_BANDS, size), axis=1
    )
    offsets, levels = np.array([band.mean(axis=1) for band in bands]).T
    spectrum = np.array([offsets, 10 * np.log10(levels)], np.float32)
    return Emission(FrontEnd(stages, scale, gain, distortion), figures, np.zeros(0), spectrum)


def _broken_limit(amplifier: Amplifier, figures: dict[str, float]) -> str:
    if figures["aclr_db"] < (amplifier.min_aclr_db or -math.inf):
        return f"an ACLR of {figures['aclr_db']:.1f} dB, under min_aclr_db = {amplifier.min_aclr_db:g}"
    percent = 100 * 10 ** (figures["tx_evm_db"] / 20)
    if percent > (amplifier.max_evm_percent or math.inf):
        return f"an EVM of {percent:.3g} %, over max_evm_percent = {amplifier.max_evm_percent:g}"
    return ""


def _least_backoff_db(impairments: Impairments, amplifier: Amplifier, sent: Array, link: Link) -> float:
    def broken_at(step: int) -> str:
        try:
            figures = _measured(impairments, sent, link, _LEAST_BACKOFF_DB + step * _STEP_DB).figures
        except Declined as declined:
            return declined.reason
        return _broken_limit(amplifier, figures)

    # A measured amplifier may do worse again at a large back-off, so the search goes upwards before it halves.
    last = round((_MOST_BACKOFF_DB - _LEAST_BACKOFF_DB) / _STEP_DB)
    stride = 128
    enough = next((step for step in (*range(0, last, stride), last) if not broken_at(step)), None)
    if enough is None:
        raise Declined(
            f"no back-off up to {_MOST_BACKOFF_DB:g} dB keeps the amplifier's limits: there its frame still has "
            f"{broken_at(last)}",
            "impairment",
        )
    least = bisect.bisect_left(range(enough), True, max(enough - stride, 0), key=lambda step: not broken_at(step))
    return round(_LEAST_BACKOFF_DB + least * _STEP_DB, 2)


def _emission(impairments: Impairments, transmitter: Transmitter, layout: Layout, link: Link) -> Emission:
    probes = _probes(transmitter, layout, link)
    amplifier = impairments.amplifier
    backoff_db = None
    sent = next(probes)
    if amplifier:
        wanted = amplifier.backoff_db
        backoff_db = _least_backoff_db(impairments, amplifier, sent, link) if wanted == "auto" else float(wanted)
    found = _measured(impairments, sent, link, backoff_db)
    if amplifier and (broken := _broken_limit(amplifier, found.figures)):
        raise Declined(f"at a back-off of {backoff_db:g} dB its frame has {broken}", "impairment")
    peaks_db = _peaks_db(probes, oversampled_size(link))
    figures = {"papr_db": float(np.quantile(peaks_db, 0.99)), **found.figures}
    if backoff_db:
        figures["backoff_db"] = backoff_db
    return found._replace(figures=figures, peaks_db=np.quantile(peaks_db, 1 - EXCEEDED).astype(np.float32))


def frame_key(transmitter: Transmitter, layout: Layout) -> tuple[str, Hashable]:
    """Return what equal frames share."""
    return digest(layout), identity_of(transmitter, None) if maps_its_own_way(transmitter) else None


def emission_of(impairments: Impairments, transmitter: Transmitter, layout: Layout, link: Link) -> Emission | None:
    """Return what the transmitter's impairments, if any, make of a frame. Raises Declined if it breaks their limits."""
    if not impairments.tx:
        return None
    key = frame_key(transmitter, layout)
    if key not in impairments.calibrated:
        try:
            impairments.calibrated[key] = _emission(impairments, transmitter, layout, link)
        except Declined as declined:
            impairments.calibrated[key] = declined.args
    found = impairments.calibrated[key]
    if not isinstance(found, Emission):
        raise Declined(*found)
    return found
