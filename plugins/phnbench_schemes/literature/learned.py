"""A small model that is trained for the link in hand. It shows the pattern for one in PyTorch or JAX.

The model is a receiver's loop, unrolled into layers. Each makes soft decisions, and turns three features of each of the
phase's cosine modes into a correction: the pilots' error, the data's error, and the estimate so far. Its weights are
shared over bands of modes. They are fitted to the true phase, layer by layer, by least squares.
"""

from collections.abc import Mapping
from functools import partial

import attrs
import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import (
    MOST_STARTING_PILOTS,
    CombScheme,
)
from phnbench_schemes.shared.pilots import TrackingReceiver, common_phases

_FEATURES = 3
_MOST_SAMPLES = 2**22


def _bands(size: int) -> pb.Array:
    """Return each mode's band: two to an octave, and one for the mean phase."""
    return np.unique(np.floor(2 * np.log2(np.arange(size) + 0.5)), return_inverse=True)[1]


class _State:
    """Frames on their way through the layers."""

    def __init__(self, received: pb.Received) -> None:
        self.received, self.start = received, common_phases(received)
        self.turned = received.samples * pb.phasor(-self.start)
        self.modes = np.zeros(self.turned.shape, np.float32)
        self.decided = received.subcarriers

    @property
    def subcarriers(self) -> pb.Array:
        return pb.to_frequency(self.turned, self.received.link.subcarriers)

    def features(self, noise: float) -> pb.Array:
        """Return them as (features, frames, symbols, N), with decisions that assume a power of noise and ICI."""
        link, layout, channel, seen = self.received.link, self.received.layout, self.received.channel, self.subcarriers
        gain = np.maximum(pb.power(channel) * layout.data_energy, 1e-20)
        decided = link.qam.soft_decide(self.received.equalise(seen) * layout.data_scale, noise / gain)[0]
        self.decided = channel * layout.fill(decided)
        misfit = seen - self.decided
        parts = pb.to_time(np.array([misfit * layout.is_pilot, misfit * layout.is_data]), link.fft_bins)
        strength = np.maximum(pb.power(self.turned).mean(axis=-1, keepdims=True), 1e-20)
        return np.array([*scipy.fft.dct((parts * self.turned.conj()).imag / strength, norm="ortho"), self.modes])

    def correct(self, features: pb.Array, weights: pb.Array) -> None:
        change = np.einsum("f...n,fn->...n", features, weights[:, _bands(features.shape[-1])])
        self.modes += change
        self.turned = self.turned * pb.phasor(-scipy.fft.idct(change, norm="ortho"))


def _training_frames(link: pb.Link, symbols: int) -> int:
    return max(min(-(-symbols // link.shape[0]), _MOST_SAMPLES // link.frame_samples), 1)


def _train(point: pb.OperatingPoint, frame: pb.Transmitter, layers: int, symbols: int) -> dict[str, pb.Array]:
    link = point.link
    frames = point.training_frames(frame, _training_frames(link, symbols))
    received, state, bands = frames.received, _State(frames.received), _bands(link.fft_bins)
    sent = received.channel * received.layout.fill(frames.symbols)
    # An estimated channel holds a phase of its own, which the receiver must not take out again.
    wanted = frames.phase - np.angle(np.vecdot(frames.channel, received.channel))[..., None] - state.start
    wanted -= 2 * np.pi * np.rint(wanted.mean(axis=-1, keepdims=True) / (2 * np.pi))
    target = scipy.fft.dct(wanted.astype(np.float32), norm="ortho")
    weights, noises = np.zeros((layers, _FEATURES, bands[-1] + 1), np.float32), np.zeros(layers)
    for layer in range(layers):
        noises[layer] = max(np.median(pb.power(state.subcarriers - sent).mean(axis=-1)), 1e-7)
        features = state.features(noises[layer])
        for band in range(bands[-1] + 1):
            inputs = features[..., bands == band].reshape(_FEATURES, -1).astype(float)
            normal = inputs @ inputs.T
            normal += np.diag(np.diag(normal) / inputs.shape[1] + 1e-12)
            weights[layer, :, band] = np.linalg.solve(
                normal, inputs @ (target - state.modes)[..., bands == band].ravel()
            )
        state.correct(features, weights[layer])
    # The corrections also fit some of the noise, and so draw the result towards the decisions. That share is learnt
    # too.
    clean = pb.to_time(frames.channel * received.layout.fill(frames.symbols), link.fft_bins) * pb.phasor(frames.phase)
    noise = pb.to_frequency(
        (received.samples - clean) * pb.phasor(-state.start - scipy.fft.idct(state.modes, norm="ortho")),
        link.subcarriers,
    )
    whole, kept, followed = (
        float(np.vdot(noise, error).real) for error in (noise, state.subcarriers - sent, state.decided - sent)
    )
    return {"weights": weights, "noises": noises, "echo": np.clip((whole - kept) / (whole - followed + 1e-30), 0, 0.5)}


@attrs.frozen(eq=False)
class _Unrolled(TrackingReceiver):
    model: Mapping[str, pb.Array] = attrs.field(kw_only=True)

    def compensate(self, received: pb.Received) -> pb.Array:
        state = _State(received)
        for weights, noise in zip(self.model["weights"], self.model["noises"], strict=True):
            state.correct(state.features(float(noise)), weights)
        echo = float(self.model["echo"])
        return received.equalise((state.subcarriers - echo * state.decided) / (1 - echo))

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        size = link.fft_bins
        one = cost.soft_decisions(link) + 8 * link.subcarriers + 4.5 * cost.fft(size) + (12 + _FEATURES) * size
        start = cost.common_phase(layout) + cost.fft(size) + 4 * size
        return start + len(self.model["weights"]) * one + cost.equalising(link)


@attrs.frozen
class Learned(CombScheme):
    """Comb pilots, and an unrolled receiver whose weights are trained at each SNR, on frames that are never scored."""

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
        model: Mapping[str, pb.Array] = {"weights": np.zeros(0), "noises": np.zeros(0), "echo": np.zeros(())}
        if self.training_symbols:
            model = point.trained(
                partial(_train, frame=frame, layers=self.layers, symbols=self.training_symbols),
                snr_db=self.training_snr_db,
            )
        return pb.Setup(frame, _Unrolled(model=model))
