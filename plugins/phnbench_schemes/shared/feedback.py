"""Expectation propagation between the constellation and the phase's statistics.

Each side hands the other only what it has learnt by itself. A soft decision follows its own input by a share α, and
the smoother follows the decisions by a share γ; both are taken out again, so that no sample's noise comes back to it
as evidence.
"""

from typing import NamedTuple

import numpy as np

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.coarse import pooled
from phnbench_schemes.shared.echoes import STEPS, Echoes, echo_step, echoes_of
from phnbench_schemes.shared.fitting import MOST_SHARE
from phnbench_schemes.shared.phase_modes import phase_of, pilot_start
from phnbench_schemes.shared.pilots import common_phases
from phnbench_schemes.shared.smoothers import Change, Smoother
from phnbench_schemes.shared.view import View, samples_of, subcarriers_of

ROUNDS = "The most rounds per symbol; they stop when its phase has settled"
LEAST_NOISE = 1e-7
# Another round gains about the last step's power times α² + freedom². This share of the noise is worth 0.04 dB at most.
_SETTLED = 0.01
# A step on the echoes leaves about this share of its own power to the next.
_UNSETTLED = 0.25


class Symbols(NamedTuple):
    """What is known of some OFDM symbols, with a row for each.

    Attributes:
        amplitude: What the channel and the layout multiply a constellation point by; 0 where there is no data.
        pilots: β_k·p_k at the pilot places.
        signal: The mean power of data and pilots.
        strength: The samples' power over their mean, as the smoother takes it.
        modes: The turn that undoes the estimated phase, as the smoother holds it.
        turned: The samples after that turn.
        subcarriers: Their sub-carriers, without what the decisions have put into them.
        phase_variance: The variance of the phase's error.
        noise_power: The noise that the phase does not explain.
        echoes: The transmitter's phase in the channel's echoes, for the symbols in which that matters.
    """

    amplitude: pb.Array
    pilots: pb.Array
    signal: pb.Array
    strength: pb.Array
    modes: pb.Array
    turned: pb.Array
    subcarriers: pb.Array
    phase_variance: pb.Array
    noise_power: pb.Array
    echoes: Echoes | None

    @property
    def noise(self) -> pb.Array:
        """The power of the error that is expected in the sub-carriers."""
        return np.asarray(self.noise_power + self.phase_variance * self.signal)

    def rows(self, chosen: pb.Array) -> "Symbols":
        """Return some of the symbols, which are listed by their places in rising order."""
        arrays = {name: values[chosen] for name, values in self._asdict().items() if name != "echoes"}
        return Symbols(**arrays, echoes=self.echoes and self.echoes.among(chosen))

    def with_echoes(self, received: pb.Received, channel: pb.Array) -> "Symbols":
        """Return the symbols, ready to follow the transmitter's phase in a channel's echoes."""
        statistics = received.phase_statistics
        priors = statistics.ends[0].mode_variances, statistics.mode_variances
        echoes = echoes_of(received.link, channel, *priors, max(received.noise_power, LEAST_NOISE))
        if echoes is None:
            return self
        phase_variance = self.phase_variance.copy()
        phase_variance[echoes.rows] += echoes.expected
        return self._replace(phase_variance=phase_variance, echoes=echoes)

    def points(self) -> tuple[pb.Array, pb.Array]:
        """Return the estimates of the constellation's points, and their variances."""
        inverse = 1 / np.maximum(pb.power(self.amplitude), 1e-20)
        points = self.amplitude.conj()
        points *= self.subcarriers
        points *= inverse
        inverse *= self.noise
        return points, inverse


class Start(NamedTuple):
    """A first estimate of each symbol's phase: its CPE, its lowest modes beside that, and the variance of its error."""

    common: pb.Array
    modes: pb.Array
    variance: pb.Array


def channel_terms(layout: pb.Layout, channel: pb.Array) -> dict[str, pb.Array]:
    """Return the fields of `Symbols` that follow from the channel."""
    places = layout.pilot_places
    rows = len(channel) * len(layout.pilots)
    amplitude = (channel * layout.data_amplitude.astype(np.complex64)).reshape(rows, -1)
    pilots = (channel.take(places, axis=-1) * layout.pilots[:, places]).reshape(rows, -1)
    signal = _energy(amplitude) + _energy(pilots) * (len(places) / amplitude.shape[1])
    return {"amplitude": amplitude, "pilots": pilots, "signal": np.maximum(signal, 1e-12)}


