"""Points as they are typed from a data sheet."""

import re
from typing import Any

from phnbench.errors import InputError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_FREQUENCY = rf"({_NUMBER})\s*([kKMGT]?)(?i:hz)?"
_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def frequency(text: str, key: str) -> float:
    """Return a frequency in Hz, which may have its unit.

    >>> frequency("10 GHz", ""), frequency("120k", ""), frequency("1E6", "")
    (10000000000.0, 120000.0, 1000000.0)
    """
    found = re.fullmatch(_FREQUENCY, text.strip().replace("E", "e").replace("_", ""))
    if not found:
        raise InputError(f"{text!r} is no frequency; write it as 60e9 or 60GHz", key)
    return float(found[1]) * _PREFIXES[found[2]]


def typed_points(text: str) -> dict[str, Any]:
    """Return a mask's keys from offsets and their levels in dBc/Hz. A level in dBc is a spur.

    >>> typed_points("10kHz=-90, 1e6:−110.5 dBc/Hz, 2MHz=-60dBc")  # doctest: +NORMALIZE_WHITESPACE
    {'offsets_hz': [10000.0, 1000000.0], 'levels_dbc_hz': [-90.0, -110.5],
     'spurs': [{'offset_hz': 2000000.0, 'level_dbc': -60.0}]}
    """
    offsets = []
    levels = []
    spurs = []
    for point in filter(str.strip, re.split("[,;]", re.sub("[−–]", "-", text))):
        found = re.fullmatch(rf"(.+)[=:]\s*({_NUMBER})\s*(?i:(dbc)(\s*/\s*hz)?)?\s*", point)
        if not found:
            raise InputError(f"{point.strip()!r} is no point; write each as OFFSET=LEVEL, as in 10kHz=-90", "--points")
        offset_hz = frequency(found[1], "--points")
        level = float(found[2])
        if found[3] and not found[4]:
            spurs.append({"offset_hz": offset_hz, "level_dbc": level})
        else:
            offsets.append(offset_hz)
            levels.append(level)
    if spurs and not offsets:
        raise InputError("a level in dBc is a spur, and there is no noise; write that in dBc/Hz, or bare", "--points")
    return {"offsets_hz": offsets, "levels_dbc_hz": levels, "spurs": spurs}
