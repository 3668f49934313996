"""A scenario's link, opened up for analysis of one's own."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from phnbench.chain.draws import chunks
from phnbench.config.scenario import ScenarioLike, load
from phnbench.config.settings import Settings
from phnbench.discovery.registry import Plugin, Registry
from phnbench.dsp.signal import Array, native
from phnbench.errors import InputError
from phnbench.link.frames import Frames
from phnbench.link.interfaces import Transmitter
from phnbench.link.layout import fitted
from phnbench.link.link import Link
from phnbench.link.operating_point import OperatingPoint
from phnbench.simulation import plan
from phnbench.simulation.unscored import unscored_frames
from phnbench.transmitters.frames import DataOnly

_MAX_SAMPLES = 2**25


def first_case(
    scenario: ScenarioLike, overrides: Mapping[str, Any], plugins: Iterable[Plugin]
) -> tuple[Settings, list[str]]:
    """Return a scenario's settings, and warnings: of a likely slip, or that they are the first of a sweep."""
    cases = load(scenario, Registry(plugins), overrides).cases
    swept = [f"the scenario has a sweep; this is its first link, {cases[0].swept}"] if len(cases) > 1 else []
    return cases[0].settings, swept + cases[0].settings.warnings()


def operating_point(
    scenario: ScenarioLike, snr_db: float, *, overrides: Mapping[str, Any] | None = None, plugins: Iterable[Plugin] = ()
) -> OperatingPoint:
    """Return what a scheme is built for on a scenario's link: the input of `Scheme.build` and of `theory.Bounds`."""
    settings, _ = first_case(scenario, {**(overrides or {}), "snr_db": snr_db}, plugins)
    return plan.operating_point(settings.environment, float(snr_db))


def frames(
    scenario: ScenarioLike,
    snr_db: float,
    transmitter: Transmitter | str,
    count: int = 16,
    *,
    part: int = 0,
    layered: bool = False,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
) -> Frames:
    """Return a transmitter's frames as received on a scenario's link, with the data, channel and phase behind them.

    They come from random streams that the benchmark never scores. Each `part` gives other frames. The transmitter
    may be given by its kind, or by that of a scheme.
    """
    settings, _ = first_case(scenario, {**(overrides or {}), "snr_db": snr_db}, plugins)
    environment = settings.environment
    noise_power = 10 ** (-float(snr_db) / 10)
    point = plan.operating_point(environment, float(snr_db))
    return unscored_frames(environment, point, noise_power, transmitter, int(count), part, layered=layered)


class Sample(NamedTuple):
    """The random draws that every scheme sees in a scenario's first frames.

    On a link with several chains, the arrays have axes for those and the layers, as a `LayeredReceived` has.

    Attributes:
        symbols: Constellation points for every place, (frames, symbols, K). On a coded link they are those
            of a frame without pilots.
        channel: β_k, (frames, 1, K); or (frames, symbols, K) under Doppler.
        phase: Both oscillators together in rad, (frames, symbols, N).
        noise: Noise of unit power on each bin of the FFT, (frames, symbols, N).
    """

    link: Link
    symbols: Array
    channel: Array
    phase: Array
    noise: Array

    def __repr__(self) -> str:
        return "Sample({} frames of {} symbols on {} sub-carriers)".format(len(self.symbols), *self.symbols.shape[-2:])


def sample(
    scenario: ScenarioLike, frames: int, *, overrides: Mapping[str, Any] | None = None, plugins: Iterable[Plugin] = ()
) -> Sample:
    """Return the draws of a scenario's first frames.

    These are the very frames that the benchmark scores, so never train or tune a scheme on them: its result would be
    too good. `frames` and `OperatingPoint.training_frames` give others.
    """
    environment = first_case(scenario, overrides or {}, plugins)[0].environment
    frames = native(frames)
    most = _MAX_SAMPLES // environment.link.frame_samples // environment.link.rx_chains // environment.link.layers
    if not 1 <= frames <= most:
        raise InputError(f"must be from 1 to {most} (the limit on this link), not {frames}", "frames")
    whole = fitted(DataOnly().layout(environment.link), environment.link)
    parts = [(d.data_for(whole)[1], d.responses, d.phase, d.noise) for d in chunks(environment, frames)]
    arrays = [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]
    if environment.link.rx_chains == 1:
        arrays = [array.reshape(len(array), *array.shape[-2:]) for array in arrays]
    return Sample(environment.link, *arrays)
