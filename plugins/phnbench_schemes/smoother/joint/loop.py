"""Expectation propagation between the constellation and all oscillators' phases.

Inside the loop, each layer's decisions help to detect the others. What leaves it is the link's linear detector on
the corrected chains, so that no gain from detection passes for compensation.
"""

from typing import NamedTuple

import numpy as np

import phnbench as pb
from phnbench_schemes.shared.fitting import MOST_SHARE
from phnbench_schemes.shared.view import samples_of, subcarriers_of
from phnbench_schemes.smoother.joint.fit import Model, phases_at, times
from phnbench_schemes.smoother.joint.oscillators import first_phases, oscillators_of
from phnbench_schemes.smoother.loops import STUCK

# Single precision carries the loop down to this noise.
_LEAST_NOISE = 1e-5
_SAMPLED_PLACES = 32
# The fit is linear in the phase, and takes what it has yet to find for noise. Above this ICI it is repeated.
_MUCH_ICI = 0.5


class _State(NamedTuple):
    """What is known of the frames. Sub-carriers are (frames, chains or layers, symbols, K).

    Attributes:
        samples: Those received.
        first: The first guess of each oscillator's mean phase, as modes.
        modes: The phases beside that, in their prior's deviations.
        clean: The chains' sub-carriers without ICI and the receiver's phase. The layers' CPEs are still in them.
        turns: Those CPEs, as phasors.
        seen: Each layer's estimate with the others' decisions taken off, and its `variances`.
        noise_power: The noise that the phase does not explain.
        error_power: That of the phase's error.
    """

    samples: pb.Array
    channel: pb.Array
    first: pb.Array
    modes: pb.Array
    clean: pb.Array
    turns: pb.Array
    seen: pb.Array
    variances: pb.Array
    noise_power: pb.Array
    error_power: pb.Array


