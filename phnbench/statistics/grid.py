"""Finds the best of a grid of candidates, each of which meets its target at some SNR that is not known.

All are compared at one SNR, the pivot, at which the best so far just meets the target. One that does better there needs
less SNR, whatever the slope of its curve. A quarter of the frames screens a coarse grid, and all of them decide among
the best and their neighbours.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

Place = tuple[int, ...]
# From some candidates, an SNR and a number of frames to how far each misses the target: in dB, roughly, and infinite
# for one that cannot run.
Shortfalls = Callable[[Sequence[Place], float, int], list[float]]

_SCREENED_SHARE, _FINALISTS = 4, 3
_LONGEST_STEP_DB, _CLOSE_DB, _MOST_STEPS = 8.0, 0.3, 5
# A curve with a floor is compared so far above the SNR that the target needs in white noise.
_FARTHEST_DB = 30.0
# A candidate that is better by so much at the pivot has its own crossing elsewhere.
_FAR_AHEAD_DB = 0.5
_TIE_DB = 0.005


def from_the_middle(sizes: Sequence[int]) -> list[Place]:
    """Return all places of a grid, the nearest to its middle first.

    >>> from_the_middle([3])
    [(1,), (0,), (2,)]
    """
    places = itertools.product(*map(range, sizes))
    return sorted(places, key=lambda place: sum(abs(i - (n - 1) // 2) for i, n in zip(place, sizes, strict=True)))


def _is_screened(place: Place, sizes: Sequence[int]) -> bool:
    """Return whether a place is on the coarse grid: every other value of the first two axes, and the others' middle."""
    is_coarse = all(size <= 3 or index % 2 == 0 for index, size in zip(place[:2], sizes, strict=False))
    return is_coarse and all(index == (size - 1) // 2 for index, size in zip(place[2:], sizes[2:], strict=True))


def _neighbours(place: Place, sizes: Sequence[int], *, diagonals: bool) -> Iterator[Place]:
    """Yield the next places along each axis; and along the diagonals of the first two, which often trade off."""
    moves: list[dict[int, int]] = [{axis: step} for axis in range(len(sizes)) for step in (-1, 1)]
    if diagonals and len(sizes) > 1:
        moves += [{0: first, 1: second} for first in (-1, 1) for second in (-1, 1)]
    for move in moves:
        other = tuple(index + move.get(axis, 0) for axis, index in enumerate(place))
        if all(0 <= index < size for index, size in zip(other, sizes, strict=True)):
            yield other


class _Round:
    """Comparisons on one number of frames."""

    def __init__(self, shortfalls: Shortfalls, frames: int, pivot_db: float, highest_db: float) -> None:
        self._shortfalls = shortfalls
        self._frames = frames
        self._highest_db = highest_db
        self.pivot_db = pivot_db
        self._at_pivot: dict[Place, float] = {}

    def shortfall(self, place: Place) -> float:
        self.ranked([place])
        return self._at_pivot[place]

    def ranked(self, places: Sequence[Place]) -> list[Place]:
        """Return some places, the best at the pivot first."""
        new = [place for place in places if place not in self._at_pivot]
        if new:
            self._at_pivot.update(zip(new, self._shortfalls(new, self.pivot_db, self._frames), strict=True))
        return sorted(places, key=lambda place: (self._at_pivot[place], place))

    def leaders(self) -> list[Place]:
        """Return the best of all that have been compared at the pivot."""
        return self.ranked(list(self._at_pivot))[:_FINALISTS]

    def move_pivot_to(self, place: Place) -> None:
        """Move the pivot to a candidate's crossing, by the secant method; or to where it comes closest."""
        slope = 1.0
        for _ in range(_MOST_STEPS):
            before = self.shortfall(place)
            step_db = max(min(before / slope, _LONGEST_STEP_DB, self._highest_db - self.pivot_db), -_LONGEST_STEP_DB)
            if abs(step_db) < _CLOSE_DB:
                return
            kept = self.pivot_db, self._at_pivot
            self.pivot_db += step_db
            self._at_pivot = {}
            if step_db > 0 and self.shortfall(place) > before:
                self.pivot_db, self._at_pivot = kept
                return
            slope = min(max((before - self.shortfall(place)) / step_db, 0.02), 2)

    def climbed(self, place: Place, sizes: Sequence[int], *, diagonals: bool) -> Place:
        """Return the place that a walk to ever better neighbours ends at."""
        while True:
            best = self.ranked([place, *_neighbours(place, sizes, diagonals=diagonals)])[0]
            if self.shortfall(best) > self.shortfall(place) - _TIE_DB:
                return place
            place = best


def best_place(sizes: Sequence[int], shortfalls: Shortfalls, start_db: float, frames: int) -> Place | None:
    """Return the place of the candidate that needs the least SNR, or None if none can run."""
    highest_db = start_db + _FARTHEST_DB
    screening = _Round(shortfalls, max(frames // _SCREENED_SHARE, 1), start_db, highest_db)
    places = from_the_middle(sizes)
    first = next((place for place in places if math.isfinite(screening.shortfall(place))), None)
    if first is None:
        return None
    best = first
    coarse = [place for place in places if _is_screened(place, sizes)]
    for _ in range(2):
        screening.move_pivot_to(best)
        best = screening.climbed(screening.ranked([best, *coarse])[0], sizes, diagonals=True)
        if screening.shortfall(best) > -2 * _FAR_AHEAD_DB:
            break
    finalists = screening.leaders()
    screening.move_pivot_to(best)

    final = _Round(shortfalls, frames, screening.pivot_db, highest_db)
    for _ in range(2):
        final.move_pivot_to(best)
        best = final.climbed(final.ranked([best, *finalists])[0], sizes, diagonals=False)
        if final.shortfall(best) > -_FAR_AHEAD_DB:
            break
    return best
