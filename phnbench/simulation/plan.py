"""A scheme made ready for one SNR, with the rules of a fair comparison checked."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import attrs
import numpy as np

from phnbench.chain.emission import Emission, emission_of
from phnbench.chain.environment import Environment, stream
from phnbench.chain.sending import maps_its_own_way, modulated
from phnbench.coding.code import MOST_RATE
from phnbench.dsp.signal import Array, power, read_only
from phnbench.errors import ContractError, Declined
from phnbench.link.frames import Frames
from phnbench.link.interfaces import Compensator, Transmitter
from phnbench.link.layout import Layout, digest, fitted
from phnbench.link.link import Link
from phnbench.link.once import identity_of
from phnbench.link.operating_point import OperatingPoint
from phnbench.link.received import SIDE_INFORMATION
from phnbench.link.scheme import Scheme, Setup
from phnbench.simulation.choosing import Choices, Chooser, Values
from phnbench.simulation.handover import NO_DECODER, refuse_misfit
from phnbench.simulation.kinds import end_of
from phnbench.simulation.stopwatch import process_seconds
from phnbench.simulation.trial import Entrant
from phnbench.simulation.unscored import as_assumed, unscored_frames

_ROUNDING = 1e-4
_SPAN_LEVELS = 8
# So many places give an energy to 0.1 %, and a mapping gets the benefit of that doubt up to 0.02 dB.
_PROBE_PLACES, _MOST_DOUBT = 2**20, 0.005
# Plans share equal layouts, which can be large.
_LAYOUTS: WeakValueDictionary[str, Layout] = WeakValueDictionary()


@attrs.frozen(kw_only=True, eq=False)
class Plan:
    """`signal` is equal for plans that receive the same frames but for the noise, so that these are made once.

    `choices` has all that was chosen among candidates, and `parameters` includes the scheme's own.
    """

    scheme: Scheme
    transmitter: Transmitter
    compensator: Compensator
    layout: Layout
    noise_power: float
    parameters: Mapping[str, float | str]
    choices: Choices
    designed_with: tuple[str, ...]
    signal: str
    model: "Model | None"
    emission: Emission | None
    kept: dict[Any, Any] = attrs.Factory(dict)


Span = tuple[float, float] | None


class Model(NamedTuple):
    """What a scheme's training gave, the processor time that it took, and the SNRs if it serves more than its own."""

    arrays: dict[str, Array]
    seconds: float
    span: Span = None


class _Trainer:
    """Trains a point's model, unless `stored` has one for its span of SNRs."""

    def __init__(self, environment: Environment, stored: Callable[[Span], Model | None], read: set[str]) -> None:
        self.model: Model | None = None
        self._environment = environment
        self._stored = stored
        self._read = read

    def __call__(
        self, train: Callable[[OperatingPoint], Mapping[str, Any]], point: OperatingPoint, span: Span
    ) -> dict[str, Array]:
        if self.model:
            raise ContractError("build() calls point.trained() twice; return all the arrays from one call")
        self._read.add("training_frames")
        model = self._stored(span)
        if model is None:
            started = process_seconds()
            found = train(operating_point(self._environment, sum(span) / 2, self._read, span=span) if span else point)
            arrays = {str(key): np.array(value) for key, value in found.items()} if isinstance(found, Mapping) else {}
            if not arrays or any(array.dtype.kind not in "biufc" for array in arrays.values()):
                raise ContractError("training must return a dictionary of arrays of numbers, such as a state_dict")
            model = Model(arrays, process_seconds() - started)
        self.model = model._replace(span=span)
        return {key: array.copy() for key, array in model.arrays.items()}


def entrant_of(scheme: Scheme, environment: Environment, snr_db: float, choices: Choices) -> Entrant:
    plan = make_plan(scheme, environment, snr_db, choices=choices)
    backoff_db = plan.emission.figures.get("backoff_db", 0) if plan.emission else 0
    return Entrant(plan.transmitter, plan.compensator, plan.layout, scheme.phase_noise, backoff_db)


def _chooser(scheme: Scheme, environment: Environment, choices: Choices | None) -> Chooser:
    """Without `choices` of the caller's, the environment keeps them."""
    if choices is None:
        choices = environment.calibrated.setdefault(("choices", identity_of(scheme, None)), {})
    return Chooser(environment, choices, entrant_of, scheme)


def operating_point(
    environment: Environment,
    snr_db: float,
    read: set[str] | None = None,
    trainer: _Trainer | None = None,
    *,
    span: Span = None,
    chooser: Chooser | None = None,
) -> OperatingPoint:
    """With a `span`, its training frames are spread over those SNRs."""
    noise_power = 10 ** (-snr_db / 10)

    def training_frames(transmitter: object, count: int, part: int, *, layered: bool) -> Frames:
        spread = 10 ** (-np.linspace(*span, _SPAN_LEVELS) / 10) if span else None
        return unscored_frames(
            as_assumed(environment), point, noise_power, transmitter, count, part, layered=layered, spread=spread
        )

    known = {
        "noise_power": noise_power,
        "phase_statistics": environment.statistics,
        "channel_gain": environment.design_gain,
        "code_rate": float(environment.code.target_rate) if environment.code else None,
        "chosen": chooser or (lambda scheme: _chooser(scheme, environment, None)(scheme)),
        "training_frames": training_frames,
        "trained": trainer or (lambda *wanted: _Trainer(environment, lambda _: None, set())(*wanted)),
    }
    point = OperatingPoint(environment.link, known, set() if read is None else read)
    return point


