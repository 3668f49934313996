"""What a compensator would cost in hardware: the multiplications that it declares, and how far ahead it must see."""

import contextlib
from typing import Any, cast

import attrs
import numpy as np

from phnbench.link.layout import digest
from phnbench.link.once import identity_of
from phnbench.link.received import rounds_spent
from phnbench.link.signal import complex_normal
from phnbench.simulation.chain import Chain
from phnbench.simulation.draws import Draws
from phnbench.simulation.environment import Environment, stream
from phnbench.simulation.handover import Handover
from phnbench.simulation.plan import Plan
from phnbench.simulation.reception import joined

_MOST_DISTURBED = 16
_PROBE_SER = 1e-2
# A change of an estimate beyond this is more than rounding.
_CHANGED = 1e-4


def declared_multiplications(plan: Plan, handover: Handover) -> float | None:
    """Return them for a symbol on all layers. A class that receives in its own way inherits no count."""
    compensator, rounds = plan.compensator, tuple(map(rounds_spent, handover.inputs))
    if (last := plan.kept.get("multiplications")) and last[0] == rounds:
        return cast(float | None, last[1])
    owner = next(vars(cls) for cls in type(compensator).__mro__ if vars(cls).keys() & {"compensate", "multiplications"})
    counts: list[Any] = [None]
    if callable(owner.get("multiplications")):
        counts = [
            compensator.multiplications(received.link, received.layout, rounds_spent(received))
            for received in handover.inputs
        ]
    total = None if None in counts else float(np.sum(np.array(counts, float)))
    plan.kept["multiplications"] = rounds, total
    return total


def _measured_lookahead(plan: Plan, environment: Environment) -> int:
    link = environment.link
    count = link.shape[0]
    disturbed = np.arange(max(count - _MOST_DISTURBED, 1), count)
    draws = Draws(attrs.evolve(environment, seed=0, branch=(2**31 + 1,)), 0, 1)
    one = (
        Chain(draws)
        .send(plan.transmitter, plan.layout, phase_noise=plan.scheme.phase_noise)
        .receive(1 / float(link.qam.awgn_snr(_PROBE_SER)))
    )
    noise, farthest, size = (
        complex_normal(stream(0, 0, "probe"), one.spectrum[0, :, 0].shape),
        0,
        environment.chunk_frames,
    )
    for symbols in np.array_split(disturbed, -(-len(disturbed) // max(size - 1, 1))):
        reception = joined([one] * (len(symbols) + 1))
        # The symbol is lost altogether, so that not even a decoder hides the change.
        reception.spectrum[1 + np.arange(len(symbols)), :, symbols] = noise
        for output in Handover.to(plan.compensator, reception, {}).outputs_of(plan.compensator):
            values = np.where(plan.layout.is_data, output.values, 0)
            changed = (np.abs(values[1:] - values[0]) > _CHANGED * (1 + np.abs(values[0]))).any(axis=-1)
            distances = link.symbol_indices[symbols, None] - link.symbol_indices
            farthest = max(farthest, int((distances * changed).max()))
    return farthest


def lookahead_symbols(plan: Plan, environment: Environment) -> int | None:
    """Return the greatest distance from a symbol to a later one that changes its estimates, with the channel's held.

    It is measured on one frame that is never scored, by disturbing each of its last symbols.
    """
    if environment.link.shape[0] == 1:
        return 0
    key = "lookahead", identity_of(plan.compensator, None), digest(plan.layout)
    if key not in environment.calibrated:
        environment.calibrated[key] = None
        # A scheme may rightly fail on a frame with a symbol of noise.
        with contextlib.suppress(Exception):
            environment.calibrated[key] = _measured_lookahead(plan, environment)
    return environment.calibrated[key]  # type: ignore[no-any-return]
