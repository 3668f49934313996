"""The transmitter's phase noise in the channel's echoes.

A smoother that turns the received samples back takes both oscillators as one, after the channel. But each echo carries
the transmitter's phase ψ from when it left. That turn takes the mean over the echoes, ρ∗ψ, where ρ is their profile of
power. To first order it leaves

    j·(h∗(ψ·x) − (ρ∗ψ)·(h∗x))

for the sent samples x and the channel h. This is fitted in ψ's cosine modes, and subtracted. The cosines go on beyond
the symbol's ends, so the products are formed over two symbols' length.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.shared.view import samples_of, subcarriers_of

# Below this share of the noise, what the echoes leave costs under 0.1 dB and is not fitted.
_MATTERS = 0.02
STEPS = 3
# The modes are taken as independent, which ρ makes them only roughly. So this share of each variance stays open.
_LEAST_OPEN = 0.1


class Echoes(NamedTuple):
    """The symbols in which this matters, with a row for each.

    Attributes:
        rows: Their places among all symbols.
        channel: β_k on the allocation.
        response: The same on all bins and half-way between them, (rows, 2N).
        profile: The transform of ρ, for each half bin up to N.
        prior: The variances of ψ's modes.
        both: Those of both oscillators' sum.
        modes: ψ so far.
        explained: The samples that it has been found to add.
    """

    rows: pb.Array
    channel: pb.Array
    response: pb.Array
    profile: pb.Array
    prior: pb.Array
    both: pb.Array
    modes: pb.Array
    explained: pb.Array

    @property
    def spread(self) -> pb.Array:
        """The share of each mode's power that is left, 1 − |ρ|²."""
        return np.asarray(np.maximum(1 - pb.power(self.profile[:, :-1]), 0))

    @property
    def expected(self) -> pb.Array:
        """The power that is left before any fit, over the signal's, (rows, 1)."""
        return np.asarray(np.mean(self.spread * self.prior, axis=-1, keepdims=True))

    def among(self, kept: pb.Array) -> "Echoes | None":
        """Return the echoes of some symbols, which are listed by their places in rising order."""
        own = np.isin(self.rows, kept)
        if not own.any():
            return None
        return Echoes(np.searchsorted(kept, self.rows[own]), *(values[own] for values in self[1:]))


def echoes_of(link: pb.Link, channel: pb.Array, prior: pb.Array, both: pb.Array, noise_power: float) -> Echoes | None:
    """Return the symbols whose echoes matter, of a channel as `Received` has it."""
    if not link.tx_before_channel:
        return None
    size = link.fft_bins
    symbols = link.shape[0]
    # The power beside the delay 0 gives a bound, which spares a flat channel the transforms.
    gains = np.vecdot(channel[:, 0], channel[:, 0]).real / link.subcarriers
    scattered = gains - pb.power(channel[:, 0].mean(axis=-1))
    frames = np.flatnonzero(4 * scattered * prior[1:].sum() / size > _MATTERS * noise_power)
    if not len(frames):
        return None
    response = _with_half_bins(link, channel[frames])
    correlation = scipy.fft.ifft(pb.power(scipy.fft.fft(response[:, 0])))[:, : size + 1]
    profile = (correlation / correlation[:, :1].real).astype(np.complex64)
    matters = gains[frames] * ((1 - pb.power(profile[:, 1:-1])) @ prior[1:]) / size > _MATTERS * noise_power
    if not matters.any():
        return None

    def by_row(values: pb.Array) -> pb.Array:
        return np.broadcast_to(values[matters], (matters.sum(), symbols, values.shape[-1])).reshape(
            -1, values.shape[-1]
        )

    rows = np.add.outer(frames[matters] * symbols, np.arange(symbols)).ravel()
    modes = np.zeros((len(rows), size), np.float32)
    explained = np.zeros(modes.shape, np.complex64)
    prior, both = (np.broadcast_to(values.astype(np.float32), modes.shape) for values in (prior, both))
    return Echoes(
        rows, by_row(channel[frames]), by_row(response), by_row(profile[:, None]), prior, both, modes, explained
    )


def _with_half_bins(link: pb.Link, channel: pb.Array) -> pb.Array:
    """Return a channel on 2N half bins, by cubic interpolation. Beyond the allocation its edges go on."""
    outside = link.allocation.start + 1, link.fft_bins - link.allocation.stop + 2
    held = np.pad(channel, [(0, 0), (0, 0), outside], "edge")
    between = (9 * (held[..., 1:-2] + held[..., 2:-1]) - held[..., :-3] - held[..., 3:]) / 16
    return np.stack([held[..., 1:-2], between], axis=-1).reshape(*channel.shape[:2], -1)


def phase_and_mean(profile: pb.Array, modes: pb.Array) -> tuple[pb.Array, pb.Array]:
    """Return ψ over two symbols' length, and ρ∗ψ over the first, from ψ's cosine modes."""
    phase = scipy.fft.idct(modes, norm="ortho")
    phase = np.concatenate([phase, phase[:, ::-1]], axis=-1)
    return phase, scipy.fft.irfft(profile * scipy.fft.rfft(phase))[:, : modes.shape[-1]]


