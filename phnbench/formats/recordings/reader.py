"""Opens a recording in any of the known forms, by what the file holds."""

import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import attrs

from phnbench.errors import InputError, located
from phnbench.formats import kinds
from phnbench.formats.recordings import archives
from phnbench.formats.recordings.arrays import read_mat, read_npy, read_wav
from phnbench.formats.recordings.iq_tar import read_iq_tar
from phnbench.formats.recordings.samples import FORMATS, Extent, Recording, component_type, interleaved, side_by_side
from phnbench.formats.recordings.sigmf import COLLECTION, DATA, META, read_collection, read_sigmf
from phnbench.text import hertz, require_file

_KNOWN = "SigMF, .iq.tar, WAV, .npy or .mat"
_BY_SUFFIX = {".cf32": "cf32_le", ".cfile": "cf32_le", ".fc32": "cf32_le", ".cs8": "ci8", ".ci8": "ci8", ".cu8": "cu8"}
_BY_SUFFIX |= dict.fromkeys((".sc16", ".cs16", ".ci16"), "ci16_le")


def _in_archive(members: dict[str, Extent]) -> Recording:
    collections, metas, descriptions = (
        [name for name in members if name.lower().endswith(end)] for end in (COLLECTION, META, ".xml")
    )
    by_name = {name.rpartition("/")[2]: extent for name, extent in members.items()}
    if len(collections) == 1:
        return read_collection(members[collections[0]], by_name.get)
    if len(metas) == 1:
        return read_sigmf(members[metas[0]], metas[0][: -len(META)], by_name.get)
    if len(descriptions) == 1 and not metas:
        return read_iq_tar(members[descriptions[0]], members)
    found = f"{len(metas)} SigMF recordings" if metas else ", ".join(members)[:200] or "nothing"
    raise InputError(f"an archive must hold one SigMF recording or collection, or be an .iq.tar; this one has {found}")


def _recording(path: Path, form: str | None, channels: int, scratch: Path) -> Recording:
    def beside(name: str) -> Extent | None:
        return Extent.whole(path.with_name(name)) if os.path.isfile(path.parent / name) else None  # noqa: PTH113

    file = Extent.whole(path)
    suffix = path.suffix.lower()
    start = file.read(1024)
    form = form or _BY_SUFFIX.get(suffix)
    if suffix in (META, DATA) and (meta := file if suffix == META else beside(path.stem + META)):
        return read_sigmf(meta, path.stem, beside)
    if suffix == COLLECTION:
        return read_collection(file, beside)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(path)
    if start[8:12] == b"WAVE":
        return read_wav(path)
    if start[257:262] == b"ustar" or (archives.is_archive(start) and not form):
        return _in_archive(archives.members(path, start, scratch))
    # Raw samples may start with a short signature by chance, and hardly with text.
    if not form or (start[:6].isascii() and start[:6].decode().isprintable()):
        kinds.refuse_by_start(start, f"convert it to {_KNOWN}, or to raw samples", [kinds.MAT])
    if start.startswith(b"MATLAB") or suffix == ".mat":
        return read_mat(path, scratch)
    if not form:
        raise InputError(
            f"is not {_KNOWN}. For raw samples give --sample-rate-hz and --format, one of {', '.join(FORMATS)}"
        )
    return attrs.evolve(interleaved(file, component_type(form), channels), is_raw=True)


def _with_rate(recording: Recording, rate_hz: float | None) -> Recording:
    stated = recording.rate_hz if 0 < (recording.rate_hz or 0) < math.inf else None
    notes = recording.notes
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"must be above 0, not {rate_hz}", "--sample-rate-hz")
    if not (rate_hz or stated):
        raise InputError("does not say its sample rate; give it with --sample-rate-hz")
    if rate_hz and stated and not math.isclose(rate_hz, stated):
        notes += (f"The recording names a rate of {hertz(stated)}, and was read at {hertz(rate_hz)} as asked.",)
    return attrs.evolve(recording, rate_hz=rate_hz or stated, notes=notes)


def _opened(path: Path, form: str | None, rate_hz: float | None, channels: int, scratch: Path) -> Recording:
    for end in (META, ".sigmf", COLLECTION):
        path = path if os.path.lexists(path) or not os.path.isfile(f"{path}{end}") else Path(f"{path}{end}")  # noqa: PTH113
    require_file(path, 2**62)
    with located(source=str(path)):
        try:
            recording = _recording(path, form, channels, scratch)
        except InputError:
            raise
        # The decoders raise a dozen types for a damaged file.
        except Exception as error:
            raise InputError(f"cannot be read ({str(error)[:200] or 'it is cut off'})") from None
        if form and not recording.is_raw and component_type(form) != recording.dtype:
            raise InputError(f"states its own format, which is not {form}; leave --format out")
        if recording.count <= 0:
            raise InputError("has no samples")
        return attrs.evolve(_with_rate(recording, rate_hz), name=str(path))


@contextmanager
def opened(
    paths: Sequence[Path], form: str | None = None, rate_hz: float | None = None, channels: int = 1
) -> Iterator[Recording]:
    """Open one file, or one for each chain. `form` describes raw files, and `channels` a lone one."""
    if not paths:
        raise InputError("give at least one file", "recording")
    with tempfile.TemporaryDirectory(prefix="phnbench-", ignore_cleanup_errors=True) as scratch:
        folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in paths]
        channels = channels if len(paths) == 1 else 1
        parts = [_opened(path, form, rate_hz, channels, folder) for path, folder in zip(paths, folders, strict=True)]
        yield side_by_side(parts)
