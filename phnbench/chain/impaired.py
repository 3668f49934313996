"""The stages of both ends' impairments, with the receiver's gain control and its calibration."""

from typing import cast

import attrs
import numpy as np

from phnbench.chain.arrival import Arrival, Medium
from phnbench.chain.draws import Draws
from phnbench.chain.emission import Emission, emission_of, frame_key, oversampled_size
from phnbench.chain.environment import Environment
from phnbench.chain.front_end import FrontEnd, linear_part, rms, staged
from phnbench.chain.sending import mapped
from phnbench.dsp.signal import Array, power, to_frequency, to_time
from phnbench.link.interfaces import Transmitter
from phnbench.link.layout import Layout

# The branch of the streams on which a receiver's impairments are calibrated.
_PROBE = 2**31


def _through(front_end: FrontEnd, end: str, samples: Array, draws: Draws) -> Array:
    """Return samples after an end's impairments, which draw the same for all schemes, and always a whole chunk."""
    whole = draws.environment.chunk_frames
    rows = samples if len(samples) == whole else np.resize(samples, (whole, *samples.shape[1:]))
    chains = rows.reshape(-1, *rows.shape[2:])
    impaired = front_end(lambda role: draws.stream(f"{end} {role}"), chains, draws.link)
    return impaired.reshape(rows.shape)[: len(samples)]


def emitted(subcarriers: Array, emission: Emission | None, draws: Draws) -> Array:
    """Return the sub-carriers after the transmitter's impairments, which act on oversampled symbols."""
    if emission is None:
        return subcarriers
    samples = to_time(subcarriers, oversampled_size(draws.link))
    return to_frequency(_through(emission.front_end, "tx", samples, draws), draws.link.subcarriers)


def after_fft(arrival: Arrival, layout: Layout, noise_power: float, receiver: FrontEnd | None) -> list[Array]:
    """Return the spectra of the scheme's own symbols and of the reference symbols, with noise and impairments."""
    draws = arrival.medium.draws
    parts = draws.link.symbol_indices, np.array(draws.link.reference_indices, int)
    if receiver is None:
        return [arrival.noisy_spectrum(noise_power, symbols) for symbols in parts]
    level = _gain_control(draws, layout, noise_power)
    samples = _through(receiver, "rx", arrival.noisy_samples(noise_power) / level, draws) * level
    spectrum = to_frequency(samples)
    return [spectrum.take(symbols, axis=2) for symbols in parts]


def _gain_control(draws: Draws, layout: Layout, noise_power: float) -> Array:
    """Return the rms that each frame's samples have on average at each chain, from its channel and the noise."""
    energies = layout.subcarrier_energy().mean(axis=0)
    signal = power(draws.channel.response).sum(axis=2).mean(axis=2) @ energies / draws.link.fft_bins
    return np.asarray(np.sqrt(signal + noise_power), np.float32)[..., None, None]


def receiver_of(
    environment: Environment, transmitter: Transmitter, layout: Layout, noise_power: float
) -> FrontEnd | None:
    """Return the receiver's impairments, if it has any, calibrated once for this frame and noise."""
    if not environment.impairments.rx:
        return None
    key = frame_key(transmitter, layout), noise_power
    if key not in environment.calibrated:
        environment.calibrated[key] = _calibrated(environment, transmitter, layout, noise_power)
    return cast(FrontEnd, environment.calibrated[key])


def _calibrated(environment: Environment, transmitter: Transmitter, layout: Layout, noise_power: float) -> FrontEnd:
    """Return the receiver's impairments, scaled to a linear gain of 1 on frames that are never scored."""
    link = environment.link
    draws = Draws(attrs.evolve(environment, seed=0, branch=(_PROBE,)), 0, environment.chunk_frames)
    subcarriers = mapped(transmitter, layout, draws.data_for(layout)[1], link)
    sent = emitted(subcarriers, emission_of(environment.impairments, transmitter, layout, link), draws)
    level = _gain_control(draws, layout, noise_power)
    samples = Arrival(Medium(draws), sent, phase_noise=True).noisy_samples(noise_power) / level
    samples = samples.reshape(-1, link.symbols_per_frame, link.fft_bins)
    stages, output = staged(environment.impairments.rx, samples, link)
    gain, distortion = linear_part(to_frequency(samples, link.subcarriers), to_frequency(output, link.subcarriers))
    scale = 1 / rms(gain)
    return FrontEnd(stages, scale, gain * np.float32(scale), distortion * (scale * rms(level)) ** 2)
