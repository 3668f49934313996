"""Points that are written out with both their units, in any order and among any words, as a data sheet has them."""

import re
from typing import NamedTuple

from phnbench.formats.masks.roles import AMPLITUDE_NOISE
from phnbench.formats.tables.lines import MAX_LINE, numbered_lines

_DIGITS = r"(?<![\w.])(?<!\d,)\d+(?:[.,]\d+|[ ']\d{3}(?!\d))*(?:[eE][-+]?\d+)?"
_LEVEL = re.compile(rf"(?i)(?:([-+]) ?)?({_DIGITS}) ?dbc ?/ ?hz")
_SPUR = re.compile(rf"(?i)(-) ?({_DIGITS}) ?dbc(?! ?/)")
_OFFSET = re.compile(rf"(?i)({_DIGITS}) ?([kmg]?hz)(?![a-z])")
_NEGATIVE = re.compile(r"(?<![\w.])-\d")


class Points(NamedTuple):
    """`table` is the text with each point as a row."""

    table: str
    size: int


def points_in(text: str) -> Points | None:
    """Return a text's points, or None unless they are all the levels that it has.

    >>> points_in("typ. -90 dBc/Hz @ 10 kHz offset\\nat 1 MHz: < -110 dBc/Hz").table
    '10 kHz;-90 dBc/Hz\\n1 MHz;-110 dBc/Hz'
    """
    rewritten = []
    spurs = []
    count = 0
    for _, line in numbered_lines(text) if re.search(r"(?i)\d\s?dbc", text) else ():
        if len(line) > MAX_LINE:
            return None
        levels, offsets = _LEVEL.findall(line), _OFFSET.findall(line)
        if not levels and not _NEGATIVE.search(line):
            rewritten.append(line)
            continue
        if "spur" in line.lower() and not levels and len(found := _SPUR.findall(line)) == len(offsets) > 0:
            spurs += [f"{' '.join(offset)};{''.join(level)} dBc" for offset, level in zip(offsets, found, strict=True)]
            continue
        is_other = re.search(rf"(?i)spur|floor|^\s*[#%!]|{AMPLITUDE_NOISE}", line)
        if is_other or not levels or len(levels) != len(offsets) or _NEGATIVE.search(_LEVEL.sub("", line)):
            return None
        rewritten += [
            f"{' '.join(offset)};{''.join(level)} dBc/Hz" for offset, level in zip(offsets, levels, strict=True)
        ]
        count += len(levels)
    rewritten += ["Spurs", *spurs] if spurs else []
    return Points("\n".join(rewritten), count + len(spurs)) if count > 1 else None
