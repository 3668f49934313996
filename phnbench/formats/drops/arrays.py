"""The named arrays in a .npz or .mat file. Other formats are named, with the way to convert them."""

import io
import re
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from phnbench.errors import InputError
from phnbench.formats.drops import matlab
from phnbench.formats.drops.limits import refuse_many_bytes, refuse_many_elements

_SAVEZ = "save the arrays with numpy.savez(file, delays_s=..., gains=...), or from MATLAB with the option '-v7'"
_OTHER_FORMATS = (
    (rb"MATLAB 7\.3|MATLAB.{118}\x00\x02IM", "a MATLAB 7.3 file; save it with the option '-v7'"),
    (rb"[#%] (Created by Octave|name: )", "in Octave's text format; save it with the option '-v7'"),
    (rb"Octave-1-[LB]", "in Octave's binary format; save it with the option '-v7'"),
    (rb"\x89HDF", f"an HDF5 file; {_SAVEZ}"),
    (rb"\x93NUMPY", f"a .npy file, which holds one array; {_SAVEZ}"),
    (rb"\x80[\x02-\x05]", f"a Python pickle, which could run code; {_SAVEZ}"),
    (rb"\x1f\x8b|BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!", "a compressed archive; unpack it first"),
    (rb"PAR1", f"a Parquet file; {_SAVEZ}"),
    (rb"\xd0\xcf\x11\xe0", f"an Office document; {_SAVEZ}"),
    (rb"version https://git-lfs", "a Git LFS pointer; fetch the data with `git lfs pull`"),
    (rb"(?i)(![^\n]*\n\s*)*# *[kmg]?hz +[syz] ", f"a Touchstone file; transform it to paths, and {_SAVEZ}"),
    (rb"\xff\xfe|\xfe\xff|[^\x00-\x08]+\Z", f'text; {_SAVEZ}. A few paths can be listed with kind = "taps"'),
    (rb"\Z", "empty"),
)
_OTHER_ARCHIVES = (
    (r"data\.pkl$", f"a PyTorch file; {_SAVEZ}"),
    (r"^xl/|^content\.xml$", f"a spreadsheet; {_SAVEZ}"),
    (r"\.(mat|npz)$", "a zip archive; unpack it first"),
)


def is_numpy(raw: bytes) -> bool:
    return raw.startswith(b"PK")


def _numpy_array(archive: zipfile.ZipFile, member: str, name: str) -> Any:
    with archive.open(member) as file:
        is_first = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0)(
            file
        )
        refuse_many_elements(shape, name)
        if dtype.hasobject:
            raise InputError("holds Python objects; pad the drops to one length with gains of 0", name)
        if dtype.kind not in "iufc":
            raise InputError("must be an array of numbers", name)
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def _numpy_arrays(raw: bytes, wanted: Callable[[str], bool]) -> dict[str, Any]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = {member.removesuffix(".npy"): member for member in archive.namelist()}
        for pattern, what in _OTHER_ARCHIVES:
            if any(re.search(pattern, member) for member in members.values()):
                raise InputError(f"is {what}")
        refuse_many_bytes(sum(archive.getinfo(member).file_size for name, member in members.items() if wanted(name)))
        return {name: _numpy_array(archive, member, name) if wanted(name) else None for name, member in members.items()}


def _level_4_arrays(raw: bytes, wanted: Callable[[str], bool]) -> dict[str, Any]:
    from scipy.io import loadmat

    found, place = dict[str, Any](), 0
    order = "<" if int.from_bytes(raw[:4], "little") < 1000 and any(raw[16:18]) else ">"
    while place < len(raw):
        kind, rows, columns, imaginary, letters = np.frombuffer(raw, order + "u4", 5, place).tolist()
        start = place + 20 + letters
        end = start + rows * columns * (8, 4, 4, 2, 2, 1)[kind // 10 % 10] * (1 + (imaginary == 1))
        if end > len(raw) or kind >= 2000 or not letters:
            raise ValueError("it has no known header")
        name = raw[place + 20 : start].strip(b"\0").decode("latin-1")
        found[name] = None
        if wanted(name) and kind % 10 == 0:
            refuse_many_elements((rows, columns), name)
            found[name] = loadmat(io.BytesIO(raw[place:end]))[name]
        place = end
    return found


def named_arrays(raw: bytes, wanted: Callable[[str], bool]) -> dict[str, Any]:
    """Return all of a file's arrays by name, with None for those that are not wanted."""
    start = raw[:4096]
    for pattern, what in _OTHER_FORMATS:
        if re.match(pattern, start, re.DOTALL):
            raise InputError(f"is {what}")
    try:
        if is_numpy(raw):
            return _numpy_arrays(raw, wanted)
        return (_level_4_arrays if 0 in raw[:4] else matlab.variables)(raw, wanted)
    except InputError:
        raise
    # The decoders raise a dozen types for a damaged file.
    except Exception as error:
        cause = str(error)[:200] or "it is cut off"
        raise InputError(f"is not a readable .npz or .mat file of numeric arrays ({cause})") from None
