"""What phase noise costs an ideal receiver.

These are estimates and not bounds, for a flat channel. `information_loss` and `limit_gap_db` take Gaussian signalling.
QAM loses less, since its samples tell some of the phase without the data, and `qam_limit_db` allows for that.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from phnbench.dsp.phase_statistics import PhaseStatistics
from phnbench.dsp.qam_information import SNRS_DB, uncertainty
from phnbench.dsp.signal import Array
from phnbench.errors import InputError

# A code works within this of its limit. A bound that needs more has fades, and its blocks fail at the SNR in those.
_MOST_CODING_LOSS_DB = 3


def information_loss(statistics: PhaseStatistics, subcarriers: int, snr_db: ArrayLike) -> Array:
    """Return L = (1/K)·Σ ½·log2(1 + 2·SNR·(K/N)·λ_m), the bits that the phase noise takes from each sub-carrier.

    It is what the received samples say about the phase once the data is known, and so cannot say about the data.
    """
    variances = statistics.mode_variances.astype(float)
    if not 1 <= subcarriers <= len(variances):
        raise InputError(f"must be from 1 to the FFT's {len(variances)} bins, not {subcarriers}", "subcarriers")
    gains = 2 * subcarriers / len(variances) * 10 ** (np.asarray(snr_db, float) / 10)
    return np.asarray(np.log2(1 + np.multiply.outer(gains, variances)).sum(axis=-1) / (2 * subcarriers))


def limit_gap_db(loss: ArrayLike, snr_db: ArrayLike) -> Array:
    """Return the further SNR that raises log2(1 + SNR) by `loss` bits.

    >>> float(limit_gap_db(1, 0).round(2))
    4.77
    """
    if (np.asarray(loss) < 0).any():
        raise InputError("must not be negative", "loss")
    snr = 10 ** (np.asarray(snr_db, float) / 10)
    return np.asarray(10 * np.log10(((1 + snr) * 2 ** np.asarray(loss, float) - 1) / snr))


def qam_loss(snrs_db: Sequence[float], losses: Sequence[float], order: int) -> Array:
    """Return the bits that a QAM loses at each of `SNRS_DB`, from `information_loss` L at some SNRs.

    That is L(SNR) − L(α·SNR): what the samples tell of the phase with the data, less what they tell without it.
    α = 1 − (1 + SNR)·mmse is the share of the phase's Fisher information that is left when the data is unknown.
    """
    # Every worker imports this module, and none needs the interpolation, which is slow to import.
    from scipy.interpolate import PchipInterpolator

    known = PchipInterpolator(snrs_db, losses)
    share = np.maximum(1 - (1 + 10 ** (SNRS_DB / 10)) * uncertainty(order).mmse, 1e-9)
    blind_db = SNRS_DB + 10 * np.log10(share)
    with_data, without = (known(np.clip(snr_db, snrs_db[0], snrs_db[-1])) for snr_db in (SNRS_DB, blind_db))
    # The mean phase, which is free, goes on telling less and less below the table.
    return np.asarray(with_data - without * 10 ** (np.minimum(blind_db - snrs_db[0], 0) / 10))


def qam_limit_db(snrs_db: Sequence[float], losses: Sequence[float], *, order: int, bits: float, snr_db: float) -> float:
    """Return the further SNR at which a QAM with phase noise carries as much as it does at `snr_db` without.

    `bits` is the payload of a place, and the first two arguments are those of `qam_loss`.
    """
    unknown = uncertainty(order).symbol_bits
    least_db = np.interp(bits - np.log2(order), -unknown, SNRS_DB)
    snr_db = min(snr_db, float(least_db) + _MOST_CODING_LOSS_DB)
    with_phase_noise = np.minimum.accumulate(unknown + qam_loss(snrs_db, losses, order))
    return float(np.interp(-np.interp(snr_db, SNRS_DB, unknown), -with_phase_noise, SNRS_DB) - snr_db)
