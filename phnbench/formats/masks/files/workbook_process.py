"""A script that turns the workbook on its standard input into JSON: a name and rows of text for each sheet.

It runs apart because the library allocates a sheet's whole rectangle, and ends the process if it cannot.
"""

import contextlib
import io
import json
import sys

MAX_CELLS = 10**6
_MOST_EMPTY_COLUMNS = 64
_MAX_MEMORY_BYTES = 2**30


def _text(value: object) -> str:
    if not isinstance(value, float):
        return " ".join(str(value).split())
    text = f"{value:.15g}"
    # With an exponent, the point of 1.259 cannot be taken to group thousands.
    return text + "e0" * (text[-4:-3] == "." and "e" not in text)


def _sheets(raw: bytes) -> list[tuple[str, list[list[str]]]] | str:
    """Return the sheets, with the hidden ones last, or the cause of a refusal."""
    import python_calamine as calamine

    sheets, cells = [], 0
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        for about in sorted(book.sheets_metadata, key=lambda sheet: sheet.visible != calamine.SheetVisibleEnum.Visible):
            if about.typ == calamine.SheetTypeEnum.WorkSheet and (sheet := book.get_sheet_by_name(about.name)).start:
                if (cells := cells + sheet.start[0] + sheet.height * sheet.width) > MAX_CELLS:
                    return f"spans over {MAX_CELLS:,} cells, which is the limit; save the trace alone"
                above: list[list[str]] = [[]] * sheet.start[0]
                left = [""] * min(sheet.start[1], _MOST_EMPTY_COLUMNS)
                sheets.append((about.name, above + [left + list(map(_text, row)) for row in sheet.to_python()]))
    except calamine.PasswordError:
        return "is a workbook with a password; save it without one"
    except calamine.CalamineError as error:
        return f"is not a readable workbook ({str(error)[:200]}); save the trace as .xlsx or CSV"
    return sheets


if __name__ == "__main__":
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    json.dump(_sheets(sys.stdin.buffer.read()), sys.stdout)
