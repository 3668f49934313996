"""TimeLab's .tim files, which hold the spectrum in stages of FFT bins.

A line `FPN bins first last ...` opens a stage, of which the bins `first` to `last`, from 0, are shown. A bin is a
line of the offset, the phase noise, its floor, the AM noise and its floor, and then a line for each raw channel.
"""

import re

from phnbench.errors import InputError

_BIN_COLUMNS = 5
_EXPORT = "export the phase-noise trace from TimeLab as CSV"
WARNING = f"TimeLab's spur tables, smoothing and scaling are not applied; for the trace as drawn, {_EXPORT}"


def is_timelab(text: str) -> bool:
    return bool(re.search(r'(?m)^(?:(?:DBL|STR|S32|BLN) +0x\w+ +"|FPN(?: +\d+){3})', text))


def as_table(text: str) -> str:
    """Return the shown bins of all stages, and the carrier, as the text of a table."""
    points: list[tuple[float, float]] = []
    try:
        for block in re.split(r"(?m)^(?=[A-Z])", text):
            if block.startswith("FPN "):
                head, *rows = (line.split() for line in block.split("\n") if not line.lstrip().startswith(";"))
                count, first, last = map(int, head[1:4])
                bins = [(float(row[0]), float(row[1])) for row in rows if len(row) == _BIN_COLUMNS]
                if len(bins) != count or min(first, last) < 0 or last >= count:
                    raise ValueError
                points += bins[first : last + 1]
    except ValueError:
        raise InputError(f"is a TimeLab file that is cut off or has an unknown layout; {_EXPORT}") from None
    if not points:
        raise InputError(f"is a TimeLab file without a phase-noise spectrum; {_EXPORT}")
    carriers = re.findall(r'(?m)^DBL +\w+ +"Input Freq" +(\S+)', text)[:1]
    table = [f"{offset:.15e};{level:.15e}" for offset, level in sorted(points)]
    return "\n".join([*(f"Carrier (Hz);{value}" for value in carriers), "Offset (Hz);L (dBc/Hz)", *table])
