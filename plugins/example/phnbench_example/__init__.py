"""A plugin as a third party would publish it. The hooks say what it offers."""

import attrs
import numpy as np

import phnbench as pb


@attrs.frozen
class RefinedCommonPhase(pb.Compensator):
    """Takes the CPE from the pilots, then again from the decisions on all sub-carriers."""

    needs = ("channel",)

    def compensate(self, received: pb.Received) -> pb.Array:
        layout = received.layout
        equalised = received.equalise(received.subcarriers)

        def turned_back(known: pb.Array) -> pb.Array:
            angle = np.angle(np.vecdot(received.channel * known, received.subcarriers))
            return np.asarray(equalised * pb.phasor(-angle)[..., None])

        return turned_back(layout.fill(received.link.qam.decide(turned_back(layout.pilots) * layout.data_scale)))


@attrs.frozen
class DecisionCpe(pb.Scheme):
    """A few pilots, and a CPE that decisions refine."""

    kind = "decision-cpe"

    pilots: int | None = pb.param(None, "Pilots per symbol; chosen for the link when absent", minimum=1)

    def candidates(self, link: pb.Link) -> dict[str, list[float]]:
        return pb.comb_candidates(link, most=64)

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(pb.CombPilots(**point.chosen(self)), RefinedCommonPhase())


@attrs.frozen
class TwoRay(pb.Channel):
    """A direct path, and one reflection of random phase."""

    kind = "two-ray"

    delay_s: float = pb.param(3e-9, "The reflection's delay", minimum=0)
    gain: float = pb.param(0.4, "The reflection's amplitude", minimum=0)

    def draw(self, rng: np.random.Generator, drops: int, link: pb.Link) -> pb.Paths:
        reflection = self.gain * np.exp(2j * np.pi * rng.random(drops))
        return pb.Paths(delays_s=[0, self.delay_s], gains=np.column_stack([np.ones(drops), reflection]))


@attrs.frozen
class WhitePhase(pb.Oscillator):
    """A flat floor of phase noise."""

    kind = "white-phase"

    level_dbc_hz: float = pb.param(-120.0, "The floor's level", maximum=0)

    def _variance(self, link: pb.Link) -> float:
        return 10 ** (self.level_dbc_hz / 10) * link.sample_rate_hz

    def draw(self, rng: np.random.Generator, frames: int, samples: int, link: pb.Link) -> pb.Array:
        return rng.normal(0, np.sqrt(self._variance(link)), (frames, samples))

    def increment_variance(self, samples: int, link: pb.Link) -> pb.Array:
        return np.where(np.arange(samples) > 0, 2 * self._variance(link), 0)

    def spectrum(self, offsets_hz: pb.Array, link: pb.Link) -> pb.Array:
        return np.full(len(offsets_hz), 10 ** (self.level_dbc_hz / 10))


@pb.hookimpl
def phnbench_schemes() -> list[type[pb.Scheme]]:
    return [DecisionCpe]


@pb.hookimpl
def phnbench_channels() -> list[type[pb.Channel]]:
    return [TwoRay]


@pb.hookimpl
def phnbench_oscillators() -> list[type[pb.Oscillator]]:
    return [WhitePhase]
