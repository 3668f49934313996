"""What the text around a table says: what it holds, and in which units."""

import re

from phnbench.formats.masks.quantities import quantity_of
from phnbench.formats.tables.cells import scale_of
from phnbench.formats.tables.finding import TextTable
from phnbench.formats.tables.lines import Line
from phnbench.formats.tables.titles import has_number, says_something, wording

OTHER_QUANTITY = re.compile(r"(?i)spur|allan|adev|\btau\b|integrat|jitter|residual\W*[fp]m|\brms\b|sigma")
FREQUENCY_UNIT = re.compile(r"(?<![a-zA-Z/\d])(?<!\d )(?<!/ )(?i:[kmg]?hz)(?![a-zA-Z])")
# A cell or a line that names the offsets and their unit, and nothing else.
_OFFSET_TITLE = re.compile(r"(?i)\W*(?:(?:offsets?|freq[a-z]*|f_?m?|in|are)[\W_]+)+([kmg]?hz)\W*")


def caption(table: TextTable) -> str:
    """Return the last lines above a table, without the settings such as "Spur Removal;OFF"."""
    lines = [line.text for line in table.header if says_something(line)][-3:]
    setting = r"(?i)\b(on|off|true|false|yes|no)\W*$|remov|omi[ts]|thresh|(integrat|jitter|residual|rms).*[,;:=\t]\W*\d"
    return " ".join(text for text in lines if not re.search(setting, text))


def name(table: TextTable) -> str:
    """Return the short lines of one cell right above a table, such as "Noise floor"."""
    lines = [line for line in table.header if says_something(line)][-2:]
    alone = [line.text.strip(",;\t") for line in lines if not re.search(r"\w[,;:=\t]+\W*\w", line.text)]
    return " ".join(text for text in alone if len(text.split()) <= 4 and not re.search(r"(?i)hz|\d\d|,-?\d", text))


def offset_unit(title: str, header: list[Line]) -> str | None:
    """Return the unit that a column's title names, or else the nearest line about the offsets."""
    match = FREQUENCY_UNIT.search(re.sub(r"(?i)(freq\w*|offset|\bf) */ *", r"\1 ", title))
    if match:
        return match[0]
    above = wording(header)
    for distance, line in enumerate(reversed(above)):
        # "Frequency (MHz),6800" is a setting, but "Offset (kHz),25,85" heads its columns with numbers.
        heads = not has_number(line) or (distance == 0 and not re.match(r"(?i)\W*freq[a-z]*\W*[kmg]?hz", line.text))
        for text in (line.text, *line.texts[:1]) if heads else ():
            match = _OFFSET_TITLE.fullmatch(text)
            if match:
                return match[1]
        about_offsets = re.search(r"(?i)unit|offset|x.?axis", line.text) or (
            distance < 2 and re.search(r"(?i)db|noise", line.text)
        )
        is_setting = (has_number(line) and not line.is_comment) or re.search(r"(?i)carrier\W*freq|[rv]bw", line.text)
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


def level_unit(title: str, header: list[Line], all_titles: list[str]) -> str:
    """Return the text that names the levels' unit: the column's title, or a line about it."""
    if "db" in title.lower() or quantity_of(title) or re.search(r"(?i)/\W*(sqrt\W*|rt)?hz", title):
        return title
    # A line of titles names the other columns' quantities too.
    if any(map(quantity_of, all_titles)):
        return title
    above = wording(header)
    for distance, line in enumerate(reversed(above)):
        about_levels = re.search(r"(?i)y.?(unit|axis)|^\W*units?\b", line.text) or distance < 2
        # "Frequency Noise" may be the titles of two columns.
        are_titles = len(line.texts) > 1 and re.fullmatch(r"(?i)freq[a-z]*", line.texts[0]) and "/" not in line.text
        if about_levels and not are_titles and not has_number(line) and quantity_of(line.text):
            return line.text
        if (
            about_levels
            and not has_number(line)
            and "db" in line.text.lower()
            and not re.search(r"(?i)\d\W*db", line.text.replace("rad2", ""))
        ):
            return line.text
    return ""


def declared_count(table: TextTable) -> int | None:
    """Return the number of points that the line right above a table announces."""
    match = table.header and re.fullmatch(r"(?i)\W*(?:values|points|count)\W+(\d+)\W*", table.header[-1].text)
    return int(match[1]) if match else None
