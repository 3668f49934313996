"""SigMF recordings and collections, through the makers' package."""

import json
from collections.abc import Callable
from typing import Any

import attrs

from phnbench.errors import InputError
from phnbench.formats.recordings.samples import Extent, Recording, component_type, interleaved, side_by_side

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
MOST_TEXT_BYTES = 2**25
# Finds a file by its name in the description's folder.
Beside = Callable[[str], Extent | None]


def _document(file: Extent) -> Any:
    try:
        return json.loads(file.read(MOST_TEXT_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"its description is not JSON of up to {MOST_TEXT_BYTES:,} bytes ({error})") from None


def _required(beside: Beside, name: str) -> Extent:
    name = name.replace("\\", "/").rpartition("/")[2]
    found = beside(name)
    if found is None:
        raise InputError(f"its samples, {name}, are missing or empty")
    return found


def read_sigmf(meta: Extent, stem: str, beside: Beside) -> Recording:
    import sigmf

    described = sigmf.SigMFFile(metadata=_document(meta))
    field = described.get_global_field
    if not field("core:datatype"):
        raise InputError("its description has no core:datatype under global")
    dtype = component_type(field("core:datatype"))
    data = _required(beside, field("core:dataset", stem + DATA))
    header, *later = [capture.get("core:header_bytes", 0) for capture in described.get_captures()] or [0]
    if any(later):
        raise InputError("has headers between its captures; save the samples alone")
    stated = field("core:sha512")
    if stated and stated.lower() != sigmf.hashing.calculate_sha512(data.path, offset=data.offset, size=data.size):
        raise InputError("the samples do not have the checksum in core:sha512, so they were cut off or changed")
    # The package would hold an archive's samples in memory, and cannot open a recording that was cut off.
    samples = Extent(data.path, data.offset + header, data.size - header - field("core:trailing_bytes", 0))
    recording = interleaved(samples, dtype, int(field("core:num_channels")))
    ends = [one["core:sample_start"] + one.get("core:sample_count", 0) for one in described.get_annotations()]
    notes = recording.notes
    if max(ends, default=0) > recording.count + field("core:offset"):
        notes += ("The recording's annotations reach beyond its samples, so it was cut off.",)
    tuned_hz = [float(one["core:frequency"]) for one in described.get_captures() if "core:frequency" in one]
    retunes_hz = tuple(frequency - tuned_hz[0] for frequency in tuned_hz[1:])
    return attrs.evolve(recording, rate_hz=float(field("core:sample_rate") or 0), retunes_hz=retunes_hz, notes=notes)


def read_collection(file: Extent, beside: Beside) -> Recording:
    """Each of its streams is a chain, in their order."""
    import sigmf

    names = sigmf.SigMFCollection(metadata=_document(file), skip_checksums=True).get_stream_names()
    if not names:
        raise InputError("is a collection without streams")
    stems = [name.removesuffix(META).rpartition("/")[2] for name in names]
    return side_by_side([read_sigmf(_required(beside, stem + META), stem, beside) for stem in stems])
