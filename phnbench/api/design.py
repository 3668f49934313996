"""The best reference signal for a scenario's link."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import attrs
import numpy as np

from phnbench.api.sample import first_case
from phnbench.chain.environment import Environment
from phnbench.config.scenario import ScenarioLike
from phnbench.discovery.registry import Plugin, Registry
from phnbench.discovery.structure import Reader
from phnbench.dsp.signal import power
from phnbench.errors import Declined, InputError, located
from phnbench.link.operating_point import OperatingPoint
from phnbench.link.scheme import Scheme
from phnbench.simulation.plan import operating_point as point_in
from phnbench.text import hertz
from phnbench.theory import Bounds, ReferenceScheme

_COHERENT = 0.9


@attrs.frozen(kw_only=True)
class Design:
    """A reference signal and what the paper's analysis expects of it, in bit/s/Hz.

    Attributes:
        U: The components on either side of the CPE that are estimated.
        G: The guard: data starts beyond this sub-carrier.
        rs_energy_fraction: Er/Es.
        throughput: C^aprx, which the design maximises.
        throughput_lower_bound: C^LB.
        upsilon: Υ_p.
        curve: The best design of this sequence at each U, as rows for a DataFrame.
        coherence_bandwidth_hz: The widest band around the centre in which the channel keeps a correlation of 0.9
            with β_0, in 90 % of drops; None if the whole band does.
    """

    U: int
    G: int
    rs_energy_fraction: float
    throughput: float
    throughput_lower_bound: float
    sequence: tuple[complex, ...]
    upsilon: float
    curve: list[dict[str, float]] = attrs.field(repr=False)
    coherence_bandwidth_hz: float | None
    warnings: list[str]


@attrs.frozen
class _Designer(ReferenceScheme):
    def build(self, point: OperatingPoint) -> NoReturn:
        raise Declined("only designs")


def design(
    scenario: ScenarioLike,
    snr_db: float,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
    **keys: Any,
) -> Design:
    """Return the reference signal that maximises the paper's approximate throughput bound.

    It keeps what the scenario's first scheme on the paper's frame fixes. `keys` override that: those of
    `theory.ReferenceScheme`, such as sequence="polyphase" and length="optimal".
    """
    settings, notes = first_case(scenario, {**(overrides or {}), "snr_db": snr_db}, plugins)
    designed = next((s for s in settings.scheme if isinstance(s, ReferenceScheme) and s.length != 1), _Designer())
    fixed = {field.name: getattr(designed, field.name) for field in attrs.fields(ReferenceScheme)}
    environment = settings.environment
    point = point_in(environment, float(snr_db))
    with located(source="" if isinstance(scenario, Mapping) else str(scenario)):
        designer = Reader(Registry()).read(fixed | keys | {"kind": _Designer}, Scheme)
        try:
            best = Bounds(point, designer.design(point))
            curve = attrs.evolve(designer, components=None).curve(point, best.design.sequence)
        except Declined as declined:
            raise InputError(declined.reason, declined.key) from None
    coherent = _coherent_reach(environment)
    bandwidth = None if coherent is None else (2 * coherent + 1) * settings.link.spacing_hz
    if bandwidth is not None and (width := len(best.design.sequence) * settings.link.spacing_hz) > bandwidth:
        notes.append(
            f"the reference signal is {hertz(width)} wide, more than the channel's coherence bandwidth of "
            f"{hertz(bandwidth)}. The bounds assume a flat channel under it, so expect an error floor; try a shorter "
            "sequence or channel_aware = true"
        )
    return Design(
        **_row(best),
        sequence=best.design.sequence,
        upsilon=best.design.estimator.upsilon,
        curve=list(map(_row, curve)),
        coherence_bandwidth_hz=bandwidth,
        warnings=notes,
    )


def _row(bounds: Bounds) -> dict[str, Any]:
    return {
        "U": bounds.design.components,
        "G": bounds.design.guard,
        "rs_energy_fraction": bounds.design.energy_fraction,
        "throughput": bounds.throughput(approximate=True),
        "throughput_lower_bound": bounds.throughput(),
    }


def _coherent_reach(environment: Environment) -> int | None:
    """Return the largest g such that all β_k with |k| ≤ g keep their correlation with β_0."""
    chunks = 1 if environment.channel.fixed else max(2048 // environment.chunk_frames, 1)
    centre = environment.link.subcarriers // 2
    share = np.zeros(environment.link.subcarriers)
    for index in range(chunks):
        response = environment.drops(index, environment.chunk_frames)[1].alone[0].response[:, 0]
        middle = response[:, [centre]]
        # The real part counts a turn of phase too, which harms the estimate as much as a fade.
        share += np.mean(2 * (response * middle.conj()).real < _COHERENT * (power(response) + power(middle)), axis=0)
    apart = share / chunks > 1 - _COHERENT
    return int(np.abs(environment.link.subcarrier_indices[apart]).min()) - 1 if apart.any() else None
