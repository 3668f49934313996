"""The channel: from the sub-carriers of one transmit chain to the samples at one receive chain."""

from functools import cached_property

import numpy as np
import scipy.fft

from phnbench.kernels.compiling import as_axes
from phnbench.kernels.waves import add_turned
from phnbench.link.paths import between, response_of, taps_of
from phnbench.link.signal import Array, in_fft_order, power
from phnbench.simulation.draws import Draws

# A delay this close to a whole sample is one, whatever rounding made of it.
_SLACK = 1e-6
_KEPT_VALUES = 2**20


class Propagation:
    """The paths of one chunk, from a layer to a receive chain.

    Paths that stay inside the prefix act on each sub-carrier alone. The others are evaluated one by one from the
    continuous-time waveform, which is exact for fractional delays. So are all that carry the transmitter's phase, since
    each carries it from another instant.
    """

    def __init__(self, draws: Draws, chain: int = 0, layer: int = 0) -> None:
        self.draws, self._chain, self._layer = draws, chain, layer
        self._link = draws.link
        self._kept: dict[tuple[int, ...], Array] = {}

    @cached_property
    def _taps(self) -> tuple[Array, Array]:
        return taps_of(between(self.draws.paths, self._chain, self._layer), self._link)

    @cached_property
    def _powers(self) -> Array:
        """The taps' powers over all chains, which share the receiver's timing."""
        pairs = np.ndindex(self._link.rx_chains, self._link.layers)
        return np.asarray(
            sum(power(taps_of(between(self.draws.paths, *pair), self._link)[1]).mean(axis=1) for pair in pairs)
        )

    @cached_property
    def _delays(self) -> Array:
        """In samples, (frames, taps)."""
        delays_s = self._taps[0]
        return np.broadcast_to(delays_s * self._link.sample_rate_hz, (self.draws.frames, delays_s.shape[1]))

    def _separate(self, *, with_tx_phase: bool) -> Array:
        """Return the paths that must be evaluated in time."""
        return np.flatnonzero(self._outside_prefix | (with_tx_phase & (np.abs(self._delays) >= 0.5).any(axis=0)))

    def acts_on_each_subcarrier(self, *, with_tx_phase: bool) -> bool:
        return not len(self._separate(with_tx_phase=with_tx_phase))

    def _groups(self, paths: Array) -> list[tuple[int, ...]]:
        """Return the paths that can go as one: those inside the prefix that meet the same samples of the phase."""
        groups: dict[object, list[int]] = {}
        for path in paths.tolist():
            key = path if self._outside_prefix[path] else np.rint(self._delays[:, path]).astype(int).tobytes()
            groups.setdefault(key, []).append(path)
        return list(map(tuple, groups.values()))

    def _response(self, group: tuple[int, ...]) -> Array:
        if (response := self._kept.get(group)) is None:
            response = response_of(self._taps[0][:, group], self._taps[1][..., group], self._link)
            response = in_fft_order(response, self._link.fft_bins)
            if (len(self._kept) + 1) * response.size * self._link.rx_chains * self._link.layers <= _KEPT_VALUES:
                self._kept[group] = response
        return response

    def samples(self, sent: Array, *, with_tx_phase: bool) -> Array:
        """Return what arrives in the FFT's windows, (frames, symbols, N), of sub-carriers of (frames, symbols, K)."""
        link, draws = self._link, self.draws
        samples = np.zeros((*sent.shape[:2], link.fft_bins), np.complex64)
        bins = in_fft_order(sent, link.fft_bins)
        rest = in_fft_order(draws.channel.response[:, self._chain, self._layer], link.fft_bins)
        work = np.empty_like(bins)

        def waveform(response: Array) -> Array:
            return np.asarray(scipy.fft.ifft(np.multiply(bins, response, out=work), norm="ortho", overwrite_x=True))

        for group in self._groups(self._separate(with_tx_phase=with_tx_phase)):
            path, response = group[0], self._response(group)
            wave = waveform(response)
            rest -= response
            if self._outside_prefix[path]:
                self._let_neighbours_in(wave, response, self._delays[:, path])
            if with_tx_phase:
                self._add_as_sent(samples, wave, self._tx_starts[path])
            else:
                samples += wave
        if with_tx_phase:
            self._add_as_sent(samples, waveform(rest), np.full(len(sent), draws.tx_margin))
        else:
            samples += waveform(rest)
        return samples

    @cached_property
    def _lead(self) -> Array:
        """The part of the prefix before the FFT window, for each frame; the rest serves paths that come early.

        The receiver chooses it so that the prefix holds the most power.
        """
        prefix, weights = self._link.prefix or 0, self._powers
        best, most = np.zeros(len(self._delays)), np.full(len(self._delays), -1.0)
        candidates = np.clip(np.ceil(-self._delays - _SLACK), 0, prefix)
        for early in (best, *candidates[:, candidates.any(axis=0)].T):
            inside = (self._delays >= -early[:, None] - _SLACK) & (self._delays <= prefix - early[:, None] + _SLACK)
            held = (inside * weights).sum(axis=1)
            best, most = np.where(held > most, early, best), np.maximum(held, most)
        return prefix - best

    @cached_property
    def _outside_prefix(self) -> Array:
        """For each path, whether it brings another symbol into the window in any frame."""
        if self._link.prefix is None:
            return np.zeros(self._delays.shape[1], bool)
        return np.asarray(self._outside().any(axis=0))

    def _outside(self) -> Array:
        late = self._delays - self._lead[:, None]
        return np.asarray((late > _SLACK) | (late < -(self._link.prefix or 0) - 1 + _SLACK))

    def share_outside_prefix(self) -> float:
        weights = np.broadcast_to(self._powers, self._delays.shape)
        return float(np.average(self._outside(), weights=weights))

    def _let_neighbours_in(self, wave: Array, response: Array, delay: Array) -> None:
        """Replace the samples of a path's circular waveform that belong to other symbols."""
        size, period, reach = self._link.fft_bins, self._link.symbol_samples, self.draws.reach
        outer = in_fft_order(self.draws.neighbours[:, self._layer], size) * response[:, np.repeat([0, -1], reach)]
        outer = scipy.fft.ifft(outer, norm="ortho", overwrite_x=True)
        symbols = np.concatenate([outer[:, :reach], wave, outer[:, reach:]], axis=1)
        shift = np.floor((np.arange(size) + (self._lead - delay + _SLACK)[:, None]) / period).astype(int)
        frame, sample = np.nonzero(shift)
        shift = shift[frame, sample]
        source = np.clip(np.arange(wave.shape[1]) + (shift + reach)[:, None], 0, symbols.shape[1] - 1)
        wave[frame, :, sample] = symbols[frame[:, None], source, ((sample - shift * period) % size)[:, None]]

    @cached_property
    def _tx_starts(self) -> Array:
        """Where in the transmitter's stream each path's first sample left, to the nearest sample: (taps, frames)."""
        margin = self.draws.tx_margin
        return np.ascontiguousarray(margin - np.clip(np.rint(self._delays.T), -margin, margin), int)

    def _add_as_sent(self, total: Array, wave: Array, starts: Array) -> None:
        """Add a path's samples with the transmitter's rotation as it was when they left."""
        rotation = as_axes(self.draws.tx_rotations[self._layer])
        add_turned(total.view(np.float32), as_axes(wave), rotation, starts, self._link.symbol_samples)
