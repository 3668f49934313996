"""Opens a recording in any of the known forms, by what the file holds."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import attrs

from phnbench.errors import InputError, located
from phnbench.formats.recordings import archives
from phnbench.formats.recordings.archives import Member
from phnbench.formats.recordings.arrays import read_mat, read_npy
from phnbench.formats.recordings.iq_tar import read_iq_tar
from phnbench.formats.recordings.samples import FORMATS, Recording, component_type, interleaved, whole_samples
from phnbench.formats.recordings.sigmf import DATA, META, read_sigmf
from phnbench.text import hertz, require_file

_BY_SUFFIX = {".cf32": "cf32_le", ".cfile": "cf32_le", ".fc32": "cf32_le", ".cs8": "ci8", ".ci8": "ci8", ".cu8": "cu8"}
_BY_SUFFIX |= dict.fromkeys((".sc16", ".cs16", ".ci16"), "ci16_le")


def _in_archive(members: dict[str, Member]) -> Recording:
    metas, descriptions = ([name for name in members if name.lower().endswith(end)] for end in (META, ".xml"))
    if len(metas) == 1:
        folder, slash, name = metas[0].rpartition("/")
        return read_sigmf(members[metas[0]], name[: -len(META)], lambda file: members.get(folder + slash + file))
    if len(descriptions) == 1 and not metas:
        return read_iq_tar(members[descriptions[0]], members)
    found = f"{len(metas)} SigMF recordings" if metas else ", ".join(members)[:200] or "nothing"
    raise InputError(f"an archive must hold one SigMF recording, or be an .iq.tar; this one has {found}")


def _recording(path: Path, form: str | None, channels: int, stack: ExitStack) -> Recording:
    def beside(name: str) -> Member | None:
        return archives.on_disk(path.with_name(name), stack) if os.path.isfile(path.parent / name) else None  # noqa: PTH113

    file, suffix = archives.on_disk(path, stack), path.suffix.lower()
    start = file.opened()(0, 512)
    if suffix in (META, DATA) and (meta := file if suffix == META else beside(path.stem + META)):
        return read_sigmf(meta, path.stem, beside)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(file)
    if start.startswith(b"MATLAB 7.3"):
        raise InputError("is a MATLAB 7.3 file; save it with the option '-v7', or as a raw file")
    if start.startswith(b"MATLAB 5.0") or (suffix == ".mat" and start[126:128] in (b"IM", b"MI")):
        return read_mat(file)
    # Raw samples may start like a packed file by chance.
    if archives.is_archive(start) and (start[257:262] == b"ustar" or not (form or suffix in _BY_SUFFIX)):
        return _in_archive(archives.members(path, start, stack))
    if not (form := form or _BY_SUFFIX.get(suffix)):
        raise InputError(
            "is not SigMF, .iq.tar, .npy or a .mat of level 5. For raw samples give --sample-rate-hz and --format, one "
            f"of {', '.join(FORMATS)}"
        )
    count, notes = whole_samples(file.size, dtype := component_type(form), channels)
    return Recording(channels=interleaved(file.opened(), dtype, 0, channels), count=count, is_raw=True, notes=notes)


def _with_rate(recording: Recording, rate_hz: float | None) -> Recording:
    stated, notes = recording.rate_hz if 0 < (recording.rate_hz or 0) < math.inf else None, recording.notes
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"must be above 0, not {rate_hz}", "--sample-rate-hz")
    if not (rate_hz or stated):
        raise InputError("does not say its sample rate; give it with --sample-rate-hz")
    if rate_hz and stated and not math.isclose(rate_hz, stated):
        notes += (f"The recording names a rate of {hertz(stated)}, and was read at {hertz(rate_hz)} as asked.",)
    return attrs.evolve(recording, rate_hz=rate_hz or stated, notes=notes)


@contextmanager
def opened(path: Path, form: str | None = None, rate_hz: float | None = None, channels: int = 1) -> Iterator[Recording]:
    """`form` and `channels` describe a raw file."""
    for end in (META, ".sigmf"):
        path = path if os.path.lexists(path) or not os.path.isfile(f"{path}{end}") else Path(f"{path}{end}")  # noqa: PTH113
    require_file(path, 2**62)
    with ExitStack() as stack:
        with located(source=str(path)):
            try:
                recording = _recording(path, form, channels, stack)
            except InputError:
                raise
            # The decoders raise a dozen types for a damaged file.
            except Exception as error:
                raise InputError(f"cannot be read ({str(error)[:200] or 'it is cut off'})") from None
            if form and not recording.is_raw and component_type(form) != recording.channels[0][0].dtype:
                raise InputError(f"states its own format, which is not {form}; leave --format out")
            if recording.count <= 0:
                raise InputError("has no samples")
            recording = _with_rate(recording, rate_hz)
        yield attrs.evolve(recording, name=str(path))
