"""The phase on a few modes, fitted to the pilots alone."""

from typing import Literal

import attrs
import numpy as np
import scipy.fft
from scipy.linalg import matmul_toeplitz

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import (
    CHOSEN,
    Candidates,
    CombScheme,
    Count,
)
from phnbench_schemes.shared.phase_modes import pilot_slopes
from phnbench_schemes.shared.pilots import TrackingReceiver, common_phases
from phnbench_schemes.shared.view import samples_of, subcarriers_of

_BASIS = "Cosines, or the eigenvectors of the phase's covariance"
_MODES = "Modes per symbol, the mean phase included"
_MOST_MODES = 64
# The model is linear in the phase, so it is fitted once more around the first answer.
_PASSES = 2


@attrs.frozen
class BasisFit(TrackingReceiver):
    """Fits the modes' weights so that the samples, turned back by them, have the pilots on their sub-carriers."""

    kind = "basis-fit"
    family = "basis-expansion"
    needs = ("channel", "channel_variance", "noise_power", "phase_statistics")

    basis: Literal["dct", "karhunen-loeve"] = pb.param("karhunen-loeve", _BASIS)
    modes: int = pb.param(16, _MODES, minimum=1, maximum=_MOST_MODES)

    def _basis(self, received: pb.Received) -> tuple[pb.Array, float]:
        """Return the modes as rows of cosines' weights, each at its prior size; and the variance that lies beyond."""
        size = received.link.fft_bins
        prior = received.phase_statistics.mode_variances
        modes = min(self.modes, size)
        rows = np.diag(np.sqrt(prior[:modes]))
        if self.basis == "karhunen-loeve" and modes > 1:
            cosines = scipy.fft.idct(np.eye(min(2 * modes, size), size)[1:], norm="ortho")
            covariance = cosines @ matmul_toeplitz(-received.phase_statistics.increment_variance[:size] / 2, cosines.T)
            variances, vectors = (values[..., :-modes:-1] for values in np.linalg.eigh(covariance))
            rows = np.pad(rows[:1, :1], [(0, modes - 1), (0, len(cosines))])
            rows[1:, 1:] = (vectors * np.sqrt(np.maximum(variances, 0))).T
        return rows.astype(np.float32), max(float(prior[1:].sum() - np.sum(rows[1:] ** 2)), 0) / size

    def compensate(self, received: pb.Received) -> pb.Array:
        link = received.link
        basis, beyond = received.once(self._basis)
        turned = pb.rotated(samples_of(link, received.spectrum), -common_phases(received))
        expected = received.at_pilots()[1]
        noise = np.maximum(received.noise_power + received.channel_variance + beyond, 1e-6)[..., None] / 2
        weights = np.zeros((*turned.shape[:2], len(basis), 1), np.float32)
        for _ in range(_PASSES):
            slopes, misfit = pilot_slopes(received, turned, expected, basis.shape[1])
            slopes = basis @ slopes
            normal = slopes @ slopes.mT / noise + np.eye(len(basis), dtype=np.float32)
            step = np.linalg.solve(normal, slopes @ misfit[..., None] / noise - weights)
            weights += step
            turned *= pb.phasor(-scipy.fft.idct(step[..., 0] @ basis, n=link.fft_bins, norm="ortho"))
        return received.equalise(subcarriers_of(link, turned))

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        start = cost.common_phase(layout) + cost.samples(link) + cost.turning(link.fft_bins) + cost.fft(link.fft_bins)
        return start + _PASSES * cost.pilot_modes(link, layout, self.modes) + cost.equalising(link)


@attrs.frozen
class BasisExpansion(CombScheme):
    """Comb pilots, and the phase of each symbol on a few modes that are fitted to them. It uses no decisions.

    θ̂_n = Σ c_m·ψ_m(n), with the c_m for which DFT(r·exp(−jθ̂)) comes closest to β_k·p_k at the pilots, under the
    oscillators' prior. After Bhatti and Moeneclaey, 2009, and Leshem and Yemini, 2017.
    """

    kind = "basis-expansion"
    citation = (
        'phnbench, after J. Bhatti and M. Moeneclaey, "Feedforward data-aided phase noise estimation from a DCT basis '
        'expansion", EURASIP J. Wireless Commun. Netw., 2009; and A. Leshem and M. Yemini, "Phase noise compensation '
        'for OFDM systems", IEEE Trans. Signal Process. 65(21), 2017'
    )

    basis: Literal["dct", "karhunen-loeve"] = pb.param("karhunen-loeve", _BASIS)
    modes: Count = pb.param("auto", _MODES + CHOSEN, minimum=1, maximum=_MOST_MODES)

    def candidates(self, link: pb.Link) -> Candidates:
        return {**super().candidates(link), "modes": [2, 4, 8, 16, 32]}

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.comb(point), BasisFit(basis=self.basis, modes=point.chosen(self)["modes"]))
