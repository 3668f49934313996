"""One link of a scenario as its record has it: what a reader should know, and where a search for its SNRs starts."""

import math
import traceback
from pathlib import Path

import attrs
import numpy as np

from phnbench.chain.draws import Draws
from phnbench.chain.environment import Environment
from phnbench.chain.spectra import end_spectra
from phnbench.coding.code import CITATION
from phnbench.config.scenario import Case
from phnbench.config.settings import Settings
from phnbench.describing.notes import delay_notes, estimator_notes, late_share, rank_notes
from phnbench.describing.sentence import summary
from phnbench.discovery.structure import keys_of
from phnbench.errors import InputError, located
from phnbench.link.interfaces import Channel, Component, Impairment, Oscillator
from phnbench.link.spurs import in_words
from phnbench.oscillators.trace import Trace
from phnbench.statistics.search import Search
from phnbench.store.manifest import CaseRecord
from phnbench.store.parts import Parts
from phnbench.theory.information import information_loss

_HOPELESS_ICI = 0.5
_USUAL_GAP_DB = 6
_FLAT = 1e-4
_NO_POWER = 1e-4


def described(scenario: str, case: Case, parts: Parts, environment: Environment) -> tuple[CaseRecord, str]:
    """Return a link's record without its schemes, and the traceback if its channel or an oscillator fails."""
    settings = case.settings
    link = environment.link
    citations = [text for component in _components(settings).values() if (text := citation_of(component))]
    record = CaseRecord(
        scenario=scenario,
        swept=case.swept,
        seed=settings.seed,
        parts=parts,
        stop=attrs.asdict(settings.stop),
        targets=settings.targets,
        gmi="gmi" in settings.metrics,
        breakdown="breakdown" in settings.metrics,
        batch_frames=environment.batch_frames,
        order=link.qam.order,
        resources=link.resources,
        symbols_per_frame=link.symbols_per_frame,
        reference_symbols=list(link.reference_indices),
        fixed_channel=bool(settings.channel.fixed),
        summary=summary(environment),
        notes=[],
        citations=[*citations, CITATION] if settings.code else citations,
        spectra={},
        payload_bits=environment.block.payload_bits if environment.block else 0,
        iterations=settings.code.iterations if settings.code else 0,
        auto=settings.auto,
        layers=link.layers,
        distinct_frames={
            Path(end.file).name: end.frames(link) for end in (environment.tx, environment.rx) if isinstance(end, Trace)
        },
        impaired=bool(settings.impairment),
        amplified=bool(settings.impairment.amplifier),
        figures=attrs.asdict(settings.figures),
        schemes=[],
    )
    failure = ""
    try:
        _add_what_draws_show(record, settings, environment)
    except InputError:
        raise
    except Exception:
        failure = traceback.format_exc()
    record.notes = list(dict.fromkeys(record.notes + settings.warnings()))
    return record, failure


def _components(settings: Settings) -> dict[str, Channel | Oscillator | Impairment]:
    components: dict[str, Channel | Oscillator | Impairment] = {"channel": settings.channel}
    ends = settings.oscillator
    components |= {f"oscillator.{key}": end for key in keys_of(type(ends)) if (end := getattr(ends, key))}
    for key, stages in (("tx", settings.impairment.tx), ("rx", settings.impairment.rx)):
        components |= {f"impairment.{key}[{index}]": stage for index, stage in enumerate(stages)}
    return components


def _add_what_draws_show(record: CaseRecord, settings: Settings, environment: Environment) -> None:
    link = environment.link
    top_hz = environment.link.sample_rate_hz / 2
    for key, component in _components(settings).items():
        with located(key):
            record.notes += component.notes(link)
            if isinstance(component, Oscillator) and (far := component.tones(link).within(top_hz, math.inf)):
                record.notes.append(f"{key}: spurs beyond half the sample rate are left out: {in_words(far)}.")
    draws = Draws(environment, 0, 1)
    draws.phase.any()
    is_flat = environment.link.rx_chains == 1 and np.abs(draws.channel.alone[0].gain - 1).max() < _FLAT
    record.flat = record.fixed_channel and bool(is_flat)
    record.moving = draws.channel.moves
    record.silent = environment.silent
    top_snr_db = max(settings.snrs, default=_first_snr_db(settings) + _USUAL_GAP_DB)
    late = late_share(environment)
    record.has_late_paths = late > _NO_POWER
    record.notes += delay_notes(environment, late) + rank_notes(environment)
    record.notes += estimator_notes(environment, top_snr_db)
    record.spectra = end_spectra(environment)
    record.doppler_ici = environment.doppler.ici
    if not record.has_doppler_ici(top_snr_db):
        record.information_loss = _information_loss(environment)
    lost = 1 - float(environment.statistics.mu(0, 0))
    if lost > _HOPELESS_ICI:
        record.notes.append(f"Phase noise turns {lost:.0%} of the power into ICI; check the levels and carriers.")


def _information_loss(environment: Environment) -> list[list[float]]:
    is_covered = environment.link.rx_chains == 1 and environment.link.qam.bits > 1 and not environment.impairments
    # The limit takes the phase as Gaussian, and a tone is easier to follow than that.
    if not (environment.code and is_covered) or environment.silent or any(environment.tones.values()):
        return []
    snrs = list(map(float, range(-20, 61, 2)))
    return [snrs, information_loss(environment.true_statistics, environment.link.subcarriers, snrs).round(8).tolist()]


def _first_snr_db(settings: Settings) -> float:
    """Return an even number of dB near what the targets need in white noise."""
    link = settings.link
    if settings.code:
        return 2.0 * round(5 * math.log10(2 ** (link.qam.bits * settings.code.target_rate) - 1) + 1)
    return 2.0 * math.floor(5 * math.log10(link.qam.awgn_snr(max(settings.targets))))


def search_of(settings: Settings, case: CaseRecord) -> Search:
    return Search(
        start_db=_first_snr_db(settings),
        targets=case.targets,
        quality=case.quality,
        stop=settings.stop,
        batch_frames=case.batch_frames,
    )


def citation_of(component: Component) -> str:
    return component.citation if isinstance(component.citation, str) else ""