def from_pilots(received: pb.Received, view: View, prior: pb.Array, noise_power: float, smoother: Smoother) -> Symbols:
    """Return all symbols of the frames with the phase that their pilots show."""
    link = received.link
    terms = channel_terms(received.layout, view.channel)
    common = common_phases(received, view).reshape(-1, 1)
    modes, phase_variance = pilot_start(received, view, pb.rotated(terms["pilots"], common), prior, noise_power)
    return started(link, view, terms, Start(common, modes, phase_variance), noise_power, smoother)


def started(
    link: pb.Link, view: View, terms: dict[str, pb.Array], start: Start, noise_power: float, smoother: Smoother
) -> Symbols:
    """Return the symbols, turned back by a first estimate of their phase."""
    samples = view.samples.reshape(-1, link.fft_bins)
    common, modes, phase_variance = start
    modes *= -1
    back = modes.copy()
    back[:, :1] -= common * link.fft_bins**0.5
    turned = pb.rotated(samples, phase_of(back, link.fft_bins))
    strength = pooled(pb.power(samples), smoother.stride)
    strength *= 1 / np.maximum(_mean(strength), 1e-20)
    held = np.zeros(strength.shape, np.float32)
    held[:, : modes.shape[1]] = modes
    return Symbols(
        **terms,
        echoes=None,
        strength=strength,
        modes=phase_of(modes, link.fft_bins) if smoother.in_time else held,
        turned=turned,
        subcarriers=subcarriers_of(link, turned),
        phase_variance=phase_variance,
        noise_power=np.full_like(phase_variance, max(noise_power, LEAST_NOISE)),
    )


def tracked(received: pb.Received, view: View, prior: pb.Array, rounds: int, smoother: Smoother) -> pb.Array:
    """Return the sub-carriers without their phase noise, and not yet equalised: from the pilots on, by decisions."""
    symbols = from_pilots(received, view, prior, received.noise_power, smoother).with_echoes(received, view.channel)
    result = symbols.subcarriers
    rows = np.arange(len(symbols.phase_variance))
    for _ in range(rounds):
        after, moving, measured = one_round(symbols, received, smoother)
        symbols = after._replace(noise_power=_unexplained(symbols, measured, received))
        if len(rows) == len(result):
            result = symbols.subcarriers
        else:
            result[rows] = symbols.subcarriers
        if not moving.any():
            break
        if not moving.all():
            symbols = symbols.rows(np.flatnonzero(moving))
            rows = rows[moving]
    return result.reshape(received.subcarriers.shape)


def _unexplained(symbols: Symbols, measured: pb.Array, received: pb.Received) -> pb.Array:
    """Return the noise for the next round. An estimated channel and the echoes leave errors that no phase explains."""
    with_echoes = symbols.echoes.rows if symbols.echoes else slice(0)
    rows = slice(None) if received.link.reference_indices else with_echoes
    noise_power = symbols.noise_power.copy()
    least = np.maximum(noise_power / 3, max(received.noise_power, LEAST_NOISE))
    noise_power[rows] = np.maximum(measured - symbols.phase_variance * symbols.signal, least)[rows]
    return noise_power


def _mean(values: pb.Array) -> pb.Array:
    return np.asarray(values @ np.full((values.shape[-1], 1), 1 / values.shape[-1], values.dtype))


def _energy(values: pb.Array) -> pb.Array:
    return np.asarray(np.vecdot(values, values).real[:, None] / values.shape[-1])


class Round(NamedTuple):
    """The symbols after a round; which of them moved by more than their own uncertainty; and their noise before it."""

    symbols: Symbols
    moving: pb.Array
    noise: pb.Array


def count_round(symbols: Symbols, received: pb.Received) -> None:
    """Count a round, and its step on the echoes as so many more as cost the same."""
    echoes = len(symbols.echoes.rows) * cost.following_echoes(received.link, STEPS) if symbols.echoes else 0
    received.count_rounds(len(symbols.signal) + echoes / cost.smoothing_round(received.link))


