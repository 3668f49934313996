"""Figures in words that claim no more than their intervals show."""

import math

from phnbench.store.manifest import CaseRecord


def span(low: float, high: float, form: str = ".1f") -> str:
    """Return an interval in words.

    >>> span(-math.inf, 3)
    '-∞ to 3.0'
    """
    return f"{low:{form}} to {high:{form}}".replace("inf", "∞")


def decibels(value: float, low: float, high: float, form: str = ".1f") -> str:
    """Return a figure with its interval, or only the limit if one end is open.

    >>> decibels(22.13, 21.9, 22.4), decibels(22.13, 21.9, math.inf)
    ('22.1 dB (21.9 to 22.4)', 'at least 21.9 dB')
    """
    if math.isfinite(low) and math.isfinite(high):
        return f"{value:z{form}} dB ({span(low, high, form)})"
    if math.isfinite(low):
        return f"at least {low:z{form}} dB"
    if math.isfinite(high):
        return f"at most {high:z{form}} dB"
    return "an undecided number of dB"


def how_to_decide(case: CaseRecord) -> str:
    """Return the sentence that says how to narrow a link's intervals."""
    if case.capture:
        return "To decide, record more frames, or add more SNRs with --snr-db."
    if case.auto:
        return "To decide, raise stop.max_frames and lower stop.tolerance_db."
    if case.adapts:
        return "To decide, raise stop.min_frames and stop.max_frames."
    return 'To decide, raise stop.min_frames and stop.max_frames, or set snr_db = "auto".'
