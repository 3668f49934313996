"""The members of a tar or zip file. A plain tar is read where it lies, others are unpacked into a scratch folder."""

import bz2
import gzip
import itertools
import lzma
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from phnbench.errors import InputError
from phnbench.formats.recordings.samples import Extent

_MOST_MEMBERS = 1000
# Samples with any noise hardly shrink.
_MOST_RATIO, _ANY_SIZE = 200, 2**26
_PACKED: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
_TOO_MUCH = f"has over {_MOST_MEMBERS} members, or unpacks to over {_MOST_RATIO} times its size"


def is_archive(start: bytes) -> bool:
    return start[257:262] == b"ustar" or start.startswith((b"PK\3\4", *_PACKED))


def _unpacked(stream: Any, target: Path, most_bytes: int) -> Path:
    with stream, target.open("wb") as file:
        while piece := stream.read(2**20):
            file.write(piece)
            if file.tell() > most_bytes:
                raise InputError(_TOO_MUCH)
    return target


def members(path: Path, start: bytes, scratch: Path) -> dict[str, Extent]:
    """Return an archive's files by their paths, without the hidden ones that macOS adds."""
    most_bytes = max(_MOST_RATIO * path.stat().st_size, _ANY_SIZE)
    found = {}
    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as folder:
            files = folder.infolist()
            if len(files) > _MOST_MEMBERS or sum(file.file_size for file in files) > most_bytes:
                raise InputError(_TOO_MUCH)
            for place, file in enumerate(files):
                found[file.filename] = Extent.whole(_unpacked(folder.open(file), scratch / str(place), most_bytes))
    else:
        for mark, opener in _PACKED.items():
            if start.startswith(mark):
                path = _unpacked(opener(path), scratch / "archive.tar", most_bytes)
        with tarfile.open(path, "r:") as tar:
            listed = list(itertools.islice(tar, _MOST_MEMBERS + 1))
        if len(listed) > _MOST_MEMBERS:
            raise InputError(_TOO_MUCH)
        found = {one.name: Extent(path, one.offset_data, one.size) for one in listed if one.isreg() and not one.sparse}
    return {
        name.removeprefix("./"): extent
        for name, extent in found.items()
        if extent.size and not name.rpartition("/")[2].startswith("._")
    }
