"""When a point has run enough. The answer depends on its own batches, in their order, and on nothing else."""

import math

import attrs

from phnbench.errors import InputError
from phnbench.link.parameters import param
from phnbench.statistics.intervals import rate_interval
from phnbench.statistics.moments import Moments

MAX_FRAMES = 10**10


@attrs.frozen
class Stop:
    """The scenario's `[stop]` table."""

    relative_error: float = param(
        0.1, "At listed SNRs: stop when the 95 % interval's half-width is this share of the SER or BLER", minimum=0
    )
    tolerance_db: float = param(
        0.1,
        'With `snr_db = "auto"`: stop when the 95 % interval of a gap is within ± this',
        minimum=0.001,
        maximum=10,
        plausible=(0.005, 3),
    )
    max_frames: int = param(20000, "The most frames per scheme and SNR", minimum=1, maximum=MAX_FRAMES)
    min_frames: int = param(
        attrs.Factory(lambda stop: min(256, stop.max_frames), takes_self=True),
        "Never stop before this, at listed SNRs or beside a crossing; 256 when absent",
        minimum=0,
        maximum=MAX_FRAMES,
    )

    def __attrs_post_init__(self) -> None:
        if self.min_frames > self.max_frames:
            raise InputError(f"is {self.min_frames}, more than max_frames = {self.max_frames}", "min_frames")


@attrs.define
class Prefix:
    """The errors of a point's first batches, in frames of `trials` symbols or blocks, and the verdict on them.

    A search may set the point's `quota` of frames, which then replaces the stopping rule.
    """

    stop: Stop
    batch_frames: int
    trials: int
    quota: int | None = None
    batches: int = 0
    errors: Moments = attrs.Factory(Moments)
    _width: float = attrs.field(default=math.inf, init=False)

    def frames_in(self, batch: int) -> int:
        """Return the frames in a batch. The last is cut at `max_frames`."""
        return min(self.batch_frames, self.stop.max_frames - batch * self.batch_frames)

    def add(self, errors: Moments) -> None:
        self.batches += 1
        self.errors = total = self.errors.plus(errors)
        if total.total and self.stop.relative_error and self.quota is None:
            low, high = rate_interval(total, self.trials)
            self._width = (high - low) / 2 / (total.mean / self.trials) / self.stop.relative_error

    @property
    def stop_reason(self) -> str:
        if self.errors.frames >= self.stop.min_frames and self._width <= 1:
            return "relative_error"
        if self.errors.frames >= self.stop.max_frames:
            return "max_frames"
        return "auto" if self.quota is not None and self.errors.frames >= self.quota else ""

    @property
    def most_batches(self) -> int:
        return -(-(self.stop.max_frames if self.quota is None else self.quota) // self.batch_frames)

    @property
    def likely_batches(self) -> int:
        """A low guess of the batches that the point will need, so that few are simulated in vain."""
        if not self.stop.relative_error or self.quota is not None:
            return self.most_batches
        guess = max(self.batches * min(self._width, 8), self.stop.min_frames / self.batch_frames, self.batches + 1)
        return min(math.ceil(guess), self.most_batches)
