"""Names the kind of a file that a reader does not take, so that its refusal has the true cause."""

import re
from collections.abc import Iterable

from phnbench.errors import InputError

_UNPACK, _V7 = "unpack it first", "save it with the option '-v7'"
_TYPE = "type its numbers into a CSV file, or digitise the plot"
MAT, NPY = "a MATLAB file", "a NumPy array"
# What a file's start shows it to be, and the way out where that is the same for every reader.
_STARTS = (
    (rb"%PDF", "a PDF", _TYPE),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*|BM....\0\0\0\0|RIFF....WEBP|%!PS|\s*(<\?xml.*)?<svg",
        "an image",
        _TYPE,
    ),
    (rb"MATLAB 7\.3|MATLAB.{118}\x00\x02IM", "a MATLAB 7.3 file", _V7),
    (rb"MATLAB \d\.\d MAT-file", MAT, ""),
    (rb"([#%] Created by Octave[^\n]*\n)?[#%] name: \w+\r?\n([#%] type|\Z)", "in Octave's text format", _V7),
    (rb"Octave-1-[LB]", "in Octave's binary format", _V7),
    (rb"\x89HDF", "an HDF5 file", ""),
    (rb"\x93NUMPY", NPY, ""),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code", ""),
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", "an archive", _UNPACK),
    (rb"PAR1\x15|SQLite format 3|TDSm", "a Parquet, SQLite or TDMS file", ""),
    (rb"\{\\rtf", "rich text", "save it as plain text"),
    (rb"\{TYPE: ?SMU-M?WV", "a waveform for Rohde & Schwarz's generators (.wv)", ""),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the data with `git lfs pull`"),
)
_TEXTS = (
    (
        r"(<|MIME-Version).*urn:schemas-microsoft-com:office:spreadsheet",
        "Excel's XML export",
        "save it as .xlsx or CSV",
    ),
    (r"<.*<office:document", "a flat OpenDocument file", "save it as .ods or CSV"),
    (r"(<.*|MIME-Version.*)?(<html|<!doctype html|<table)", "HTML", "save the table as .xlsx or CSV"),
    (r"<\?xml", "XML", ""),
    (r"(.*\n)? *# *[kmg]?hz[ \t]+[syzgh][ \t]+(db|ma|ri)\b", "a Touchstone file, which holds S-parameters", ""),
    (r'HEADER\s+"PSFversion"', "Spectre's PSF ASCII", "export it as CSV from the waveform viewer, or with ocnPrint"),
)
_MEMBERS = (
    (r"\.iwa$", "an Apple Numbers document", "export it to Excel or CSV"),
    (r"^(word|ppt)/", "a Word or PowerPoint document", "paste the table into a spreadsheet or a text file"),
    (r"data\.pkl$", "a PyTorch file", ""),
    (r"^xl/|^content\.xml$", "a spreadsheet", ""),
    (r"\.npy$", "a NumPy archive", ""),
    (r"", "a zip archive", _UNPACK),
)


def refuse_by_start(raw: bytes, advice: str, taken: Iterable[str] = ()) -> None:
    """Refuse a file of a known kind that is not among those `taken`, with a reader's own advice."""
    for pattern, kind, way_out in _STARTS:
        if re.match(pattern, raw[:1024], re.DOTALL):
            if kind in taken:
                return
            # A table's reader takes no MATLAB file of any version.
            is_of_use = way_out and (way_out != _V7 or MAT in taken)
            raise InputError(f"is {kind}; {way_out if is_of_use else advice}")


def refuse_by_text(text: str, advice: str) -> None:
    start = text[:20_000].lstrip()
    for pattern, kind, way_out in _TEXTS:
        if re.match(pattern, start, re.IGNORECASE | re.DOTALL):
            raise InputError(f"is {kind}; {way_out or advice}")


def zip_refusal(members: list[str], advice: str) -> InputError:
    kind, way_out = next(
        (kind, way_out)
        for pattern, kind, way_out in _MEMBERS
        if any(re.search(pattern, name) for name in [*members, ""])
    )
    return InputError(f"is {kind}; {way_out or advice}")
