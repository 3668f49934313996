"""Whether a compensator that takes all chains separates the layers better than the bound's detector does."""

import attrs
import numpy as np

from phnbench.link.signal import power, stacked
from phnbench.simulation.chain import Chain
from phnbench.simulation.draws import Draws
from phnbench.simulation.environment import Environment
from phnbench.simulation.handover import Handover, is_layered
from phnbench.simulation.plan import Plan

BETTER_DETECTOR = (
    "separates the layers better than the bound's LMMSE detector, or gives LLRs of its own, so not all of its result "
    'need be compensation; `metrics = ["breakdown"]` shows that part'
)
_FRAMES, _BRANCH = 2, 2**31 + 2
# A lead of 0.2 dB. Less may come from a common phase that mends the channel's estimate.
_BETTER = 0.955


def outdoes_detector(plan: Plan, environment: Environment) -> bool:
    """Return whether it has less error than that detector, on frames without phase noise that are never scored."""
    link = environment.link
    if link.layers == 1 or not is_layered(plan.compensator):
        return False
    draws = Draws(attrs.evolve(environment, seed=0, branch=(_BRANCH,)), 0, min(_FRAMES, environment.chunk_frames))
    reception = Chain(draws).send(plan.transmitter, plan.layout, phase_noise=False).receive(plan.noise_power)
    outputs = Handover.to(plan.compensator, reception, plan.kept).outputs_of(plan.compensator)
    if any(output.own_llrs is not None for output in outputs):
        return True
    if plan.layout.domain == "time":
        return False
    sent = plan.layout.fill(draws.data_for(plan.layout)[1])
    weights = plan.layout.is_data / reception.detector.variances
    linear = reception.detector(reception.spectrum[..., link.allocation])
    own = np.where(plan.layout.is_data, stacked([output.values for output in outputs]), 0)
    return bool(np.sum(weights * power(own - sent)) < _BETTER * np.sum(weights * power(linear - sent)))
