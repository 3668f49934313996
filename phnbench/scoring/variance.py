"""The variance that a compensator has left at each place, from its estimates alone.

Noise is white, so after equalising it shrinks where the channel is strong. ICI follows the signal, and does not. So a
place has the variance a/|β_k|² + c, with a and c for each OFDM symbol. They are held as two logarithms: the `level`, of
the error's power before equalising at the frame's mean gain, and the `tilt`, of that power over the one in a null.

The distance to the nearest point reads several dB low where a code works, since many nearest points are wrong. So the
fit is that of greatest likelihood under the constellation's mixture. A short symbol says little about its own, so each
is drawn towards its frame's, as far as the symbols' spread is explained by chance (empirical Bayes).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phnbench.dsp.signal import Array
from phnbench.kernels.demapping import variance_slopes

# All steps are in logarithms. After one this small, what is left is of its square.
_SETTLED, _LONGEST_STEP, _MOST_STEPS = 0.15, 1.5, 40
_LEAST_VARIANCE = 1e-9
# A flat channel says nothing of the tilt. This curvature keeps it still there.
_TILT_DAMPING = 1.0
_LEAN = 0.92


class Profile(NamedTuple):
    """The error's power before equalising, (frames, symbols): in a null, and at the frame's mean gain."""

    in_null: Array
    at_mean: Array

    def leaning(self, noise_power: float) -> "Profile":
        """Return the profile to decode with: a little lower, but not below the noise.

        Decoding suffers from LLRs that are too small, and hardly from ones that are as much too large.
        """
        return Profile(*(np.maximum(_LEAN * power, noise_power) for power in self))

    def precision(self, gains: Array) -> Array:
        """Return each of the `gains` that it was fitted with, over the error's power there."""
        rise = (self.at_mean - self.in_null) / _mean_gains(gains)
        powers = gains * rise[..., None].astype(np.float32)
        powers += self.in_null[..., None].astype(np.float32)
        return np.asarray(np.divide(gains, powers, out=powers))


class _Slopes(NamedTuple):
    """A log-likelihood's slopes over the level and the tilt, and minus its second derivatives."""

    level: Array
    tilt: Array
    level_level: Array
    level_tilt: Array
    tilt_tilt: Array

    @property
    def coupling(self) -> Array:
        """How far the best level falls as the tilt rises."""
        return np.clip(self.level_tilt / np.maximum(self.level_level, 1e-6), -1, 1)

    @property
    def of_tilt_alone(self) -> tuple[Array, Array]:
        """The tilt's slope and curvature where the level follows it."""
        coupling = self.coupling
        return self.tilt - coupling * self.level, np.maximum(self.tilt_tilt - coupling * self.level_tilt, 0)


def _mean_gains(gains: Array) -> Array:
    return np.asarray(np.maximum(gains.sum(axis=(1, 2))[:, None] / max(np.count_nonzero(gains[0]), 1), 1e-30), float)


def _maximum(slopes_at: Callable[[Array], _Slopes], start: Array, floor: float, slopes: _Slopes) -> Array:
    """Return the level and the tilt, (2, …), at which each of some likelihoods is greatest, by Newton's method.

    `slopes_at` may pass over a NaN, and `slopes` is its answer at the start. A step that turns back is halved.
    """
    place = start
    last = np.zeros(start.shape)
    reach = np.full(start.shape, _LONGEST_STEP)
    moving = np.ones(start.shape[1:], bool)
    for _ in range(_MOST_STEPS):
        slope, curvature = slopes.of_tilt_alone
        # The level's step is taken on the precision, where a Gaussian's is exact.
        alone = np.clip(slopes.level / np.maximum(slopes.level_level, 1e-6), -4, 0.8)
        step = np.array([-np.log1p(-alone), slope / (curvature + _TILT_DAMPING)])
        reach = np.where(step * last < 0, np.maximum(np.abs(last), _SETTLED) / 2, reach)
        step = np.clip(step, -reach, reach)
        step[1] = np.clip(place[1] + step[1], 0, np.maximum(place[0] + step[0] - floor, 0)) - place[1]
        step[0] = np.maximum(np.clip(step[0] - slopes.coupling * step[1], -reach[0], reach[0]), floor - place[0])
        place = np.where(moving, place + step, place)
        last = step
        moving &= (np.abs(step[0]) > _SETTLED) | (step[1] ** 2 * curvature > np.maximum(_SETTLED**2 * curvature, 1))
        if not moving.any():
            break
        slopes = slopes_at(np.where(moving, place, np.nan))
    return place


def _pull(slope: Array, curvature: Array, share: Array) -> Array:
    """Return the inverse of a parameter's variance from symbol to symbol, (frames, 1), from the slopes at the frame's.

    `share` is each symbol's part of the frame's data.
    """
    information = np.maximum(curvature.sum(axis=1, keepdims=True), 1e-6) * share
    unexplained = (slope - slope.sum(axis=1, keepdims=True) * share) ** 2 - information * (1 - share)
    weight = (information**2 * (1 - share)).sum(axis=1, keepdims=True)
    spread = unexplained.sum(axis=1, keepdims=True) / np.where(weight > 0, weight, np.inf)
    return np.asarray(1 / np.maximum(spread, 1e-9))


def fitted_profile(positions: Array, gains: Array, side: int, noise_power: float) -> Profile:
    """Return the likeliest profile of positions among `side` levels. The noise power is the least that it has.

    Both arrays are float32 of (frames, symbols, 2K). A gain over the error's power is a position's precision.
    """
    frames, symbols, count = positions.shape
    floor = float(np.log(max(noise_power, _LEAST_VARIANCE)))
    mean_gains = _mean_gains(gains)
    tried = np.zeros((2, frames, symbols))
    latest = np.zeros((5, frames, symbols))

    def each(place: Array) -> Array:
        in_null = np.exp(place[0] - place[1])
        at_mean = np.exp(place[0])
        rows = np.array([in_null, at_mean, np.broadcast_to(mean_gains, at_mean.shape)]).reshape(3, -1)
        slopes = variance_slopes(positions.reshape(-1, count), gains.reshape(-1, count), rows, side)
        return slopes.reshape(5, frames, symbols)

    def together(place: Array) -> _Slopes:
        wanted = place.repeat(symbols, axis=2)
        np.copyto(latest, each(wanted), where=~np.isnan(wanted[0]))
        np.copyto(tried, wanted, where=~np.isnan(wanted))
        return _Slopes(*latest.sum(axis=2, keepdims=True))

    start = np.multiply.outer([floor, 0], np.ones((frames, 1)))
    pooled = _maximum(together, start, floor, together(start))
    share = np.count_nonzero(gains[0], axis=-1) / max(np.count_nonzero(gains[0]), 1)
    at_pooled = _Slopes(*latest)
    pulls = np.array([_pull(at_pooled.level, at_pooled.level_level, share), _pull(*at_pooled.of_tilt_alone, share)])

    def drawn_in(place: Array, slopes: Array) -> _Slopes:
        level, tilt = slopes[:2] - pulls * np.nan_to_num(place - pooled)
        return _Slopes(level, tilt, slopes[2] + pulls[0], slopes[3], slopes[4] + pulls[1])

    level, tilt = _maximum(lambda place: drawn_in(place, each(place)), tried, floor, drawn_in(tried, latest))
    return Profile(np.exp(np.maximum(level - tilt, floor)), np.exp(level))
