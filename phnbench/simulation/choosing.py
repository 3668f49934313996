"""Chooses among the values that a scheme names as its candidates."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from phnbench.chain.environment import Environment
from phnbench.dsp.signal import native
from phnbench.errors import ContractError
from phnbench.link.interfaces import kind_of
from phnbench.link.link import Link
from phnbench.link.scheme import Scheme
from phnbench.simulation.trial import Entrant, Trial
from phnbench.statistics.grid import Place, best_place, from_the_middle

Values = dict[str, Any]
# The values that were chosen, for each scheme that a build has asked about: its own, and any that it borrows from.
Choices = dict[str, Values]
Build = Callable[[Scheme, Environment, float, Choices], Entrant]
MOST_CANDIDATES = 4096


def candidates_of(scheme: Scheme, link: Link) -> tuple[Values, dict[str, list[Any]]]:
    """Return the values that the scenario gives for a scheme's candidates, and the candidates of the other names."""
    named = scheme.candidates(link)
    lists = {name: native(values) for name, values in named.items()} if isinstance(named, Mapping) else {"": None}
    given = {}
    left_open = {}
    for name, values in lists.items():
        value = getattr(scheme, name, None)
        if value is not None and value != "auto":
            given[name] = value
        elif isinstance(values, list | tuple) and values and all(map(_is_plain, values)):
            left_open[name] = list(dict.fromkeys(map(native, values)))
        else:
            raise ContractError('candidates() must return lists of numbers or words by name, as in {"pilots": [4, 8]}')
    count = math.prod(map(len, left_open.values()))
    if count > MOST_CANDIDATES:
        raise ContractError(f"candidates() names {count:,} combinations, and the limit is {MOST_CANDIDATES:,}")
    return given, left_open


def _is_plain(value: object) -> bool:
    return isinstance(native(value), int | float | str)


class Chooser:
    """Answers a build's `point.chosen`. What `choices` lacks is found out, and added to it.

    `own` has the values that were chosen for the scheme that is being built.
    """

    def __init__(self, environment: Environment, choices: Choices, build: Build, built: Scheme | None) -> None:
        self._environment = environment
        self._choices = choices
        self._build = build
        self._built = built
        self.used: Choices = {}
        self.own: Values = {}

    def __call__(self, scheme: Scheme) -> Values:
        given, left_open = candidates_of(scheme, self._environment.link)
        if not left_open:
            return given
        name = json.dumps([kind_of(type(scheme)), given], default=str)
        if name not in self._choices:
            self._choices[name] = self._best(scheme, name, left_open)
        self.used[name] = self._choices[name]
        if scheme is self._built:
            self.own = self._choices[name]
        return given | self._choices[name]

    def _best(self, scheme: Scheme, name: str, candidates: Mapping[str, Sequence[Any]]) -> Values:
        """Return the best candidate. If none can run that is the first, which will then say why."""
        target = self._environment.target
        sizes = [len(values) for values in candidates.values()]
        trial = Trial(self._environment, target or 0.1)
        entrants: dict[tuple[Place, int], Entrant | None] = {}

        def values_at(place: Place) -> Values:
            return {key: values[index] for (key, values), index in zip(candidates.items(), place, strict=True)}

        def entrant_at(place: Place, snr_db: float, frames: int) -> Entrant | None:
            """Each round builds a candidate anew, since a receiver may be designed or trained for the SNR."""
            if (place, frames) not in entrants:
                try:
                    choices = self._choices | {name: values_at(place)}
                    entrants[place, frames] = self._build(scheme, trial.environment, snr_db, choices)
                except (Exception, SystemExit):
                    entrants[place, frames] = None
            return entrants[place, frames]

        def shortfalls(places: Sequence[Place], snr_db: float, frames: int) -> list[float]:
            built = {place: entrant for place in places if (entrant := entrant_at(place, snr_db, frames))}
            found = trial.shortfalls(list(built.values()), snr_db, frames) if built else []
            by_place = dict(zip(built, found, strict=True))
            return [by_place.get(place, math.inf) for place in places]

        best = None
        if target and max(sizes) > 1 and trial.is_affordable:
            best = best_place(sizes, shortfalls, trial.start_db, trial.frames)
        if best is None:
            buildable = (place for place in from_the_middle(sizes) if entrant_at(place, trial.start_db, 0))
            best = next(buildable, (0,) * len(sizes))
        return values_at(best)
