"""Refuses an output that knows more of the bits than the channel could have told it.

Only the code can have told it the rest. The final decoding would then go on where the scheme's own had ended, and more
iterations would pass for better compensation. Values, variances and LLRs all end as the LLRs that are decoded, so those
are what is measured.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from phnbench.dsp.qam_information import SNRS_DB, uncertainty
from phnbench.dsp.signal import Array
from phnbench.errors import ContractError
from phnbench.scoring.truth import Truth

RULE = "no gain from decoding"
DECODED = "holds what the decoder found"
# An honest fit to decoded data takes some of the noise along: this much, with a real unknown for each tenth place.
_ALLOWANCE_DB = 0.2
# In standard errors of at most 2·√bits. A run asks this of millions of frames.
_SIGMAS = 6


def unknown_bits(counts: Array) -> Array:
    """Return the entropy of each frame's bits, given their LLRs, from the right and wrong signs at each size of LLR.

    It does not ask what the LLRs claim, so no scale or sign of theirs hides what they know.
    """
    return np.asarray((entr(counts).sum(axis=(-1, -2)) - entr(counts.sum(axis=-1)).sum(axis=-1)) / np.log(2))


def _ideal_snr(truth: Truth, noise_power: float) -> tuple[Array, Array]:
    """Return an ideal receiver's SNRs, (frames or 1, n), and the data places that have each, (n,).

    It has the true channel, and noise alone. A frame that spreads its symbols can have the mean gain at each place. One
    that is mapped in an unknown way may also be made for a fixed channel's best sub-carriers.
    """
    layout = truth.layout
    gain = truth.gain
    if truth.own_mapping and truth.is_fixed:
        gain = gain.max(axis=-1, keepdims=True)
    elif truth.own_mapping or layout.domain == "time":
        gain = gain.mean(axis=-1, keepdims=True)
    energy = layout.data_energy
    places = layout.is_data.astype(float)
    if gain.shape[1] == 1 and (energy == energy[0]).all():
        energy = energy[:1]
        places = places.sum(axis=0)
    return (gain * (energy / noise_power)).reshape(len(gain), -1), places.ravel()


def ideal_unknown_bits(truth: Truth, noise_power: float) -> Array:
    """Return what an ideal receiver lacks of each frame's bits."""
    snr, places = _ideal_snr(truth, noise_power)
    snr_db = 10 * np.log10(np.maximum(snr, 1e-20)) + _ALLOWANCE_DB
    unknown = np.interp(snr_db, SNRS_DB, uncertainty(truth.link.qam.order).label_bits) @ places
    return np.broadcast_to(unknown, len(truth.levels))


def refuse_decoded_bits(counts: Array, truths: Sequence[Truth], noise_power: float) -> None:
    """Raise ContractError if a frame's LLRs, or all together, know far more than an ideal receiver.

    `counts` has their right and wrong signs at each size.
    """
    counts = np.concatenate([counts, counts.sum(axis=0, keepdims=True)])
    ideal = np.sum([ideal_unknown_bits(truth, noise_power) for truth in truths], axis=0)
    ideal = np.append(ideal, ideal.sum())
    found = unknown_bits(counts)
    bits = counts.sum(axis=(1, 2))
    # An entropy from counts reads low by less than a bit for each size that is counted.
    chance = 2 * _SIGMAS * np.sqrt(np.clip(bits - ideal, 0, ideal)) + counts.shape[1]
    excess = ideal - found - chance
    if excess.max() > 0:
        worst = excess.argmax()
        raise ContractError(
            f"the output {DECODED}: it leaves {found[worst]:,.0f} of {bits[worst]:,} bits uncertain, and an ideal "
            f"receiver leaves {ideal[worst]:,.0f}. That would give it more decoder iterations than the bound has. Use "
            "the decoder to estimate the phase and the channel, and keep its output out of what you return",
            RULE,
        )
