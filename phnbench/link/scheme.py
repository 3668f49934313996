"""The plugin that joins a transmitter to a compensator, and the list of all kinds of plugin."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import attrs

from phnbench.link.interfaces import Channel, Compensator, Component, Impairment, Oscillator, Transmitter, kind_of
from phnbench.link.link import Link
from phnbench.link.operating_point import OperatingPoint
from phnbench.link.parameters import param


class Setup(NamedTuple):
    """A scheme's two ends at one operating point. The `parameters` that it chose become columns of the table."""

    transmitter: Transmitter
    compensator: Compensator
    parameters: Mapping[str, float | str] = {}


@attrs.frozen
class Scheme(Component, ABC):
    """Builds a transmitter and a compensator for one operating point.

    A `bound` is shown as one and is not ranked. It alone may need the true phase, or set `phase_noise = False` to
    have both oscillators switched off. `variants` names other sets of keys that the leaderboard should enter.
    Schemes of one `family` share their receiver's core, and so are no rivals in a report; it is the kind when absent.
    """

    family: ClassVar[str] = ""
    bound: ClassVar[bool] = False
    phase_noise: ClassVar[bool] = True
    variants: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    label: str = param("", "The name in tables and figures; the kind when absent")

    @abstractmethod
    def build(self, point: OperatingPoint) -> Setup | tuple[Transmitter | str, Compensator | str]:
        """Return the two ends, as objects or by their kinds; or raise Declined with the reason."""

    def candidates(self, link: Link) -> Mapping[str, Sequence[Any]]:
        """Return the values to choose from for the link, by name, each list in rising order.

        `build` gets the best from `point.chosen(self)`. A name may be one of the scheme's keys, which is then chosen
        only while it is None or "auto".
        """
        return {}

    def caveats(self, link: Link) -> list[str]:
        """Return what a reader of this scheme's results on a link should know. Its keys hold what was chosen."""
        return []


def family_of(component: Scheme | Compensator | type[Scheme] | type[Compensator]) -> str:
    """Return a component's family. A plugin may have a key or a method of that name, which is none."""
    cls = component if isinstance(component, type) else type(component)
    stated = "family" not in attrs.fields_dict(cls) and component.family
    return stated if stated and isinstance(stated, str) else kind_of(cls)


ROLES: dict[str, type[Component]] = {
    "scheme": Scheme,
    "transmitter": Transmitter,
    "compensator": Compensator,
    "channel": Channel,
    "oscillator": Oscillator,
    "impairment": Impairment,
}
