"""A recording's sound frames, without what any receiver's front end takes off: DC, timing, offset and level.

Nothing here follows the phase, or depends on a scheme. That is left to the schemes.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from phnbench.dsp.signal import Array, phasor, to_frequency
from phnbench.lab.faults import has_filler, is_clipped, prefix_fits
from phnbench.lab.tuner import Tuner

_AT_ONCE = 2**18
# Why a frame is left out, as it reads after a count of frames.
LOST = "with dropped samples or a break in the signal"
CLIPPED = "clipped or not finite"
DISTURBED = "disturbed between their preambles"


class Found(NamedTuple):
    """Frames in their order, with a row for each.

    Attributes:
        places: Where each starts in the recording.
        numbers: Its place among the export's frames.
        offsets_hz: The carrier offset to take off.
        dcs: The DC to take off, (frames, channels).
        gains: What brings it to the recording's usual level.
    """

    places: Array
    numbers: Array
    offsets_hz: Array
    dcs: Array
    gains: Array

    def rows(self, chosen: Array) -> "Found":
        return Found(*(values[chosen] for values in self))


def evenly(values: Array, most: int) -> Array:
    return np.asarray(values[np.unique(np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int))])


def in_groups(values: Array, samples: int) -> Iterator[Array]:
    """Yield values a few at a time, if each stands for so many samples."""
    if len(values):
        yield from np.array_split(values, min(-(-len(values) * samples // _AT_ONCE), len(values)))


def read_frames(tuner: Tuner, found: Found) -> tuple[Array, Array]:
    """Return frames as (frames, channels, symbols, samples), and for each any fault of its raw samples, or ""."""
    table = tuner.timetable
    pieces = tuner.pieces(found.places, table.frame)
    faults = np.full(len(found.places), "", object)
    # The last symbol's end may lie just beyond the recording, and the marks beside a frame are stronger than it.
    length = round((table.frame - table.prefix) * tuner.step)
    for index, (axes, start) in enumerate(zip(pieces.axes, pieces.starts + table.prefix * tuner.step / 2, strict=True)):
        own = axes[..., round(start) :][..., :length]
        if is_clipped(own, tuner.recording.step):
            faults[index] = CLIPPED
        elif has_filler(own):
            faults[index] = LOST
    if not np.isfinite(pieces.axes.sum()):
        np.nan_to_num(pieces.axes, copy=False)
    samples = tuner.tuned(pieces, table.frame, found.offsets_hz, found.dcs)
    samples *= found.gains[:, None, None].astype(np.float32)
    return samples.reshape(*samples.shape[:2], table.link.symbols_per_frame, -1), faults


@attrs.frozen(kw_only=True)
class Capture:
    """All powers are at the recording's usual level.

    Attributes:
        found: The frames that are sound by their marks and silences.
        left_out: How many others there are, by the cause.
        early: How far within the prefix the FFT's window starts.
        noise_power: That of a bin.
        most_misfit: The power of the difference between a prefix and its copy, above which a frame is disturbed.
        leak_dbc: The transmitter's carrier over its signal, if it stands out.
        timeline: Each mark's time in seconds, offset in Hz and level in dB.
    """

    tuner: Tuner
    found: Found
    left_out: Counter[str]
    start_sample: float
    early: int
    noise_power: float
    most_misfit: float
    leak_dbc: float | None
    timeline: Array
    notes: list[str]

    def windows(self, chosen: Array) -> tuple[Array, Array]:
        """Return the FFT windows of the sound frames among some, (frames, chains, symbols, samples); and each fault."""
        table = self.tuner.timetable
        symbols, faults = read_frames(self.tuner, self.found.rows(chosen))
        is_disturbed = prefix_fits(symbols, table.prefix)[1].max(axis=1) > self.most_misfit
        faults[is_disturbed & (faults == "")] = DISTURBED
        return symbols[faults == "", ..., table.prefix - self.early :][..., : table.symbol], faults

    def bins(self, windows: Array, count: int) -> Array:
        """Return the central bins of windows, with the strongest path at a delay of 0."""
        bins = to_frequency(windows, count)
        bins *= phasor(2 * np.pi * self.early / self.tuner.timetable.symbol * (np.arange(count) - count // 2))
        return bins
