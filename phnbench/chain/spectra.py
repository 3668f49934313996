"""The spectra of a link's oscillators, as they are drawn."""

import numpy as np

from phnbench.chain.environment import Environment, draw_continuous, sampled_tones, stream
from phnbench.dsp.signal import Array, power
from phnbench.link.interfaces import Oscillator
from phnbench.link.link import Link
from phnbench.link.spurs import SPURS


def measured_spectrum(oscillator: Oscillator, link: Link, samples: int, frames: int) -> tuple[Array, Array]:
    """Return offsets and L(f) by Welch's method, averaged over about 20 bands to a decade.

    The increments are transformed and not the phase, so that slow drift does not leak through the window.
    """
    window = np.sin(np.pi * np.arange(samples) / samples) ** 2
    total = np.zeros(samples // 2 + 1)
    group = max(min(2**20 // samples, frames), 1)
    rounds = max(frames // group, 1)
    for index in range(rounds):
        phase = draw_continuous(oscillator, stream(0, index, "spectrum"), group, samples + 1, link)
        total += power(np.fft.rfft(np.diff(phase) * window)).mean(axis=0) / rounds
    bins = np.arange(4, samples // 2)
    levels = total[bins] / (2 * np.sin(np.pi * bins / samples)) ** 2 / (window @ window * link.sample_rate_hz)
    band = np.unique((20 * np.log10(bins)).astype(int), return_inverse=True)[1]
    offsets, levels = (np.bincount(band, values) / np.bincount(band) for values in (bins, levels))
    return offsets * link.sample_rate_hz / samples, levels


def end_spectra(environment: Environment) -> dict[str, list[list[float]]]:
    """Return offsets in Hz and levels in dBc/Hz for each oscillator that has noise, and in dBc for its spurs."""
    link = environment.link
    ends = {"TX": environment.tx, "RX": environment.rx}
    ends |= {
        f"{end}, assumed": assumed
        for end, assumed in zip(ends, environment.assumed, strict=True)
        if assumed is not ends[end]
    }
    spectra = {}
    for name, oscillator in ends.items():
        offsets = np.geomspace(link.spacing_hz / 100, link.sample_rate_hz / 2, 120)
        levels = oscillator.spectrum(offsets, link)
        if levels is None:
            offsets, levels = measured_spectrum(oscillator, link, 2**14, 64)
        shown = np.asarray(levels) > 0
        if shown.any():
            spectra[name] = [offsets[shown].round(3).tolist(), (10 * np.log10(levels[shown])).round(2).tolist()]
        tones = sampled_tones(oscillator, link)
        if tones:
            spectra[f"{name} {SPURS}"] = [tones.offsets_hz.tolist(), tones.levels_dbc.round(2).tolist()]
    return spectra


def both_ends_spectrum(environment: Environment, offsets_hz: Array) -> dict[str, list[list[float]]]:
    """Return offsets in Hz and levels in dBc/Hz for the sum of the two oscillators that schemes are told of."""
    total = np.zeros(len(offsets_hz))
    for oscillator in environment.assumed:
        levels = oscillator.spectrum(offsets_hz, environment.link)
        if levels is None:
            known, found = np.log(np.array(measured_spectrum(oscillator, environment.link, 2**14, 64)) + 1e-300)
            levels = np.exp(np.interp(np.log(offsets_hz), known, found))
        total += levels
    return {"assumed": [offsets_hz.tolist(), (10 * np.log10(total)).round(2).tolist()]} if (total > 1e-30).all() else {}