class _Model:
    """What ψ adds to the samples, about the sub-carriers as they would arrive without phase noise."""

    def __init__(self, echoes: Echoes, link: pb.Link, decided: pb.Array, noise: pb.Array) -> None:
        self._response = echoes.response
        self._profile = echoes.profile
        self._size = link.fft_bins
        sent = decided * echoes.channel.conj() / (pb.power(echoes.channel) + noise)
        self._sent = np.tile(samples_of(link, sent), 2)
        self.arriving = samples_of(link, sent * echoes.channel)

    def _through_channel(self, samples: pb.Array) -> pb.Array:
        return np.asarray(scipy.fft.ifft(self._response * scipy.fft.fft(samples), overwrite_x=True)[:, : self._size])

    def added(self, modes: pb.Array) -> pb.Array:
        phase, mean = phase_and_mean(self._profile, modes)
        return np.asarray(pb.rotated(self._through_channel(pb.rotated(self._sent, phase)), -mean) - self.arriving)

    def change(self, modes: pb.Array) -> pb.Array:
        """Return what the transmitter's modes add to the arriving samples, to first order."""
        phase, mean = phase_and_mean(self._profile, modes)
        return np.asarray(1j * (self._through_channel(self._sent * phase) - self.arriving * mean))

    def onto_modes(self, samples: pb.Array) -> pb.Array:
        """Return the adjoint of `change`."""
        padded = scipy.fft.fft(samples, 2 * self._size)
        at_transmitter = scipy.fft.ifft(self._response.conj() * padded, overwrite_x=True)
        through_mean = _before_mean(self._profile, pb.phase_error(samples, self.arriving))
        return _folded_modes(pb.phase_error(at_transmitter, self._sent) - through_mean)


def _before_mean(profile: pb.Array, phase: pb.Array) -> pb.Array:
    """Return the adjoint of the mean over the echoes, ρ∗, over two symbols' length."""
    return np.asarray(scipy.fft.irfft(profile.conj() * scipy.fft.rfft(phase, 2 * phase.shape[-1])))


def _folded_modes(phase: pb.Array) -> pb.Array:
    size = phase.shape[-1] // 2
    return np.asarray(scipy.fft.dct(phase[:, :size] + phase[:, : size - 1 : -1], norm="ortho"))


def _given_turn(echoes: Echoes, found: pb.Array, phase_noise: pb.Array) -> tuple[pb.Array, pb.Array]:
    """Return the mean and the variances of ψ's modes, given those that the smoother has `found` in θ + ρ∗ψ."""
    seen_variance = np.maximum(echoes.both - echoes.spread * echoes.prior, 0) + phase_noise
    # The smoother has shrunk what it saw by both/(both + noise). Its mean phase says nothing of ψ's shape.
    seen = found * (echoes.both + phase_noise) / echoes.both / seen_variance
    seen[:, 0] = 0
    mean = echoes.prior * _folded_modes(_before_mean(echoes.profile, scipy.fft.idct(seen, norm="ortho")))
    return mean, echoes.prior * np.maximum(1 - (1 - echoes.spread) * echoes.prior / seen_variance, _LEAST_OPEN)


def echo_step(
    echoes: Echoes, link: pb.Link, decided: pb.Array, misfit: pb.Array, noise: pb.Array, found: pb.Array
) -> tuple[Echoes, pb.Array]:
    """Return the echoes after three steps of preconditioned descent on ψ, and the share of the N modes that it follows.

    Args:
        echoes: What is known so far.
        link: The numerology.
        decided: The sub-carriers as they would arrive without phase noise.
        misfit: What the sub-carriers have beside those, once the samples are turned back.
        noise: The power of the noise in the misfit.
        found: The cosine modes of the phase by which the samples were turned back.
    """
    model = _Model(echoes, link, decided, noise)
    explained = model.added(echoes.modes)
    modes = echoes.modes
    signal = np.maximum(pb.power(model.arriving).mean(axis=-1, keepdims=True), 1e-12)
    mean, variance = _given_turn(echoes, found, noise / (2 * signal))
    stiffness = noise / (2 * variance)
    curvature = echoes.spread * signal
    for _ in range(STEPS):
        left = samples_of(link, misfit - subcarriers_of(link, explained))
        gradient = model.onto_modes(left) - stiffness * (modes - mean)
        direction = gradient / (curvature + stiffness)
        # The mean phase is the same in all echoes.
        direction[:, 0] = 0
        change = model.change(direction)
        bend = np.vecdot(change, change).real + np.vecdot(direction, stiffness * direction)
        length = (np.vecdot(gradient, direction) / (bend + 1e-30))[:, None]
        modes, explained = modes + length * direction, explained + length * change
    followed_share = np.mean(curvature / (curvature + stiffness), axis=-1, keepdims=True)
    return echoes._replace(modes=modes, explained=explained), followed_share
