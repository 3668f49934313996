"""A small model that is trained for the link in hand. It shows the pattern for one in PyTorch or JAX.

The model is a receiver's loop, unrolled into layers. Each makes soft decisions, and turns three features of each of the
phase's cosine modes into a correction: the pilots' error, the data's error, and the estimate so far. Its weights are
shared over bands of modes. They are fitted to the true phase, layer by layer, by least squares.
What the transmitter's phase leaves in the channel's echoes is not learnt: the smoothers' own step follows it.
"""

from collections.abc import Mapping
from functools import partial

import attrs
import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import MOST_STARTING_PILOTS, CombScheme
from phnbench_schemes.shared.echoes import STEPS, echo_step, echoes_of, phase_and_mean
from phnbench_schemes.shared.feedback import LEAST_NOISE
from phnbench_schemes.shared.fitting import MOST_SHARE
from phnbench_schemes.shared.pilots import TrackingReceiver, common_phases
from phnbench_schemes.shared.view import subcarriers_of

_FEATURES = 3
_MOST_SAMPLES = 2**22


def _bands(size: int) -> pb.Array:
    """Return each mode's band: two to an octave, and one for the mean phase."""
    return np.unique(np.floor(2 * np.log2(np.arange(size) + 0.5)), return_inverse=True)[1]


class _State:
    """Frames on their way through the layers."""

    def __init__(self, received: pb.Received) -> None:
        self.received = received
        self.start = common_phases(received)
        self.turned = received.samples * pb.phasor(-self.start)
        self.modes = np.zeros(self.turned.shape, np.float32)
        self.decided = received.subcarriers
        self.undecided = np.zeros(())
        self.in_echoes = np.zeros_like(received.subcarriers)
        statistics = received.phase_statistics
        priors = statistics.ends[0].mode_variances, statistics.mode_variances
        self.echoes = echoes_of(received.link, received.channel, *priors, max(received.noise_power, LEAST_NOISE))

    @property
    def subcarriers(self) -> pb.Array:
        return np.asarray(pb.to_frequency(self.turned, self.received.link.subcarriers) - self.in_echoes)

    def features(self, noise: float) -> pb.Array:
        """Return the model's features, (features, frames, symbols, N). Decisions assume a power of noise and ICI."""
        link = self.received.link
        layout = self.received.layout
        channel = self.received.channel
        seen = self.subcarriers
        gain = np.maximum(pb.power(channel) * layout.data_energy, 1e-20)
        decided, variance = link.qam.soft_decide(self.received.equalise(seen) * layout.data_scale, noise / gain)
        self.undecided = np.mean(variance * gain * layout.is_data, axis=-1, keepdims=True)
        self.decided = channel * layout.fill(decided)
        misfit = seen - self.decided
        parts = pb.to_time(np.array([misfit * layout.is_pilot, misfit * layout.is_data]), link.fft_bins)
        strength = np.maximum(pb.power(self.turned).mean(axis=-1, keepdims=True), 1e-20)
        return np.array([*scipy.fft.dct((parts * self.turned.conj()).imag / strength, norm="ortho"), self.modes])

    def correct(self, features: pb.Array, weights: pb.Array, noise: float) -> None:
        before = self.subcarriers
        change = np.einsum("f...n,fn->...n", features, weights[:, _bands(features.shape[-1])])
        self.modes += change
        self.turned = self.turned * pb.phasor(-scipy.fft.idct(change, norm="ortho"))
        if not self.echoes:
            return
        link = self.received.link
        rows = np.unravel_index(self.echoes.rows, self.modes.shape[:2])
        # A soft decision follows its own input by the share α, which is no evidence.
        alpha = np.minimum(self.undecided[rows] / noise, MOST_SHARE)
        decided = self.decided[rows]
        misfit = pb.to_frequency(self.turned[rows], link.subcarriers) - (decided - alpha * before[rows]) / (1 - alpha)
        self.echoes, _ = echo_step(self.echoes, link, decided, misfit, noise / (1 - alpha), self.modes[rows])
        self.in_echoes[rows] = subcarriers_of(link, self.echoes.explained)

    def run(self, weights: pb.Array, noises: pb.Array) -> None:
        for own, noise in zip(weights, noises.tolist(), strict=True):
            self.correct(self.features(noise), own, noise)


def _wanted_phase(frames: pb.Frames, state: _State) -> pb.Array:
    """Return the phase to turn back by. Of the transmitter's, that is the mean over the channel's echoes."""
    # An estimated channel holds a phase of its own, which the receiver must not take out again.
    wanted = frames.phase - np.angle(np.vecdot(frames.channel, frames.received.channel))[..., None] - state.start
    if state.echoes:
        rows = np.unravel_index(state.echoes.rows, wanted.shape[:2])
        tx_phase = frames.tx_phase[rows]
        wanted[rows] += phase_and_mean(state.echoes.profile, scipy.fft.dct(tx_phase, norm="ortho"))[1] - tx_phase
    return np.asarray(wanted - 2 * np.pi * np.rint(wanted.mean(axis=-1, keepdims=True) / (2 * np.pi)))


