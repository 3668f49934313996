"""The lean smoother's method, for one OFDM symbol of each frame. `words` rounds what one step hands to the next."""

from typing import NamedTuple

import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.shared.fitting import MOST_SHARE
from phnbench_schemes.smoother.lean.symbols import Symbol
from phnbench_schemes.smoother.lean.tables import TURNS, Tables


class Estimate(NamedTuple):
    """The phase in each block of samples, the variance of its error, and the sub-carriers without that phase."""

    phase: pb.Array
    variance: pb.Array
    subcarriers: pb.Array


def _dot(one: pb.Array, other: pb.Array) -> pb.Array:
    """Return Re Σ one·conj(other) for each row."""
    return np.asarray(np.vecdot(one.view(np.float32), other.view(np.float32))[:, None])


def from_pilots(symbol: Symbol, last: Estimate, tables: Tables) -> Estimate:
    """Take the CPE and the phase's slowest waves off the sub-carriers, as the pilots and the `last` symbol show."""
    words, places = tables.words, symbol.places
    count = symbol.channel.shape[-1]
    noise = tables.noise_power + tables.beyond_waves * symbol.signal

    # The CPE. Where there are no pilots, the phase is likeliest to be where the last symbol left it.
    end = last.phase[:, -1:]
    step_variance = tables.step_variance + 2 * last.variance
    common, doubt = end, step_variance
    if len(places):
        common = words.angle(np.angle(np.vecdot(symbol.pilots, symbol.bins.take(TURNS + places, axis=-1)))[:, None])
        ici = 2 * tables.wave_variances.sum() * symbol.signal
        doubt = (noise + ici) / (2 * _dot(symbol.pilots, symbol.pilots) + 1e-20)
    bins = words.signal(symbol.bins * words.phasor(-common), symbol.full_scale)

    # The phase goes on from where the last symbol ended, so its step to the CPE predicts each wave's amplitude.
    gains = tables.step_with_waves / (step_variance + doubt)
    amplitudes = gains * ((common - end + np.pi) % (2 * np.pi) - np.pi)
    variances = np.maximum(tables.wave_variances - gains * tables.step_with_waves, 1e-14)

    # To first order, a wave of u turns adds to each sub-carrier the sum or the difference of its neighbours at ±u.
    seen = bins[:, TURNS:-TURNS]
    slopes = []
    for turns in range(1, TURNS + 1):
        below, above = bins[:, TURNS - turns :][:, :count], bins[:, TURNS + turns :][:, :count]
        slopes += [1j * (below + above), below - above]

    # Fit the waves to the pilots one after the other, each shrunk by its prior.
    at_pilots = [slope.take(places, axis=-1) for slope in slopes]
    misfit = seen.take(places, axis=-1) - symbol.pilots
    misfit -= sum(amplitudes[:, [wave]] * slope for wave, slope in enumerate(at_pilots))
    for wave, slope in enumerate(at_pilots):
        precision = _dot(slope, slope) + noise / (2 * variances[:, [wave]])
        change = _dot(slope, misfit) / precision
        misfit -= change * slope
        amplitudes[:, [wave]] += change
        variances[:, [wave]] = noise / (2 * precision)

    amplitudes = words.signal(amplitudes, 1)
    seen = seen - sum(amplitudes[:, [wave]] * slope for wave, slope in enumerate(slopes))
    phase = words.angle(common + amplitudes @ tables.block_waves)
    variance = doubt + tables.beyond_waves + 2 * variances.sum(axis=-1, keepdims=True)
    return Estimate(phase, words.factor(variance), words.signal(seen, symbol.full_scale))


def one_round(symbol: Symbol, estimate: Estimate, tables: Tables) -> Estimate:
    """Decide softly, smooth the phase that the decisions show, and turn the samples back by it."""
    words, seen = tables.words, estimate.subcarriers
    count, size, blocks = seen.shape[-1], symbol.samples.shape[-1], estimate.phase.shape[-1]

    # Soft decisions, from a table. They follow their own input by the share α, and their misfit measures the noise.
    expected = tables.noise_power + estimate.variance * symbol.signal
    means, slopes = symbol.decide(symbol.equalised(seen, tables), np.log2(expected) - symbol.octaves)
    decided = words.signal(means * symbol.channel, symbol.full_scale)
    decided[:, symbol.places] = symbol.pilots
    alpha = slopes.sum(axis=-1, keepdims=True, where=symbol.is_data.repeat(2)) / (2 * count)
    alpha = words.factor(np.minimum(alpha, MOST_SHARE))
    misfit = seen - decided
    noise = np.maximum(_dot(misfit, misfit) / count / (1 - alpha), (expected + tables.noise_power) / 2)

    # Each block of samples shows the phase's error, in the noise and in the decisions' own errors.
    sent = words.signal(pb.to_time(decided, size), symbol.full_scale)
    sums = np.add.reduceat(symbol.samples * sent.conj(), tables.block_starts, axis=-1)
    sums = words.factor(sums) * words.phasor(-estimate.phase)
    variance = (tables.noise_power + noise * alpha / (1 - alpha)) * (size / count / 2) / symbol.signal
    shares = words.factor(tables.mode_variances / (tables.mode_variances + variance))
    followed = shares.sum(axis=-1, keepdims=True)

    # Smooth: keep each cosine mode's share. The more modes are kept, the more a block's own power scales its error.
    strength = np.abs(sums)
    weights = 1 - followed / blocks + strength * (followed / (strength.sum(axis=-1, keepdims=True) + 1e-20))
    view = words.angle(estimate.phase + sums.imag / (weights * (symbol.signal * (1 - alpha) * count / blocks) + 1e-20))
    mean = estimate.phase.mean(axis=-1, keepdims=True)
    phase = words.angle(mean + scipy.fft.idct(shares * scipy.fft.dct(view - mean, norm="ortho"), norm="ortho"))

    # Turn back. The result follows the decisions by the share γ, so take out what they have put in.
    subcarriers = turned_back(symbol, phase, tables)
    gamma = followed / count / 2
    back = words.factor(gamma / (1 - gamma))
    subcarriers += back * (subcarriers - decided) + words.factor(back * alpha / (1 - alpha)) * misfit
    left = followed / size * variance / (1 - gamma) + tables.beyond_modes
    return Estimate(phase, words.factor(left), words.signal(subcarriers, symbol.full_scale))


def turned_back(symbol: Symbol, phase: pb.Array, tables: Tables) -> pb.Array:
    """Return the sub-carriers without a phase that is given in blocks."""
    turned = tables.words.signal(symbol.samples * tables.words.phasor(-tables.lines(phase)), symbol.full_scale)
    return tables.words.signal(pb.to_frequency(turned, tables.link.subcarriers), symbol.full_scale)
