"""Whether a compensator that takes all chains separates the layers better than the bound's detector does."""

from phnbench.link.interfaces import Compensator
from phnbench.link.received import Received
from phnbench.link.signal import Array
from phnbench.scoring.scorer import Scorer
from phnbench.simulation.chain import Chain
from phnbench.simulation.environment import Environment
from phnbench.simulation.handover import Handover, is_layered
from phnbench.simulation.plan import Plan
from phnbench.simulation.probes import probe_draws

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
