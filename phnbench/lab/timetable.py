"""Where the exported waveform has its marks, gaps and frames. All places are in its own samples.

    preamble | mark, gap, frame | mark, gap, frame | … | closing mark

The frames go through the schemes in turn. A mark has two halves: the first is the same in all, and is searched for; the
second says which slot of which export this is. The preamble and the closing mark are marks without a frame. In the gap
nothing is sent, which shows the recording's DC and noise.
"""

from functools import cached_property

import attrs
import numpy as np
import scipy.fft

from phnbench.dsp.signal import Array, phasor, to_frequency, to_time
from phnbench.link.link import Link

OVERSAMPLING = 2
# Generators load a multiple of 8 to 256 samples, or of 48, 240 or 320. All of these divide it.
LOOP_MULTIPLE = 3840
_MARK_CHIPS = 256
_MOST_MARK_POWER = 4


@attrs.frozen
class Timetable:
    """`identity` is the export's own number, and `frames` counts those of all schemes.

    The loop ends with silence up to a whole `multiple` of samples.
    """

    link: Link
    identity: int
    frames: int
    multiple: int

    @property
    def rate_hz(self) -> float:
        return OVERSAMPLING * self.link.sample_rate_hz

    @property
    def symbol(self) -> int:
        return OVERSAMPLING * self.link.fft_bins

    @property
    def prefix(self) -> int:
        return OVERSAMPLING * (self.link.prefix or 0)

    @property
    def frame(self) -> int:
        return OVERSAMPLING * self.link.frame_samples

    @cached_property
    def half(self) -> int:
        """Half a mark."""
        return int(scipy.fft.next_fast_len(round(_MARK_CHIPS * self.symbol / self.link.subcarriers)))

    @property
    def chips(self) -> int:
        """The bins of half a mark that lie in the allocation."""
        return self.half * self.link.subcarriers // self.symbol

    @property
    def margin(self) -> int:
        """What the gap has at either end, beyond a prefix for the channel's echoes."""
        return self.half // 8

    @property
    def silence(self) -> int:
        """Where the half mark's length of a gap starts that is measured. Most echoes come late, and few early."""
        return 2 * self.half + self.margin + 3 * self.prefix // 4

    @property
    def boost(self) -> float:
        """A mark's power over a frame's."""
        return min(self.head / (2 * self.half), _MOST_MARK_POWER)

    @property
    def head(self) -> int:
        """A mark and its gap."""
        return 3 * self.half + self.prefix + 2 * self.margin

    @property
    def slots(self) -> int:
        return self.frames + 2

    @property
    def padding(self) -> int:
        return -(self.slots * self.head + self.frames * self.frame) % self.multiple

    @property
    def length(self) -> int:
        return self.slots * self.head + self.frames * self.frame + self.padding

    def start(self, slot: Array | int) -> Array:
        """Return where slots start. Their count goes on through the loop's repeats, in both directions."""
        loops, within = np.divmod(slot, self.slots)
        return np.asarray(loops * self.length + within * self.head + np.maximum(within - 1, 0) * self.frame)

    def _spectra(self, seed: list[int], count: int) -> Array:
        # QPSK in time has low peaks. NumPy promises never to change a bit generator's raw stream.
        quadrants = np.random.PCG64(seed).random_raw((count, self.chips)) >> np.uint64(62)
        return to_frequency(phasor(np.pi / 2 * quadrants))

    @cached_property
    def common(self) -> Array:
        """The bins of the first half of every mark."""
        return np.asarray(self._spectra([0], 1)[0])

    @cached_property
    def names(self) -> Array:
        """The bins of the second half of each slot's mark, which tell the slots apart."""
        return self._spectra([1, self.identity], self.slots)

    @cached_property
    def _fillers(self) -> Array:
        """What the other layers send during a mark."""
        return self._spectra([2], 2 * self.link.layers).reshape(-1, 2, self.chips)[1:]

    def head_of(self, slot: int) -> Array:
        """Return a mark and its gap, (layers, samples). Together they have the mean power of a frame."""
        halves = np.concatenate([[[self.common, self.names[slot]]], self._fillers])
        mark = to_time(halves, self.half).reshape(len(halves), -1) * np.float32(self.boost**0.5)
        return np.pad(mark, [(0, 0), (0, self.head - 2 * self.half)])

    def samples_of(self, frames: Array) -> Array:
        """Return frames of sub-carriers, (…, symbols, K), as samples with their prefixes."""
        symbols = to_time(frames, self.symbol)
        return np.asarray(
            symbols.take(np.arange(-self.prefix, self.symbol), -1, mode="wrap").reshape(*frames.shape[:-2], -1)
        )