class JointLoop:
    """The frames of a receiver with several chains. It searches for no carrier offset, and keeps the link's channel."""

    def __init__(self, received: pb.Received) -> None:
        link = received.link
        layout = received.layout
        frames = len(received.spectrum)
        self._link = link
        self._layout = layout
        self._oscillators = received.once(oscillators_of)
        self._floor = max(received.noise_power, _LEAST_NOISE)
        self.open = np.arange(frames)
        self._count_rounds = received.count_rounds
        self._detector = pb.Detector(received.channel, self._floor)
        ici = max(1 - float(received.phase_statistics.mu(0, 0)), 0)
        modes = np.zeros(
            (frames, len(self._oscillators.deviations), link.shape[0], len(self._oscillators.cosines)), np.float32
        )
        first = modes.copy()
        first[..., 0] = first_phases(received, self._oscillators, self._floor + ici) * link.fft_bins**0.5
        powers = (np.full((frames, 1, 1), power, np.float32) for power in (self._floor, ici))
        unset = [modes] * 4
        self._state = _State(samples_of(link, received.spectrum), received.channel, first, modes, *unset, *powers)
        self._turn_back(None)
        known = np.broadcast_to(layout.layer_pilots, (frames, link.layers, *link.shape))
        for _ in range(3 if ici > _MUCH_ICI * self._floor else 1):
            self._fit(known, np.broadcast_to(layout.data_energy, known.shape), on_pilots=True)

    def _turn_back(self, signal: pb.Array | None) -> None:
        """Take off the phase. The ICI from before the channel is that of the best guess of the `signal`."""
        state = self._state
        link = self._link
        after, before, _, cosines, deviations, *_ = self._oscillators
        modes = state.first + state.modes * deviations[:, None]
        clean = subcarriers_of(link, state.samples * pb.phasor(phases_at(-after, modes, cosines)))
        turns = np.ones((len(clean), 1, 1, 1), np.complex64)
        if len(before):
            turns = pb.phasor(phases_at(before, modes[..., :1], cosines[:1, :1]))
        if len(before) and signal is not None:
            wander = pb.phasor(phases_at(before, modes, cosines)) - turns
            clean -= times(state.channel, subcarriers_of(link, samples_of(link, signal) * wander))
        self._state = state._replace(clean=clean, turns=turns)

    def _fit(self, means: pb.Array, energies: pb.Array, *, on_pilots: bool = False) -> None:
        """Fit the phases to a signal that is known up to `energies`, and estimate each layer anew."""
        state = self._state
        link = self._link
        places = self._layout.pilot_places
        self._count_rounds(len(means) * link.shape[0])
        channel = state.channel
        noise = state.noise_power + np.float32(self._oscillators.unfitted)
        detector = pb.Detector(channel, noise, energies)
        shrunk = detector.weights * (energies / (energies + detector.variances))[:, :, None]
        precision = times(channel[:, :, :, None], shrunk)
        np.einsum("frr...->fr...", precision)[...] -= 1
        precision *= -1 / noise[:, None, None]
        expected = times(channel, means * state.turns)
        misfit = state.clean - expected
        signal = means * state.turns + times(shrunk, misfit)
        if on_pilots:
            # The ICI on a pilot comes from data that is not decided yet, so the slopes are those of its estimate.
            model = Model(link, self._oscillators, channel, signal, precision * self._layout.is_pilot)
            weight = 1.0
        else:
            places = np.arange(0, link.subcarriers, max(link.subcarriers // _SAMPLED_PLACES, 1) | 1)
            model = Model(link, self._oscillators, channel, means * state.turns, precision)
            weight = link.subcarriers / len(places)
        step, unknowns, error_power = model.fit(misfit, state.modes, places, weight)
        self._state = state._replace(modes=state.modes + step, error_power=error_power)
        self._turn_back(signal * state.turns.conj())
        # The fit has drawn the sub-carriers towards the means by this share, which is taken out again.
        state = self._state
        echo = np.minimum(unknowns / (2 * means[0, :, 0].size), 0.0 if on_pilots else 0.5)[:, None]
        expected = times(channel, means * state.turns)
        misfit = (state.clean - expected) * (1 / (1 - echo))
        seen = means + detector(misfit) * state.turns.conj()
        self._state = state._replace(
            clean=expected + misfit, seen=seen, variances=detector.variances + self._plain_variances(state.error_power)
        )

    def _round(self, priors: pb.Array | None) -> None:
        state = self._state
        layout = self._layout
        seen = state.seen - layout.layer_pilots
        variances = np.maximum(state.variances, 1e-9)
        decided, spreads = self._link.qam.soft_decide(seen, variances, priors, channel=layout.data_amplitude)
        shares = layout.is_data / np.maximum(layout.is_data.sum(axis=-1, keepdims=True), 1).astype(np.float32)
        weights = shares / variances
        alpha = np.minimum(np.vecdot(weights, spreads), MOST_SHARE)[..., None]
        # The misfit corrects the noise that was expected, so a wrong model or channel slows the loop and no more.
        excess = np.maximum(np.vecdot(weights, pb.power(seen - decided))[..., None] + alpha - 1, alpha - 1) / (
            1 - alpha
        )
        excess *= layout.is_data.any(axis=-1, keepdims=True)
        measured = (state.noise_power + state.error_power) * (1 + excess.mean(axis=(1, 2))[..., None])
        noise_power = np.maximum(measured - state.error_power, np.maximum(state.noise_power / 3, self._floor))
        self._state = state._replace(noise_power=noise_power)
        energies = variances * (alpha / (1 - alpha) * np.maximum(1 + excess, 0.5))
        # A decision in a deep fade is worse than none.
        is_told = energies < layout.data_energy
        means = (decided - alpha * seen) * (is_told / (1 - alpha)) + layout.layer_pilots
        self._fit(means, np.minimum(energies, layout.data_energy))

    def smooth(self, rounds: int, priors: pb.Array | None) -> None:
        start = self._state.modes
        for _ in range(rounds):
            self._round(priors)
        state = self._state
        _, _, pairs, _, deviations, *_ = self._oscillators
        by_way = np.einsum("rlo,fosm->frlsm", pairs, (state.modes - start) * deviations[:, None])
        moved = np.square(by_way).sum(axis=-1).mean(axis=(1, 2)).max(axis=1) / self._link.fft_bins
        self.moving = moved > STUCK * (state.noise_power + state.error_power).ravel()
        self.gaining = self.moving | (priors is None)

    def refine_channel(self, priors: pb.Array | None) -> None:
        pass

    def estimates(self) -> tuple[pb.Array, pb.Array]:
        """Return the layers as the link's detector finds them, and their variances."""
        state = self._state
        weights = self._detector.weights[self.open]
        values = self._layout.without_pilots(times(weights, state.clean) * state.turns.conj())
        return values, self._plain_variances(state.noise_power + state.error_power)

    def _plain_variances(self, power: pb.Array) -> pb.Array:
        """Return what an error of some power at the chains leaves after the link's detector."""
        return np.asarray(self._detector.variances[self.open] * (power / self._floor)[:, None])

    def demapped(self) -> tuple[pb.Array, pb.Array]:
        values, variances = self.estimates()
        return values, self._link.qam.llrs(
            values * self._layout.data_scale, variances / np.maximum(self._layout.data_energy, 1e-9)
        )

    def keep(self, frames: pb.Array) -> None:
        if len(frames) < len(self.open):
            self.open, self._state = self.open[frames], _State(*(values[frames] for values in self._state))
