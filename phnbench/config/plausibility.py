"""Values that can be simulated, but are more likely a slip of the unit than meant."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from phnbench.discovery.structure import keys_of
from phnbench.link.link import Link

# For the end of a key's name: the units that its value may have been given in, and what each is worth.
_SLIPS: dict[str, dict[str, float]] = {
    "_dbc_hz": {},
    "_m_per_s": {"km/h": 1 / 3.6},
    "_per_s": {},
    "_hz": {"kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "_s": {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3},
    "_m": {"km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "_deg": {"radians": 180 / np.pi},
}
_OTHERS = {
    "_dbc_hz": "Is a minus sign missing, or is it not in dB?",
    "_db": "Is it a ratio, and not in dB?",
    "_per_s": "Is it for a symbol or a sample, and not for a second?",
    "_wavelengths": "Is it in metres or millimetres?",
    "_samples": "Is it a time?",
}


def _short(value: float) -> str:
    """Return a number as it would be typed.

    >>> _short(120e3), _short(30e-9), _short(0.83)
    ('120e3', '30e-9', '0.83')
    """
    exponent = int(np.floor(np.log10(abs(value)) / 3)) * 3 if value and not 0.01 <= abs(value) < 1e3 else 0
    mantissa = f"{value / 10.0**exponent:.4g}"
    return f"{mantissa}e{exponent}" if exponent else mantissa


def doubt(key: str, value: Any, low: float, high: float) -> str | None:
    """Return a warning if a value lies outside a range; see `param` for the rule."""
    items = value if isinstance(value, tuple) else (value,)
    numbers = [item for item in items if isinstance(item, int | float) and not isinstance(item, bool)]
    sizes = [max(numbers, key=abs)] if numbers and low > 0 else numbers
    outside = [
        size for size in sizes if not (low <= abs(size) <= high or size == 0 if low > 0 else low <= size <= high)
    ]
    if not outside:
        return None
    odd = outside[0]
    units = next((units for end, units in _SLIPS.items() if key.endswith(end)), {})
    meant = [
        f"If it is in {unit}, write {_short(odd * worth)}."
        for unit, worth in units.items()
        if low <= abs(odd) * worth <= high
    ]
    hint = [*meant, *(text for end, text in _OTHERS.items() if key.endswith(end)), "Check its unit."][0]
    verb = "has" if len(items) > 1 else "is"
    return f"{key} {verb} {_short(odd)}, where {_short(low)} to {_short(high)} would be usual. {hint}"


def doubts(value: Any, link: Link, key: str = "") -> Iterator[str]:
    """Yield a warning for each implausible key in an object, and in the objects that it holds."""
    if isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from doubts(item, link, f"{key}[{index}]")
    elif attrs.has(type(value)):
        for name, field in keys_of(type(value)).items():
            given = getattr(value, field.name)
            path = f"{key}.{name}".lstrip(".")
            usual = field.metadata.get("plausible")
            if usual and (text := doubt(path, given, *(usual(link) if callable(usual) else usual))):
                yield text
            yield from doubts(given, link, path)
