"""The phase smoother with the decoder in its loop."""

import math
from typing import Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.nr.frames import PtrsFrame
from phnbench_schemes.shared.channel import from_data, from_references
from phnbench_schemes.shared.design import ici_power, most_pilots, working_noise
from phnbench_schemes.shared.feedback import (
    LEAST_NOISE,
    channel_terms,
    from_pilots,
    one_round,
)
from phnbench_schemes.shared.offsets import acquired, pilot_misfit, usual_misfit, with_small_offset
from phnbench_schemes.shared.pilots import TrackingReceiver
from phnbench_schemes.shared.smoothers import cosine_smoother
from phnbench_schemes.smoother.blind import learning_smoother

_PASSES = "The most passes through the decoder, before the harness's own"
_BLIND = "Learn the oscillators' statistics and the noise power from each frame"
_UNCODED = "it needs the decoder, and the link is uncoded; use phase-smoother, or give the link a [code] table"
_FIRST_ROUNDS, _LATER_ROUNDS = 2, 2
# A frame is given up once a pass has moved its phase by less than this share of the noise.
_STUCK = 0.002
# A decoder that has not converged is surer than it should be.
_TRUST = 0.8
# What a blind receiver starts from and is designed for: this much ICI from a random walk, and as much noise.
_USUAL_ICI = 0.15


class _Loop:
    """The frames that are being worked on. `open` has their places in the batch, and `gaining` which still move."""

    def __init__(self, received: pb.Received, *, blind: bool) -> None:
        self._received, link = received, received.link
        if blind:
            view, noise_power, self._floor = acquired(received, 0), _USUAL_ICI, LEAST_NOISE
            prior = np.append(1, 6 / np.pi**2 * _USUAL_ICI / np.arange(1, link.fft_bins) ** 2).astype(np.float32)
            prior *= link.fft_bins
            self._smoother = learning_smoother(link)
        else:
            view, noise_power = acquired(received, usual_misfit(received)), received.noise_power
            prior = with_small_offset(received.phase_statistics.mode_variances, noise_power)
            self._smoother, self._floor = cosine_smoother(link, prior, noise_power), max(noise_power, LEAST_NOISE)
        if link.reference_indices:
            view = view._replace(channel=from_references(received, view, prior, noise_power))
        self.open, self._channel = np.arange(len(view.samples)), view.channel
        self.symbols = symbols = from_pilots(received, view, prior, noise_power, self._smoother)
        if blind:
            scale = self._rows(pilot_misfit(received, view))[:, None] / (2 * _USUAL_ICI)
            self.symbols = symbols._replace(
                phase_variance=symbols.phase_variance * scale, noise_power=np.maximum(noise_power * scale, LEAST_NOISE)
            )

    def _rows(self, frames: pb.Array) -> pb.Array:
        return frames.repeat(self._received.link.shape[0], axis=0)

    def _frames(self, rows: pb.Array) -> pb.Array:
        return rows.reshape(-1, self._received.link.shape[0], *rows.shape[1:])

    def smooth(self, rounds: int, priors: pb.Array | None) -> None:
        start = self.symbols.modes
        for _ in range(rounds):
            before = self.symbols
            after, _, noise = one_round(before, self._received, self._smoother, priors)
            unexplained = self._frames(noise - before.phase_variance * before.signal).mean(axis=1)
            least = np.maximum(before.noise_power / 3, self._floor)
            self.symbols = after._replace(noise_power=np.maximum(self._rows(unexplained), least))
        step = self.symbols.modes - start
        moved = np.vecdot(step, step)[:, None] * self.symbols.signal / self.symbols.noise / self._received.link.fft_bins
        self.gaining = (self._frames(moved).max(axis=(1, 2)) > _STUCK) | (priors is None)

    def refine_channel(self, priors: pb.Array | None) -> None:
        received, symbols = self._received, self.symbols
        if received.link.reference_indices:
            seen = map(self._frames, (symbols.subcarriers, *received.link.qam.soft_decide(*symbols.points(), priors)))
            self._channel = from_data(received, self._channel, *seen)
            self.symbols = symbols._replace(**channel_terms(received.layout, self._channel))

    def demapped(self) -> tuple[pb.Array, pb.Array]:
        """Return the estimates and their LLRs. These hold nothing of the decoder but the better phase and channel."""
        layout, (points, variances) = self._received.layout, self.symbols.points()
        llrs = self._received.link.qam.llrs(points, variances)
        return self._frames(points) * layout.data_amplitude, self._frames(llrs)

    def keep(self, frames: pb.Array) -> None:
        if len(frames) < len(self.open):
            self.open, self._channel = self.open[frames], self._channel[frames]
            self.symbols = self.symbols.rows(self._frames(np.arange(len(self.symbols.phase_variance)))[frames].ravel())


