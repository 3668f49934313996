"""A scenario's keys in words and units, for axes and titles."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from phnbench.text import printable

_UNITS = {
    "_dbc_hz": "dBc/Hz",
    "_rad2_per_s": "rad²/s",
    "_m_per_s": "m/s",
    "_hz": "Hz",
    "_db": "dB",
    "_s": "s",
    "_m": "m",
    "_deg": "°",
    "_percent": "%",
    "_samples": "samples",
    "_wavelengths": "wavelengths",
}
_WORDS = {
    "spacing": "sub-carrier spacing",
    "subcarriers": "sub-carriers",
    "backoff": "back-off",
    "los": "line of sight",
    "symbols_per_frame": "symbols per frame",
    "k": "index k",
    "U": "components U on each side",
}
_CAPITALS = {"snr", "mcs", "fft", "tx", "rx", "evm", "aclr", "dmrs", "bs", "ut", "am", "pm"}
_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T"}


def _spelt(name: str) -> str:
    return _WORDS.get(name) or " ".join(word.upper() if word in _CAPITALS else word for word in name.split("_"))


class Quantity(NamedTuple):
    """`scale` is the unit's size in the key's own.

    >>> Quantity.of("link.spacing_hz", [120e3, 960e3]).title, Quantity.of("scheme.mine.pilots").title
    ('Sub-carrier spacing (kHz)', 'Pilots of mine')
    >>> Quantity.of("oscillator.*.shift_db").title
    "Oscillators' shift (dB)"
    """

    words: str
    unit: str
    scale: float

    @classmethod
    def of(cls, key: str, values: Iterable[Any] = ()) -> "Quantity":
        *owners, name = printable(key).split(".")
        suffix = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
        words = _spelt(name.removesuffix(suffix))
        unit = _UNITS.get(suffix, "")
        if owners[:1] == ["oscillator"] and owners[1:]:
            end = _spelt(owners[1].strip("*_"))
            words = (f"{end} oscillators' " if "*" in owners[1] else f"{end} oscillator's ").lstrip() + words
        elif owners[:1] == ["scheme"] and owners[1:] not in ([], ["*"]):
            words += f" of {'.'.join(owners[1:])}"
        elif owners[:1] == ["impairment"] and name != "backoff_db":
            words += f" of the {' '.join(_spelt(owner) for owner in owners[1:] if owner != '*')} impairment"
        elif owners == ["oscillator"]:
            words += " oscillator"
        elif owners and name in ("kind", "model", "rate"):
            words = f"{owners[-1]} {words}"
        sizes = [abs(value) for value in values if isinstance(value, int | float) and value]
        step = min(max(math.floor(math.log10(max(sizes)) / 3), -4), 4) if sizes and unit in ("Hz", "s") else 0
        return cls(words, _PREFIXES[step] + unit, 1000.0**step)

    @property
    def title(self) -> str:
        words = self.words[:1].upper() + self.words[1:]
        return f"{words} ({self.unit})" if self.unit else words

    def number(self, value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return f"{value / self.scale:g}" if isinstance(value, int | float) else str(value)

    def value(self, value: Any) -> str:
        if self.unit and not isinstance(value, str):
            return f"{self.number(value)} {self.unit}"
        return self.number(value)


def setting(key: str, value: Any) -> str:
    """Return a key with its value.

    >>> setting("channel.delay_spread_s", 1e-8), setting("link.separate_oscillators", "tx")
    ('delay spread 10 ns', 'separate oscillators: tx')
    """
    quantity = Quantity.of(key, [value])
    colon = ":" if isinstance(value, str | bool) else ""
    return f"{quantity.words}{colon} {quantity.value(value)}"


def worded(scenario: str, swept: Mapping[str, Any]) -> str:
    return ", ".join([scenario, *(setting(key, value) for key, value in swept.items())])
