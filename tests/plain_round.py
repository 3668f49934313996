"""One round of the phase smoother, for one OFDM symbol, in plain NumPy.

It solves the smoothing outright, where the receiver takes one or two steps of conjugate gradients.
"""

import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.shared.fitting import MOST_SHARE


def one_round(
    samples: pb.Array,
    phase: pb.Array,
    seen: pb.Array,
    phase_variance: float,
    *,
    gains: pb.Array,
    pilots: pb.Array,
    qam: pb.Qam,
    noise_power: float,
    mode_variances: pb.Array,
) -> tuple[pb.Array, pb.Array, float]:
    """Return a better `phase`, the sub-carriers `seen` without it, and the variance of its error.

    Args:
        samples: What was received, (K,), without its CPE.
        gains: What the channel and the layout multiply each constellation point by; 0 at the pilots.
        pilots: β_k·p_k; 0 at the data.
        mode_variances: The prior of the phase's cosine modes.
    """
    size = len(samples)
    signal = np.mean(np.abs(gains) ** 2 + np.abs(pilots) ** 2)

    # Decide softly, in the noise and the ICI that is still expected. A decision follows its own input by the share α.
    noise = noise_power + phase_variance * signal
    decided, variances = qam.soft_decide(seen, noise, channel=gains)
    decided = decided + pilots
    alpha = min(variances.mean() / noise, MOST_SHARE)
    misfit = noise + (np.mean(np.abs(seen - decided) ** 2) + variances.mean() - noise) / (1 - alpha)
    noise = max(misfit, (noise + noise_power) / 2)

    # Each sample shows the phase's error, times its own power, in noise of this variance.
    turned = samples * np.exp(-1j * phase)
    weights = np.abs(samples) ** 2 / np.mean(np.abs(samples) ** 2)
    error = np.imag(turned * np.fft.ifft(decided, norm="ortho").conj()) / signal / (1 - alpha)
    error_variance = (noise_power + noise * alpha / (1 - alpha)) / signal / 2

    # Smooth: the cosine modes of least mean squared error. The result follows the decisions by the share γ.
    cosines = scipy.fft.dct(np.eye(size), norm="ortho", axis=0)
    stiffness = error_variance / mode_variances
    normal = cosines * weights @ cosines.T + np.diag(stiffness)
    phase = cosines.T @ np.linalg.solve(normal, cosines @ (error + weights * phase))
    gamma = np.mean(1 / (1 + stiffness)) / 2

    # Turn back, and take out what the decisions have put in.
    subcarriers = np.fft.fft(samples * np.exp(-1j * phase), norm="ortho")
    seen = (subcarriers - gamma * (decided - alpha * seen) / (1 - alpha)) / (1 - gamma)
    return phase, seen, 2 * gamma * error_variance / (1 - gamma)
