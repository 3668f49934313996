"""Gives each link of an analysis the kind of ranking that it needs."""

from collections.abc import Iterator

from phnbench.analysis.curves import Panel
from phnbench.analysis.results import Analysis
from phnbench.reporting.rankings.by_goodput import ByGoodput
from phnbench.reporting.rankings.by_snr import AtSaturation, BySnr
from phnbench.reporting.rankings.recorded import OfRecordedPoint, OfRecording
from phnbench.reporting.rankings.standing import Standing


def _kind(panel: Panel) -> type[Standing]:
    if panel.case.capture:
        has_curves = any(len(curve.points) != 1 for curve in panel.curves.values())
        return OfRecording if has_curves else OfRecordedPoint
    if panel.case.adapts:
        return ByGoodput
    return AtSaturation if panel.case.amplified else BySnr


def standings(analysis: Analysis) -> Iterator[Standing]:
    rows = iter(analysis.results.ranking.to_dict("records"))
    for panel in analysis.panels:
        yield _kind(panel)(panel, [[next(rows) for _ in panel.curves] for _ in panel.case.targets])


def by_scenario(analysis: Analysis) -> dict[str, list[Standing]]:
    groups: dict[str, list[Standing]] = {}
    for standing in standings(analysis):
        groups.setdefault(standing.panel.case.scenario, []).append(standing)
    return groups


def at_each_target(group: list[Standing]) -> list[list[Standing]]:
    """Return a scenario's links once for each of its targets, ranked at that target alone."""
    return [list(links) for links in zip(*(standing.each_target() for standing in group), strict=True)]
