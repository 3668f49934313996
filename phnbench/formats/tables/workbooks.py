"""Spreadsheets, as a text for each sheet, so that the same rules read both."""

import io
import re
import zipfile

from phnbench.errors import InputError
from phnbench.formats.apart import parsed_apart
from phnbench.formats.kinds import zip_refusal

AS_CSV = "save the table as CSV, as with writematrix in MATLAB or numpy.savetxt"
MAX_UNPACKED_BYTES = 2**26
_MAX_CHARACTERS = 2**25
# The library returns an empty cell for both an error and a formula that was never computed.
_NO_VALUE = re.compile(rb' t="e"|value-type="error"|</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _cells_without_value(raw: bytes) -> int:
    """Count them in a zipped workbook, and refuse other archives and large ones."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            names = archive.namelist()
            if not any(re.fullmatch(r"(?i)xl[/\\]workbook\.\w+|content\.xml", name) for name in names):
                raise zip_refusal(names, AS_CSV)
            size = sum(member.file_size for member in archive.infolist())
            if size > MAX_UNPACKED_BYTES:
                raise InputError(f"unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}")
            count = 0
            for name in (name for name in names if name.endswith(".xml")):
                with archive.open(name) as member:
                    count += len(_NO_VALUE.findall(member.read(MAX_UNPACKED_BYTES)))
            return count
    except InputError:
        raise
    # zipfile and its decoders raise a dozen types for a damaged archive.
    except Exception as error:
        raise InputError(f"is a damaged workbook or zip archive ({str(error)[:200]})") from None


def _text(rows: list[list[str]], every_column: bool) -> str:
    used = sorted({column for row in rows for column, cell in enumerate(row) if cell})
    # A lone column holds lines that were pasted unsplit.
    if len(used) == 1:
        return "\n".join(row[used[0]] if row else "" for row in rows)
    used = list(range(used[-1] + 1)) if every_column and used else used
    return "\n".join("\t".join(row[column].replace('"', "") for column in used if row) for row in rows)


def read_sheets(raw: bytes, *, every_column: bool) -> tuple[list[tuple[str, str]], list[str]]:
    """Return each sheet's name and text, with a line for each row, and warnings. `every_column` keeps empty ones."""
    missing = _cells_without_value(raw) if raw.startswith(b"PK") else 0
    sheets = parsed_apart("workbook", raw, "workbook without a password")
    if sum(len(cell) for _, rows in sheets for row in rows for cell in row) > _MAX_CHARACTERS:
        raise InputError(f"has over {_MAX_CHARACTERS:,} characters, which is the limit; {AS_CSV}")
    warning = f"{missing} cell(s) hold an error, or a formula that no spreadsheet has computed, and count as empty"
    return [(name, _text(rows, every_column)) for name, rows in sheets], [warning] if missing else []
