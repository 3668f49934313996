"""Everything that all schemes share: the link, its code, the channel, the oscillators, the impairments and the seed."""

import zlib
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.fft

from phnbench.chain.doppler import Doppler, ici_shares, tuned
from phnbench.chain.estimation import window_centre
from phnbench.chain.taps import taps_of
from phnbench.coding.code import Code
from phnbench.coding.transport import TransportBlock
from phnbench.dsp.phase_statistics import PhaseStatistics
from phnbench.dsp.signal import Array, power, read_only, unwrapped
from phnbench.errors import ContractError, InputError
from phnbench.impairments.ends import Impairments
from phnbench.link.interfaces import Channel, Oscillator, kind_of
from phnbench.link.layered import ChannelMatrix
from phnbench.link.link import Link
from phnbench.link.paths import Paths, arrays_of, matrices_of, picked, scaled
from phnbench.link.spurs import Tones, tone_autocorrelation, tone_increments
from phnbench.oscillators.altered import Shifted
from phnbench.oscillators.wiener import Ideal

_ENSEMBLE_DROPS = 2**14
_SURVEYED_DROPS = 64
_MOST_LOCKED = 2.0


def stream(seed: int, index: int, role: str, *branch: int) -> np.random.Generator:
    """Return the random stream of one role in one chunk of frames. The benchmark scores no `branch`."""
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(role.encode()), index, *branch))
    return np.random.Generator(np.random.SFC64(sequence))


def draw_phase(oscillator: Oscillator, rng: np.random.Generator, frames: int, samples: int, link: Link) -> Array:
    """Return an oscillator's draw, checked."""
    phase = np.asarray(oscillator.draw(rng, frames, samples, link))
    name = f"{type(oscillator).__name__}.draw()"
    if phase.shape != (frames, samples) or phase.dtype.kind != "f":
        raise ContractError(
            f"{name} returned {phase.dtype} of shape {phase.shape}; return real radians of {(frames, samples)}"
        )
    if not np.isfinite(phase).all():
        raise ContractError(f"{name} returned values that are not finite; look for a division by zero", "finite")
    return phase


def draw_continuous(oscillator: Oscillator, rng: np.random.Generator, frames: int, samples: int, link: Link) -> Array:
    """Return an oscillator's draw in double precision, unwrapped if it may have been wrapped."""
    return unwrapped(draw_phase(oscillator, rng, frames, samples, link).astype(float))


def sampled_tones(oscillator: Oscillator, link: Link) -> Tones:
    """Return the spurs that a link has: those up to half its sample rate."""
    return oscillator.tones(link).within(0, link.sample_rate_hz / 2)


def draw_paths(channel: Channel, rng: np.random.Generator, drops: int, link: Link) -> Paths:
    """Return a channel's draw, checked, as arrays of (drops, paths), with the receiver tuned to it."""
    paths = channel.draw(rng, drops, link)
    name = f"{type(channel).__name__}.draw()"
    if not isinstance(paths, Paths):
        raise ContractError(f"{name} returned {type(paths).__name__}; return a phnbench.Paths")
    matrices = matrices_of(paths)
    _refuse_other_chains(channel, paths, link)
    count = matrices.shape[1]
    arrays = arrays_of(paths)
    for_each_path = {key: values for key, values in arrays.items() if key != "tuned_hz"}
    expected_axes = all(values.ndim == 2 for key, values in arrays.items() if key != "matrices")
    expected_axes &= paths.tuned_hz is None or len(paths.tuned_hz) in (1, drops)
    if not expected_axes or {values.shape[:2] for values in for_each_path.values()} - {(drops, count), (1, count)}:
        shapes = " and ".join(f"{key} of shape {values.shape}" for key, values in arrays.items())
        raise ContractError(f"{name} returned {shapes}; return each as ({drops}, paths)")
    if not (all(np.isfinite(values).all() for values in arrays.values()) and matrices.any(axis=(1, 2, 3)).all()):
        raise ContractError(
            f"{name} returned a drop that is not finite or has no power; give each a path with gain", "finite"
        )
    whole = {key: np.broadcast_to(values, (drops, *values.shape[1:])) for key, values in arrays.items()}
    return tuned(Paths(**whole), link)


