"""Whether the LLRs that a compensator states, or that its variances give, mean what they claim."""

import numpy as np

from phnbench.dsp.signal import Array
from phnbench.kernels.counting import LLR_SIZES

WRONG_SIGN = "gives LLRs of the wrong sign, which no decoder survives; an LLR is log(P(0)/P(1)), positive for a 0"
WRONG_ORDER = (
    "gives LLRs whose signs are wrong far more often than its own values; check their sign, and that they are in the "
    "order b0, b1, … of the labels"
)
TOO_SMALL = "gives LLRs of too small a scale, or variances that are too large, and so loses SNR in the decoder"
TOO_LARGE = "gives LLRs of too large a scale, or variances that are too small, and so loses SNR in the decoder"
_FACTORS = 2.0 ** np.arange(-8, 12.5, 0.5)
# A better scale must be this far off, and win this share of the bits.
_FAR, _MUCH = 1.9, 0.01
_LEAST_BITS = 200


def misstatement(counts: Array, bit_errors: float) -> str:
    """Return what is wrong with LLRs, from the right and wrong signs at each of `LLR_SIZES`, (frames, sizes, 2).

    `bit_errors` are those of the compensator's values.
    """
    right, wrong = counts.sum(axis=0).T
    bits = counts.sum()
    if bits < _LEAST_BITS:
        return ""
    by_frame = counts.sum(axis=1)
    if (by_frame[:, 1] > by_frame[:, 0]).all() and wrong.sum() > 0.6 * bits:
        # Values that are turned by half a circle are as wrong as their LLRs.
        return WRONG_SIGN if bit_errors < 0.5 * bits or len(counts) > 3 else ""
    if wrong.sum() > 1.5 * bit_errors + 0.05 * bits:
        return WRONG_ORDER
    scaled = np.outer(_FACTORS, LLR_SIZES)
    unknown = (np.logaddexp(0, -scaled) @ right + np.logaddexp(0, scaled) @ wrong) / np.log(2)
    best = _FACTORS[unknown.argmin()]
    if unknown[_FACTORS == 1].item() - unknown.min() < _MUCH * bits + 10 or 1 / _FAR < best < _FAR:
        return ""
    return TOO_SMALL if best > 1 else TOO_LARGE
