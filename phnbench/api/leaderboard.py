"""Every registered scheme, on every bundled scenario."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from phnbench.analysis.results import Analysis, Results
from phnbench.api.run import PathLike, as_list, command_line, execute, prepare
from phnbench.config.scenario import Scenario, bundled, load
from phnbench.discovery.registry import Plugin, Registry
from phnbench.discovery.structure import keys_of
from phnbench.link.scheme import Scheme
from phnbench.reporting.leaderboard import write_leaderboard
from phnbench.text import user_path

_SEARCH = {"snr_db": "auto", "stop.tolerance_db": 0.25, "metrics": []}
_MOST_SAMPLES, _LEAST_FRAMES = 2**22, 256


def _entrants(registry: Registry) -> list[dict[str, Any]]:
    """Return each scheme that needs no key, and each of its variants."""
    entrants: list[dict[str, Any]] = []
    for _, kind, scheme, _ in registry.entries:
        if issubclass(scheme, Scheme) and all(field.default is not attrs.NOTHING for field in keys_of(scheme).values()):
            entrants.append({"kind": kind})
            variants = vars(scheme).get("variants", {})
            entrants += [{"kind": kind, "label": f"{kind} ({name})", **keys} for name, keys in variants.items()]
    return entrants


def _most_frames(scenario: Scenario) -> int:
    """Return the frames that a point may have, so that long frames do not take hours for two dozen entrants."""
    first = scenario.cases[0].settings
    affordable = 2 ** int(math.log2(_MOST_SAMPLES / first.link.frame_samples))
    return min(max(affordable, _LEAST_FRAMES), first.stop.max_frames)


def leaderboard(
    scenarios: Sequence[PathLike] = (),
    *,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Run all registered schemes in place of the scenarios' own: on all bundled scenarios, unless some are named.

    On bundled scenarios each scheme's SNRs are searched for, until its gap is good to 0.25 dB. A point ends at about
    four million samples, or 256 frames if that is more, unless the overrides limit the frames.
    """
    return compete(scenarios, out, overrides or {}, plugins, workers, progress=progress).results


def compete(
    scenarios: Sequence[PathLike],
    out: PathLike | None,
    overrides: Mapping[str, Any],
    plugins: Iterable[Plugin],
    workers: int | None,
    *,
    progress: bool,
) -> Analysis:
    named = list(map(os.fspath, as_list(scenarios)))
    plugins = as_list(plugins)
    # A bundled scenario's SNRs suit its own schemes. A user's file keeps those that it lists.
    searched = {} if any(map(os.path.isfile, map(user_path, named))) else _SEARCH
    entered = {"scheme": _entrants(Registry(plugins)), **searched, **overrides}
    prepared = prepare(named or list(bundled()), entered, (), plugins, progress=progress)
    if searched and not {"stop", "stop.min_frames", "stop.max_frames"} & set(overrides):
        capped = [
            load(scenario.source, prepared.registry, entered | {"stop.max_frames": _most_frames(scenario)})
            for scenario in prepared.scenarios
        ]
        prepared = attrs.evolve(prepared, scenarios=capped)
    prepared = attrs.evolve(prepared, command=command_line(["leaderboard", *named], plugins, overrides))
    return execute(prepared, out, workers, write=write_leaderboard, progress=progress)
