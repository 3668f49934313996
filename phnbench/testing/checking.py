"""Runs the checks that apply to a component."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

import attrs

from phnbench.discovery.registry import Plugin, Registry, role_of
from phnbench.discovery.structure import Reader
from phnbench.errors import Declined, InputError, located
from phnbench.link.interfaces import Channel, Compensator, Component, Impairment, Oscillator, Transmitter, kind_of
from phnbench.link.scheme import ROLES, Scheme
from phnbench.octave.process import OCTAVE
from phnbench.testing.draws import check_channel, check_oscillator
from phnbench.testing.impairments import check_impairment
from phnbench.testing.receivers import Inverse, Paired, check_scheme, usable_links
from phnbench.testing.sheet import Check, Checklist, Tried, Waived

Checked = str | Component | type[Component]


def check(component: Checked, *, plugins: Iterable[Plugin] = (), keys: Mapping[str, Any] | None = None) -> list[Check]:
    """Return the outcome of each conformance check on a kind, a class or an instance.

    A class is made from its `example` and from `keys`.
    """
    registry = Registry(plugins)
    found = [entry.component for entry in registry.find(component)] if isinstance(component, str) else [component]
    checks = []
    for one in found:
        cls = one if isinstance(one, type) else type(one)
        if not issubclass(cls, Component) or not (role := role_of(cls)):
            raise InputError(f"{one!r} is not a scheme, transmitter, compensator, channel, oscillator or impairment")
        sheet = Checklist()
        sheet.waivers |= dict(cls.waivers)
        _check_fields(sheet, cls)
        instance = _made(cls, role, keys or {}, registry) if isinstance(one, type) else one
        with sheet.attempt(), closing(OCTAVE):
            _check(sheet, instance, registry)
        checks += sheet.checks(f"{role} {kind_of(cls)}")
    return checks


def assert_conforms(
    component: Checked, *, plugins: Iterable[Plugin] = (), keys: Mapping[str, Any] | None = None
) -> None:
    """Fail a pytest test with each problem that `check` finds, and warn of each that it lets pass."""
    __tracebackhide__ = True
    found = {
        f"{outcome.component}: {outcome.name}: {outcome.problem}": outcome
        for outcome in check(component, plugins=plugins, keys=keys)
    }
    failed = [text for text, outcome in found.items() if not outcome.passed]
    if failed:
        raise AssertionError(
            "\n".join([*failed, *(outcome.name for outcome in found.values() if isinstance(outcome, Tried))])
        )
    for text in (text for text, outcome in found.items() if outcome.problem and not isinstance(outcome, Waived)):
        warnings.warn(text, stacklevel=2)


def _made(cls: type[Component], role: str, keys: Mapping[str, Any], registry: Registry) -> Component:
    with located(source=f"{role} {kind_of(cls)}"):
        try:
            made: Component = Reader(registry).read({**cls.example, **keys, "kind": cls}, ROLES[role])
        except InputError as error:
            raise InputError(f"{error.cause} (use --set KEY=VALUE, or the class's `example`)", error.key) from None
    return made


def _check_fields(sheet: Checklist, cls: type) -> None:
    fields = attrs.fields_dict(cls)
    plain_bases = [base for base in cls.__mro__ if "__attrs_attrs__" not in vars(base)]
    loose = [
        name
        for base in plain_bases
        for name, hint in inspect.get_annotations(base).items()
        if "ClassVar" not in str(hint)
    ]
    loose = [name for name in loose if name not in fields and not any(hasattr(base, name) for base in ROLES.values())]
    sheet.require(
        "keys", not loose, f"{', '.join(loose)} cannot be set from a scenario; put @attrs.frozen on the class"
    )


def _check(sheet: Checklist, component: Component, registry: Registry) -> None:
    if isinstance(component, Channel):
        check_channel(sheet, component)
    elif isinstance(component, Oscillator):
        check_oscillator(sheet, component)
    elif isinstance(component, Impairment):
        check_impairment(sheet, component)
    elif isinstance(component, Scheme):
        check_scheme(sheet, component)
    elif isinstance(component, Transmitter):
        check_scheme(sheet, Paired(transmitter=component, compensator=Inverse()))
    elif isinstance(component, Compensator):
        _check_on_a_frame(sheet, component, registry)


def _check_on_a_frame(sheet: Checklist, compensator: Compensator, registry: Registry) -> None:
    """A compensator may suit only some frames, so it must pass on one of those that it accepts."""
    outcomes = []
    for entry in (entry for entry in registry.entries if entry.role == "transmitter"):
        try:
            scheme = Paired(transmitter=_made(entry.component, entry.role, {}, registry), compensator=compensator)  # type: ignore[arg-type]
            usable_links(scheme)
        except (Declined, InputError):
            continue
        outcomes.append(Checklist())
        outcomes[-1].tried.append(f"with the frame {entry.kind}")
        check_scheme(outcomes[-1], scheme)
        if not outcomes[-1].failures:
            break
    sheet.require("runs", outcomes, "it declines every registered frame; check a scheme that pairs it with its own")
    if outcomes:
        best = min(outcomes, key=lambda checklist: checklist.failures - len(checklist.problems))
        sheet.problems |= best.problems
        sheet.advice |= best.advice
        sheet.tried += best.tried
