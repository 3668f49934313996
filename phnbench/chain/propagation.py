"""The channel: from the layers' sub-carriers to the samples at the receive chains."""

from functools import cached_property

import numpy as np
import scipy.fft

from phnbench.chain import doppler, prefix
from phnbench.chain.draws import Draws
from phnbench.chain.taps import Taps, taps_of
from phnbench.dsp.detector import mixed
from phnbench.dsp.signal import Array, in_fft_order, power, to_time
from phnbench.kernels.compiling import as_axes, as_input
from phnbench.kernels.waves import add_weighted, turned_difference
from phnbench.link.paths import delaying

# The error of the taps that keep the phase of the delay 0 lies 30 dB below the oscillators' ICI. A receiver may remove
# most of that ICI, so the error also lies 20 dB below the noise at which the constellation has an SER of 1e-3.
_SHARE_OF_ICI, _SHARE_OF_NOISE = 1e-3, 1e-2
# So many samples of single taps stay in the processor's cache.
_AT_ONCE = 2**15


class Propagation:
    """The channel of one chunk of frames.

    All taps first act on each sub-carrier alone, and carry the transmitter's phase as the tap at the delay 0 does. That
    is wrong for a tap outside the prefix, and for one that left the transmitter at another instant. Each of those is
    then evaluated from the continuous-time waveform, which is exact for fractional delays, and the difference is added.

    A tap costs an inverse FFT that way. So unless it is `exact`, each frame's weakest taps go without their own phase.
    """

    def __init__(self, draws: Draws, *, exact: bool = False) -> None:
        self._draws = draws
        self._link = draws.link
        self._exact = exact
        self._terms: dict[int, Taps] = {}

    def _term(self, degree: int) -> Taps:
        if degree not in self._terms:
            self._terms[degree] = taps_of(self._draws.paths, self._link, degree)
        return self._terms[degree]

    def _for_each_frame(self, values: Array) -> Array:
        """Return a fixed channel's one row as many."""
        return np.broadcast_to(values, (self._draws.frames, *values.shape[1:]))

    @cached_property
    def _delays(self) -> Array:
        """The taps' delays in samples, (frames, taps)."""
        return self._for_each_frame(self._term(0).delays_s * self._link.sample_rate_hz)

    @cached_property
    def _powers(self) -> Array:
        """The taps' powers over all chains, which share the receiver's timing, (frames, taps)."""
        return self._for_each_frame(power(self._term(0).gains).mean(axis=(1, 2, 3)))

    @cached_property
    def _lateness(self) -> Array:
        return np.asarray(self._delays - prefix.lead(self._delays, self._powers, self._link.prefix or 0)[:, None])

    @cached_property
    def _is_outside(self) -> Array:
        """Whether each tap brings another symbol into the window, (frames, taps)."""
        if self._link.prefix is None:
            return np.zeros((self._draws.frames, 1), bool)
        return np.asarray(prefix.is_outside(self._lateness, self._link.prefix) & (self._powers > 0))

    def share_outside_prefix(self) -> float:
        return float((self._powers * self._is_outside).sum() / self._powers.sum())

    @cached_property
    def _has_own_phase(self) -> Array:
        """Whether each tap gets the transmitter's phase from when it left, (frames, taps)."""
        lags = np.abs(np.rint(self._delays))
        wander = None if self._exact else self._draws.environment.tx_wander
        if wander is None:
            return np.asarray((lags > 0) & (self._powers > 0))
        errors = self._powers * wander.after(lags)
        order = errors.argsort(axis=1, kind="stable")
        weakest_together = np.take_along_axis(errors, order, axis=1).cumsum(axis=1)
        share = min(_SHARE_OF_ICI * wander.ici, _SHARE_OF_NOISE / float(self._link.qam.awgn_snr(1e-3)))
        allowed = share * self._powers.sum(axis=1, keepdims=True)
        has_own = np.empty(errors.shape, bool)
        np.put_along_axis(has_own, order, weakest_together > allowed, axis=1)
        return has_own

    def _is_single(self, *, with_tx_phase: bool) -> Array:
        """Return whether each tap is evaluated on its own."""
        return np.asarray(self._is_outside | self._has_own_phase) if with_tx_phase else self._is_outside

    def acts_on_each_subcarrier(self, *, with_tx_phase: bool) -> bool:
        return not self._is_single(with_tx_phase=with_tx_phase).any()

    def samples(self, sent: Array, degree: int, *, with_tx_phase: bool) -> Array:
        """Return what arrives in the FFT's windows, (frames, rx chains, symbols, N), of (frames, layers, symbols, K).

        Within a symbol, a moving channel follows polynomials up to `degree`.
        """
        samples = self._by_subcarrier(sent, self._draws.channel.response, with_tx_phase=with_tx_phase)
        shapes = doppler.shapes(self._link.fft_bins, degree)
        for term in range(1, degree + 1):
            response = self._term(term).response(self._link)
            samples += self._by_subcarrier(sent, response, with_tx_phase=with_tx_phase) * shapes[term]

        frames, taps = np.nonzero(self._is_single(with_tx_phase=with_tx_phase))
        bins = in_fft_order(sent, self._link.fft_bins)
        step = max(_AT_ONCE // bins[0, 0].size, 1)
        for first in range(0, len(frames), step):
            some = slice(first, first + step)
            self._correct(samples, bins, frames[some], taps[some], degree, with_tx_phase=with_tx_phase)
        return samples

    def _by_subcarrier(self, sent: Array, response: Array, *, with_tx_phase: bool) -> Array:
        """Return the samples through a response, with the transmitter's phase as the delay 0 has it."""
        draws = self._draws
        size = self._link.fft_bins
        if not with_tx_phase:
            return to_time(mixed(response, sent), size)
        rotations = [draws.windows(stream[:, None, draws.tx_margin :]) for stream in draws.tx_rotations]
        if self._link.tx_oscillators == 1:
            return np.asarray(to_time(mixed(response, sent), size) * rotations[0])
        layers = (to_time(response[:, :, layer] * sent[:, None, layer], size) for layer in range(self._link.layers))
        return np.asarray(sum(samples * rotation for samples, rotation in zip(layers, rotations, strict=True)))

    def _correct(
        self, samples: Array, bins: Array, frames: Array, taps: Array, degree: int, *, with_tx_phase: bool
    ) -> None:
        """Add to the samples what `_by_subcarrier` misses of some taps, which are listed with their frames."""
        draws = self._draws
        link = self._link
        delay = delaying(self._delays[frames, taps], link.fft_bins)[:, None]
        terms = [self._for_each_frame(self._term(term).gains)[frames, ..., taps] for term in range(degree + 1)]
        gains = np.stack(terms, axis=-1)
        for layer in range(link.layers):
            circular = true = _waveforms(bins[frames, layer], delay)
            if link.prefix is not None and self._is_outside[frames, taps].any():
                neighbours = _waveforms(in_fft_order(draws.neighbours[frames, layer], link.fft_bins), delay)
                true = prefix.with_neighbours(circular, neighbours, self._lateness[frames, taps], link)
            missed = self._missed_as_sent(true, circular, frames, taps, layer) if with_tx_phase else true - circular
            shapes = doppler.shapes(link.fft_bins, degree)
            rows = as_input(frames, int)
            add_weighted(samples.view(np.float32), rows, as_axes(gains[:, :, layer]), shapes, as_axes(missed))

    def _missed_as_sent(self, true: Array, circular: Array, frames: Array, taps: Array, layer: int) -> Array:
        """Return the true waveforms with the phase from when they left, less the circular ones with the delay 0's."""
        margin = self._draws.tx_margin
        starts = as_input(margin - np.clip(np.rint(self._delays[frames, taps]), -margin, margin), int)
        missed = np.empty_like(circular)
        streams = as_axes(self._draws.tx_rotations[layer])
        rows = as_input(frames, int)
        period = self._link.symbol_samples
        turned_difference(as_axes(true), as_axes(circular), streams, rows, starts, margin, period, missed.view("f4"))
        return missed


def _waveforms(bins: Array, delay: Array) -> Array:
    """Return the delayed samples of bins, which are overwritten."""
    bins *= delay
    return np.asarray(scipy.fft.ifft(bins, norm="ortho", overwrite_x=True))
