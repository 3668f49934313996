"""The keys that a scenario leaves for a scheme to choose. Another release or oscillator may move that choice."""

from collections.abc import Mapping
from typing import Any

import attrs

from phnbench.discovery.structure import keys_of
from phnbench.dsp.signal import native
from phnbench.link.scheme import Scheme
from phnbench.simulation.plan import Plan


def open_keys(scheme: Scheme) -> dict[str, "attrs.Attribute[Any]"]:
    fields = keys_of(type(scheme))
    values = {key: getattr(scheme, field.name) for key, field in fields.items()}
    return {key: fields[key] for key, value in values.items() if value is None or str(value) == "auto"}


def given_keys(scheme: Scheme) -> dict[str, Any]:
    left_open = open_keys(scheme)
    return {key: getattr(scheme, field.name) for key, field in keys_of(type(scheme)).items() if key not in left_open}


def chosen_keys(plan: Plan) -> dict[str, Any]:
    """Return the values of the open keys that a built scheme reports, by their names or their symbols."""
    return {
        key: native(plan.parameters[name])
        for key, field in open_keys(plan.scheme).items()
        for name in (field.metadata.get("symbol", key), key)
        if name in plan.parameters
    }


def with_keys(scheme: Scheme, values: Mapping[str, Any]) -> Scheme:
    """Return a scheme with values for those of some keys that are open."""
    keys = {key: values[key] for key in open_keys(scheme) if key in values}
    return attrs.evolve(scheme, **keys) if keys else scheme
