"""The named arrays in a .npz or .mat file."""

import io
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from phnbench.errors import InputError
from phnbench.formats import kinds
from phnbench.formats.apart import parsed_apart

MAX_BYTES = 2**28
MAX_ELEMENTS = 2**24
_SAVE = "save the arrays with numpy.savez, or from MATLAB with the option '-v7'"


def refuse_many_elements(shape: Iterable[int], name: str) -> None:
    count = math.prod(map(int, shape))
    if count > MAX_ELEMENTS:
        raise InputError(f"has {count:,} elements; the limit is {MAX_ELEMENTS:,}", name)


def is_numpy(raw: bytes) -> bool:
    return raw.startswith(b"PK")


def mat_arrays(raw: bytes) -> dict[str, Any]:
    """Return a MAT-file's arrays. A struct's field goes by its own name, unless another array has that too."""
    found = parsed_apart("mat", raw, ".mat file")
    short = [name.rpartition(".")[2] for name in found]
    return {own if short.count(own) == 1 else name: found[name] for name, own in zip(found, short, strict=True)}


def _numpy_arrays(raw: bytes, wanted: Callable[[str], bool]) -> dict[str, Any]:
    with np.load(io.BytesIO(raw), allow_pickle=False) as archive:
        members = archive.zip.infolist()
        if not any(member.filename.endswith(".npy") for member in members):
            raise kinds.zip_refusal(archive.zip.namelist(), _SAVE)
        if sum(member.file_size for member in members if wanted(member.filename.removesuffix(".npy"))) > MAX_BYTES:
            raise InputError(f"unpacks to over {MAX_BYTES:,} bytes, which is the limit")
        return {name: archive[name] if wanted(name) else None for name in archive.files}


def named_arrays(raw: bytes, wanted: Callable[[str], bool]) -> dict[str, Any]:
    """Return all of a file's arrays by name, with None for those that are not wanted."""
    kinds.refuse_by_start(raw, _SAVE, [kinds.MAT])
    if re.fullmatch(rb"\xff\xfe.*|\xfe\xff.*|[^\x00-\x08]*", raw[:4096], re.DOTALL):
        raise InputError(f"is text; {_SAVE}" if raw else "is empty")
    try:
        found = _numpy_arrays(raw, wanted) if is_numpy(raw) else mat_arrays(raw)
    except InputError:
        raise
    # The decoders raise a dozen types for a damaged file.
    except Exception as error:
        hint = ". Pad short rows with zeros, in place of saving a list of arrays" if "Object" in str(error) else ""
        raise InputError(f"is not a readable .npz file of numeric arrays ({str(error)[:200]}){hint}") from None
    for name in filter(wanted, found):
        refuse_many_elements(np.shape(found[name]), name)
    return {name: values if wanted(name) else None for name, values in found.items()}
