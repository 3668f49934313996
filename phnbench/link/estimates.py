"""What a compensator returns when it knows how sure its estimates are."""

import attrs
from numpy.typing import ArrayLike


@attrs.frozen(eq=False)
class Estimates:
    """Estimates with their own variances or LLRs, which the decoder and `gmi` then use in place of the harness's.

    Attributes:
        values: What `compensate` would otherwise return. With `llrs` they may be left out: the symbols are then decided
            bit by bit, and there is no EVM or throughput.
        variances: The mean of |value − sent|² at the layout's scale, in any shape that broadcasts to
            (frames, symbols, K).
        llrs: log(P(0)/P(1)) for the label bits b0, b1, … of TS 38.211 at each place, (frames, symbols, K, bits).
        channel: The β_k that the values were divided by, if the compensator estimated its own. The harness then makes
            its LLRs with that.
    """

    values: ArrayLike | None = None
    variances: ArrayLike | None = attrs.field(default=None, kw_only=True)
    llrs: ArrayLike | None = attrs.field(default=None, kw_only=True)
    channel: ArrayLike | None = attrs.field(default=None, kw_only=True)
