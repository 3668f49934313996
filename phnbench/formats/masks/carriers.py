"""Where a file names the carrier: in a setting, a title or a column."""

import re
from collections.abc import Iterator

from phnbench.formats.tables.cells import NUMBER, Cell, decimal_mark, is_ambiguous, magnitude, scale_of
from phnbench.formats.tables.lines import Line

_CARRIER_KEYS = (
    r"carrier[\W_]*freq[a-z]*",
    r"\bcarrier",
    r"(?:signal|dut|output|vco)[\W_]*freq[a-z]*",
    r"^\W*f_?[c0](?![a-z])",
    r"(?:input|cent(?:er|re)|nominal|oscillator)[\W_]*freq[a-z]*",
    r"^\W*freq(?:uency)?(?![a-z])",
)
_NOT_THE_CARRIER = re.compile(r"(?i)\b(sub|from( the)?|ref(erence)?)[\W_]*$")
_TITLE = re.compile(
    r"(?i)hz\W+(carrier|[dv]co|dro|lo|oscillator|output|synthesi[sz]er)\b|(phase.?noise|measured)[^,;\t]*hz"
)
_OTHER_FREQUENCY = re.compile(
    r"(?i)hz\W{0,2}(offset|from|away)|(offsets?|up)\W+(\w+ )?\d|bw|bandwidth|loop|span|\bref|pfd|sampl|spacing|filter"
    r"|\bto \d|-\d+\S* ?db|integ|jitter|marker|spot|beyond|above|below"
)


def _carriers(lines: list[Line], separator: str, decimal: str) -> Iterator[tuple[float, int]]:
    """Yield a frequency in Hz and its line for each way to name the carrier, the plainest first."""
    for key in _CARRIER_KEYS:
        pattern = re.compile(rf"(?i){key}[\W_]*?(?:(?:in )?([kmg]?hz)\W*?)?(?:is |of )?({NUMBER})[\s;,|\"]*([a-z]*)")
        for line in lines:
            text = (
                ";".join(line.texts) if separator == "," and not re.search(r"[:=]\s*\d+,\d", line.text) else line.text
            )
            match = pattern.search(text)
            if not match or (match[3] and not re.fullmatch(r"(?i)[kmgt]?hz|[kmg]", match[3])):
                continue
            if _NOT_THE_CARRIER.search(text[: match.start()]) or re.match(r"\s*(to|-|\.\.+)\s*\d", text[match.end() :]):
                continue
            cell = Cell(match[2].rstrip(","), match[3] or match[1] or "")
            try:
                value = cell.value(decimal_mark([cell]) or decimal) * (scale_of(cell.unit) or 0)
            except ValueError:
                continue
            if value > 0:
                yield value, line.number
                break


def in_lines(lines: list[Line], before: int, separator: str, decimal: str) -> list[tuple[float, int]]:
    """Return what may be the carrier, likeliest first. The nearest line above line `before` counts, or else below."""
    ordered = sorted(lines, key=lambda line: (line.number > before, abs(line.number - before)))
    named = list(_carriers(ordered, separator, decimal))
    titles = (line for line in ordered if line.number < before and _TITLE.search(line.text))
    return named or [(value, line.number) for line in titles if (value := in_title(line.text))][:1]


def in_title(title: str) -> float | None:
    """Return the one frequency in a title, unless it is something else than the carrier.

    >>> in_title("L(f) at 7.5 GHz (dBc/Hz)"), in_title("Loop BW 1 MHz")
    (7500000000.0, None)
    """
    found = re.findall(r"(?i)(?<![\d.,])(\d+(?:[.,]\d+)?)[ _]?([mg]hz)(?![a-z])", title)
    if len(found) != 1 or _OTHER_FREQUENCY.search(title):
        return None
    return magnitude(Cell(*found[0])) if not is_ambiguous(Cell(*found[0]), "") else None


def is_column(title: str) -> bool:
    """Whether a column's title says that it holds the carrier's frequency."""
    names = any(re.search(key, title, re.IGNORECASE) for key in _CARRIER_KEYS[:-1])
    return names and not re.search(r"(?i)offset|from|db|power|level|sub.?carrier", title)
