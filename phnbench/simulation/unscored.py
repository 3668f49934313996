"""Frames for users to look at and to train on, from streams of their own."""

from collections.abc import Collection

import attrs
import numpy as np

from phnbench.errors import InputError
from phnbench.link.frames import Frames
from phnbench.link.interfaces import Compensator, Transmitter
from phnbench.link.layout import fitted
from phnbench.link.received import SIDE_INFORMATION, Received
from phnbench.link.signal import Array
from phnbench.scoring.outputs import checked_output
from phnbench.simulation.chain import Chain
from phnbench.simulation.draws import chunks
from phnbench.simulation.environment import Environment
from phnbench.simulation.reception import joined

MAX_SAMPLES = 2**24


def as_assumed(environment: Environment) -> Environment:
    """Return the link as a scheme may know it: with the oscillators that it is told of, and no carrier offset."""
    tx, rx = (attrs.evolve(end, offset_hz=0) if end.offset_hz else end for end in environment.assumed)
    return attrs.evolve(environment, tx=tx, rx=rx, quiet=False)


def unscored_frames(
    environment: Environment, noise_power: float, transmitter: Transmitter, count: int, part: int
) -> Frames:
    link = environment.link
    if not 1 <= count <= (most := MAX_SAMPLES // link.frame_samples):
        raise InputError(
            f"must be from 1 to {most} (the limit on this link), not {count}; ask for more in parts", "count"
        )
    if part < 0:
        raise InputError(f"must be 0 or more, not {part}", "part")
    apart, layout = attrs.evolve(environment, branch=(int(part),)), fitted(transmitter.layout(link), link)
    receptions, points, responses = [], [], []
    for draws in chunks(apart, count):
        sent = Chain(draws).send(transmitter, layout)
        receptions.append(sent.receive(noise_power))
        points.append(sent.truth.points)
        responses.append(draws.responses)
    reception, channel = joined(receptions)._replace(environment=environment), np.concatenate(responses)

    def received(needs: Collection[str]) -> Received:
        return reception.received(reception.side_information(needs), {})

    def run(compensator: Compensator) -> Array:
        if not isinstance(compensator, Compensator):
            raise InputError(
                f"takes an instance of a Compensator, as in MyReceiver(), not {compensator!r}", "compensate"
            )
        compensator.check(layout, link)
        given = received(compensator.needs)
        return checked_output(compensator.compensate(given), given).values

    withheld = ("true_phase",) if environment.code else ("true_phase", "decoder")
    return Frames(
        received=received([name for name in SIDE_INFORMATION if name not in withheld]),
        symbols=np.concatenate(points),
        channel=channel[:, link.symbol_indices] if channel.shape[1] > 1 else channel,
        phase=reception.phase()[:, link.symbol_indices],
        run=run,
    )
