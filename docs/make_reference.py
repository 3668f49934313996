"""Writes reference.md from the classes. A test fails when the two differ."""

import json
from pathlib import Path
from typing import Any

import phnbench as pb
from phnbench.api.list import parameters_of
from phnbench.coding.code import Code
from phnbench.config.settings import Figures, Oscillators, Range, Settings
from phnbench.impairments.ends import Impairments
from phnbench.statistics.stopping import Stop

PAGE = Path(__file__).with_name("reference.md")
_COMMON = {"schemes": pb.Scheme, "channels": pb.Channel, "oscillators": pb.Oscillator}


def _row(key: dict[str, Any]) -> str:
    default = "required" if key["required"] else ""
    if key["default"] not in (None, "") and not isinstance(key["default"], dict):
        default = f"`{key['default']:g}`" if isinstance(key["default"], float) else f"`{json.dumps(key['default'])}`"
    signs = {"minimum": "≥", "above": ">", "maximum": "≤"}
    limits = ", ".join(f"{sign} {key[name]:g}" for name, sign in signs.items() if name in key)
    limits += "{}usually {:g} to {:g}".format("; " * bool(limits), *key["plausible"]) if "plausible" in key else ""
    cells = (f"`{key['name']}`", key["type"], default, limits, key["doc"])
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _table(keys: list[dict[str, Any]]) -> str:
    return (
        "\n".join(["| Key | Type | Default | Limits | Meaning |", "|---|---|---|---|---|", *map(_row, keys)])
        if keys
        else ""
    )


def reference() -> str:
    about = (
        "Every key of a scenario. The [conventions](conventions.md#symbols) define U, G, Er and the other symbols.\n"
        "`python docs/make_reference.py` makes this page from the classes."
    )
    parts = ["# Scenario reference", about]
    tables = {
        "Top level": Settings,
        "A range": Range,
        "[link]": pb.Link,
        "[code]": Code,
        "[oscillator]": Oscillators,
        "[impairment]": Impairments,
        "[stop]": Stop,
        "[figures]": Figures,
    }
    for title, cls in tables.items():
        parts += [f"## {title}", _table(parameters_of(cls))]
    listing = pb.available()
    for role in (*_COMMON, "impairments", "transmitters", "compensators"):
        common = parameters_of(_COMMON[role]) if role in _COMMON else []
        parts += [
            f"## {role.capitalize()}",
            "All have these keys."
            if common
            else "For either end."
            if role == "impairments"
            else "For the scheme `pair`.",
            _table(common),
        ]
        for entry in (entry for entry in listing[role] if entry["origin"] == "phnbench"):
            own = [key for key in entry["parameters"] if key not in common]
            parts += [f"### `{entry['kind']}`", entry["description"], _table(own)]
    rows = [f"| `{entry['name']}` | {entry['description']} |" for entry in listing["scenarios"]]
    parts += ["## Bundled scenarios", "\n".join(["| Name | What it is |", "|---|---|", *rows])]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
