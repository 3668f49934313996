"""Sums from which a mean and its variance follow, and which add up over batches."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from phnbench.dsp.signal import Array


class Moments(NamedTuple):
    """Sums of a measure that has one value for each frame."""

    frames: int = 0
    nonzero: int = 0
    total: float = 0.0
    squares: float = 0.0
    largest: float = 0.0

    @classmethod
    def of(cls, values: Array) -> "Moments":
        return cls.of_rows(values[None])[0]

    @classmethod
    def of_rows(cls, rows: Array) -> list["Moments"]:
        exact = np.asarray(rows, float)
        sums = (exact != 0).sum(axis=1), exact.sum(axis=1), np.vecdot(exact, exact), exact.max(axis=1)
        return [cls(exact.shape[1], *row) for row in zip(*(column.tolist() for column in sums), strict=True)]

    @classmethod
    def of_all(cls, parts: Iterable["Moments"]) -> "Moments":
        *sums, largest = zip(cls(), *parts, strict=True)
        return cls._make([*map(sum, sums), max(largest)])

    def plus(self, other: "Moments") -> "Moments":
        return Moments(
            self.frames + other.frames,
            self.nonzero + other.nonzero,
            self.total + other.total,
            self.squares + other.squares,
            max(self.largest, other.largest),
        )

    @property
    def mean(self) -> float:
        return self.total / self.frames

    @property
    def variance(self) -> float:
        """The unbiased variance between frames."""
        return max(self.squares - self.total * self.mean, 0) / max(self.frames - 1, 1)
