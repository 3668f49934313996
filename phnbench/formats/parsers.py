"""A script that parses the file on its standard input, and pickles the result to its output. `apart.py` starts it."""

import contextlib
import io
import os
import pickle
import sys
from collections.abc import Iterator
from typing import Any

MAX_CELLS = 10**6
_MOST_EMPTY_COLUMNS = 64
_MEMORY_BYTES = {"workbook": 2**30, "mat": 3 * 2**30}


def _text(value: object) -> str:
    if not isinstance(value, float):
        return " ".join(str(value).split())
    text = f"{value:.15g}"
    # With an exponent, the point of 1.259 cannot be taken to group thousands.
    return text + "e0" if text[-4:-3] == "." and "e" not in text else text


def workbook(raw: bytes) -> list[tuple[str, list[list[str]]]]:
    """Return each sheet's name and its rows of text, with the hidden sheets last."""
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = []
    cells = 0
    for about in sorted(book.sheets_metadata, key=lambda sheet: sheet.visible != calamine.SheetVisibleEnum.Visible):
        if about.typ == calamine.SheetTypeEnum.WorkSheet and (sheet := book.get_sheet_by_name(about.name)).start:
            cells += sheet.start[0] + sheet.height * sheet.width
            if cells > MAX_CELLS:
                sys.exit(f"it spans over {MAX_CELLS:,} cells, which is the limit")
            above: list[list[str]] = [[]] * sheet.start[0]
            left = [""] * min(sheet.start[1], _MOST_EMPTY_COLUMNS)
            sheets.append((about.name, above + [left + list(map(_text, row)) for row in sheet.to_python()]))
    return sheets


def mat(raw: bytes) -> dict[str, Any]:
    """Return the variables by name, with the fields of a struct as `name.field`. What is no plain array is None."""
    import numpy as np
    from scipy.io import loadmat

    def arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if type(value) is np.ndarray and value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from arrays(f"{name}.{field}", value[field].item())
        else:
            yield name, value if type(value) is np.ndarray and value.dtype.kind in "iufcO" else None

    variables = {name: value for name, value in loadmat(io.BytesIO(raw)).items() if not name.startswith("__")}
    return dict(item for name, value in variables.items() for item in arrays(name, value))


if __name__ == "__main__":
    # Each thread of the linear algebra would reserve memory, which counts against the limit.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES[sys.argv[1]],) * 2)
    pickle.dump({"workbook": workbook, "mat": mat}[sys.argv[1]](sys.stdin.buffer.read()), sys.stdout.buffer)
