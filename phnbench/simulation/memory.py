"""Whether a scheme's output depends on earlier calls. That is unfair, since all SNRs share their frames."""

import contextlib

import numpy as np

from phnbench.link.once import identity_of
from phnbench.simulation.chain import Chain, Transmission
from phnbench.simulation.environment import Environment
from phnbench.simulation.plan import Plan
from phnbench.simulation.probes import estimates_of, has_changed, probe_draws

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
