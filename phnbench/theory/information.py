"""What phase noise costs an ideal receiver.

These are estimates and not bounds. They take Gaussian signalling on a flat channel; QAM, empty bins and a selective
channel each let a receiver pass them slightly.
"""

import numpy as np
from numpy.typing import ArrayLike

from phnbench.link.phase_statistics import PhaseStatistics
from phnbench.link.signal import Array


def information_loss(statistics: PhaseStatistics, subcarriers: int, snr_db: ArrayLike) -> Array:
    """Return L = (1/K)·Σ ½·log2(1 + 2·SNR·(K/N)·λ_m), the bits that the phase noise takes from each sub-carrier.

    It is what the received samples say about the phase once the data is known, and so cannot say about the data.
    """
    variances = statistics.mode_variances.astype(float)
    gains = 2 * subcarriers / len(variances) * 10 ** (np.asarray(snr_db, float) / 10)
    return np.asarray(np.log2(1 + np.multiply.outer(gains, variances)).sum(axis=-1) / (2 * subcarriers))


def limit_gap_db(loss: ArrayLike, snr_db: ArrayLike) -> Array:
    """Return the further SNR that raises log2(1 + SNR) by `loss` bits.

    >>> float(limit_gap_db(1, 0).round(2))
    4.77
    """
    snr = 10 ** (np.asarray(snr_db, float) / 10)
    return np.asarray(10 * np.log10(((1 + snr) * 2 ** np.asarray(loss, float) - 1) / snr))
