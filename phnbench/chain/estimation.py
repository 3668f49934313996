"""The channel estimate that all schemes share when the link does not give them the true one."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from phnbench.dsp.sequences import dmrs_sequence, low_peak_sequence
from phnbench.dsp.signal import Array, known_qpsk, phasor, power, read_only, stacked
from phnbench.dsp.smoothing import kept_delays, noise_floor, smoothed
from phnbench.link.link import Link
from phnbench.link.paths import Paths, relative_powers

# With two CDM groups without data, DM-RS is 3 dB above the data (TS 38.214, table 4.1-1).
_DMRS_ENERGY = 10**0.3
# In symbols. Pilots on every other sub-carrier resolve a window of delays of a quarter to either side.
_RESOLVED, _SHORT = 0.25, 0.1
_PREDICTED, _PREDICTOR = 32, 16
_FLATTENINGS = 16
# Over the root of the number of DM-RS, this is about four standard errors of the ratio of two estimates of the noise.
_DEVIATIONS = 8


def _flattened_qpsk(count: int) -> Array:
    """Return sub-carriers of one magnitude whose samples have low peaks, by flattening the two domains in turn.

    A chirp has low peaks too, but turns the ICI of phase noise into echoes, which look like the channel's.
    """
    sequence = known_qpsk(count).astype(complex)
    for _ in range(_FLATTENINGS):
        samples = np.exp(1j * np.angle(scipy.fft.ifft(sequence, 4 * count)))
        sequence = np.exp(1j * np.angle(scipy.fft.fft(samples)[:count]))
    return sequence


@lru_cache(maxsize=8)
def reference_symbols(link: Link, low_peaks: bool = False) -> Array:
    """Return what the reference symbols carry, (layers, references, K): QPSK on all sub-carriers, or type 1 DM-RS.

    The layers are ports 1000 to 1003 (TS 38.211, table 7.4.1.1.2-1). With `low_peaks` the DM-RS is that of the
    uplink with transform precoding (6.4.1.1.1.2).
    """
    if link.channel_estimate != "dmrs":
        sequence = (_flattened_qpsk if low_peaks else known_qpsk)(link.subcarriers).astype(np.complex64)
        return read_only(np.tile(sequence, (link.layers, len(link.reference_indices), 1)))
    symbols = np.zeros((link.layers, len(link.reference_indices), link.subcarriers), np.complex64)
    # An odd band has one DM-RS more than half its sub-carriers, and must still spend no more than Es.
    count = (link.subcarriers + 1) // 2
    amplitude = link.capped(min(_DMRS_ENERGY, link.subcarriers / count)) ** 0.5
    sequences = amplitude * np.array(
        [low_peak_sequence(count) if low_peaks else dmrs_sequence(count, index) for index in link.reference_indices]
    )
    for port in range(link.layers):
        comb = symbols[port, :, port // 2 :: 2]
        comb[:] = (sequences * np.resize([1, (-1) ** port], count))[:, : comb.shape[1]]
    return read_only(symbols)


def window_centre(paths: Paths, link: Link) -> float | None:
    """Return the delay, in symbols, on which a receiver's timing centres the DM-RS's window; None if all are short."""
    delays = paths.delays_s * link.spacing_hz
    weights = relative_powers(paths)
    weights /= weights.max(axis=1, keepdims=True)
    # Two ports on one comb share its window.
    share = min(link.layers, 2)
    delays = delays * share
    if np.average(np.abs(delays) > _SHORT, weights=weights) < 1e-3:
        return None
    centres = np.linspace(-1, 1, 129)
    costs = [np.sum(weights * np.minimum(np.abs(delays - centre) / _RESOLVED, 1) ** 8) for centre in centres]
    return float(centres[np.argmin(costs)]) / share


def _continued(values: Array) -> Array:
    """Return values over frequency with a fading continuation at each end, by linear prediction.

    A cosine transform mirrors the band at its edges, and the kink spoils the interpolation of a long channel there.
    """
    order = min(_PREDICTOR, values.shape[-1] // 3)
    both = np.stack([values, values[..., ::-1].conj()], axis=-2).astype(complex)
    runs = sliding_window_view(both, order + 1, axis=-1).reshape(*values.shape[:-1], -1, order + 1)
    moments = runs.conj().mT @ runs
    ridge = (1e-6 * moments[..., :1, :1].real + 1e-30) * np.eye(order)
    predictor = np.linalg.solve(moments[..., :order, :order] + ridge, moments[..., :order, order:])
    ends = both[..., values.shape[-1] - order :]
    most = np.abs(values).max(axis=-1)[..., None, None] + 1e-30
    for _ in range(_PREDICTED):
        following = ends[..., ends.shape[-1] - order :] @ predictor
        ends = np.concatenate([ends, following / np.maximum(np.abs(following) / (2 * most), 1)], axis=-1)
    ends = ends[..., order:] * np.cos(np.pi / 2 * np.arange(1, _PREDICTED + 1) / _PREDICTED) ** 2
    return np.concatenate([ends[..., 1, ::-1].conj(), values, ends[..., 0, :]], axis=-1).astype(np.complex64)


def _between(taps: Array) -> Array:
    """Return the values of a cosine transform half a step after each of its own places."""
    terms = np.pad(taps, [(0, 0)] * (taps.ndim - 1) + [(0, 1)]) * np.float32((2 * taps.shape[-1]) ** -0.5)
    terms[..., 0] *= 2**0.5
    return np.asarray(scipy.fft.dct(terms, 1)[..., 1:])


@lru_cache(maxsize=8)
def _lines_in_time(link: Link) -> Array:
    """Return the weights, (symbols, references), of straight lines between the references and a little beyond."""
    references = np.array(link.reference_indices)
    wanted = link.symbol_indices
    left = np.clip(np.searchsorted(references, wanted) - 1, 0, len(references) - 2)
    # A line through two close symbols, drawn far beyond them, would multiply their noise.
    share = np.clip((wanted - references[left]) / np.diff(references)[left], -0.5, 1.5)[:, None]
    picks = np.eye(len(references))
    return read_only((picks[left] * (1 - share) + picks[left + 1] * share).astype(np.float32))


def _from_dmrs(raw: Array, noise: Array, link: Link, *, is_long: bool, is_white: bool) -> tuple[Array, Array]:
    """Return β̂ and its variance, from the least-squares values on the even sub-carriers of each DM-RS.

    `noise` is their variance, which the values bear out if it `is_white`.

    The symbols are brought to one phase, and their mean and each one's departure from it are smoothed apart. At rest
    the departures are noise and vanish, so all the DM-RS serve every symbol. Each one's phase is then put back, for
    under Doppler it is partly the channel's.
    """
    steps = np.angle(np.vecdot(raw[:, :-1], raw[:, 1:]))
    phases = np.pad(np.cumsum(steps, axis=1), [(0, 0), (1, 0)])[..., None]
    aligned = raw * phasor(-phases)
    mean = aligned.mean(axis=1, keepdims=True)
    taps, floor, variance = kept_delays(mean, noise / raw.shape[1], is_white=is_white)
    found = taps.any(axis=-1, keepdims=True)
    taps = np.where(found, taps, scipy.fft.dct(mean, norm="ortho"))
    variance = np.where(found, variance, floor)
    if raw.shape[1] > 1:
        departures, _, left = kept_delays(aligned - mean, noise * (1 - 1 / raw.shape[1]), is_white=is_white)
        taps = taps + departures
        variance = variance + left.mean(axis=1, keepdims=True)
    even = scipy.fft.idct(taps, norm="ortho")
    odd = (
        _between(scipy.fft.dct(_continued(even), norm="ortho"))[..., _PREDICTED:-_PREDICTED]
        if is_long
        else _between(taps)
    )
    whole = np.stack([even, odd], axis=-1).reshape(*raw.shape[:2], -1)
    if raw.shape[1] == 1:
        return whole, variance
    # Against the smoothed channel, each symbol's phase has less noise than against another raw symbol.
    phases += np.angle(np.vecdot(even, aligned))[..., None]
    lines = _lines_in_time(link)
    return (lines @ whole.view(np.float32)).view(np.complex64) * phasor(lines @ phases), variance


def _without_other_port(raw: Array) -> Array:
    """Return one port's values on a comb that it shares. The other's alternate, and so lie among the far delays.

    Adding neighbours would take the channel as equal two sub-carriers apart, and leave a floor.
    """
    delays = scipy.fft.fft(_continued(raw))
    delays *= np.abs(scipy.fft.fftfreq(delays.shape[-1])) < 0.25
    return np.asarray(scipy.fft.ifft(delays)[..., _PREDICTED:-_PREDICTED])


def _noise_on_comb(raw: Array, beside: Array) -> Array:
    """Return the variance of the least-squares values, from the power `beside` them on the empty sub-carriers.

    An amplifier's distortion falls on the comb alone. So the floor of the comb's own delays is taken where that is
    higher by more than chance.
    """
    floor = noise_floor(raw).mean(axis=1, keepdims=True)
    return np.where(floor > beside * (1 + _DEVIATIONS / math.sqrt(raw[0].size)), floor, beside)


def _of_port(received: Array, references: Array, port: int, link: Link, centre: float | None) -> tuple[Array, Array]:
    """Return one port's β̂ and its variance, from DM-RS symbols of (rows, references, K)."""
    sent = references[port]
    first = port // 2
    raw = received[..., first::2] / sent[:, first::2]
    if centre is not None:
        advance = phasor(2 * np.pi * centre * link.subcarrier_indices)
        raw *= advance[first::2]
    if link.layers > 2:
        noise = noise_floor(raw).mean(axis=1, keepdims=True)
    else:
        noise = _noise_on_comb(raw, power(received[..., 1::2]).mean(axis=(1, 2), keepdims=True) / power(sent[0, 0]))
    is_alone = port ^ 1 >= link.layers
    raw = raw if is_alone else _without_other_port(raw)
    estimate, variance = _from_dmrs(raw, noise, link, is_long=centre is not None, is_white=is_alone)
    if first:
        estimate = np.concatenate([2 * estimate[..., :1] - estimate[..., 1:2], estimate], axis=-1)
    estimate = estimate[..., : link.subcarriers]
    return estimate if centre is None else estimate * advance.conj(), variance


def estimate_channel(
    received: Array, references: Array, link: Link, centre: float | None = None
) -> tuple[Array, Array]:
    """Return β̂ from reference symbols, (frames, rx chains, references, K), and its error's variance, (frames, 1, 1).

    β̂ is (frames, rx chains, layers, 1 or symbols, K), and includes those symbols' common phase. The variance is the
    estimator's own measure of the noise and ICI that it lets through; it does not know what it has smoothed away, or
    how far the channel moves. `references` are those of `reference_symbols`, and `centre` is that of
    `window_centre`.
    """
    rows = received.reshape(-1, *received.shape[2:])
    if link.channel_estimate == "dmrs":
        ports = [_of_port(rows, references, port, link, centre) for port in range(link.layers)]
    else:
        raw = rows * references[0].conj()
        ports = [(raw, kept_delays(raw)[1]) if link.channel_estimate == "least-squares" else smoothed(raw)]
    estimate, variance = (stacked(by_port) for by_port in zip(*ports, strict=True))
    variance = variance.reshape(len(received), -1).mean(axis=1).astype(np.float32)[:, None, None]
    return estimate.reshape(*received.shape[:2], *estimate.shape[1:]), variance
