"""What a batch of frames leaves behind: counts and sums, never rates."""

import attrs

from phnbench.dsp.signal import Array
from phnbench.statistics.moments import Moments


@attrs.frozen(kw_only=True, eq=False)
class Tally:
    """One scheme at one SNR over one batch.

    Attributes:
        moments: For symbol_errors, bit_errors, error_energy, weighted_error and its weight; for block_errors, rate,
            gmi, decoder_iterations and multiplications where measured.
        errors: Each frame's errors of the kind that ranks: its block error on a coded link, and else its symbol errors.
        seconds: Processor time in the compensator.
        arrays: Early batches have `profile`, |error|² summed for each place. The first adds `before` and `after`,
            samples of the constellation, and where the layout has energy; the `lookahead`;
            and the `peaks_db` and `spectrum` of an
            impaired transmitter. Layers lie side by side on the axis of the places.
        remarks: What the first batch showed of the compensator.
    """

    moments: dict[str, Moments]
    errors: Array
    seconds: float
    arrays: dict[str, Array]
    remarks: list[str]
