"""What is registered, with its parameters."""

import inspect
import tomllib
from collections.abc import Iterable
from typing import Any

import attrs

from phnbench.config.scenario import bundled
from phnbench.discovery.registry import Plugin, Registry
from phnbench.discovery.structure import describe, keys_of, type_name, types_of
from phnbench.link.interfaces import Compensator
from phnbench.link.scheme import ROLES, Scheme, family_of


def parameters_of(cls: type) -> list[dict[str, Any]]:
    """Return a class's scenario keys, its own before those that it inherits."""
    types = types_of(cls)
    return [
        {
            "name": key,
            "type": type_name(types[key]),
            "required": field.default is attrs.NOTHING,
            "default": None if _has_no_value(field.default) else describe(field.default),
            "doc": field.metadata.get("doc", ""),
            **({"plausible": list(usual)} if isinstance(usual := field.metadata.get("plausible"), tuple) else {}),
            **{
                limit: value
                for limit in ("minimum", "above", "maximum")
                if (value := field.metadata.get(limit)) is not None
            },
        }
        for key, field in sorted(keys_of(cls).items(), key=lambda item: getattr(item[1], "inherited", False))
    ]


def _has_no_value(default: Any) -> bool:
    return default is None or default is attrs.NOTHING or hasattr(default, "factory")


class _Listing(dict[str, list[Any]]):
    def __repr__(self) -> str:
        names = {
            key: [entry if isinstance(entry, str) else entry.get("kind") or entry["name"] for entry in entries]
            for key, entries in self.items()
        }
        return "\n".join(f"{key}: {', '.join(kinds)}" for key, kinds in names.items() if kinds)


def available(plugins: Iterable[Plugin] = ()) -> dict[str, list[Any]]:
    """Return what `phnbench list --json` prints: each kind of component, the bundled scenarios, and any problems."""
    registry = Registry(plugins)
    listing: dict[str, list[Any]] = {f"{role}s": [] for role in ROLES}
    for role, kind, component, origin in registry.entries:
        listing[f"{role}s"].append(
            {
                "kind": kind,
                "origin": origin,
                "description": " ".join(inspect.cleandoc(component.__doc__ or "").split("\n\n")[0].split()),
                "citation": str(component.citation),
                "parameters": parameters_of(component),
            }
            | ({"family": family_of(component)} if issubclass(component, Scheme | Compensator) else {})
        )
    listing["scenarios"] = [
        {"name": name, "origin": "phnbench", "description": tomllib.loads(path.read_text("utf-8"))["description"]}
        for name, path in bundled().items()
    ]
    return _Listing(listing | {"problems": registry.problems})
