"""What the turbo smoother keeps of its frames between the decoder's passes, on OFDM and on a spread frame."""

from abc import ABC, abstractmethod

import numpy as np

import phnbench as pb
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.channel import from_data, from_references
from phnbench_schemes.shared.coarse import cosine_smoother
from phnbench_schemes.shared.feedback import LEAST_NOISE, Round, Symbols, channel_terms, from_pilots, one_round, started
from phnbench_schemes.shared.offsets import acquired, pilot_misfit, usual_misfit, with_small_offset
from phnbench_schemes.shared.view import View
from phnbench_schemes.smoother import spread
from phnbench_schemes.smoother.blind import learning_smoother

# A frame is given up once a pass has moved its phase by less than this share of the noise.
STUCK = 0.002
# What a blind receiver starts from and is designed for: this much ICI from a random walk, and as much noise.
USUAL_ICI = 0.15


def _by_row(priors: pb.Array | None) -> pb.Array | None:
    return None if priors is None else priors.reshape(-1, *priors.shape[2:])


class Loop(ABC):
    """The frames that are being worked on. `open` has their places in the batch, and `gaining` which still move."""

    def __init__(self, received: pb.Received, *, blind: bool) -> None:
        self._received = received
        link = received.link
        view = self._acquired(received, blind=blind)
        if blind:
            noise_power = USUAL_ICI
            self._floor = LEAST_NOISE
            prior = np.append(1, 6 / np.pi**2 * USUAL_ICI / np.arange(1, link.fft_bins) ** 2).astype(np.float32)
            prior *= link.fft_bins
            self._smoother = learning_smoother(link)
        else:
            noise_power = received.noise_power
            prior = with_small_offset(received.phase_statistics.mode_variances, noise_power)
            self._smoother = cosine_smoother(link, prior, noise_power)
            self._floor = max(noise_power, LEAST_NOISE)
        if link.reference_indices:
            view = view._replace(channel=from_references(received, view, prior, noise_power))
        self.open = np.arange(len(view.samples))
        self._channel = view.channel
        self.symbols = symbols = self._from_pilots(view, prior, noise_power)
        if not blind:
            self.symbols = symbols.with_echoes(received, view.channel)
        else:
            scale = self._rows(self._pilot_misfit(view))[:, None] / (2 * USUAL_ICI)
            self.symbols = symbols._replace(
                phase_variance=symbols.phase_variance * scale, noise_power=np.maximum(noise_power * scale, LEAST_NOISE)
            )

    @abstractmethod
    def _acquired(self, received: pb.Received, *, blind: bool) -> View: ...

    @abstractmethod
    def _from_pilots(self, view: View, prior: pb.Array, noise_power: float) -> Symbols: ...

    @abstractmethod
    def _pilot_misfit(self, view: View) -> pb.Array: ...

    @abstractmethod
    def _round(self, priors: pb.Array | None) -> Round: ...

    @abstractmethod
    def _points(self) -> tuple[pb.Array, pb.Array]:
        """Return the estimates of the constellation's points, and their variances."""

    @abstractmethod
    def refine_channel(self, priors: pb.Array | None) -> None: ...

    def _rows(self, frames: pb.Array) -> pb.Array:
        return frames.repeat(self._received.link.shape[0], axis=0)

    def _frames(self, rows: pb.Array) -> pb.Array:
        return rows.reshape(-1, self._received.link.shape[0], *rows.shape[1:])

    def smooth(self, rounds: int, priors: pb.Array | None) -> None:
        start = self.symbols.modes
        for _ in range(rounds):
            before = self.symbols
            after, _, noise = self._round(_by_row(priors))
            unexplained = self._frames(noise - before.phase_variance * before.signal).mean(axis=1)
            least = np.maximum(before.noise_power / 3, self._floor)
            self.symbols = after._replace(noise_power=np.maximum(self._rows(unexplained), least))
        step = self.symbols.modes - start
        moved = np.vecdot(step, step)[:, None] * self.symbols.signal / self.symbols.noise / self._received.link.fft_bins
        self.gaining = (self._frames(moved).max(axis=(1, 2)) > STUCK) | (priors is None)

    def demapped(self) -> tuple[pb.Array, pb.Array]:
        """Return the estimates and their LLRs. None of these holds what the decoder said of that same symbol."""
        points, variances = self._points()
        llrs = self._received.link.qam.llrs(points, variances)
        return self._frames(points) * self._received.layout.data_amplitude, self._frames(llrs)

    def keep(self, frames: pb.Array) -> None:
        if len(frames) < len(self.open):
            self.open, self._channel = self.open[frames], self._channel[frames]
            self._keep_rows(self._frames(np.arange(len(self.symbols.signal)))[frames].ravel())

    def _keep_rows(self, rows: pb.Array) -> None:
        self.symbols = self.symbols.rows(rows)


