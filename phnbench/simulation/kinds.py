"""A frame or a receiver wherever one is taken: as an object, by its kind, or as that end of a scheme."""

from typing import TypeVar

from phnbench.discovery.make import make
from phnbench.errors import InputError
from phnbench.link.interfaces import Compensator, Transmitter
from phnbench.link.operating_point import OperatingPoint
from phnbench.link.scheme import Scheme

_End = TypeVar("_End", Transmitter, Compensator)
_EXAMPLES = {Transmitter: 'phnbench.CombPilots() or "ptrs"', Compensator: 'MyReceiver() or "cpe-tracking"'}


def end_of(given: object, role: type[_End], point: OperatingPoint) -> _End:
    name = role.__name__.lower()
    if isinstance(given, str):
        try:
            given = make(given, name)
        except InputError as error:
            try:
                given = make(given, "scheme")
            except InputError:
                raise error from None
    if isinstance(given, Scheme):
        transmitter, compensator, *_ = given.build(point)
        return end_of(compensator if role is Compensator else transmitter, role, point)
    if not isinstance(given, role):
        raise InputError(f"must be an instance or a kind, such as {_EXAMPLES[role]}, not {given!r}", name)
    return given