def make_plan(
    scheme: Scheme,
    environment: Environment,
    snr_db: float,
    model: Model | Callable[[Span], Model | None] | None = None,
    *,
    choices: Choices | None = None,
) -> Plan:
    """Build a scheme. Raises Declined if it does not apply, and ContractError if it breaks a rule.

    `model` is the point's trained one, or finds that for a span of SNRs. `choices` has what was chosen for the scheme
    before, and takes what is chosen now.
    """
    link = environment.link
    read = set[str]()
    chooser = _chooser(scheme, environment, choices)
    trainer = _Trainer(environment, model if callable(model) else lambda _: model, read)
    point = operating_point(environment, snr_db, read, trainer, chooser=chooser)
    built = scheme.build(point)
    if not (
        isinstance(built, tuple)
        and len(built) in (2, 3)
        and isinstance(built[0], Transmitter | str)
        and isinstance(built[1], Compensator | str)
    ):
        raise ContractError(f"build() returned {built!r}; return instances, as in (CombPilots(), MyCompensator())")
    first, second, parameters = Setup(*built)
    transmitter, compensator = end_of(first, Transmitter, point), end_of(second, Compensator, point)  # type: ignore[type-abstract]
    _check_needs(scheme, compensator)
    layout = fitted(transmitter.layout(link), link)
    name = digest(layout)
    layout = _LAYOUTS.setdefault(name, layout)
    check_energy(transmitter, layout, link)
    refuse_misfit(compensator, layout, link)
    if "decoder" in compensator.needs and not environment.code:
        raise Declined(NO_DECODER)
    if (
        environment.block
        and (rate := environment.block.own_rate(layout.is_data.sum() * link.layers * link.qam.bits)) > MOST_RATE
    ):
        raise Declined(
            f"with data on {layout.is_data.mean():.1%} of the resource elements, its code rate would be {rate:.3f}, "
            f"CRCs included, and NR decodes up to {MOST_RATE}; lower the rate or the overhead"
        )
    own_mapping = id(transmitter) if maps_its_own_way(transmitter) else ""
    return Plan(
        scheme=scheme,
        transmitter=transmitter,
        compensator=compensator,
        layout=layout,
        noise_power=10 ** (-snr_db / 10),
        parameters=_with_choices(scheme, chooser.own, parameters),
        choices=chooser.used,
        designed_with=tuple(sorted(read - (set() if environment.channel.fixed else {"channel_gain"}))),
        signal=f"{name} {scheme.phase_noise} {own_mapping}",
        model=trainer.model,
        emission=emission_of(environment.impairments, transmitter, layout, link),
    )


def _with_choices(scheme: Scheme, chosen: Values, reported: Mapping[str, float | str]) -> Values:
    """Return what a scheme reports, and each choice that it does not report itself by its key's symbol."""
    symbols = {field.alias: field.metadata.get("symbol") for field in attrs.fields(type(scheme))}
    return {key: value for key, value in chosen.items() if symbols.get(key) not in reported} | dict(reported)


def _check_needs(scheme: Scheme, compensator: Compensator) -> None:
    if isinstance(compensator.needs, str) or set(compensator.needs) - set(SIDE_INFORMATION):
        raise ContractError(
            f"needs = {compensator.needs!r}; give a tuple of names from {SIDE_INFORMATION}", "side information"
        )
    if not scheme.bound and ("true_phase" in compensator.needs or not scheme.phase_noise):
        raise ContractError(
            "only a bound may know the true phase or switch it off; set `bound = True` on the scheme",
            "side information",
        )


def _probed(transmitter: Transmitter, layout: Layout, link: Link) -> tuple[Array, Array]:
    """Return the mean energy on each sub-carrier under a transmitter's own mapping, and that of each frame tried.

    A frame's is taken beside the standard mapping of the same data, so that the data's own spread drops out.
    """
    rng = stream(0, 0, "probe")
    energy = np.zeros(link.shape)
    spent = np.full(max(16, _PROBE_PLACES // energy.size), layout.subcarrier_energy().mean(dtype=float))
    for index in range(len(spent)):
        symbols = link.qam.symbols(rng.integers(link.qam.side, size=(1, link.shape[0], 2 * link.subcarriers)))
        layer = layout.layers[index % link.layers]
        sent = power(modulated(transmitter, layer, read_only(symbols)))[0]
        energy += sent / len(spent)
        spent[index] += sent.mean(dtype=float) - power(layer.fill(symbols)).mean(dtype=float)
    return energy, spent


def check_energy(transmitter: Transmitter, layout: Layout, link: Link) -> None:
    """Refuse a frame that spends more than Es in a symbol, or more than the mask on a sub-carrier."""
    energy = layout.subcarrier_energy()
    slack = _ROUNDING
    if maps_its_own_way(transmitter):
        # Its own mapping may do anything to the layout, so the energy is measured, to six standard errors.
        energy, frames = _probed(transmitter, layout, link)
        slack = 6 / len(frames) ** 0.5
        if frames.mean() > 1 + _ROUNDING + min(slack * frames.std(), _MOST_DOUBT):
            raise ContractError(f"modulate() spends {frames.mean():.4f} Es; scale it to 1", "energy and mask")
    spent = energy.mean(axis=-1, dtype=float).max()
    if spent > 1 + max(slack / link.subcarriers**0.5, _ROUNDING):
        raise ContractError(
            f"a symbol spends {spent:.4g} Es; lower the pilots or data_energy so that they sum to K", "energy and mask"
        )
    if link.power_mask and energy.max() > link.power_mask * (1 + slack):
        raise ContractError(
            f"a sub-carrier has energy {energy.max():.4g}, over the mask of {link.power_mask:g}; use link.capped()",
            "energy and mask",
        )
