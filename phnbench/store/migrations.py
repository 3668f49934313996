"""Earlier formats of the store. They are brought up to date as they are read, so reading never changes a file.

Format 2 adds coded links and searched SNRs to a run's description. Format 3 adds families, and the curves of a
breakdown. Format 4 adds Doppler's ICI and each point's MCS table, and a description states its format. The batches of
all formats are valid as they are.
"""

import tomllib
from typing import Any

import tomli_w

from phnbench.store.parts import BACKOFF, DOPPLER_ICI

FORMAT = 4


def upgraded(manifest: dict[str, Any]) -> dict[str, Any]:
    """Return a run's description in the current format, without the format's number."""
    if manifest.pop("format", None) is None:
        for case in manifest["cases"]:
            _up_to_format_3(case)
            _up_to_format_4(case)
        for scenario in manifest["scenarios"]:
            scenario["resolved"] = _with_stated_prefix(scenario["resolved"])
    return manifest


def _up_to_format_3(case: dict[str, Any]) -> None:
    if "reference_symbol" in case:
        reference = case.pop("reference_symbol")
        case |= {"reference_symbols": [] if reference is None else [reference], "payload_bits": 0, "auto": False}
    case.setdefault("quiet_schemes", [])
    for scheme in case["schemes"]:
        scheme.setdefault("family", scheme["kind"])


def _up_to_format_4(case: dict[str, Any]) -> None:
    """Where no key brings the old link back, a further part keeps its counts from merging with later ones."""
    if case.get("moving") or case["parts"].get("channel.speed_m_per_s"):
        case["parts"][DOPPLER_ICI] = "left out"
    if case.get("adapts") and case.get("amplified"):
        case["parts"][BACKOFF] = "not charged"
        case["notes"].append("The goodputs of this run are at equal received SNRs, without a charge for the back-off.")
    if case.get("adapts"):
        for scheme in case["schemes"]:
            for point in scheme["points"]:
                point["mcs_table"] = case["parts"]["code.mcs_table"]


def _with_stated_prefix(resolved: str) -> str:
    """Return a scenario that still means the link that ran. Up to format 3, an absent prefix was always endless."""
    scenario = tomllib.loads(resolved)
    link = scenario["link"]
    swept = "".join(scenario.get("sweep", ()))
    if link.keys() & {"cyclic_prefix_samples", "cyclic_prefix_s"}:
        return resolved
    if "resource_blocks" not in link and "resource_blocks" not in swept:
        return resolved
    # "none" is endless too, and leaves room for a prefix in seconds.
    link["cyclic_prefix_samples"] = "none" if "cyclic_prefix_s" in swept else "endless"
    return tomli_w.dumps(scenario)
