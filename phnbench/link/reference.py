"""The symbols that the channel is estimated from."""

from collections.abc import Callable

import attrs

from phnbench.link.signal import Array


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Reference:
    """A link's reference or DM-RS symbols, at the places `link.reference_indices`. A known channel has none.

    Attributes:
        sent: What they carry, (references, K); 0 on the sub-carriers that DM-RS leaves empty.
        spectrum: All bins of the FFT as they were received, (frames, references, N).
        estimate: The link's own estimator. From such symbols on the allocation, (frames, references, K), it makes what
            `received.channel` holds. Give it symbols that you have cleaned, and it makes a better one.
    """

    sent: Array
    spectrum: Array
    estimate: Callable[[Array], Array]

    def __repr__(self) -> str:
        return "Reference({} frames of {} symbols on {} bins)".format(len(self.spectrum), *self.spectrum.shape[-2:])
