"""Single frames that are never scored, on which a scheme's behaviour is found out."""

from typing import Any, cast

import attrs
import numpy as np

from phnbench.link.signal import Array, stacked
from phnbench.simulation.draws import Draws
from phnbench.simulation.environment import Environment
from phnbench.simulation.handover import Handover
from phnbench.simulation.plan import Plan
from phnbench.simulation.reception import Reception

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
