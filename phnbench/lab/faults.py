"""What a frame's own samples show to be wrong with it, whatever it carries."""

import numpy as np

from phnbench.dsp.signal import Array, power
from phnbench.errors import InputError
from phnbench.formats.recordings.samples import Recording

# No signal stays at one value for so many samples. A driver fills a lost buffer like that.
_BLOCK = 32


def is_clipped(axes: Array, step: float) -> bool:
    """Whether samples are not finite, or pile up at their extreme where a signal's tail would thin out."""
    for sign, extreme in ((1, axes.max()), (-1, axes.min())):
        if not np.isfinite(extreme):
            return True
        piled = np.count_nonzero(axes == extreme)
        if step and piled > 1 and abs(extreme) > 1 - 1.5 * step:
            return True
        if extreme and piled > 3:
            # A file of floats may hold coarse values too, whose step shows in the next one.
            below = abs(extreme) - sign * axes[axes != extreme]
            reach = max(0.03 * abs(extreme), 1.5 * below.min(initial=np.inf))
            if piled > 3 + 2 * np.count_nonzero(below <= reach):
                return True
    return False


def has_filler(axes: Array) -> bool:
    """Whether a channel of (channels, I and Q, samples) stays at one value for a block."""
    blocks = axes[..., : axes.shape[-1] // _BLOCK * _BLOCK].reshape(*axes.shape[:2], -1, _BLOCK)
    maybe = (blocks[..., 0] == blocks[..., -1]).all(axis=1)
    alike = blocks.swapaxes(1, 2)[maybe]
    return bool((alike == alike[..., :1]).all(axis=(1, 2)).any())


def prefix_fits(symbols: Array, prefix: int) -> tuple[Array, Array]:
    """Return each prefix's correlation with its copy, and the power of their difference once that turn is taken off.

    `symbols` is (frames, channels, symbols, samples), from the start of the prefix. Both results are (frames, symbols).
    """
    early = symbols[..., :prefix]
    late = symbols[..., -prefix:]
    correlations = np.vecdot(early, late).sum(axis=1)
    energies = (power(early) + power(late)).sum(axis=(1, 3))
    return correlations, np.maximum(energies - 2 * np.abs(correlations), 0) / (prefix * symbols.shape[1])


def refuse_wrong_format(recording: Recording) -> None:
    """Read with the wrong sign or as the wrong kind of number, samples look like a square wave or like garbage."""
    axes = recording.axes(max(recording.count // 2 - 2**15, 0), min(recording.count, 2**16)).astype(float)
    squares = np.square(axes - axes.mean(axis=-1, keepdims=True))
    if np.isnan(squares).mean() > 0.5 or np.mean(squares**2) < 1.25 * np.mean(squares) ** 2:
        raise InputError("its values are not those of a radio signal; check --format", source=recording.name)
