"""Any transmitter with any compensator."""

import attrs

import phnbench as pb


@attrs.frozen
class Pair(pb.Scheme):
    """A transmitter and a compensator, each named in the scenario."""

    kind = "pair"
    example = {"transmitter": "comb-pilots", "compensator": "common-phase"}

    transmitter: pb.Transmitter = pb.param(doc="A table with a transmitter's kind and keys")
    compensator: pb.Compensator = pb.param(doc="A table with a compensator's kind and keys")

    @property
    def family(self) -> str:  # type: ignore[override]
        """The family of the pair's compensator."""
        return self.compensator.family or self.compensator.kind

    def build(self, point: pb.OperatingPoint) -> pb.Setup:
        return pb.Setup(self.transmitter, self.compensator)
