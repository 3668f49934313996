"""What arrives at the receiver's FFT: frames after both oscillators and the channel, with the noise.

Two shortcuts serve the links that allow them, and a test holds each to the plain way. Where the paths act on each
sub-carrier alone, the channel is fused with the oscillators. And white noise is added after the FFT, which all SNRs
then share.
"""

from functools import cached_property

import attrs
import numpy as np
import scipy.fft

from phnbench.chain.draws import Draws
from phnbench.chain.propagation import Propagation
from phnbench.dsp.detector import mixed
from phnbench.dsp.signal import Array, to_frequency, to_time
from phnbench.kernels.compiling import as_axes
from phnbench.kernels.waves import add_noise


class Medium:
    """The oscillators, the channel and the noise of one set of draws, which all schemes share.

    With `plain` it takes no shortcut, and leaves out nothing that is negligible.
    """

    def __init__(self, draws: Draws, *, plain: bool = False) -> None:
        self.draws = draws
        self.plain = plain
        self._propagation = Propagation(draws, exact=plain)

    def propagated(self, sent: Array, degree: int, *, phase_noise: bool) -> Array:
        """Return the spectrum after both oscillators and the channel, whose movement has polynomials up to `degree`."""
        draws = self.draws
        link = draws.link
        is_delayed = phase_noise and link.tx_before_channel
        may_fuse = not (self.plain or degree or (phase_noise and link.tx_oscillators > 1))
        if may_fuse and self._propagation.acts_on_each_subcarrier(with_tx_phase=is_delayed):
            return _fused(draws, sent, phase_noise=phase_noise)
        samples = self._propagation.samples(sent, degree, with_tx_phase=is_delayed)
        if phase_noise:
            # A transmitter's oscillator that acts after the channel turns the samples together with the receiver's.
            samples *= draws.rx_rotation if is_delayed else draws.rotation
        return to_frequency(samples)

    @cached_property
    def noise_samples(self) -> Array:
        return to_time(self.draws.noise)


@attrs.define(eq=False)
class Arrival:
    """The frames of one layout at the receiver's antennas. Its SNRs share all but the scale of the noise."""

    medium: Medium
    _sent: Array
    phase_noise: bool
    _spectra: dict[int, Array] = attrs.Factory(dict)
    _samples: dict[int, Array] = attrs.Factory(dict)

    def _degree(self, noise_power: float) -> int:
        """Return the degree of the polynomials that follow the channel's movement within a symbol."""
        return self.medium.draws.environment.doppler.degree_at(0 if self.medium.plain else noise_power)

    def doppler_ici(self, noise_power: float) -> float:
        """Return the mean power of the ICI that is simulated at this noise."""
        return self.medium.draws.environment.doppler.ici if self._degree(noise_power) else 0.0

    def _spectrum(self, degree: int) -> Array:
        if degree not in self._spectra:
            self._spectra[degree] = self.medium.propagated(self._sent, degree, phase_noise=self.phase_noise)
        return self._spectra[degree]

    def noisy_samples(self, noise_power: float) -> Array:
        degree = self._degree(noise_power)
        if degree not in self._samples:
            self._samples[degree] = to_time(self._spectrum(degree))
        return np.asarray(self._samples[degree] + np.float32(noise_power**0.5) * self.medium.noise_samples)

    def noisy_spectrum(self, noise_power: float, symbols: Array) -> Array:
        """Return the FFT of some symbols of `noisy_samples`."""
        if self.medium.plain:
            return to_frequency(self.noisy_samples(noise_power)).take(symbols, axis=2)
        return _with_noise(self._spectrum(self._degree(noise_power)), self.medium.draws.noise, noise_power, symbols)


def _fused(draws: Draws, sent: Array, *, phase_noise: bool) -> Array:
    """Return the spectrum after the channel and the oscillators, where those act after paths inside the prefix."""
    link = draws.link
    bins = mixed(draws.channel.response, sent)
    if link.fft_bins > link.subcarriers:
        bins = np.pad(bins, [(0, 0)] * 3 + [(link.allocation.start, link.fft_bins - link.allocation.stop)])
    if phase_noise:
        # The rotation is a convolution of the bins, which does not mind where they start.
        samples = scipy.fft.ifft(bins, overwrite_x=True)
        samples *= draws.rotation
        bins = scipy.fft.fft(samples, overwrite_x=True)
    return bins


def _with_noise(spectrum: Array, noise: Array, noise_power: float, symbols: Array) -> Array:
    """Return some symbols of a spectrum with white noise."""
    bins = np.empty((*spectrum.shape[:2], len(symbols), spectrum.shape[-1]), np.complex64)
    if len(symbols):
        rows = bins.reshape(-1, *bins.shape[2:]).view(np.float32)
        signal, noise = (as_axes(array.reshape(-1, *array.shape[2:])) for array in (spectrum, noise))
        add_noise(signal, noise, noise_power**0.5, symbols.copy(), rows)
    return bins
