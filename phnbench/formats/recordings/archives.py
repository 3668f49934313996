"""The members of a tar or zip file, read where they lie. Nothing is extracted."""

import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, cast

from phnbench.errors import InputError
from phnbench.formats.recordings.samples import Bytes, bytes_of, in_blocks

_MOST_MEMBERS = 1000
_MOST_TEXT_BYTES = 2**25
# Samples with any noise hardly shrink.
_MOST_RATIO, _ANY_SIZE = 200, 2**26
_PACKED = (b"\x1f\x8b", b"\xfd7zXZ", b"BZh")
_Opener = Callable[[], IO[bytes] | None]


class Member(NamedTuple):
    size: int
    opened: Callable[[], Bytes]

    def text(self) -> bytes:
        if self.size > _MOST_TEXT_BYTES:
            raise InputError(f"has a description of {self.size:,} bytes; the limit is {_MOST_TEXT_BYTES:,}")
        return self.opened()(0, self.size)


def on_disk(path: Path, stack: ExitStack) -> Member:
    return Member(path.stat().st_size, lambda: bytes_of(stack.enter_context(path.open("rb"))))


def is_archive(start: bytes) -> bool:
    return start[257:262] == b"ustar" or start.startswith((b"PK\3\4", *_PACKED))


class _Bounded(tarfile.TarInfo):
    """tarfile reads a long name or an extended header whole, whatever size it claims."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> "_Bounded":
        info = super().frombuf(buf, encoding, errors)
        if info.size < 0 or (not info.isreg() and info.size > 2**20) or info.issparse():
            raise InputError("has a member that is sparse, or whose header is damaged")
        return info


def members(path: Path, start: bytes, stack: ExitStack) -> dict[str, Member]:
    """Return an archive's files by their paths, without the hidden ones that macOS adds."""
    found, left = {}, max(_MOST_RATIO * path.stat().st_size, _ANY_SIZE)

    def reader(open_member: _Opener) -> Bytes:
        read = bytes_of(cast(IO[bytes], open_member()))
        return in_blocks(read) if start.startswith((b"PK", *_PACKED)) else read

    listed: Iterator[tuple[str, int, object]]
    if start.startswith(b"PK"):
        folder = stack.enter_context(zipfile.ZipFile(path))
        listed = ((member.filename, member.file_size, partial(folder.open, member)) for member in folder.infolist())
    else:
        tar = stack.enter_context(tarfile.open(path, tarinfo=_Bounded))  # noqa: SIM115
        listed = ((member.name, member.size * member.isreg(), partial(tar.extractfile, member)) for member in tar)
    for count, (name, size, open_member) in enumerate(listed):
        if count == _MOST_MEMBERS or (left := left - size) < 0:
            raise InputError(f"has over {_MOST_MEMBERS} members, or unpacks to over {_MOST_RATIO} times its size")
        if size and not name.rpartition("/")[2].startswith("._"):
            found[name.removeprefix("./")] = Member(size, partial(reader, cast(_Opener, open_member)))
    return found
