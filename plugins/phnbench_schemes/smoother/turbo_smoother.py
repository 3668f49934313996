"""The phase smoother with the decoder in its loop."""

from typing import Literal

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.nr.frames import GROUP_SIZE, GROUPS, GroupFrame, group_candidates
from phnbench_schemes.shared import cost
from phnbench_schemes.shared.candidates import Candidates
from phnbench_schemes.shared.pilots import TrackingReceiver
from phnbench_schemes.shared.view import narrow_link, narrowed
from phnbench_schemes.smoother.framed import CombOrPtrsScheme
from phnbench_schemes.smoother.joint.loop import JointLoop
from phnbench_schemes.smoother.loops import Loop, OfdmLoop, SpreadLoop

_PASSES = "The most passes through the decoder, before the final decoding"
_BLIND = "Learn the oscillators' statistics and the noise power from each frame"
_UNCODED = "it needs the decoder, and the link is uncoded; use phase-smoother, or give the link a [code] table"
_FIRST_ROUNDS, _LATER_ROUNDS = 2, 2
# A decoder that has not converged is surer than it should be.
_TRUST = 0.8
_FRAMES = "Evenly spaced pilots, or Rel-15 PT-RS; `spread` and `ptrs-groups` are the same for DFT-s-OFDM"


@attrs.frozen
class TurboReceiver(TrackingReceiver):
    """Smooths, demaps and decodes in turn. The decoder's extrinsic LLRs are the priors of the next soft decisions."""

    kind = "turbo-receiver"
    family = "turbo-smoother"
    domains = ("frequency", "time")

    passes: int = pb.param(4, _PASSES, minimum=0, maximum=50)
    blind: bool = pb.param(False, _BLIND)

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return "channel", "reference", "decoder", *(() if self.blind else ("noise_power", "phase_statistics"))

    def _loop(self, received: pb.Received) -> Loop | JointLoop:
        return (SpreadLoop if received.layout.domain == "time" else OfdmLoop)(narrowed(received), blind=self.blind)

    def compensate(self, received: pb.Received) -> pb.Estimates:
        decoder = received.decoder
        loop = self._loop(received)
        loop.smooth(_FIRST_ROUNDS, None)
        loop.refine_channel(None)
        values, llrs = loop.demapped()
        spans = received.once(_spans)
        latest = llrs
        priors = llrs
        passed = np.zeros((len(values), decoder.block_count), bool)
        for _ in range(self.passes):
            extrinsic, fresh = decoder.decode(latest, skip=passed)
            going: pb.Array = np.flatnonzero(~(passed | fresh).all(axis=1) & loop.gaining)
            if not len(going):
                break
            loop.keep(going)
            earlier = priors
            priors = extrinsic[going]
            priors *= _TRUST
            # A block that has passed keeps its certain bits, which serve the others as pilots.
            _copy_blocks(earlier, going, priors, passed[going], spans)
            passed = (passed | fresh)[going]
            loop.refine_channel(priors)
            loop.smooth(_LATER_ROUNDS, priors)
            values[loop.open], better = loop.demapped()
            # phnbench must get the very LLRs with which a block passed.
            _copy_blocks(latest, going, better, passed, spans)
            llrs[loop.open] = latest = better
        return pb.Estimates(values, llrs=llrs)

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        spreading = (
            (rounds + 1) * (3 * cost.fft(link.subcarriers) + 16 * link.subcarriers) if layout.domain == "time" else 0
        )
        return cost.smoothing(link, layout, rounds) + spreading + cost.cleaning_references(narrow_link(link), layout)


@attrs.frozen
class JointTurboReceiver(TurboReceiver):
    """Smooths, demaps and decodes in turn on several chains, with all their oscillators fitted together."""

    kind = "joint-turbo-receiver"
    layered = True
    domains = ("frequency",)  # type: ignore[assignment]
    needs = ("channel", "decoder", "noise_power", "phase_statistics")

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        super().check(layout, link)
        if self.blind:
            raise pb.Declined("with several chains it must be told the noise and the oscillators' statistics")

    def _loop(self, received: pb.Received) -> JointLoop:
        return JointLoop(received)

    def multiplications(self, link: pb.Link, layout: pb.Layout, rounds: float) -> float:
        return cost.joint_smoothing(link, rounds)


def _spans(received: pb.Received) -> list[slice]:
    """Return where each code block lies among the frame's places, taken symbol after symbol. All layers agree."""
    blocks = received.decoder.blocks.reshape(received.link.layers, -1)[0]
    places = (np.flatnonzero(blocks == block) for block in range(received.decoder.block_count))
    return [slice(block[0], block[-1] + 1) for block in places]


def _copy_blocks(source: pb.Array, rows: pb.Array, target: pb.Array, chosen: pb.Array, spans: list[slice]) -> None:
    """Copy the `chosen` blocks of each frame of the target, from the source's frames in `rows`."""
    shape = (-1, target.shape[-3] * target.shape[-2], target.shape[-1])
    for frame, block in np.argwhere(chosen).tolist():
        target[frame].reshape(shape)[:, spans[block]] = source[rows[frame]].reshape(shape)[:, spans[block]]


@attrs.frozen
class TurboSmoother(CombOrPtrsScheme):
    """A few pilots, and the phase smoother with the decoder in its loop. For coded links.

    The soft decisions of `phase-smoother` become E[x | y, L], where L are the decoder's extrinsic LLRs of the last
    pass. After Colavolpe, Barbieri and Caire, 2005.
    """

    kind = "turbo-smoother"
    variants = {"PT-RS": {"frame": "ptrs"}, "blind": {"blind": True}, "spread": {"frame": "spread"}}
    citation = (
        'phnbench, after G. Colavolpe, A. Barbieri and G. Caire, "Algorithms for iterative decoding in the presence of '
        'strong phase noise", IEEE J. Sel. Areas Commun. 23(9), 2005'
    )

    frame: Literal["comb", "ptrs", "spread", "ptrs-groups"] = pb.param("comb", _FRAMES)  # type: ignore[assignment]
    groups: Literal[2, 4, 8, "auto"] = pb.param("auto", GROUPS)
    group_size: Literal[2, 4, "auto"] = pb.param("auto", GROUP_SIZE)
    passes: int = pb.param(4, _PASSES, minimum=0, maximum=50)
    blind: bool = pb.param(False, _BLIND)

    def candidates(self, link: pb.Link) -> Candidates:
        if self.frame == "ptrs-groups":
            return group_candidates(link)
        if self.frame == "spread":
            return pb.comb_candidates(link, least=2, most=self.most_pilots)
        return super().candidates(link)

    def transmitter(self, point: pb.OperatingPoint) -> pb.Transmitter:
        if self.frame == "ptrs-groups":
            return GroupFrame(**point.chosen(self))
        if self.frame == "spread":
            return pb.TimePilots(**point.chosen(self))
        return super().transmitter(point)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        if not point.code_rate:
            raise pb.Declined(_UNCODED)
        receiver = (TurboReceiver if point.link.rx_chains == 1 else JointTurboReceiver)(
            passes=self.passes, blind=self.blind
        )
        return pb.Setup(self.transmitter(point), receiver)