def _refuse_other_chains(channel: Channel, paths: Paths, link: Link) -> None:
    found = matrices_of(paths).shape[-2:]
    wanted = (link.rx_chains, link.layers)
    if found != wanted:
        has = "gains for one chain alone" if paths.matrices is None else "matrices of {} by {}".format(*found)
        raise InputError(
            f"{kind_of(type(channel))} has {has}, and the link needs matrices of link.rx_chains = {wanted[0]} rows by "
            f"link.layers = {wanted[1]} columns",
            "channel",
        )


def start_variance(oscillator: Oscillator, link: Link) -> float:
    """Return the variance of a locked oscillator's phase about its reference, or 0 for a free-running one.

    One whose phase is anywhere on the circle, as under a reference's flicker noise, counts as free-running.
    """
    if isinstance(oscillator, Shifted):
        return start_variance(oscillator.oscillator, link) * 10 ** (oscillator.shift_db / 10)
    variance = float(draw_phase(oscillator, stream(0, 0, "probe"), 1024, 64, link)[:, 0].var())
    return variance if variance < _MOST_LOCKED else 0


def simulated_statistics(oscillator: Oscillator, link: Link) -> PhaseStatistics:
    """Return an oscillator's statistics as measured on a fixed set of its draws, over all pairs of samples."""
    samples = link.frame_samples
    frames = max(1, 2**18 // samples)
    rounds = 64
    correlation = np.zeros(samples, complex)
    products = np.zeros(samples)
    squares = np.zeros(samples)

    def lagged(values: Array) -> Array:
        return np.asarray(scipy.fft.ifft(power(scipy.fft.fft(values, 2 * samples)).mean(axis=0))[:samples])

    for index in range(rounds):
        phase = draw_continuous(oscillator, stream(0, index, "statistics"), frames, samples, link)
        phase -= phase.mean(axis=1, keepdims=True)
        correlation += lagged(np.exp(1j * phase))
        products += lagged(phase).real
        squares += np.mean(phase**2, axis=0)
    pairs = rounds * (samples - np.arange(samples))
    ends = np.cumsum(squares)[::-1] + np.cumsum(squares[::-1])[::-1]
    return PhaseStatistics((correlation / pairs)[: link.fft_bins], np.maximum(ends - 2 * products, 0) / pairs)


def _noise_statistics(oscillator: Oscillator, link: Link) -> PhaseStatistics:
    variance = oscillator.increment_variance(link.frame_samples, link)
    if variance is None:
        return simulated_statistics(oscillator, link)
    if np.shape(variance) != (link.frame_samples,) or not np.isfinite(variance).all():
        name = type(oscillator).__name__
        raise ContractError(f"{name}.increment_variance() must return {link.frame_samples} finite values")
    return PhaseStatistics(np.exp(-variance[: link.fft_bins] / 2), np.array(variance))


def _end_statistics(oscillator: Oscillator, link: Link) -> PhaseStatistics:
    statistics = _noise_statistics(oscillator, link)
    tones = sampled_tones(oscillator, link)
    if tones:
        statistics = PhaseStatistics(
            statistics.autocorrelation * tone_autocorrelation(tones, link.fft_bins, link.sample_rate_hz),
            statistics.increment_variance + tone_increments(tones, link.frame_samples, link.sample_rate_hz),
        )
    if link.tx_oscillators * link.rx_oscillators == 1:
        return statistics
    return attrs.evolve(statistics, start_variance=start_variance(oscillator, link) + 2 * float(tones.powers.sum()))


def phase_statistics(link: Link, *oscillators: Oscillator) -> PhaseStatistics:
    """Return the statistics of independent oscillators together: in closed form where known, else simulated."""
    ends = tuple(_end_statistics(oscillator, link) for oscillator in oscillators)
    autocorrelation = np.prod([end.autocorrelation for end in ends], axis=0, dtype=complex)
    return PhaseStatistics(autocorrelation, np.sum([end.increment_variance for end in ends], axis=0, dtype=float), ends)


class Wander(NamedTuple):
    """How fast the transmitter's phase moves, beside the ICI of the oscillators. Lags are in samples."""

    increment_variance: Array
    offset_rad_per_sample: float
    ici: float

    def after(self, lags: Array) -> Array:
        """Return at least the mean of |exp(jθ[n]) − exp(jθ[n − lag])|²."""
        last = len(self.increment_variance) - 1
        # Beyond the frame, a phase's deviation grows at most in proportion to the lag.
        variance = self.increment_variance[np.minimum(lags, last).astype(int)] * np.maximum(lags / last, 1) ** 2
        return np.asarray(variance + (self.offset_rad_per_sample * lags) ** 2)


@attrs.frozen(kw_only=True, eq=False)
class Environment:
    """The conditions under which schemes are compared. `assumed` is the pair of oscillators that they are told of.

    Candidates are chosen for the error rate `target`; without one, a scheme gets those in the middle.
    A `quiet` one stands for another whose oscillators were switched off, and keeps its random start phase.
    """

    link: Link
    channel: Channel
    tx: Oscillator
    rx: Oscillator
    assumed: tuple[Oscillator, Oscillator]
    seed: int
    code: Code | None = None
    impairments: Impairments = attrs.Factory(Impairments)
    branch: tuple[int, ...] = ()
    quiet: bool = False
    target: float | None = None

    def quietened(self) -> "Environment":
        """Return this environment without phase noise and offset. Schemes are told the same as before."""
        return attrs.evolve(self, tx=Ideal(), rx=Ideal(), quiet=True)

    @property
    def batch_frames(self) -> int:
        """The frames that are stored as one record. Like `chunk_frames`, it depends on the link alone."""
        return self._fitting(2**18, 8)

    @property
    def chunk_frames(self) -> int:
        """The frames that are drawn from one set of random streams. Another number would change every draw."""
        return self._fitting(2**17, 1)

    def _fitting(self, samples: int, least: int) -> int:
        # A prefix of ordinary length does not count, so that it changes no draw.
        frame = (
            max(self.link.symbols_per_frame * self.link.fft_bins, self.link.frame_samples // 4) * self.link.rx_chains
        )
        fit = min(max(samples // frame, least), 256)
        return 1 << (fit.bit_length() - 1)

    @cached_property
    def calibrated(self) -> dict[Any, Any]:
        """What the chain has found out about the receiver's impairments and the compensators' look-ahead."""
        return {}

    @cached_property
    def block(self) -> TransportBlock | None:
        """The transport block that each frame of a coded link carries, whatever its scheme."""
        return TransportBlock(self.code.payload_bits(self.link), self.code.target_rate) if self.code else None

    @cached_property
    def statistics(self) -> PhaseStatistics:
        return phase_statistics(self.link, *self.assumed)

    @cached_property
    def true_statistics(self) -> PhaseStatistics:
        told = self.assumed[0] is self.tx and self.assumed[1] is self.rx
        return self.statistics if told else phase_statistics(self.link, self.tx, self.rx)

    @cached_property
    def tx_wander(self) -> Wander | None:
        """How the transmitter's phase wanders, if that is known in closed form. A receiver's ICI counts only then."""
        link = self.link
        ends = [end for end in (self.tx, self.rx) if end.increment_variance(link.frame_samples, link) is not None]
        if not (ends and ends[0] is self.tx):
            return None
        statistics = phase_statistics(link, *ends)
        ici = max(1 - float(statistics.mu(0, 0)), 0)
        return Wander(statistics.ends[0].increment_variance, 2 * np.pi * self.tx.offset_hz / link.sample_rate_hz, ici)

    @cached_property
    def doppler(self) -> Doppler:
        drops = 1 if self.channel.fixed else _SURVEYED_DROPS
        return Doppler.of(draw_paths(self.channel, stream(0, 0, "doppler"), drops, self.link), self.link)

    @cached_property
    def locked(self) -> dict[str, bool]:
        """Whether the oscillators of each end keep a stationary deviation from the frame's common start."""
        return {"tx": bool(start_variance(self.tx, self.link)), "rx": bool(start_variance(self.rx, self.link))}

    @cached_property
    def tones(self) -> dict[str, Tones]:
        return {"tx": sampled_tones(self.tx, self.link), "rx": sampled_tones(self.rx, self.link)}

    @cached_property
    def silent(self) -> bool:
        """Whether both oscillators are switched off. The phase then has no random start either."""
        if self.quiet or any(self.tones.values()):
            return False
        rng = stream(0, 0, "probe")
        shape = (self.chunk_frames, self.link.frame_samples)
        return not any(end.offset_hz or draw_phase(end, rng, *shape, self.link).any() for end in (self.tx, self.rx))

    @cached_property
    def window_centre(self) -> float | None:
        """Where the receiver's timing puts the DM-RS's window of delays."""
        if self.link.channel_estimate != "dmrs":
            return None
        return window_centre(draw_paths(self.channel, stream(0, 0, "timing"), _SURVEYED_DROPS, self.link), self.link)

    @cached_property
    def design_gain(self) -> Array:
        """|β_k|² to design for; with several chains, what one receives on average."""
        if not self.channel.fixed:
            return read_only(np.ones(self.link.subcarriers))
        return read_only(power(self._fixed[1].response[0, :, :, 0]).astype(float).sum(axis=1).mean(axis=0))

    def drawn_paths(self, index: int) -> Paths:
        """Return the channel's paths for a whole chunk. A fixed channel has one row for all."""
        if self.channel.fixed:
            return self._fixed[0]
        return draw_paths(self.channel, stream(self.seed, index, "channel", *self.branch), self.chunk_frames, self.link)

    def first_drops(self, drawn: Paths, frames: int) -> tuple[Paths, ChannelMatrix]:
        """Return the first drops of a chunk's paths, normalised, and with their frequency response."""
        return self._fixed if self.channel.fixed else self._normalised(picked(drawn, slice(frames)))

    def drops(self, index: int, frames: int) -> tuple[Paths, ChannelMatrix]:
        return self.first_drops(self.drawn_paths(index), frames)

    @cached_property
    def _fixed(self) -> tuple[Paths, ChannelMatrix]:
        return self._normalised(draw_paths(self.channel, stream(0, 0, "channel"), 1, self.link))

    def _response(self, paths: Paths) -> tuple[Array, Array, Array]:
        """Return a factor for each drop, a response that single precision can hold, and its power with Doppler's ICI.

        The factor and the power, which is that of one layer at one chain, are (drops, 1).
        """
        largest = np.abs(matrices_of(paths)).max(axis=(1, 2, 3))[:, None]
        paths = scaled(paths, 1 / largest)
        response = np.ascontiguousarray(taps_of(paths, self.link).response(self.link))
        flat = self.channel.flat_centre
        if flat:
            centre = self.link.subcarriers // 2
            response[..., max(centre - flat, 0) : centre + flat + 1] = response[..., [centre]]
        energies = np.vecdot(response, response).real.reshape(len(response), -1)
        powers = energies.mean(axis=1, keepdims=True) / self.link.subcarriers
        if paths.dopplers_hz is not None:
            rays = power(matrices_of(paths)).mean(axis=(2, 3))
            powers += (rays * ici_shares(paths.dopplers_hz, self.link)).sum(axis=1, keepdims=True)
        return largest, response, powers

    def _normalised(self, paths: Paths) -> tuple[Paths, ChannelMatrix]:
        """Scale the drops so that a receive chain has unit power on average, from all layers together."""
        factor, response, powers = self._response(paths)
        if self.channel.normalise == "ensemble" and not self.channel.fixed:
            scale = factor / np.sqrt(self._mean_power * self.link.layers)
        elif powers.min() < 1e-12:
            raise InputError("the paths cancel on every sub-carrier, so no signal arrives", "channel")
        else:
            scale = 1 / np.sqrt(powers * self.link.layers)
        axes = response.view(np.float32)
        axes *= scale[..., None, None, None].astype(np.float32)
        return scaled(paths, scale / factor), ChannelMatrix(response)

    @cached_property
    def _mean_power(self) -> float:
        known = self.channel.mean_power(self.link)
        if known is not None:
            return known
        drops = self.chunk_frames
        means = []
        for index in range(_ENSEMBLE_DROPS // drops):
            drawn = draw_paths(self.channel, stream(0, index, "ensemble"), drops, self.link)
            factor, _, powers = self._response(drawn)
            means.append(np.mean(factor**2 * powers))
        return float(np.mean(means))
