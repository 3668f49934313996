"""A folder of format 1 has no frames, only a signature of each scheme's first. So its frames are made again.

A scheme may choose its pilots otherwise than it did then. Its settings are therefore tried until the signature fits.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

import attrs

from phnbench.config.settings import label_of
from phnbench.discovery.structure import types_of
from phnbench.exported.open_keys import chosen_keys, open_keys, with_keys
from phnbench.exported.record import Record, made_with
from phnbench.lab.content import Content, is_same_frame, on_the_bench, plan_for
from phnbench.lab.frames import write_frames
from phnbench.link.scheme import Scheme
from phnbench.simulation.choosing import candidates_of
from phnbench.simulation.plan import Model, Plan, make_plan

# A key that leaves the frame as it is for so many values in a row is the receiver's.
_MOST_ALIKE = 8
_UNTRAINED = Model({}, 0.0)


def as_in_format_1(plan: Plan) -> Plan:
    """Return a plan with the reference symbols of OFDM, which spread frames had too."""
    layout = attrs.evolve(plan.layout, pilots=plan.layout.layer_pilots, low_peak_references=False)
    return attrs.evolve(plan, layout=layout)


def migrated(record: Record, schemes: Sequence[Scheme], content: Content, folder: Path) -> Record:
    """Write the frames that some schemes can make again into `folder`. The record has `chosen` for those alone."""
    chosen = {}
    # Only the frames matter here, so no candidates are tried for a receiver's keys.
    content = Content(attrs.evolve(content.environment, target=None))
    for place, (label, signature) in enumerate(record.signatures.items()):
        for scheme, keys in _settings(label, schemes, signature, content, record.design_snr_db):
            plan = None
            # A scheme that declines or fails says so when it is scored.
            with suppress(Exception):
                plan = as_in_format_1(plan_for(with_keys(scheme, keys), content.environment, record.design_snr_db))
            if plan and is_same_frame(content.signature(plan), signature):
                write_frames(folder, place, content, plan, record.frames)
                reported = {} if plan.choices else chosen_keys(plan)
                chosen[label] = reported | keys if label_of(scheme) == label else {}
                break
    return attrs.evolve(record, made_with=made_with(content.environment), chosen=chosen)


def _settings(
    label: str, schemes: Sequence[Scheme], signature: list[float], content: Content, snr_db: float
) -> Iterator[tuple[Scheme, dict[str, Any]]]:
    """Yield the schemes that may have sent a label's frames, the likeliest first, with values for their open keys."""
    for own in [scheme for scheme in schemes if label_of(scheme) == label][:1]:
        if not candidates_of(own, content.environment.link)[1]:
            yield own, {}
        yield from ((own, keys) for keys in _fitting(own, signature, content, snr_db))
    yield from ((scheme, {}) for scheme in schemes)


def _options(annotation: Any) -> list[Any]:
    """Return the types of a union, and the values of a Literal."""
    if get_origin(annotation) in (Union, UnionType):
        return [option for member in get_args(annotation) for option in _options(member)]
    return list(get_args(annotation)) if get_origin(annotation) is Literal else [annotation]


def _fitting(scheme: Scheme, signature: list[float], content: Content, snr_db: float) -> Iterator[dict[str, Any]]:
    """Yield the settings of a scheme's open keys that give a signature.

    Keys with listed values are tried in all combinations, and with each of those one count at a time.
    """
    link = content.environment.link
    types = types_of(type(scheme))
    options = {key: _options(types[key]) for key in open_keys(scheme)}
    counts = [key for key in options if int in options[key]]
    listed = {key: [v for v in options[key] if isinstance(v, int | str) and v != "auto"] for key in options}
    candidates = candidates_of(scheme, link)[1]
    listed |= {key: candidates.get(key, []) for key in options if float in options[key]}
    listed = {key: values for key, values in listed.items() if values}
    environment = on_the_bench(content.environment)

    def signature_with(keys: dict[str, Any]) -> list[float] | None:
        with suppress(Exception):
            return content.signature(
                as_in_format_1(make_plan(with_keys(scheme, keys), environment, snr_db, _UNTRAINED))
            )
        return None

    for values in itertools.product(*listed.values()):
        keys = dict(zip(listed, values, strict=True))
        found = signature_with(keys)
        if found and is_same_frame(found, signature):
            yield keys
        for key in counts:
            seen = []
            for count in range(link.subcarriers + 1):
                found = signature_with(keys | {key: count})
                if found is None:
                    continue
                if is_same_frame(found, signature):
                    yield keys | {key: count}
                seen.append(found)
                if seen == [found] * _MOST_ALIKE:
                    break
