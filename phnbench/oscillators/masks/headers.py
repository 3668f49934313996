"""What the text around a table says: its columns, its units and the carrier."""

import re
from collections.abc import Iterator

from phnbench.oscillators.masks.cells import NUMBER, Cell, decimal_mark, scale_of
from phnbench.oscillators.masks.tables import Line, Table

OTHER_QUANTITY = re.compile(r"(?i)spur|allan|adev|\btau\b|integrat|jitter|residual\W*[fp]m|\brms\b|sigma")
FREQUENCY_UNIT = re.compile(r"(?<![a-zA-Z/\d])(?<!\d )(?<!/ )(?i:[kmg]?hz)(?![a-zA-Z])")
_CARRIER_KEYS = (
    r"carrier[\W_]*freq[a-z]*",
    r"\bcarrier",
    r"(?:signal|dut|output|vco)[\W_]*freq[a-z]*",
    r"^\W*f_?[c0](?![a-z])",
    r"(?:input|cent(?:er|re)|nominal|oscillator)[\W_]*freq[a-z]*",
    r"^\W*freq(?:uency)?(?![a-z])",
)
_NOT_THE_CARRIER = re.compile(r"(?i)\b(sub|from( the)?|ref(erence)?)[\W_]*$")
# A cell or a line that names the offsets and their unit, and nothing else.
_OFFSET_TITLE = re.compile(r"(?i)\W*(?:(?:offsets?|freq[a-z]*|f_?m?|in|are)[\W_]+)+([kmg]?hz)\W*")


def _says_something(line: Line) -> bool:
    return bool(re.search(r"\w", line.text))


def _has_number(line: Line) -> bool:
    return any(cell and cell.digits for cell in line.cells)


def titles(table: Table, width: int) -> list[str]:
    """Return each column's title, joined from the lines right above that have a text for each and no number."""
    names = [""] * width
    for line in [line for line in table.header if _says_something(line)][:-3:-1]:
        texts = line.texts if len(line.texts) >= width else re.split(r"\s*[,;\t]\s*|\s{2,}", line.text.lstrip("#%!/ "))
        if len(texts) != width or _has_number(line):
            break
        if re.match(r"(?i)[xy]\W?(unit|axis)", texts[0]):
            break
        names = [f"{text} {name}".strip() for text, name in zip(texts, names, strict=True)]
    return names


def caption(table: Table) -> str:
    """Return the last lines above a table, without the settings such as "Spur Removal;OFF"."""
    lines = [line.text for line in table.header if _says_something(line)][-3:]
    setting = r"(?i)\b(on|off|true|false|yes|no)\W*$|remov|omi[ts]|thresh|(integrat|jitter|residual|rms).*[,;:=\t]\W*\d"
    return " ".join(text for text in lines if not re.search(setting, text))


def offset_unit(title: str, header: list[Line]) -> str | None:
    """Return the unit that a column's title names, or else the nearest line about the offsets."""
    if match := FREQUENCY_UNIT.search(re.sub(r"(?i)(freq\w*|offset|\bf) */ *", r"\1 ", title)):
        return match[0]
    for distance, line in enumerate(reversed([line for line in header if _says_something(line)])):
        # "Frequency (MHz),6800" is a setting, but "Offset (kHz),25,85" heads its columns with numbers.
        heads = not _has_number(line) or (distance == 0 and not re.match(r"(?i)\W*freq[a-z]*\W*[kmg]?hz", line.text))
        for text in (line.text, *line.texts[:1]) if heads else ():
            if match := _OFFSET_TITLE.fullmatch(text):
                return match[1]
        about_offsets = re.search(r"(?i)unit|offset|x.?axis", line.text) or (
            distance < 2 and re.search(r"(?i)db|noise", line.text)
        )
        is_setting = (_has_number(line) and not line.is_comment) or re.search(r"(?i)carrier\W*freq|[rv]bw", line.text)
        text = re.sub(r"(?i)(?<!from )(?<!the )carrier\W+(in )?[kmg]?hz", "", line.text)
        if about_offsets and not is_setting and (match := FREQUENCY_UNIT.search(text)):
            return match[0]
    return None


def stray_unit(header: list[Line]) -> Line | None:
    """Return a line that names a multiple of the hertz, with no value that it could belong to."""
    for line in reversed(header):
        if not re.search(r"\d", line.text) and any(scale_of(unit) != 1 for unit in FREQUENCY_UNIT.findall(line.text)):
            return line
    return None


def level_unit(title: str, header: list[Line]) -> str:
    """Return the text that names the levels' unit: the column's title, or a line about it."""
    if re.search(r"(?i)db|rad|s_?(phi|φ)", title):
        return title
    for distance, line in enumerate(reversed([line for line in header if _says_something(line)])):
        about_levels = re.search(r"(?i)y.?(unit|axis)|^\W*units?\b", line.text) or distance < 2
        if (
            about_levels
            and not _has_number(line)
            and "db" in line.text.lower()
            and not re.search(r"(?i)\d\W*db", line.text.replace("rad2", ""))
        ):
            return line.text
    return ""


def declared_count(table: Table) -> int | None:
    """Return the number of points that the line right above a table announces."""
    match = table.header and re.fullmatch(r"(?i)\W*(?:values|points|count)\W+(\d+)\W*", table.header[-1].text)
    return int(match[1]) if match else None


def _carriers(lines: list[Line], separator: str, decimal: str) -> Iterator[tuple[float, int]]:
    """Yield a frequency in Hz and its line for each way to name the carrier, the plainest first."""
    for key in _CARRIER_KEYS:
        pattern = re.compile(rf"(?i){key}[\W_]*?(?:(?:in )?([kmg]?hz)\W*?)?(?:is |of )?({NUMBER})[\s;,|\"]*([a-z]*)")
        for line in lines:
            text = (
                ";".join(line.texts) if separator == "," and not re.search(r"[:=]\s*\d+,\d", line.text) else line.text
            )
            if not (match := pattern.search(text)) or (match[3] and not re.fullmatch(r"(?i)[kmgt]?hz|[kmg]", match[3])):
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


def carriers(lines: list[Line], before: int, separator: str, decimal: str) -> list[tuple[float, int]]:
    """Return what may be the carrier, likeliest first. The nearest line above line `before` counts, or else below."""
    ordered = sorted(lines, key=lambda line: (line.number > before, abs(line.number - before)))
    return list(_carriers(ordered, separator, decimal))
