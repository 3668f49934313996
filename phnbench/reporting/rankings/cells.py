"""A ranking's figures as rounded text, for the terminal, the page and the exports alike."""

from typing import Any

import pandas as pd

from phnbench.analysis.claims import decibels, span

Row = dict[Any, Any]
_MOST_NAMED = 5


def listed(names: list[str]) -> str:
    """Return names as a list in a sentence.

    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    if len(names) == 1:
        return names[0]
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def rate(value: float) -> str:
    """Return an error rate briefly.

    >>> rate(0.001), rate(0.025)
    ('1e-3', '2.5e-2')
    """
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def number(value: Any, form: str) -> str:
    return "" if pd.isna(value) else format(value, form)


def yes_or_unclear(is_significant: Any) -> str:
    if pd.isna(is_significant):
        return ""
    return "yes" if is_significant else "unclear"


def with_range(row: Row, column: str, form: str = ".2f") -> str:
    """Return a row's figure with its interval in brackets, or nothing if it has none."""
    if pd.isna(row[column]):
        return ""
    return f"{row[column]:{form}} ({span(row[f'{column}_low'], row[f'{column}_high'], form)})"


def give_or_take(row: Row, column: str) -> str:
    """Return a row's figure with the longer side of its interval."""
    if pd.isna(row[column]):
        return ""
    reach = max(row[f"{column}_high"] - row[column], row[column] - row[f"{column}_low"])
    return f"{row[column]:.2f} ± {reach:.2f}".replace("inf", "∞")


def in_decibels(row: Row, column: str, form: str = ".1f") -> str:
    """Return a row's figure as a sentence may claim it."""
    return decibels(row[column], row[f"{column}_low"], row[f"{column}_high"], form)


def needed(row: Row) -> str:
    """Return the SNR that a scheme needs, or else its status."""
    if row["status"] == "reached":
        return with_range(row, "snr_needed_db")
    return f"at most {row['snr_needed_db']:g}" if row["status"] == "at most" else str(row["status"])


def at_top(row: Row) -> str:
    """Return a scheme's error rate at its highest SNR, in words."""
    name: str = "ser" if pd.isna(row["target_bler"]) else "bler"
    value = row[f"{name}_at_top"]
    words = f"{name.upper()} {value:.2g}" if value else "no errors"
    return f"{words} at {row['top_snr_db']:g} dB"