def _pull(state: _State, weights: pb.Array, noises: pb.Array) -> pb.Array:
    """Return the share by which the corrections draw the result towards the decisions, as they fit some noise.

    It shows in what becomes of a little more noise, which the same frames get for a second pass.
    """
    received = state.received
    probed = _State(state.received)
    probe = np.sqrt(noises[-1] / 100) * pb.phasor(np.random.default_rng(0).uniform(-np.pi, np.pi, state.modes.shape))
    probed.turned = probed.turned + probe
    probed.run(weights, noises)
    turn = scipy.fft.idct(state.modes, norm="ortho")
    probe = pb.to_frequency(probe * pb.phasor(-turn), received.link.subcarriers)
    whole = np.vdot(probe, probe).real
    kept = np.vdot(probe, probed.subcarriers - state.subcarriers).real
    followed = np.vdot(probe, probed.decided - state.decided).real
    return np.asarray(np.clip((whole - kept) / (whole - followed + 1e-30), 0, 0.5))


def _training_frames(link: pb.Link, symbols: int) -> int:
    return max(min(-(-symbols // link.shape[0]), _MOST_SAMPLES // link.frame_samples), 1)


def _train(point: pb.OperatingPoint, frame: pb.Transmitter, layers: int, symbols: int) -> dict[str, pb.Array]:
    link = point.link
    frames = point.training_frames(frame, _training_frames(link, symbols))
    received = frames.received
    state = _State(frames.received)
    bands = _bands(link.fft_bins)
    sent = received.channel * received.layout.fill(frames.symbols)
    target = scipy.fft.dct(_wanted_phase(frames, state).astype(np.float32), norm="ortho")
    weights = np.zeros((layers, _FEATURES, bands[-1] + 1), np.float32)
    noises = np.zeros(layers)
    for layer in range(layers):
        noises[layer] = max(np.median(pb.power(state.subcarriers - sent).mean(axis=-1)), 1e-7)
        features = state.features(float(noises[layer]))
        for band in range(bands[-1] + 1):
            inputs = features[..., bands == band].reshape(_FEATURES, -1).astype(float)
            normal = inputs @ inputs.T
            # The floor keeps a feature that is only rounding, as the pilots' mean phase is at first, from any weight.
            normal += np.diag(np.diag(normal) / inputs.shape[1] + 1e-6 * np.trace(normal) + 1e-12)
            weights[layer, :, band] = np.linalg.solve(
                normal, inputs @ (target - state.modes)[..., bands == band].ravel()
            )
        state.correct(features, weights[layer], float(noises[layer]))
    return {"weights": weights, "noises": noises, "pull": _pull(state, weights, noises)}


@attrs.frozen(eq=False)
class _Unrolled(TrackingReceiver):
    needs = ("channel", "noise_power", "phase_statistics")

    model: Mapping[str, pb.Array] = attrs.field(kw_only=True)

    def compensate(self, received: pb.Received) -> pb.Array:
        state = _State(received)
        state.run(self.model["weights"], self.model["noises"])
        if state.echoes:
            received.count_rounds(len(state.echoes.rows) * len(self.model["weights"]))
        pull = float(self.model["pull"])
        return received.equalise((state.subcarriers - pull * state.decided) / (1 - pull))

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        size = link.fft_bins
        one = cost.soft_decisions(link) + 8 * link.subcarriers + 4.5 * cost.fft(size) + (12 + _FEATURES) * size
        start = cost.common_phase(layout) + cost.samples(link) + cost.turning(size)
        echoes = rounds * cost.following_echoes(link, STEPS)
        return start + len(self.model["weights"]) * one + echoes + cost.equalising(link)


@attrs.frozen
class Learned(CombScheme):
    """Comb pilots, and an unrolled receiver whose weights are trained at each SNR, on frames that are never scored.

    Each layer moves the phase's cosine mode m by Σ w_(f,m)·feature_(f,m). The weights are a least-squares fit to the
    true phase. The method is this project's.
    """

    kind = "learned"
    family = "smoother"
    citation = "phnbench"
    most_pilots = MOST_STARTING_PILOTS

    layers: int = pb.param(5, "Rounds of decisions, each with its own weights", minimum=1, maximum=50)
    training_symbols: int = pb.param(
        256, "OFDM symbols to train on; 0 leaves the weights at zero, which corrects the CPE alone", minimum=0
    )
    training_snr_db: tuple[float, float] | None = pb.param(
        None,
        "Train once, on frames from the first of these SNRs to the second; at each SNR when absent",
        minimum=-100,
        maximum=300,
        plausible=(-30, 80),
    )

    def caveats(self, link: pb.Link) -> list[str]:
        used = _training_frames(link, self.training_symbols) * link.shape[0]
        if used >= self.training_symbols:
            return []
        return [f"it trains on {used:,} symbols, the most on this link, and not on {self.training_symbols:,}."]

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        frame = self.comb(point)
        model: Mapping[str, pb.Array] = {"weights": np.zeros(0), "noises": np.zeros(0), "pull": np.zeros(())}
        if self.training_symbols:
            model = point.trained(
                partial(_train, frame=frame, layers=self.layers, symbols=self.training_symbols),
                snr_db=self.training_snr_db,
            )
        return pb.Setup(frame, _Unrolled(model=model))
