"""Checks of channels and oscillators. The tests are seeded, and a right plugin fails one in a million."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy import stats

from phnbench.chain.environment import draw_continuous, draw_paths, stream
from phnbench.chain.spectra import measured_spectrum
from phnbench.dsp.signal import Array, power
from phnbench.link.interfaces import Channel, Oscillator
from phnbench.link.link import Link
from phnbench.testing.sheet import Checklist

_LINK = Link(subcarriers=256, spacing_hz=480e3, carrier_hz=60e9, symbols_per_frame=2)
_LEVEL = 1e-6
_SIGMAS = 5


def _check_draws(sheet: Checklist, draw: Callable[[int, int], Array], *, fixed: bool) -> Array:
    """Check a function from a seed and a batch size to one number for each frame, and return a large batch."""
    batch = draw(0, 1024)
    for name in ("runs", "shape", "finite"):
        sheet.note(name)
    sheet.require(
        "determinism",
        np.array_equal(batch, draw(0, 1024)),
        "the same generator gave two results; take all randomness from the `rng` argument, and keep no state",
    )
    singles = np.concatenate([draw(seed, 1) for seed in range(1, 257)])
    if fixed or np.allclose(batch, batch[0], atol=0):
        sheet.require(
            "frames independent",
            np.allclose(np.concatenate([batch, singles]), batch[0], atol=0),
            "it is declared fixed and is not" if fixed else "all frames of a batch are alike; draw each frame anew",
        )
        return batch
    sheet.require(
        "determinism",
        np.ptp(singles) > 0 or np.mean(batch == singles[0]) > 0.5,
        "every seed gives the same draws; use the `rng` argument",
    )
    size = 1e-5 * np.abs(batch).max()
    sheet.require(
        "frames independent",
        stats.ks_2samp(np.rint(batch / size), np.rint(singles / size), method="asymp").pvalue > _LEVEL
        and not stats.spearmanr(batch[1:], batch[:-1]).pvalue < _LEVEL,
        "a frame depends on its neighbour or on the batch's size; work along each row, never along axis 0",
    )
    return batch


def _link_for(channel: Channel) -> Link:
    """Return the test link, with as many chains as a channel of matrices of its own has."""
    matrices = getattr(channel.draw(stream(0, 0, "check"), 1, _LINK), "matrices", None)
    return _LINK if matrices is None else attrs.evolve(_LINK, rx_chains=matrices.shape[2], layers=matrices.shape[3])


def check_channel(sheet: Checklist, channel: Channel) -> None:
    def draw(seed: int, drops: int) -> Array:
        paths = draw_paths(channel, stream(seed, 0, "check"), drops, link)
        longest = np.abs(paths.delays_s).max()
        sheet.require(
            "units", longest < 1e-3, f"a delay of {longest:g} s is no radio channel's; give delays in seconds"
        )
        fastest = 0 if paths.dopplers_hz is None else np.abs(paths.dopplers_hz).max()
        sheet.require("units", fastest < 1e6, f"a Doppler shift of {fastest:g} Hz is no terminal's; give it in Hz")
        return np.asarray(power(paths.response(link)).reshape(drops, -1).mean(axis=1), float)

    link = _link_for(channel)
    powers = _check_draws(sheet, draw, fixed=channel.fixed)
    stated = channel.mean_power(link)
    if stated is not None:
        sheet.require(
            "own statistics",
            abs(powers.mean() - stated) <= _SIGMAS * stats.sem(powers) + 0.01 * stated,
            f"the drops' mean power is {powers.mean():.4g} and mean_power() says {stated:.4g}; correct or remove it",
        )


def check_oscillator(sheet: Checklist, oscillator: Oscillator) -> None:
    samples = _LINK.frame_samples

    def phase(seed: int, frames: int) -> Array:
        drawn = draw_continuous(oscillator, stream(seed, 0, "check"), frames, samples, _LINK)
        return np.asarray(drawn - drawn[:, :1])

    _check_draws(sheet, lambda seed, frames: phase(seed, frames)[:, -1], fixed=False)
    stated = oscillator.increment_variance(samples, _LINK)
    if stated is not None:
        sheet.require("shape", np.shape(stated) == (samples,), f"increment_variance() must return {samples} values")
        squares = phase(0, 8192) ** 2
        for lag in (1, 8, 64, samples - 1) if np.shape(stated) == (samples,) else ():
            found = squares[:, lag].mean()
            sheet.require(
                "own statistics",
                abs(found - stated[lag]) <= _SIGMAS * stats.sem(squares[:, lag]) + 0.02 * stated[lag],
                f"var(θ[{lag}] − θ[0]) is {found:.4g} in the draws and {stated[lag]:.4g} in increment_variance(); look "
                "for a factor of 2, a variance used as a deviation, or a missing link.sample_rate_hz",
            )
    offsets, levels = measured_spectrum(oscillator, _LINK, 4096, 256)
    # Above this, a sampled process may fold its spectrum.
    shown = offsets < _LINK.sample_rate_hz / 8
    target = oscillator.spectrum(offsets[shown], _LINK)
    if target is not None:
        error = np.median(10 * np.log10((levels[shown] + 1e-30) / (target + 1e-30)))
        sheet.require(
            "own statistics",
            abs(error) < 1,
            f"the draws lie {error:+.1f} dB from spectrum(); L(f) is the two-sided spectrum of the phase, in 1/Hz",
        )
