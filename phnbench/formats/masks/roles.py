"""Which of several traces is the oscillator's noise."""

import enum
import re

import numpy as np

from phnbench.kernels.compiling import Array


class Role(enum.IntEnum):
    """The likeliest to be meant comes first."""

    TOTAL = enum.auto()
    MEASURED = enum.auto()
    UNNAMED = enum.auto()
    CONVERTED = enum.auto()
    CONTRIBUTOR = enum.auto()
    OTHER = enum.auto()


AMPLITUDE_NOISE = r"(?<![a-z\d])(?<!\d )am(?![a-z])|amplitude.noise|\brin\b"
_WORDS = {
    Role.OTHER: rf"spur|limit|dbm|floor|sensitivity|{AMPLITUDE_NOISE}",
    Role.TOTAL: r"\b(total|tot|overall|sum|combined|composite|gesamt\w*)\b",
    Role.CONTRIBUTOR: r"\b(ref|reference|referenz|spec|specification|mask|requirement|target|margin|contribution)\b",
    Role.MEASURED: r"\b(meas|measured|measurement|dut|output|out|closed.loop)\b",
}
_PARTS = r"\b(vco|pll|chip|pfd|cp|charge.pump|(loop.)?filter|divider|sdm|dsm|[ot]cxo|xo|xtal|buffer|open.loop)\b"


def role_of(name: str) -> Role:
    """Return what a column's or a sheet's name says of its trace.

    >>> role_of("Total (dBc/Hz)").name, role_of("ref_noise").name, role_of("L(f)").name
    ('TOTAL', 'CONTRIBUTOR', 'UNNAMED')
    """
    words = re.sub(r"_|(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).lower()
    words = re.sub(r"(with|without|w/o|no|incl\w*\.?) spurs?|spurs? (removed|omitted|off)", "", words)
    named = (role for role, pattern in _WORDS.items() if re.search(pattern, words))
    return next(named, Role.CONTRIBUTOR if re.search(_PARTS, words) else Role.UNNAMED)


def is_sum(levels_db: Array, others_db: Array) -> bool:
    """Whether a column is the sum of the powers in two or more others, (columns, rows)."""
    if len(others_db) < 2:
        return False
    return bool((np.abs(10 * np.log10(np.nansum(10 ** (others_db / 10), axis=0)) - levels_db) < 0.15).all())
