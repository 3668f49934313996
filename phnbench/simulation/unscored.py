"""Frames for users to look at and to train on, from streams of their own."""

import attrs
import numpy as np

from phnbench.chain.chain import Chain, Transmission
from phnbench.chain.draws import chunks
from phnbench.chain.environment import Environment
from phnbench.chain.reception import Reception, joined
from phnbench.dsp.signal import Array, stacked
from phnbench.errors import InputError
from phnbench.link.frames import Frames
from phnbench.link.interfaces import Compensator, Transmitter
from phnbench.link.layout import fitted
from phnbench.link.operating_point import OperatingPoint
from phnbench.link.received import SIDE_INFORMATION
from phnbench.simulation.handover import OF_ALL_CHAINS, Handover, refuse_misfit
from phnbench.simulation.kinds import end_of

MAX_SAMPLES = 2**24


def as_assumed(environment: Environment) -> Environment:
    """Return the link as a scheme may know it: with the oscillators that it is told of, and no carrier offset."""
    tx, rx = (attrs.evolve(end, offset_hz=0) if end.offset_hz else end for end in environment.assumed)
    return attrs.evolve(environment, tx=tx, rx=rx, quiet=False)


def _over_snrs(sent: Transmission, frames: int, noise_powers: Array, first: int) -> list[Reception]:
    """Return a chunk's frames in runs, each with one of the noise powers. Short chunks take those in turn."""
    runs = np.array_split(np.arange(frames), min(len(noise_powers), frames))
    powers = np.resize(np.roll(noise_powers, -first), len(runs)).tolist()
    return [sent.receive(power).of_frames(slice(run[0], run[-1] + 1)) for run, power in zip(runs, powers, strict=True)]


def unscored_frames(
    environment: Environment,
    point: OperatingPoint,
    noise_power: float,
    frame: object,
    count: int,
    part: int,
    *,
    layered: bool,
    spread: Array | None = None,
) -> Frames:
    """`spread` has noise powers that the frames get in place of the one that they are said to have."""
    link, transmitter = environment.link, end_of(frame, Transmitter, point)  # type: ignore[type-abstract]
    if not 1 <= count <= (most := max(MAX_SAMPLES // link.frame_samples // link.rx_chains, 1)):
        raise InputError(
            f"must be from 1 to {most} (the limit on this link), not {count}; ask for more in parts", "count"
        )
    if part < 0:
        raise InputError(f"must be 0 or more, not {part}", "part")
    apart = attrs.evolve(environment, branch=(int(part),))
    layout = fitted(transmitter.layout(link), link)
    receptions = []
    points = []
    responses = []
    tx_phases = []
    for draws in chunks(apart, count):
        sent = Chain(draws).send(transmitter, layout)
        start = draws.index * environment.chunk_frames
        receptions += [sent.receive(noise_power)] if spread is None else _over_snrs(sent, draws.frames, spread, start)
        points.append(draws.data_for(layout)[1])
        responses.append(draws.responses)
        tx_phases.append(draws.windows(draws.tx_phase[..., draws.tx_margin :])[..., link.symbol_indices, :])
    reception = attrs.evolve(joined(receptions), environment=environment)
    symbols = np.concatenate(points)
    reception = reception if spread is None else attrs.evolve(reception, noise_power=noise_power)
    channel = np.concatenate(responses)
    channel = channel[..., link.symbol_indices, :] if channel.shape[3] > 1 else channel

    def run(given: object) -> Array:
        compensator = end_of(given, Compensator, point)  # type: ignore[type-abstract]
        refuse_misfit(compensator, layout, link)
        values = [output.values for output in Handover.to(compensator, reception, {}).outputs_of(compensator)]
        return stacked(values) if layered else values[0]

    withheld = {"true_phase"} if environment.code else {"true_phase", "decoder"}
    withheld |= OF_ALL_CHAINS.keys() if link.rx_chains > 1 and not layered else set()
    received, *_ = Handover(reception, set(SIDE_INFORMATION) - withheld, {}, layered=layered).inputs
    tx_phase = np.concatenate(tx_phases)
    if layered:
        phase = reception.pair_phases()
        tx_phase = np.broadcast_to(tx_phase, (count, link.layers, *tx_phase.shape[2:]))
    else:
        channel = channel[:, 0, 0] if link.rx_chains == 1 else reception.first_layer_through(channel)
        symbols = symbols[:, 0]
        phase = reception.layer_phase(0)
        tx_phase = tx_phase[:, 0]
    return Frames(received=received, symbols=symbols, channel=channel, phase=phase, tx_phase=tx_phase, run=run)
