"""A file that holds tables, as text."""

from pathlib import Path

from phnbench.errors import InputError
from phnbench.formats import kinds
from phnbench.formats.tables.workbooks import AS_CSV
from phnbench.text import read_text


def table_text(path: Path, raw: bytes) -> str:
    """Return the text of a file with some bytes, or refuse it as what it is."""
    kinds.refuse_by_start(raw, AS_CSV)
    try:
        text = read_text(path, len(raw))
    except InputError as error:
        raise InputError(f"{error.cause}. If an instrument saved it, export the trace as CSV or ASCII") from None
    kinds.refuse_by_text(text, AS_CSV)
    return text
