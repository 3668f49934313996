"""What single frames that are never scored show of a scheme.

One whose output depends on earlier calls is unfair, since all SNRs share their frames. One that separates layers better
than the bound's detector gains by more than compensation.
"""

import contextlib
from typing import Any, cast

import attrs
import numpy as np

from phnbench.chain.chain import Chain, Transmission
from phnbench.chain.draws import Draws
from phnbench.chain.environment import Environment
from phnbench.chain.reception import Reception
from phnbench.dsp.signal import Array, stacked
from phnbench.link.interfaces import Compensator
from phnbench.link.once import identity_of
from phnbench.link.received import Received
from phnbench.scoring.scorer import Scorer
from phnbench.simulation.handover import Handover, is_layered
from phnbench.simulation.plan import Plan

_BRANCH = 2**31 + 1
# A change of an estimate beyond this is more than rounding.
_CHANGED = 1e-4


def probe_draws(environment: Environment, number: int) -> Draws:
    """Return the draws of one such frame. They depend on no seed, and all schemes share them."""
    kept = environment.calibrated
    if "probed" not in kept:
        kept["probed"] = attrs.evolve(environment, seed=0, branch=(_BRANCH,))
    if ("probe", number) not in kept:
        kept["probe", number] = Draws(kept["probed"], number, 1)
    return cast(Draws, kept["probe", number])


def estimates_of(plan: Plan, reception: Reception, kept: dict[Any, Any]) -> Array:
    """Return a compensator's estimates at the data places, (frames, layers, symbols, K)."""
    outputs = Handover.to(plan.compensator, reception, kept).outputs_of(plan.compensator)
    return np.where(plan.layout.is_data, stacked([output.values for output in outputs]), 0)


def has_changed(estimates: Array, before: Array) -> Array:
    return np.asarray(np.abs(estimates - before) > _CHANGED * (1 + np.abs(before)))


REMEMBERS = "gives an output that depends on earlier calls"


def _remembers(plan: Plan, environment: Environment) -> bool:
    """Compensate one frame twice: just after it was sent and seen at another SNR, and after another frame."""

    def send(number: int) -> Transmission:
        chain = Chain(probe_draws(environment, number))
        return chain.send(plan.transmitter, plan.layout, phase_noise=plan.scheme.phase_noise)

    sent = send(0)
    estimates_of(plan, sent.receive(2 * plan.noise_power), {})
    reception = sent.receive(plan.noise_power)
    first = estimates_of(plan, reception, {})
    kept: dict[object, object] = {}
    estimates_of(plan, send(1).receive(plan.noise_power), kept)
    return bool(np.any(has_changed(estimates_of(plan, reception, kept), first)))


def remembers(plan: Plan, environment: Environment) -> bool:
    """Return whether the same input gives another output after other calls, on frames that are never scored."""
    key = "memory", identity_of(plan.compensator, None), plan.signal
    if key not in environment.calibrated:
        environment.calibrated[key] = False
        # A scheme that fails does so on the scored frames too, and is reported there.
        with contextlib.suppress(Exception):
            environment.calibrated[key] = _remembers(plan, environment)
    return bool(environment.calibrated[key])


BETTER_DETECTOR = (
    "separates the layers better than the bound's LMMSE detector, so not all of its result is compensation; "
    '`metrics = ["breakdown"]` shows that part'
)
# It must leave a tenth fewer bits unknown, and so many fewer that this is no chance.
_SHARE, _LEAST_BITS = 0.9, 10


class _Linear(Compensator):
    layered = True
    needs = ("channel",)

    def compensate(self, received: Received) -> Array:
        return received.layout.without_pilots(received.equalised())


def outdoes_detector(plan: Plan, environment: Environment) -> bool:
    """Return whether it learns more of the bits than that detector, on an unscored frame without phase noise."""
    link = environment.link
    if link.layers == 1 or not is_layered(plan.compensator) or plan.layout.domain == "time":
        return False
    draws = probe_draws(environment, 0)
    sent = Chain(draws).send(plan.transmitter, plan.layout, phase_noise=False)
    reception = sent.receive(plan.noise_power)
    score = Scorer([truth._replace(coding=None) for truth in sent.truths], gmi=True)
    bits = draws.frames * link.layers * int(plan.layout.is_data.sum()) * link.qam.bits

    def unknown_bits(compensator: Compensator) -> float:
        outputs = Handover.to(compensator, reception, {}).outputs_of(compensator)
        return float(bits - score(outputs, reception.layer_channels, plan.noise_power).measures["gmi"].sum())

    return unknown_bits(plan.compensator) < _SHARE * unknown_bits(_Linear()) - _LEAST_BITS
