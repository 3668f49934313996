"""A frame or a receiver wherever one is taken: as an object, by its kind, or as that end of a scheme."""

import importlib
from typing import TypeVar

from phnbench.errors import InputError
from phnbench.link.interfaces import Compensator, Transmitter
from phnbench.link.operating_point import OperatingPoint
from phnbench.link.scheme import Scheme

_End = TypeVar("_End", Transmitter, Compensator)
_EXAMPLES = {Transmitter: 'phnbench.CombPilots() or "ptrs"', Compensator: 'MyReceiver() or "cpe-tracking"'}


def end_of(given: object, role: type[_End], point: OperatingPoint) -> _End:
    name = role.__name__.lower()
    if isinstance(given, str):
        # The registry lies above the simulation, which reaches it as a plugin would.
        make = importlib.import_module("phnbench").make
        try:
            given = make(given, name)
        except InputError as error:
            try:
                given = make(given, "scheme")
            except InputError:
                raise error from None
    if isinstance(given, Scheme):
        return end_of(given.build(point)[role is Compensator], role, point)
    if not isinstance(given, role):
        raise InputError(f"must be an instance or a kind, such as {_EXAMPLES[role]}, not {given!r}", name)
    return given
