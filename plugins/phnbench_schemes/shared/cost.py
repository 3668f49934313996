"""The real multiplications of the steps that receivers share, for one OFDM symbol.

A product of complex numbers is 4, and one of a complex and a real number 2. A division counts as a product. Angles,
sines, roots and exponentials come from tables, and are free. So is all that a receiver works out once for a link,
and what belongs to the link's channel estimate: β_k, 1/β_k, |β_k|² and their mean.
"""

import math

import phnbench as pb
from phnbench_schemes.shared.view import narrow_link

_USUAL_PILOT_MODES = 8


def fft(points: int) -> float:
    """Return the multiplications of a radix-2 FFT. A cosine transform, or an FFT of real values, has half."""
    return 2 * points * math.log2(points)


def solve(unknowns: float, *, real: bool = False) -> float:
    """Return the multiplications that solve a system by Cholesky's factors."""
    return (1 if real else 4) * (unknowns**3 / 6 + unknowns**2)


def fit(equations: float, unknowns: float, *, real: bool = False) -> float:
    """Least squares by the normal equations."""
    return (1 if real else 4) * equations * unknowns * (unknowns + 3) / 2 + solve(unknowns, real=real)


def pilots(layout: pb.Layout) -> float:
    return float(layout.is_pilot.sum(axis=-1).mean())


def equalising(link: pb.Link) -> float:
    return 4.0 * link.subcarriers


def samples(link: pb.Link, size: int | None = None) -> float:
    """Return the price of the received samples, on `size` bins. Those that enter the link's own FFT are free."""
    size = size or link.fft_bins
    return 0 if link.rx_chains == 1 and size == link.fft_bins else fft(size)


def turning(count: int) -> float:
    return 4.0 * count


def common_phase(layout: pb.Layout) -> float:
    return 8 * pilots(layout)


def filtering(link: pb.Link, components: int) -> float:
    """A convolution over the sub-carriers, directly or in time, whichever is less."""
    in_time = samples(link) + 2 * fft(link.fft_bins) + turning(link.fft_bins)
    return min(4.0 * link.subcarriers * (2 * components + 1), in_time)


def soft_decisions(link: pb.Link) -> float:
    """Scaling in and out, and a weight and two moments for each level of each axis."""
    return link.subcarriers * (8.0 + 2 * 3 * link.qam.side)


def looked_up_decisions(link: pb.Link) -> float:
    """Scaling in and out, around soft decisions that are read from a table."""
    return 8.0 * link.subcarriers


def despreading(link: pb.Link, equaliser: str) -> float:
    return fft(link.subcarriers) + link.subcarriers * (4 if equaliser == "zf" else 10)


def pilot_modes(link: pb.Link, layout: pb.Layout, modes: float) -> float:
    """One fit of the phase's modes to the pilots, with two spectra for their slopes; and turning the samples back."""
    size = link.fft_bins
    count = pilots(layout)
    return 2 * fft(size) + 8 * size + 8 * count * modes + fit(2 * count, modes, real=True) + modes * size


def smoothing_round(link: pb.Link, step: float | None = None) -> float:
    """`step` is one smoothing's cost per sample, if that is not by two DCTs."""
    size = link.fft_bins
    around = soft_decisions(link) + 2 * fft(size) + 7 * size + 8 * link.subcarriers
    return around + (fft(size) + 10 * size if step is None else step * size)


def smoothing(link: pb.Link, layout: pb.Layout, rounds: float, step: float | None = None) -> float:
    """The phase smoother from its pilots on, on its narrowed FFT. `step` is one smoothing's cost per sample."""
    narrow = narrow_link(link)
    size = narrow.fft_bins
    modes = min(_USUAL_PILOT_MODES, pilots(layout))
    start = samples(link, size) + fft(size) + 6 * size + common_phase(layout) + pilot_modes(narrow, layout, modes)
    return start + rounds * smoothing_round(narrow, step) + equalising(link)


def following_echoes(link: pb.Link, steps: int) -> float:
    """A way through the channel, there or back, is two FFTs of 2N points and two of real values."""
    size = link.fft_bins
    way = 3 * fft(2 * size) + fft(size) / 2 + 20 * size
    return (2 * steps + 1) * way + (2 * steps + 4) * fft(size) + fft(2 * size) + (12 * steps + 30) * size


def refining_channel(link: pb.Link) -> float:
    """From the decided data, with the products that the new channel needs."""
    return soft_decisions(link) + 24 * link.subcarriers


def joint_smoothing(link: pb.Link, rounds: float) -> float:
    """The smoother for all chains. A round is one set of decisions, and a fit in four steps of conjugate gradients."""
    size = link.fft_bins
    count = link.subcarriers
    chains = link.rx_chains
    layers = link.layers
    streams = chains + layers * link.tx_before_channel
    step = streams * (3 * fft(size) + 4 * size) + 4 * count * chains * (chains + 2 * layers)
    detecting = count * (8 * layers**2 * chains + 4 * layers**3 + 4 * layers * chains**2) + layers * soft_decisions(
        link
    )
    return chains * fft(size) + rounds * (detecting + 5 * step) + 4 * count * chains * layers


def cleaning_references(link: pb.Link, layout: pb.Layout) -> float:
    """Three rounds on each reference symbol, shared out over the others."""
    return len(link.reference_indices) / len(layout.pilots) * 3 * (4 * fft(link.fft_bins) + 20 * link.fft_bins)
