"""Formats that are not read, each with the way to get a table out of it."""

import re
from pathlib import Path

from phnbench.errors import InputError

_CSV = "export the trace as CSV"
_TYPE = "type the offsets and levels into a CSV file, or digitise the plot"
_ARRAYS = "write the offsets and levels as two columns, with"
_STARTS = (
    (rb"%PDF", f"a PDF; {_TYPE}"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*|BM....\0\0\0\0|RIFF....WEBP|%!PS", f"an image; {_TYPE}"),
    (rb"MATLAB \d\.\d MAT-file", f"a MATLAB file; {_ARRAYS} writematrix([f(:) L(:)], 'mask.csv')"),
    (rb"[#%] Created by Octave.*\n[#%] name: |Octave-1-[LB]", f"an Octave workspace; {_ARRAYS} csvwrite"),
    (rb"\x89HDF", f"an HDF5 file; {_CSV}"),
    (rb"\x93NUMPY", f"a NumPy array; {_ARRAYS} numpy.savetxt"),
    (rb"\x80[\x02-\x05]", f"a Python pickle; {_ARRAYS} numpy.savetxt"),
    (rb"\x1f\x8b", "a gzip archive; unpack it first"),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", "an archive; unpack it first"),
    (rb"PAR1\x15|SQLite format 3|TDSm", f"a Parquet, SQLite or TDMS file; {_CSV}"),
    (rb"\{\\rtf", "rich text; save it as plain text"),
    (rb"version https://git-lfs", "a Git LFS pointer; fetch the data with `git lfs pull`"),
)
_MARKUP = (
    (r"urn:schemas-microsoft-com:office:spreadsheet", "Excel's XML export; save it as .xlsx or CSV"),
    (r"<office:document", "a flat OpenDocument file; save it as .ods or CSV"),
    (r"<svg", f"an image; {_TYPE}"),
    (r"<html|<!doctype html|<table", "HTML, as web pages and Excel's export are; save the table as .xlsx or CSV"),
    (r"<\?xml", f"XML; {_CSV}"),
)
_MEMBERS = (
    (r"\.iwa$", "an Apple Numbers document; export it to Excel or CSV"),
    (r"^(word|ppt)/", "a Word or PowerPoint document; paste the table into a spreadsheet or a text file"),
    (r"\.npy$", f"a NumPy archive; {_ARRAYS} numpy.savetxt"),
)
_TOUCHSTONE = re.compile(r"(?im)^ *# *[kmg]?hz[ \t]+[syzgh][ \t]+(db|ma|ri)\b")


def refuse_binary(raw: bytes) -> None:
    for pattern, what in _STARTS:
        if re.match(pattern, raw[:1024], re.DOTALL):
            raise InputError(f"is {what}")


def refuse_archive(members: list[str]) -> None:
    known = (what for pattern, what in _MEMBERS if any(re.search(pattern, member) for member in members))
    raise InputError(f"is {next(known, 'a zip archive; unpack it first')}")


def refuse_text(text: str, path: Path) -> None:
    start = text[:20_000].lstrip()
    for pattern, what in _MARKUP if start.startswith(("<", "MIME-Version")) else ():
        if re.search(pattern, start, re.IGNORECASE):
            raise InputError(f"is {what}")
    if _TOUCHSTONE.search(start) or re.fullmatch(r"(?i)\.s\d+p", path.suffix):
        raise InputError(f"is a Touchstone file, which holds S-parameters and no phase noise; {_CSV}")
    if re.match(r'HEADER\s+"PSFversion"', start):
        raise InputError(f"is Spectre's PSF ASCII; {_CSV} from the waveform viewer, or with ocnPrint")
