"""Test phases over a sliding window, on a DFT-spread frame."""

import math

import attrs
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

import phnbench as pb
from phnbench_schemes.paper.single_carrier import PilotInterpolation
from phnbench_schemes.shared.candidates import (
    CHOSEN,
    PILOTS,
    Candidates,
    Count,
    Energy,
)
from phnbench_schemes.shared.despreading import mmse_weights
from phnbench_schemes.shared.phase_modes import step_variance

_TEST_PHASES = "Phases that are tried around the pilots' estimate; 1 leaves that as it is"
_WINDOW = "Samples in the window; from the noise and the phase noise when absent"
_DEVIATIONS = 3.5
_FROM_PILOTS = PilotInterpolation(equaliser="mmse", interpolation="wiener")


def _efficiency(qam: pb.Qam, noise: float) -> float:
    """Return the share of a known sample's information on the phase that an unknown one has."""
    axis = np.add.outer(
        np.arange(qam.side) - (qam.side - 1) / 2,
        ndtri(np.linspace(0, 1, 66)[1:-1]) * math.sqrt(noise / 2) / qam.spacing,
    )
    doubt = qam.soft_decide(axis.ravel() * qam.spacing * (1 + 1j), np.array(noise))[1]
    return max(1 - float(doubt.mean()) / noise, 1e-2)


def _pilot_error(step: float, noise: float | pb.Array, distance: float) -> pb.Array:
    """Return about the variance that smoothing pilots some samples apart leaves in a random walk.

    `noise` is relative to a pilot's energy.
    """
    return np.asarray(np.sqrt(step * distance * noise / 2) / 2 + step * distance / 6)


def _log_likelihood(samples: pb.Array, qam: pb.Qam, noise: pb.Array) -> pb.Array:
    """Return the constellation's, from the two nearest levels on each axis. Without noise it is Pfau's distance."""
    positions = np.abs(samples.view(np.float32) * np.float32(1 / qam.spacing))
    beyond = np.abs(positions - np.minimum(np.rint(positions), qam.side // 2 - 1))
    sharpness = (qam.spacing**2 / noise).astype(np.float32)
    axes = np.log1p(np.exp(np.maximum(-2 * sharpness * beyond, -30))) - sharpness * np.square(beyond - 0.5)
    return np.asarray(axes[..., ::2] + axes[..., 1::2])


@attrs.frozen
class PhaseSearch(pb.Compensator):
    """Starts from the pilots' phase, which rules out cycle slips, and weighs test phases by the samples around each."""

    kind = "phase-search"
    needs = ("channel", "channel_variance", "noise_power", "phase_statistics")
    domains = ("time",)

    test_phases: int = pb.param(13, _TEST_PHASES, minimum=1, maximum=256)
    window: int | None = pb.param(None, _WINDOW, minimum=3, maximum=2**18)

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        _FROM_PILOTS.check(layout, link)

    def _design(self, received: pb.Received) -> tuple[float, int]:
        link = received.link
        noise = max(received.noise_power, 1e-7)
        across = noise / 2 / _efficiency(link.qam, noise)
        step = step_variance(received.phase_statistics, link.fft_bins, across) * link.fft_bins / link.subcarriers
        # A window of L samples leaves across/L + step·L/12.
        return step, min(self.window or max(round(math.sqrt(12 * across / step)), 5), link.subcarriers) | 1

    def compensate(self, received: pb.Received) -> pb.Array:
        link = received.link
        layout = received.layout
        step, window = received.once(self._design)
        samples = _FROM_PILOTS.compensate(received)
        noise = mmse_weights(received)[1] + received.channel_variance + step * window / 12 + 1e-7
        pilot_energy = pb.power(layout.pilots).max()
        prior = _pilot_error(step, noise / pilot_energy, link.subcarriers / len(layout.pilot_places))
        offsets = np.linspace(-1, 1, self.test_phases + 2)[1:-1, None, None, None]
        tests = (offsets * np.minimum(_DEVIATIONS * np.sqrt(prior), np.pi / 4) * (1 + 2 / self.test_phases)).astype(
            np.float32
        )
        scaled = samples * layout.data_scale
        scores = []
        for test in tests:
            likelihoods = (
                _log_likelihood(scaled * pb.phasor(-test), link.qam, noise / layout.data_energy.max()) * layout.is_data
            )
            # A sample has no vote on its own phase, or it would be drawn towards a point, right or wrong.
            scores.append(
                uniform_filter1d(likelihoods, window, mode="constant") * window - likelihoods - test**2 / (2 * prior)
            )
        weights = np.exp(np.maximum(np.array(scores, np.float32) - np.max(scores, axis=0), -30))
        samples *= pb.phasor(-((weights * tests).sum(axis=0) / weights.sum(axis=0)).astype(np.float32))
        return samples

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        """Each test turns every sample, and takes three products on each axis and two for its weight."""
        return _FROM_PILOTS.multiplications(link, layout, 0) + link.subcarriers * (12 * self.test_phases + 6)


@attrs.frozen
class BlindPhaseSearch(pb.Scheme):
    """K samples in time with a few pilots, and a search over test phases in a window that slides over them.

    At the sample n, a test phase φ has the weight Π p(z_m·exp(−jφ)) over the samples m in the window, where p is the
    likelihood of the constellation in noise. After Pfau, Hoffmann and Noé, 2009.
    """

    kind = "blind-phase-search"
    family = "phase-search"
    citation = (
        'phnbench, after T. Pfau, S. Hoffmann and R. Noé, "Hardware-efficient coherent digital receiver concept with '
        'feedforward carrier recovery for M-QAM constellations", J. Lightwave Technol., 2009'
    )

    pilots: Count = pb.param("auto", PILOTS, minimum=2, maximum=2**18)
    pilot_energy: Energy = pb.param("auto", "Energy of a pilot in Es/K" + CHOSEN, minimum=1e-6)
    test_phases: int = pb.param(13, _TEST_PHASES, minimum=1, maximum=256)
    window: int | None = pb.param(None, _WINDOW, minimum=3, maximum=2**18)

    def candidates(self, link: pb.Link) -> Candidates:
        return pb.comb_candidates(link, least=2, most=128)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        receiver = PhaseSearch(test_phases=self.test_phases, window=self.window)
        return pb.Setup(pb.TimePilots(**point.chosen(self)), receiver)
