"""One end's impairments in their order, each with the scale that gives it samples of unit power."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from phnbench.chain.environment import stream
from phnbench.dsp.signal import Array, power
from phnbench.dsp.smoothing import kept_delays
from phnbench.errors import ContractError
from phnbench.impairments.amplifiers import Amplifier
from phnbench.link.interfaces import Impairment, kind_of
from phnbench.link.link import Link


class Stage(NamedTuple):
    """`scale` multiplies its input. An amplifier's includes its drive."""

    impairment: Impairment
    scale: float

    def __call__(self, rng: np.random.Generator, samples: Array, link: Link) -> Array:
        impairment = self.impairment
        scaled = samples * np.float32(self.scale)
        is_driven = isinstance(impairment, Amplifier)
        output = np.asarray(impairment.amplified(scaled, link) if is_driven else impairment.apply(rng, scaled, link))  # type: ignore[attr-defined]
        name = f"the impairment {kind_of(type(impairment))}"
        if output.shape != samples.shape or output.dtype.kind not in "fc":
            found = f"{output.dtype} of shape {output.shape}"
            raise ContractError(f"{name} returned {found}; return complex samples of shape {samples.shape}")
        output = output.astype(np.complex64, copy=False)
        energy = np.vdot(output, output).real
        if not 0 < energy < np.inf:
            found = "nothing but zeros" if energy == 0 else "values that are not finite (NaN or infinity)"
            raise ContractError(f"{name} returned {found}", "finite")
        return output


class FrontEnd(NamedTuple):
    """The stages, and what they do to the allocation.

    Attributes:
        scale: Multiplies the last stage's output.
        gain: The linear gain of it all on each sub-carrier, (K,).
        distortion: The mean power on a sub-carrier that this gain does not explain.
    """

    stages: tuple[Stage, ...]
    scale: float
    gain: Array
    distortion: float

    def __call__(self, streams: Callable[[str], np.random.Generator], samples: Array, link: Link) -> Array:
        for index, stage in enumerate(self.stages):
            samples = stage(streams(f"impairment {index}"), samples, link)
        return np.asarray(samples * np.float32(self.scale))


def rms(samples: Array) -> float:
    return math.sqrt(power(samples).mean(dtype=float))


def staged(
    impairments: Sequence[Impairment], samples: Array, link: Link, backoff_db: float | None = None
) -> tuple[tuple[Stage, ...], Array]:
    """Return the stages for samples like these, and their output. `backoff_db` replaces an amplifier's own."""
    stages = []
    for index, impairment in enumerate(impairments):
        scale = 1 / rms(samples)
        if isinstance(impairment, Amplifier):
            scale *= impairment.drive(samples, backoff_db or float(impairment.backoff_db), link)
        stages.append(Stage(impairment, scale))
        samples = stages[-1](stream(0, index, "calibration"), samples, link)
    return tuple(stages), samples


def linear_part(sent: Array, output: Array) -> tuple[Array, float]:
    """Return each sub-carrier's gain from input to output, and the mean power that it leaves unexplained (Bussgang).

    The gain is one number, unless the sub-carriers differ by more than chance, as they do behind a filter.
    """
    sent, output = sent.reshape(-1, sent.shape[-1]), output.reshape(-1, sent.shape[-1])
    products = (output * sent.conj()).sum(axis=0, dtype=complex)
    energies = power(sent).sum(axis=0, dtype=float)
    common = products.sum() / energies.sum()
    used = np.flatnonzero(energies > 1e-3 * energies.mean())
    departures = np.interp(np.arange(len(energies)), used, products[used] / energies[used] - common)
    gain = (common + scipy.fft.idct(kept_delays(departures)[0], norm="ortho")).astype(np.complex64)
    if power(gain).mean() < 1e-6 * power(output).mean() / power(sent).mean():
        raise ContractError("the impairments leave nothing of the signal")
    return gain, float(power(output - gain * sent).mean(dtype=float))