@attrs.frozen
class TurboReceiver(TrackingReceiver):
    """Smooths, demaps and decodes in turn. The decoder's extrinsic LLRs are the priors of the next soft decisions."""

    kind = "turbo-receiver"
    family = "turbo-smoother"

    passes: int = pb.param(4, _PASSES, minimum=0, maximum=50)
    blind: bool = pb.param(False, _BLIND)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return "channel", "reference", "decoder", *(() if self.blind else ("noise_power", "phase_statistics"))

    def compensate(self, received: pb.Received) -> pb.Estimates:
        decoder, loop = received.decoder, _Loop(received, blind=self.blind)
        loop.smooth(_FIRST_ROUNDS, None)
        loop.refine_channel(None)
        values, llrs = loop.demapped()
        spans, latest, priors = received.once(_spans), llrs, llrs
        passed = np.zeros((len(values), decoder.block_count), bool)
        for _ in range(self.passes):
            extrinsic, fresh = decoder.decode(latest, skip=passed)
            extrinsic *= _TRUST
            # A block that has passed keeps its certain bits, which serve the others as pilots.
            _copy_blocks(priors, extrinsic, passed, spans)
            passed |= fresh
            going: pb.Array = np.flatnonzero(~passed.all(axis=1) & loop.gaining)
            if not len(going):
                break
            loop.keep(going)
            passed, priors = passed[going], extrinsic[going]
            by_row = priors.reshape(-1, *priors.shape[2:])
            loop.refine_channel(by_row)
            loop.smooth(_LATER_ROUNDS, by_row)
            values[loop.open], better = loop.demapped()
            # The harness must get the very LLRs with which a block passed.
            _copy_blocks(latest[going] if passed.any() else better, better, passed, spans)
            llrs[loop.open] = latest = better
        return pb.Estimates(values, llrs=llrs)


def _spans(received: pb.Received) -> list[slice]:
    """Return where each code block lies among the frame's places, taken symbol after symbol."""
    blocks = received.decoder.blocks.ravel()
    places = (np.flatnonzero(blocks == block) for block in range(received.decoder.block_count))
    return [slice(own[0], own[-1] + 1) for own in places]


def _copy_blocks(source: pb.Array, target: pb.Array, chosen: pb.Array, spans: list[slice]) -> None:
    bits = target.shape[-1]
    for frame, block in np.argwhere(chosen):
        target[frame].reshape(-1, bits)[spans[block]] = source[frame].reshape(-1, bits)[spans[block]]


@attrs.frozen
class TurboSmoother(pb.Scheme):
    """A few pilots, and the phase smoother with the decoder in its loop. For coded links."""

    kind = "turbo-smoother"
    variants = {"PT-RS": {"frame": "ptrs"}, "blind": {"blind": True}}
    citation = (
        'phnbench, after G. Colavolpe, A. Barbieri and G. Caire, "Algorithms for iterative decoding in the presence of '
        'strong phase noise", IEEE J. Sel. Areas Commun. 23(9), 2005'
    )

    frame: Literal["comb", "ptrs"] = pb.param("comb", "Evenly spaced pilots, or Rel-15 PT-RS at its densest")
    pilots: int | None = pb.param(
        None, "Pilots in a symbol of the comb; chosen for the link when absent", minimum=1, maximum=2**18
    )
    passes: int = pb.param(4, _PASSES, minimum=0, maximum=50)
    blind: bool = pb.param(False, _BLIND)

    def _pilots(self, point: pb.OperatingPoint) -> int:
        """The pilots only start the loop. It takes more in strong noise, and where the ICI is far above the noise."""
        noise, width = working_noise(point), min(point.link.subcarriers / 1024, 1)
        # Nobody runs a link whose ICI is far more than eight times the noise that it can bear.
        ici = min(_USUAL_ICI, 8 * noise) if self.blind else ici_power(point)
        return min(round(3 + 9 * noise + 3 * math.sqrt(width * ici / noise)), most_pilots(point))

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        if not point.code_rate:
            raise pb.Declined(_UNCODED)
        receiver = TurboReceiver(passes=self.passes, blind=self.blind)
        if self.frame == "ptrs":
            return pb.Setup(PtrsFrame(), receiver)
        pilots = self.pilots or self._pilots(point)
        return pb.Setup(pb.CombPilots(pilots=pilots, pilot_energy=1), receiver, {"pilots": pilots})
