"""A smoother that learns the phase's statistics from the frame.

Each cosine mode is seen as itself plus white noise. Its variance over that noise is taken as r_m = a/(1 + (m/knee)²)^p,
which covers free-running and locked oscillators. Every such curve on a grid has a likelihood in which the noise's level
drops out (G. Wahba, Ann. Statist. 13(4), 1985), and the smoother's gain is the mean over them.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.shared.coarse import fits, on_grid
from phnbench_schemes.shared.smoothers import Change, Smoother, smoothing_step


class _Family(NamedTuple):
    """The modes in bands of half an octave, and 1/(1 + r) in each band for each curve."""

    starts: pb.Array
    band_of: pb.Array
    whitening: pb.Array
    penalty: pb.Array
    gains: pb.Array


@lru_cache(maxsize=8)
def _family(size: int, used: int) -> _Family:
    edges = np.unique(np.append(2 ** np.arange(0, np.log2(size), 0.5), [used, size]).round().astype(int))
    centres = np.sqrt(edges[:-1] * (edges[1:] - 1))
    counts = np.diff(edges)
    knees = 2.0 ** np.arange(-1, np.log2(used))
    levels = 10 ** np.arange(-2, 10, 0.2)
    shapes = 1 / (1 + np.square(centres / knees[:, None]))
    ratios = np.multiply.outer(levels, np.vstack([shapes, shapes**2])).reshape(-1, len(centres))
    seen = edges[:-1] < used
    return _Family(
        starts=edges[:-1][seen],
        band_of=np.searchsorted(edges, np.maximum(np.arange(size), 1), side="right") - 1,
        whitening=(1 / (1 + ratios[:, seen])).T,
        penalty=np.log1p(ratios[:, seen]) @ counts[seen],
        gains=ratios / (1 + ratios),
    )


def learning_smoother(link: pb.Link) -> Smoother:
    return on_grid(partial(_learning_step, link=link), 2 if fits(link.fft_bins, 2) else 1)


def _learning_step(error: pb.Array, weights: pb.Array, noise: pb.Array, modes: pb.Array, link: pb.Link) -> Change:
    """Work as `smoothing_step` does, on the rows of whole frames, with a prior that is learnt for each frame."""
    # Wrong decisions lie on the allocation alone, so the noise is white only well inside it.
    symbols = link.shape[0]
    used = max(link.subcarriers // 2, 2)
    family = _family(modes.shape[1], used)
    seen = np.square(modes[:, :used] + scipy.fft.dct(error, norm="ortho")[:, :used])
    bands = np.add.reduceat(seen / noise, family.starts, axis=-1).reshape(-1, symbols, len(family.starts))
    level = bands.sum(axis=1, dtype=float) @ family.whitening + 1e-30
    misfit = symbols / 2 * ((used - 1) * np.log(level) + family.penalty)
    likelihood = np.exp(np.maximum(misfit.min(axis=-1, keepdims=True) - misfit, -50))
    gains = np.clip(likelihood @ family.gains / likelihood.sum(axis=-1, keepdims=True), 1e-9, 1 - 1e-9)
    prior = (gains / (1 - gains)).astype(np.float32).take(family.band_of, axis=1).repeat(symbols, axis=0) * noise
    prior[:, 0] = link.fft_bins
    return smoothing_step(error, weights, noise, modes, prior, link.subcarriers)