def one_round(symbols: Symbols, received: pb.Received, smoother: Smoother, priors: pb.Array | None = None) -> Round:
    """Decide softly, with the LLRs `priors` if there are any, and smooth the phase."""
    count_round(symbols, received)
    decided, variance = received.link.qam.soft_decide(
        symbols.subcarriers, symbols.noise, priors, channel=symbols.amplitude
    )
    # Flat indices are faster than indexing the columns.
    places = np.add.outer(np.arange(0, decided.size, decided.shape[-1]), received.layout.pilot_places)
    np.add.at(decided.reshape(-1), places.ravel(), symbols.pilots.astype(np.complex64, copy=False).ravel())
    return smoothed_on(symbols, decided, _mean(variance), received.link, smoother)


def smoothed_on(symbols: Symbols, decided: pb.Array, undecided: pb.Array, link: pb.Link, smoother: Smoother) -> Round:
    """Smooth the phase, given the posterior means of the sub-carriers and the mean of their variances."""
    seen = symbols.subcarriers
    noise_power = symbols.noise_power
    expected = symbols.noise
    bins_per_subcarrier = link.fft_bins / link.subcarriers

    # A decision follows its own input by the share α.
    alpha = np.minimum(undecided / expected, MOST_SHARE)

    # A symbol's own misfit corrects the noise that was expected, so a wrong model or channel slows it and no more.
    measured = expected + (_energy(seen - decided) + undecided - expected) / (1 - alpha)
    noise = np.maximum(measured, (expected + noise_power) / 2)

    # Each sample shows the phase's error, times its own power, in the noise and the decisions' own errors.
    scale = bins_per_subcarrier / symbols.signal
    error = pb.phase_error(samples_of(link, decided), symbols.turned)
    error *= scale / (1 - alpha)
    disturbance = noise_power + noise * alpha / (1 - alpha)
    error_variance = disturbance * scale / 2

    # Smooth, and turn the samples back.
    change = smoother.step(error, symbols.strength, error_variance, symbols.modes)
    after = symbols._replace(modes=symbols.modes + change.held, turned=pb.rotated(symbols.turned, change.samples))
    followed = change.followed
    next_gain = _energy(change.samples) * symbols.signal * (alpha**2 + followed**2)
    if symbols.echoes:
        rows = symbols.echoes.rows
        extrinsic = (decided[rows] - alpha[rows] * seen[rows]) / (1 - alpha[rows])
        evidence = _Evidence(decided[rows], extrinsic, disturbance[rows])
        after, share, moved = _with_echo_step(after, symbols.echoes, change, evidence, link, smoother)
        followed[rows] += share
        next_gain[rows] += _UNSETTLED * moved

    # The result follows the decisions by the share γ. Take out what they have put in: γ·(decided − α·seen)/(1 − α).
    gamma = np.minimum(followed * bins_per_subcarrier, 1) / 2
    back = gamma / (1 - alpha) / (1 - gamma)
    turned_back = subcarriers_of(link, after.turned)
    subcarriers = pb.weighted_sum([1 / (1 - gamma), -back, back * alpha], [turned_back, decided, seen])
    after = after._replace(subcarriers=subcarriers, phase_variance=followed * error_variance / (1 - gamma))
    return Round(after, (next_gain > _SETTLED * noise_power)[:, 0], measured)


class _Evidence(NamedTuple):
    """The decisions of the symbols with echoes: as they are, without their own input, and the noise around them."""

    decided: pb.Array
    extrinsic: pb.Array
    noise: pb.Array


def _with_echo_step(
    symbols: Symbols, echoes: Echoes, change: Change, evidence: _Evidence, link: pb.Link, smoother: Smoother
) -> tuple[Symbols, pb.Array, pb.Array]:
    """Fit the transmitter's phase in the echoes anew, and take its trace out of `symbols.turned`.

    Return the symbols, the share of the modes that this fit follows, and the power by which its trace has moved.
    """
    rows = echoes.rows
    earlier = pb.rotated(echoes.explained, change.samples[rows])
    with_trace = symbols.turned[rows] + earlier
    misfit = subcarriers_of(link, with_trace) - evidence.extrinsic
    phase = -smoother.cosine_modes(symbols.modes[rows], link.fft_bins)
    echoes, share = echo_step(echoes, link, evidence.decided, misfit, evidence.noise, phase)
    symbols.turned[rows] = with_trace - echoes.explained
    return symbols._replace(echoes=echoes), share, _energy(echoes.explained - earlier)
