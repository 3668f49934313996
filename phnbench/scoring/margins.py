"""How far each frame is from being decoded, as the information in its LLRs shows.

A block error says only yes or no, so it takes thousands of frames to tell two close schemes apart by counting. The
information in a code block's LLRs decides whether it is decoded to within about 0.2 dB, and varies smoothly.
"""

import numpy as np

from phnbench.dsp.qam_information import SNRS_DB, uncertainty
from phnbench.dsp.signal import Array

# NR's codes work about this far from the capacity of a binary input.
_CODE_GAP_DB = 0.7


def _binary_snr_db(information: Array | float) -> Array:
    """Return the SNR in white noise at which a bit of QPSK carries so much information. It goes on below 0 bits."""
    carried = 1 - uncertainty(4).label_bits / 2
    usable = (carried > 0.005) & (carried < 1 - 1e-6)
    snr_db = np.interp(information, carried[usable], SNRS_DB[usable])
    return np.asarray(snr_db + np.minimum(np.asarray(information) - carried[usable][0], 0))


def margins_db(information: Array, blocks: Array, bits: int, code_rate: float) -> Array:
    """Return the dB of SNR that each frame's weakest code block has to spare, as a binary input would count them.

    Args:
        information: The bits that the LLRs give at each place, (frames, places).
        blocks: The code block at each place, and a negative number where there is no data.
        bits: Those sent at a place.
        code_rate: The blocks' own, with their CRCs.
    """
    members = (blocks[:, None] == np.arange(blocks.max() + 1)).astype(np.float32)
    weakest = (information @ members / (bits * members.sum(axis=0))).min(axis=1)
    return np.asarray(_binary_snr_db(weakest) - _binary_snr_db(code_rate) - _CODE_GAP_DB)
