"""The measures of phase noise that a column may hold, and their conversion to L(f), as in IEEE Std 1139."""

import re
from typing import NamedTuple

import numpy as np

from phnbench.errors import InputError
from phnbench.formats.tables.titles import ANGLES
from phnbench.kernels.compiling import Array

_PER_ROOT = r" ?/ ?\(?(?:(?:√|sqrt|rt|root)\W{0,2}hz|hz\W{0,3}(?:1/2|0?\.5))"
_SQUARED = r"(?:\^|\*\*)?\{?2\}?"
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15, "k": 1e3, "M": 1e6}
_UNIT = re.compile(
    r"(?:(?<![a-zA-Z])|(?<=dB))([muμnpfkM]?)"
    rf"(?i:(rad|deg|°|cyc(?:les?)?|ui|hz|s)(?:({_PER_ROOT})|{_SQUARED}(?: ?/ ?|_per_|_)hz))"
)
_BASES = {"hz": "S_nu", "s": "S_x"}
_NAMES = {
    "S_y": r"(?<![a-z])s[_ ]?y(?![a-z])|fractional.freq",
    "S_nu": r"(?<![a-z])s[_ ]?(?:nu|ν|[δ∆]?f|δν)(?![a-z])|(?:freq[a-z]*|\bfm)[ _-]?noise",
    "S_phi": r"(?<![a-z])(?:db)?rad(?!/s)(?:ians?)?(?![a-z])|s[_ ]?\\?(?:phi|φ)",
}


class Quantity(NamedTuple):
    """`scale` takes a linear value to SI units. `root` is None where the text does not say."""

    symbol: str
    in_db: bool
    root: bool | None
    scale: float = 1.0

    @property
    def needs_carrier(self) -> bool:
        return self.symbol in ("S_y", "S_x")

    def to_dbc_hz(self, values: Array, offsets_hz: Array, carrier_hz: float) -> Array:
        """Return L = S_phi/2, with S_phi = S_nu/f² = S_y·carrier²/f² = S_x·(2π·carrier)²."""
        per_decade = 20 if self.root else 10
        decibels = values if self.in_db else per_decade * np.log10(values)
        radians: dict[str, Array | float] = {
            "S_nu": 1 / offsets_hz,
            "S_y": carrier_hz / offsets_hz,
            "S_x": 2 * np.pi * carrier_hz,
        }
        sidebands = 1 if self.symbol == "L" else 2
        return np.asarray(decibels + 20 * np.log10(self.scale * radians.get(self.symbol, 1)) - 10 * np.log10(sidebands))


def quantity_of(text: str) -> Quantity | None:
    """Return the quantity that a title names, or None for dBc/Hz and for a title that names none.

    >>> quantity_of("Frequency noise (Hz/√Hz)"), quantity_of("L (dBc/Hz)")
    (Quantity(symbol='S_nu', in_db=False, root=True, scale=1.0), None)
    """
    lower = text.lower()
    in_db = "db" in lower
    band = re.search(r"dbc ?(?:/|per|in) ?\(?(\d+(?:\.\d+)?)? ?([km]?)hz", lower)
    if band and (band[1] or band[2]):
        width_hz = float(band[1] or 1) * {"": 1, "k": 1e3, "m": 1e6}[band[2]]
        return Quantity("L", True, False, width_hz**-0.5) if width_hz not in (0, 1) else None
    if "dbc" in lower:
        return None
    unit = _UNIT.search(text)
    if unit:
        base = unit[2].lower()
        scale = _PREFIXES[unit[1]] * next((size for angle, size in ANGLES.items() if re.fullmatch(angle, base)), 1)
        # Some write L(f) itself in rad²/Hz.
        is_single = base == "rad" and not in_db and re.match(r"\W*(l\W?\(f|ssb)", lower)
        return Quantity("L" if is_single else _BASES.get(base, "S_phi"), in_db, bool(unit[3]), scale)
    root = None
    if re.search(f"{_PER_ROOT}|√|sqrt", lower):
        root = True
    elif re.search(r"1 ?/ ?hz|psd", lower):
        root = False
    symbol = next((symbol for symbol, name in _NAMES.items() if re.search(name, lower)), None)
    if symbol:
        is_density = re.search(r"(?<![a-z])s[_ \\]?(y|nu|ν|f|phi|φ)", lower)
        return Quantity(symbol, in_db, False if root is None and is_density else root)
    if not in_db and re.search(r"\bl\W?\(f|ssb|phase.?noise", lower) and re.search(r"1 ?/ ?hz|\blin(ear)?\b", lower):
        return Quantity("L", False, bool(root))
    return None


def require_quantity(text: str) -> None:
    """Refuse a user's word for the levels' unit, unless it leaves no doubt."""
    quantity = quantity_of(text)
    is_plain = re.fullmatch(r"(?i)(dsb )?dbc(/hz)?( dsb)?", text.strip())
    if not is_plain and (not quantity or (quantity.root is None and not quantity.in_db)):
        known = "dBc/Hz, DSB dBc/Hz, rad^2/Hz, dBrad^2/Hz, deg^2/Hz, Hz^2/Hz, Hz/sqrt(Hz), fs/sqrt(Hz) or S_y"
        raise InputError(f"{text!r} is no measure of phase noise; give one such as {known}", "quantity")
