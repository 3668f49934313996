"""What a compensator would cost in hardware: the multiplications that it declares, and how far ahead it must see."""

import contextlib
from typing import Any, cast

import numpy as np

from phnbench.chain.chain import Chain
from phnbench.chain.chain_phases import chain_phase_multiplications
from phnbench.chain.environment import Environment, stream
from phnbench.chain.reception import Reception, joined
from phnbench.dsp.signal import complex_normal
from phnbench.link.once import identity_of
from phnbench.link.received import rounds_spent
from phnbench.simulation.handover import Handover
from phnbench.simulation.plan import Plan
from phnbench.simulation.probes import estimates_of, has_changed, probe_draws

_MOST_DISTURBED = 16
_PROBE_SER = 1e-2


def declared_multiplications(plan: Plan, handover: Handover) -> float | None:
    """Return the real multiplications per symbol, on all layers. A class that receives in its own way inherits none."""
    compensator = plan.compensator
    rounds = tuple(map(rounds_spent, handover.inputs))
    last = plan.kept.get("multiplications")
    if last and last[0] == rounds:
        return cast(float | None, last[1])
    owner = next(vars(cls) for cls in type(compensator).__mro__ if vars(cls).keys() & {"compensate", "multiplications"})
    counts: list[Any] = [None]
    if callable(owner.get("multiplications")):
        counts = [
            compensator.multiplications(received.link, received.layout, rounds_spent(received))
            for received in handover.inputs
        ]
    total = None if None in counts else float(np.sum(np.array(counts, float)))
    if total is not None and not handover.layered and handover.reception.corrects_chains:
        total += chain_phase_multiplications(plan.layout, handover.reception.environment.link)
    plan.kept["multiplications"] = rounds, total
    return total


def _probe(plan: Plan, environment: Environment) -> Reception:
    """Return one frame that is never scored. Plans of one signal follow each other, and share it."""
    if environment.calibrated.get("probe", ("",))[0] != plan.signal:
        chain = Chain(probe_draws(environment, 0))
        sent = chain.send(plan.transmitter, plan.layout, phase_noise=plan.scheme.phase_noise)
        environment.calibrated["probe"] = (
            plan.signal,
            sent.receive(1 / float(chain.draws.link.qam.awgn_snr(_PROBE_SER))),
        )
    return cast(Reception, environment.calibrated["probe"][1])


def _measured_lookahead(plan: Plan, environment: Environment) -> int:
    frame = _probe(plan, environment)
    indices = environment.link.symbol_indices
    disturbed = np.arange(max(len(indices) - _MOST_DISTURBED, 1), len(indices))
    noise = complex_normal(stream(0, 0, "probe"), frame.spectrum[0, :, 0].shape)
    intact = estimates_of(plan, joined([frame]), {})
    farthest = 0
    for symbols in np.array_split(disturbed, -(-len(disturbed) // environment.chunk_frames)):
        reception = joined([frame] * len(symbols))
        # The symbol is lost altogether, so that not even a decoder hides the change.
        reception.spectrum[np.arange(len(symbols)), :, symbols] = noise
        changed = has_changed(estimates_of(plan, reception, {}), intact).any(axis=(1, 3))
        farthest = max(farthest, int(((indices[symbols, None] - indices) * changed).max()))
    return farthest


def lookahead_symbols(plan: Plan, environment: Environment) -> int | None:
    """Return the greatest distance from a symbol to a later one that changes its estimates, with the channel's held.

    It is measured on one frame that is never scored, by disturbing each of its last symbols.
    """
    if environment.link.shape[0] == 1:
        return 0
    key = "lookahead", identity_of(plan.compensator, None), plan.signal
    if key not in environment.calibrated:
        environment.calibrated[key] = None
        # A scheme may rightly fail on a frame with a symbol of noise.
        with contextlib.suppress(Exception):
            environment.calibrated[key] = _measured_lookahead(plan, environment)
    return environment.calibrated[key]  # type: ignore[no-any-return]