class OfdmLoop(Loop):
    def _acquired(self, received: pb.Received, *, blind: bool) -> View:
        return acquired(received, 0 if blind else usual_misfit(received))

    def _from_pilots(self, view: View, prior: pb.Array, noise_power: float) -> Symbols:
        return from_pilots(self._received, view, prior, noise_power, self._smoother)

    def _pilot_misfit(self, view: View) -> pb.Array:
        return pilot_misfit(self._received, view)

    def _round(self, priors: pb.Array | None) -> Round:
        return one_round(self.symbols, self._received, self._smoother, priors)

    def _points(self) -> tuple[pb.Array, pb.Array]:
        return self.symbols.points()

    def refine_channel(self, priors: pb.Array | None) -> None:
        received = self._received
        symbols = self.symbols
        if received.link.reference_indices:
            in_rounds = cost.refining_channel(received.link) / cost.smoothing_round(received.link)
            received.count_rounds(len(symbols.signal) * in_rounds)
            seen = map(
                self._frames, (symbols.subcarriers, *received.link.qam.soft_decide(*symbols.points(), _by_row(priors)))
            )
            self._channel = from_data(received, self._channel, *seen)
            self.symbols = symbols._replace(**channel_terms(received.layout, self._channel), echoes=symbols.echoes)


class SpreadLoop(Loop):
    """DFT-spread frames. It searches for no carrier offset, and keeps the channel that the reference symbols give."""

    def _acquired(self, received: pb.Received, *, blind: bool) -> View:
        return View.of(received)

    def _from_pilots(self, view: View, prior: pb.Array, noise_power: float) -> Symbols:
        received = self._received
        link = self._received.link
        channel = np.broadcast_to(view.channel, received.subcarriers.shape).reshape(-1, link.subcarriers)
        self._belief = spread.uninformed(received.layout, len(view.samples))
        noise_power = max(noise_power, LEAST_NOISE)
        # The pilots are of no help to the equaliser before their phase is known.
        unknown = spread.Belief(np.zeros_like(channel), np.ones((len(channel), 1), np.float32))
        seen = spread.equalised(received.subcarriers.reshape(channel.shape), channel, noise_power, unknown)
        start, self._misfit = spread.pilot_start(received, seen, prior)
        signal = np.maximum(pb.power(channel).mean(axis=-1, keepdims=True), 1e-12)
        terms = {"amplitude": channel, "pilots": channel[:, :0], "signal": signal}
        return started(link, view, terms, start, noise_power, self._smoother)

    def _pilot_misfit(self, view: View) -> pb.Array:
        return self._misfit

    def _round(self, priors: pb.Array | None) -> Round:
        outcome, self._belief = spread.one_round(self.symbols, self._belief, self._received, self._smoother, priors)
        return outcome

    def smooth(self, rounds: int, priors: pb.Array | None) -> None:
        before = self._belief.variance
        super().smooth(rounds, priors)
        # Surer decisions cancel more of a selective channel's interference, also where the phase has settled.
        self.gaining |= self._frames(self._belief.variance < 0.95 * before).any(axis=(1, 2))

    def _points(self) -> tuple[pb.Array, pb.Array]:
        symbols = self.symbols
        layout = self._received.layout
        means, variance = spread.equalised(symbols.subcarriers, symbols.amplitude, symbols.noise, self._belief)
        points = (self._frames(means) - layout.pilots) * layout.data_scale
        variances = self._frames(variance) / np.maximum(layout.data_energy, 1e-20)
        return points.reshape(means.shape), variances.reshape(means.shape)

    def refine_channel(self, priors: pb.Array | None) -> None:
        pass

    def _keep_rows(self, rows: pb.Array) -> None:
        super()._keep_rows(rows)
        self._belief = spread.Belief(*(values[rows] for values in self._belief))
