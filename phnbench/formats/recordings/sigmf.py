"""SigMF, specification 1.2: a description in JSON beside the samples."""

import hashlib
import json
from collections.abc import Callable
from typing import Any

from phnbench.errors import InputError
from phnbench.formats.recordings.archives import Member
from phnbench.formats.recordings.samples import Recording, component_type, interleaved, whole_samples

META, DATA = ".sigmf-meta", ".sigmf-data"
_PIECE = 2**22


def _field(table: Any, key: str, kind: type, default: Any = None) -> Any:
    value = table.get(f"core:{key}") if isinstance(table, dict) else None
    if value is None:
        return default
    if kind is not str and isinstance(value, int | float) and 0 <= value < 2**62 and (kind is float or value % 1 == 0):
        return kind(value)
    if kind is not str or not isinstance(value, str):
        raise InputError(f"core:{key} must be {'text' if kind is str else 'a number from 0'}, not {value!r:.40}")
    return value


def _require_checksum(data: Member, stated: str) -> None:
    read, digest = data.opened(), hashlib.sha512()
    for offset in range(0, data.size, _PIECE):
        digest.update(read(offset, _PIECE))
    if digest.hexdigest() != stated.strip().lower():
        raise InputError("the samples do not have the checksum in core:sha512, so they were cut off or changed")


def read_sigmf(meta: Member, stem: str, beside: Callable[[str], Member | None]) -> Recording:
    """`beside` finds a file by its name in the description's folder."""
    try:
        document = json.loads(meta.text())
    except (ValueError, RecursionError) as error:
        raise InputError(f"its description is not JSON ({error})") from None
    whole = document.get("global") if isinstance(document, dict) else None
    if not (datatype := _field(whole, "datatype", str)):
        raise InputError("its description has no core:datatype under global")
    dtype, channels = component_type(datatype), _field(whole, "num_channels", int, 1)
    name = _field(whole, "dataset", str, stem + DATA).replace("\\", "/").rpartition("/")[2]
    if (data := beside(name)) is None:
        raise InputError(f"its samples, {name}, are missing or empty")
    captures = captures if isinstance(captures := document.get("captures"), list) else []
    headers = [_field(capture, "header_bytes", int, 0) for capture in captures] or [0]
    if any(headers[1:]):
        raise InputError("has headers between its captures; save the samples alone")
    if stated := _field(whole, "sha512", str):
        _require_checksum(data, stated)
    count, notes = whole_samples(data.size - headers[0] - _field(whole, "trailing_bytes", int, 0), dtype, channels)
    annotations = annotations if isinstance(annotations := document.get("annotations"), list) else []
    ends = [
        _field(annotation, "sample_start", int, 0) + _field(annotation, "sample_count", int, 0)
        for annotation in annotations
    ]
    if max(ends, default=0) > count + _field(whole, "offset", int, 0):
        notes += ("The recording's annotations reach beyond its samples, so it was cut off.",)
    columns = interleaved(data.opened(), dtype, headers[0], channels)
    return Recording(channels=columns, count=count, rate_hz=_field(whole, "sample_rate", float), notes=notes)
