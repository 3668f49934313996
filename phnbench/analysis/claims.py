"""Figures in words that claim no more than their intervals show."""

import math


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
    >>> decibels(8.39, 8.36, 8.43)
    '8.39 dB (8.36 to 8.43)'
    """
    if math.isfinite(low) and math.isfinite(high):
        if f"{low:{form}}" == f"{high:{form}}":
            form = form.replace(".1f", ".2f")
        return f"{value:z{form}} dB ({span(low, high, form)})"
    if math.isfinite(low):
        return f"at least {low:z{form}} dB"
    if math.isfinite(high):
        return f"at most {high:z{form}} dB"
    return "an undecided number of dB"
