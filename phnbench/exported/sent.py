"""The frames that an export sent, and which of them a scheme's receiver is scored on."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from phnbench.chain.environment import Environment
from phnbench.config.scenario import MAX_BYTES, load
from phnbench.config.settings import Settings, label_of
from phnbench.config.syntax import parse
from phnbench.discovery.registry import Registry
from phnbench.discovery.structure import Reader
from phnbench.dsp.signal import power
from phnbench.errors import Declined, InputError
from phnbench.exported.migration import as_in_format_1, migrated
from phnbench.exported.open_keys import given_keys, open_keys, with_keys
from phnbench.exported.record import FRAMES, SCENARIO, Record
from phnbench.lab.content import BOUND, Content, plan_for
from phnbench.lab.frames import SentFrames
from phnbench.link.layout import digest
from phnbench.link.scheme import Scheme
from phnbench.simulation.choosing import Choices
from phnbench.simulation.handover import refuse_misfit
from phnbench.simulation.plan import Plan
from phnbench.text import read_text

NOT_SENT = "the waveform has no frames like its own; export again with this scheme, or undo the change to it"


class Match(NamedTuple):
    """A scheme's plan on the frames at a place of the round. It is `adopted` if the scheme would now send others."""

    place: int
    plan: Plan
    adopted: bool = False


@attrs.frozen
class Export:
    """`schemes` are those of the folder's scenario, before any override, and `frames` are by their place in a round."""

    record: Record
    environment: Environment
    schemes: Sequence[Scheme]
    frames: dict[int, SentFrames]

    @property
    def labels(self) -> list[str]:
        return list(self.record.signatures)

    def plan(self, scheme: Scheme, environment: Environment, snr_db: float, choices: Choices | None) -> Plan:
        """Build a scheme with the reference symbols of this export."""
        plan = plan_for(scheme, environment, snr_db, choices)
        return as_in_format_1(plan) if self.record.format == 1 else plan

    def _plan(self, scheme: Scheme) -> Plan:
        return self.plan(scheme, self.environment, self.record.design_snr_db, self.record.choices.get(label_of(scheme)))

    def _own_first(self, scheme: Scheme) -> list[int]:
        return sorted(self.frames, key=lambda place: self.labels[place] != label_of(scheme))

    def match(self, scheme: Scheme) -> Match:
        """Return a scheme on frames that were sent: its own, or else another's that are the same. Raises Declined."""
        if scheme.bound:
            raise Declined(BOUND)
        label = label_of(scheme)
        chosen = self.record.chosen.get(label)
        if chosen and (found := self._on_frames(scheme, self.labels.index(label), chosen)):
            return found
        plan = self._plan(scheme)
        for place in self._own_first(scheme):
            if self.frames[place].are_those_of(plan):
                return Match(place, plan)
        for place in self._own_first(scheme):
            found = self._on_frames(scheme, place, self._keys_at(place))
            if found:
                return found
        return self._adopted(plan)

    def _keys_at(self, place: int) -> dict[str, Any]:
        """Return the keys of the frames at a place: a comb's from their layout, and those of their scheme."""
        label = self.labels[place]
        layout = self.frames[place].layout
        energies = power(layout.pilots[0, layout.is_pilot[0]]).tolist()
        keys = {"pilots": len(energies), "pilot_energy": round(energies[0], 5)} if energies else {}
        for scheme in self.schemes:
            if label_of(scheme) == label:
                keys |= given_keys(scheme)
        return keys | self.record.chosen[label]

    def _on_frames(self, scheme: Scheme, place: int, keys: Mapping[str, Any]) -> Match | None:
        """Return a scheme with its open keys filled in, if it then sends the frames at a place."""
        with suppress(Declined, InputError):
            plan = self._plan(with_keys(scheme, keys))
            if self.frames[place].are_those_of(plan):
                named = scheme.candidates(self.environment.link).keys() & open_keys(scheme)
                shown = {key: value for key, value in keys.items() if key in named}
                return Match(place, attrs.evolve(plan, parameters={**shown, **plan.parameters}))
        return None

    def _adopted(self, plan: Plan) -> Match:
        """Return a plan's receiver on the frames that were sent by a scheme which would now send the plan's."""
        exported = {label_of(scheme): scheme for scheme in self.schemes}
        for place in self._own_first(plan.scheme):
            frames, label = self.frames[place], self.labels[place]
            if label in exported and self._would_send(exported[label], plan):
                adopted = attrs.evolve(plan, layout=frames.layout, parameters={}, signal=f"{plan.signal} {place}")
                if frames.are_those_of(adopted):
                    refuse_misfit(plan.compensator, frames.layout, self.environment.link)
                    return Match(place, adopted, adopted=True)
        raise Declined(NOT_SENT)

    def _would_send(self, scheme: Scheme, plan: Plan) -> bool:
        # A scheme that fails says so when it is scored itself.
        with suppress(Exception):
            return scheme == plan.scheme or digest(self._plan(scheme).layout) == digest(plan.layout)
        return False


def _exported_schemes(folder: Path, registry: Registry) -> list[Scheme]:
    """Return the schemes of the folder's scenario whose plugins are at hand."""
    schemes = []
    for table in parse(read_text(folder / SCENARIO, MAX_BYTES)).get("scheme", []):
        with suppress(InputError):
            schemes.append(Reader(registry, folder).read(table, Scheme))
    return schemes


def _exported_environment(folder: Path, registry: Registry, otherwise: Environment) -> Environment:
    """Return the link of the folder's scenario, unless an override has to stand in for a plugin that is not at hand."""
    try:
        return load(folder / SCENARIO, registry, {"scheme": []}).cases[0].settings.environment
    except InputError:
        return otherwise


@contextmanager
def opened(folder: Path, record: Record, settings: Settings, registry: Registry) -> Iterator[Export]:
    """Open a folder for the `settings` that it is scored with. One of format 1 is migrated, and left as it is."""
    environment = settings.environment
    schemes = _exported_schemes(folder, registry)
    with tempfile.TemporaryDirectory() as scratch:
        holder = folder / FRAMES
        if record.format == 1:
            holder = Path(scratch)
            content = Content(_exported_environment(folder, registry, environment))
            record = migrated(record, [*schemes, *settings.scheme], content, holder)
        record.refuse_other_link(environment)
        frames = {
            place: SentFrames(holder, place, environment.link, record.frames)
            for place, label in enumerate(record.signatures)
            if label in record.chosen
        }
        yield Export(record, environment, schemes, frames)
