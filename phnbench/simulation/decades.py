"""Which offsets matter: the error that a scheme leaves when the oscillators have only one decade of their noise."""

import itertools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from phnbench.chain.chain import Chain
from phnbench.chain.draws import chunks
from phnbench.chain.environment import Environment
from phnbench.chain.spectra import measured_spectrum
from phnbench.dsp.signal import Array, power
from phnbench.link.decoder import never_passing
from phnbench.link.interfaces import Oscillator
from phnbench.link.link import Link
from phnbench.oscillators.altered import Band, shifted
from phnbench.simulation.handover import Handover
from phnbench.simulation.plan import Plan

_SAMPLES, _LEAST_FRAMES = 2**19, 8
# Next to nothing, and yet not silent, so that the frames keep their random start.
_NONE_DB = -200


def decades(link: Link) -> list[tuple[float, float]]:
    """Return bands up to half the sample rate. The first holds all below about a hundredth of the spacing.

    >>> decades(Link(spacing_hz=120e3, subcarriers=100))
    [(0.0, 1000.0), (1000.0, 10000.0), (10000.0, 100000.0), (100000.0, 1000000.0), (1000000.0, 6000000.0)]
    """
    top = link.sample_rate_hz / 2
    edges = [10.0**power for power in range(math.floor(math.log10(link.spacing_hz / 100)), math.ceil(math.log10(top)))]
    return list(itertools.pairwise([0.0, *edges, top]))


def bands_of(oscillator: Oscillator, link: Link) -> list[Oscillator]:
    known = oscillator.spectrum(np.ones(1), link) is not None
    measured = None if known else measured_spectrum(oscillator, link, max(2**17, 16 * link.fft_bins), 16)
    return [
        Band(oscillator=oscillator, measured=measured, low_hz=low, high_hz=high, offset_hz=oscillator.offset_hz)
        for low, high in decades(link)
    ]


def _error(plan: Plan, environment: Environment) -> float:
    """Return the energy of the error before equalising, so that deep fades do not drown the rest."""
    link = environment.link
    layout = plan.layout
    total = 0.0
    for draws in chunks(environment, max(_SAMPLES // link.frame_samples, _LEAST_FRAMES)):
        sent = Chain(draws).send(plan.transmitter, layout)
        reception = sent.receive(plan.noise_power)
        handover = Handover.to(plan.compensator, reception, plan.kept)
        given = handover.given[0]
        if "decoder" in given:
            # A receiver that stops once its blocks pass would leave more error in easy frames than in hard ones.
            given["decoder"] = never_passing(given["decoder"])
        outputs = handover.outputs_of(plan.compensator)
        for output, truth, channel in zip(outputs, sent.truths, reception.layer_channels, strict=True):
            errors = power(np.where(layout.is_data, output.values - truth.points * layout.data_amplitude, 0))
            total += float(np.sum(errors * (1 if layout.domain == "time" else channel.gain), dtype=float))
    return total


def decade_shares(
    plan: Plan, environment: Environment, bands: Mapping[str, Sequence[Oscillator]], shift_db: float
) -> Array:
    """Return each decade's share of the error that some ends add. The scheme is still told of the whole spectrum.

    `bands` has the decades of each of those ends, by its name, before their shift.
    """

    def error(index: int, level_db: float) -> float:
        ends = {name: shifted(oscillators[index], level_db) for name, oscillators in bands.items()}
        return _error(plan, attrs.evolve(environment, **ends))  # type: ignore[arg-type]

    floor = error(0, _NONE_DB)
    added = np.maximum([error(index, shift_db) - floor for index in range(len(decades(environment.link)))], 0)
    return np.asarray(added / (added.sum() or np.nan))
