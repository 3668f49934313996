"""A scenario's `[[impairment.tx]]` and `[[impairment.rx]]` tables."""

from typing import Any

import attrs

from phnbench.errors import InputError
from phnbench.impairments.amplifiers import Amplifier
from phnbench.link.interfaces import Impairment
from phnbench.link.parameters import param


@attrs.frozen
class Impairments:
    """The impairments of both ends. `calibrated` keeps what the simulation has found out about them for each frame."""

    tx: tuple[Impairment, ...] = param((), "The transmitter's, in their order, before its oscillator")
    rx: tuple[Impairment, ...] = param((), "The receiver's, after its oscillator and the noise")
    calibrated: dict[Any, Any] = attrs.field(init=False, factory=dict, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if sum(isinstance(stage, Amplifier) for stage in self.tx) > 1:
            raise InputError("has two amplifiers, and ranks can follow the back-off of only one", "tx")
        for index, stage in enumerate(self.rx):
            if isinstance(stage, Amplifier) and (stage.backoff_db == "auto" or stage.has_limits):
                cause = '"auto" and the limits on ACLR and EVM are for a transmitter; give a receiver a number alone'
                raise InputError(cause, f"rx[{index}].backoff_db")

    def __bool__(self) -> bool:
        return bool(self.tx or self.rx)

    @property
    def amplifier(self) -> Amplifier | None:
        """The transmitter's."""
        return next((stage for stage in self.tx if isinstance(stage, Amplifier)), None)
