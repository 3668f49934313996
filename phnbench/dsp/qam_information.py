"""What a square QAM carries in white Gaussian noise, by quadrature over one axis."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import entr, softmax

from phnbench.dsp.qam import Qam
from phnbench.dsp.signal import Array

SNRS_DB = np.arange(-40, 60.1, 0.25)
_DEVIATIONS = np.linspace(-12, 12, 121)


class Uncertainty(NamedTuple):
    """What the best receiver does not know of a symbol, at each of `SNRS_DB`.

    Attributes:
        mmse: The mean squared error of the posterior mean.
        symbol_bits: The entropy of the symbol.
        label_bits: The sum of its label bits' entropies, which is what a bit-wise decoder lacks.
    """

    mmse: Array
    symbol_bits: Array
    label_bits: Array


@cache
def uncertainty(order: int) -> Uncertainty:
    """Return what the best receiver does not know of a symbol of this constellation, over the SNR.

    >>> float(np.interp(0.187, SNRS_DB, uncertainty(4).label_bits).round(2))  # QPSK's limit at rate 1/2
    1.0
    """
    if order == 2:
        # It is one axis of QPSK at twice the SNR.
        mmse, *bits = (np.interp(SNRS_DB + 10 * np.log10(2), SNRS_DB, values) for values in uncertainty(4))
        return Uncertainty(mmse, bits[0] / 2, bits[1] / 2)
    qam = Qam(order)
    points = (np.arange(qam.side) - (qam.side - 1) / 2) * qam.spacing
    # The constellation is symmetric, so half of its levels are sent.
    sent = points[: qam.side // 2, None]
    weights = softmax(-(_DEVIATIONS**2) / 2)
    rows = []
    for snr in 10 ** (SNRS_DB / 10):
        seen = sent + _DEVIATIONS / np.sqrt(2 * snr)
        posterior = softmax(-snr * (seen[..., None] - points) ** 2, axis=-1)
        of_bits = np.concatenate([posterior @ qam.labels, posterior @ (1 - qam.labels)], axis=-1)
        entropies = (entr(odds).sum(axis=-1) / np.log(2) for odds in (posterior, of_bits))
        rows.append([2 * np.mean(values @ weights) for values in ((posterior @ points - sent) ** 2, *entropies)])
    return Uncertainty(*np.array(rows).T)
