"""Tables in JSON: lists, pairs or records."""

import json
import re
from collections.abc import Iterator
from typing import Any

from phnbench.errors import InputError
from phnbench.formats.masks import headers
from phnbench.formats.masks.quantities import quantity_of
from phnbench.formats.masks.roles import Role, role_of


def _rows(columns: dict[str, list[Any]]) -> list[str]:
    if len(set(map(len, columns.values()))) > 1:
        raise InputError(f"the lists {', '.join(columns)} differ in length")
    return [";".join(map(str, row)) for row in (columns, *zip(*columns.values(), strict=True))]


def json_lines(name: str, value: Any, *, every_list: bool) -> Iterator[str]:
    """Write JSON as the lines of a table, so that the same rules read both. `every_list` leaves none out."""

    def is_column(item: Any) -> bool:
        return isinstance(item, list) and bool(item) and not any(isinstance(cell, list | dict) for cell in item)

    if isinstance(value, dict):
        columns = {key: item for key, item in value.items() if is_column(item)}
        places = {key: place for place, key in enumerate(value)}
        for key in sorted(
            value.keys() - columns.keys(), key=lambda key: (isinstance(value[key], list | dict), places[key])
        ):
            yield from json_lines(key, value[key], every_list=every_list)
        spurs = {key: item for key, item in columns.items() if "spur" in f"{name} {key}".lower()}
        if len(spurs) > 1:
            yield from ("spurs", *_rows(spurs))
        columns = {key: item for key, item in columns.items() if key not in spurs or len(spurs) == 1}
        wanted = {key: item for key, item in columns.items() if not headers.OTHER_QUANTITY.search(key)}
        wanted = {
            key: item
            for key, item in wanted.items()
            if re.search(r"(?i)offset|freq|noise|dbc|level|^(f|pn|l|x|y)$", key)
            or quantity_of(key)
            or role_of(key) == Role.TOTAL
        } or wanted
        if every_list:
            longest = max(map(len, columns.values()), default=0)
            wanted = {key: item for key, item in columns.items() if len(item) == longest}
        yield from _rows(wanted)
    elif not isinstance(value, list):
        yield f"{name};{json.dumps(value)}"
    elif value and all(map(is_column, value)):
        yield name or "table"
        yield from (
            ";".join(map(str, row)) for row in (zip(*value, strict=True) if len(value) == 2 < len(value[0]) else value)
        )
    elif value and all(isinstance(item, dict) and is_column(list(item.values())) for item in value):
        yield from (name, ";".join(value[0]))
        yield from (";".join(str(item.get(key)) for key in value[0]) for item in value)
    else:
        yield from (line for item in value for line in json_lines(name, item, every_list=every_list))
