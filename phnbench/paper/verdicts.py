"""How a claim is judged: by measured intervals against ranges that are stated beforehand."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from phnbench.dsp.signal import Array

MODELS = {"flat-centre": 5, "true-channel": 0}
METHOD = (
    "A claim is a set of conditions. One is met if its 95 % interval lies inside the rule's range, and broken if it "
    "lies wholly outside. A claim holds if all are met, fails if some are broken and none is met, and holds partly if "
    "some are met and some broken. Otherwise the run is inconclusive."
)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    @classmethod
    def mean(cls, samples: Array) -> "Estimate":
        """Return the mean of independent samples, with Student's interval."""
        mean = float(np.mean(samples))
        half = float(stdtrit(len(samples) - 1, 0.975) * np.std(samples, ddof=1) / math.sqrt(len(samples)))
        return cls(mean, mean - half, mean + half)

    def over(self, other: "Estimate") -> "Estimate":
        """Return a ratio, with the widest interval that the two allow."""
        pairs = ((self.value, other.value), (self.low, other.high), (self.high, other.low))
        return Estimate(*(top / bottom if bottom > 0 else math.inf for top, bottom in pairs))

    def decibels(self) -> "Estimate":
        return Estimate(*(10 * math.log10(value) if value > 0 else -math.inf for value in self))


class Condition(NamedTuple):
    name: str
    estimate: Estimate
    least: float = -math.inf
    most: float = math.inf

    @property
    def state(self) -> str:
        _, low, high = self.estimate
        if self.least <= low and high <= self.most:
            return "met"
        return "broken" if high < self.least or low > self.most else "open"

    def __str__(self) -> str:
        value, low, high = self.estimate
        interval = f" ({low:.4g} to {high:.4g})" if low != high else ""
        return f"{self.name}: {value:.4g}{interval}, {self.state}"


def verdict(conditions: Sequence[Condition]) -> str:
    states = {condition.state for condition in conditions}
    if "broken" in states:
        return "partly" if "met" in states else "fails"
    return "holds" if states == {"met"} else "inconclusive"


class Claim(NamedTuple):
    """`reason` explains a broken condition, and is shown only if there is one."""

    id: str
    claim: str
    rule: str
    conditions: Sequence[Condition]
    reason: str = ""

    def row(self, model: str) -> dict[str, str]:
        outcome = verdict(self.conditions)
        evidence = "; ".join(map(str, self.conditions)) + "."
        if outcome in ("partly", "fails"):
            evidence = f"{evidence} {self.reason}".strip()
        return {
            "id": self.id,
            "claim": self.claim,
            "model": model,
            "verdict": outcome,
            "evidence": evidence,
            "rule": self.rule,
        }
