"""The tables' columns, as columns.toml declares them."""

import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from phnbench.store.manifest import CaseRecord

Row = dict[str, Any]


class Column(NamedTuple):
    """A column of a table.

    Attributes:
        interval: Whether two more columns, ending in `_low` and `_high`, hold its 95 % interval.
        dtype: The type of pandas that lets a whole number or a truth value be missing.
        only: What a link must have for the column to be there: one of `CONDITIONS`.
    """

    name: str
    meaning: str
    unit: str = ""
    interval: bool = False
    dtype: str = ""
    only: str = ""

    @property
    def names(self) -> list[str]:
        return [self.name, f"{self.name}_low", f"{self.name}_high"] if self.interval else [self.name]


class Declared(NamedTuple):
    """A table. Each swept key adds a column after the one called `swept_after`."""

    about: str
    columns: list[Column]
    swept_after: str | None


def _declared() -> dict[str, Declared]:
    tables = {}
    for name, table in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8")).items():
        columns = [Column(column, **keys) for column, keys in table["columns"].items()]
        tables[name] = Declared(table["about"], columns, table.get("swept_after"))
    return tables


TABLES = _declared()
CONDITIONS = {
    "coded": "On a coded link",
    "adapts": "With [link adaptation](coded.md#link-adaptation)",
    "amplified": "With an amplifier",
    "breakdown": 'With `metrics = ["breakdown"]`',
    "gmi": 'With `metrics = ["gmi"]`',
    "recording": "On a [recording](recordings.md)",
    "measured": "Where it is measured",
}


def _conditions(case: CaseRecord) -> set[str]:
    holds = {
        "coded": case.payload_bits,
        "adapts": case.adapts,
        "amplified": case.amplified,
        "breakdown": case.breakdown,
        "gmi": case.gmi,
        "recording": case.capture,
    }
    return {condition for condition, value in holds.items() if value}


def with_interval(name: str, value: float, low: float, high: float) -> Row:
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def table_of(
    name: str, rows: Sequence[Row], swept: Iterable[str] = (), cases: Iterable[CaseRecord] = ()
) -> pd.DataFrame:
    """Return rows as a declared table, with the columns that its links call for."""
    declared = TABLES[name]
    conditions = {""}.union(*map(_conditions, cases))
    measured = {key for row in rows for key in row}
    names: list[str] = []
    columns = []
    for column in declared.columns:
        if column.only in conditions or (column.only in ("measured", "gmi") and column.name in measured):
            columns.append(column)
            names += column.names
        if column.name == declared.swept_after:
            names += swept
    table = pd.DataFrame(rows, columns=names)
    # One call of `astype` for them all would take the whole table apart.
    for column in columns:
        if column.dtype:
            table[column.name] = table[column.name].astype(pd.api.types.pandas_dtype(column.dtype))
    return table
