"""An extended Kalman smoother over the samples, fed by decisions."""

from functools import partial

import attrs
import numpy as np
from scipy.linalg.lapack import dptsv

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import (
    MOST_STARTING_PILOTS,
    CombScheme,
)
from phnbench_schemes.shared.feedback import ROUNDS, tracked
from phnbench_schemes.shared.phase_modes import step_variance
from phnbench_schemes.shared.pilots import TrackingReceiver
from phnbench_schemes.shared.smoothers import Change, Smoother
from phnbench_schemes.shared.view import View, narrowed


def kalman_step(error: pb.Array, weights: pb.Array, noise: pb.Array, phase: pb.Array, step: float) -> Change:
    """Return the change of a phase that walks with the variance `step` from sample to sample.

    Each sample of `error` is its weight times the phase's error, plus noise of variance weight·`noise`. The forward
    filter and the backward pass of Rauch, Tung and Striebel are the two sweeps that solve one tridiagonal system, and
    LAPACK runs those far faster than a loop could. The share is the smoothed variance of the steady Riccati equation.
    """
    rows, size = error.shape
    stiffness = np.minimum(noise.astype(float) / step, 1e10)
    links = np.broadcast_to(stiffness, (rows, size)).copy()
    links[:, -1] = 0
    pulls = links * np.diff(phase, append=phase[:, -1:])
    diagonal = weights + 1e-6 + links + np.roll(links, 1, axis=1)
    solved = dptsv(diagonal.ravel(), -links.ravel()[:-1], (error + pulls - np.roll(pulls, 1, axis=1)).ravel())[2]
    change = solved.reshape(rows, size).astype(np.float32)
    return Change(change, change, (1 / np.sqrt(1 + 4 * stiffness) + 0.5 / size).astype(np.float32))


@attrs.frozen
class KalmanSmoother(TrackingReceiver):
    """From the pilots on, alternates soft decisions with a Kalman smoother that takes the phase for a random walk."""

    kind = "kalman-smoother"
    family = "smoother"
    needs = ("channel", "noise_power", "phase_statistics")

    rounds: int = pb.param(8, ROUNDS, minimum=0, maximum=100)

    def compensate(self, received: pb.Received) -> pb.Array:
        received = narrowed(received)
        step = received.once(
            lambda first: step_variance(first.phase_statistics, first.link.fft_bins, first.noise_power / 2)
        )
        smoother = Smoother(partial(kalman_step, step=step), in_time=True)
        prior = received.phase_statistics.mode_variances
        return received.equalise(tracked(received, View.of(received), prior, self.rounds, smoother))

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        return cost.smoothing(link, layout, rounds, step=6)


@attrs.frozen
class Kalman(CombScheme):
    """Comb pilots, and an extended Kalman smoother over each symbol's samples that is fed by soft decisions.

    The state is θ_n = θ_(n−1) + w_n, and the measurement r_n = ŝ_n·exp(jθ_n) + noise, with ŝ the decided signal. After
    Petrovic, Rave and Fettweis, and Salim and others, 2014.
    """

    kind = "kalman"
    family = "smoother"
    citation = (
        'phnbench, after O. H. Salim and others, "Channel, phase noise, and frequency offset in OFDM systems: joint '
        'estimation, data detection, and hybrid Cramér-Rao lower bound", IEEE Trans. Commun. 62(9), 2014; and D. '
        'Petrovic, W. Rave and G. Fettweis, "Limits of phase noise suppression in OFDM"'
    )
    most_pilots = MOST_STARTING_PILOTS

    rounds: int = pb.param(8, ROUNDS, minimum=0, maximum=100)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.comb(point), KalmanSmoother(rounds=self.rounds))
