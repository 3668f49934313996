"""Rohde & Schwarz's .iq.tar. Channels alternate sample by sample, as the instruments' manuals have it."""

from collections.abc import Mapping

import attrs
import numpy as np
from defusedxml import ElementTree

from phnbench.errors import InputError
from phnbench.formats.recordings.samples import REAL, Extent, Recording, interleaved
from phnbench.formats.recordings.sigmf import MOST_TEXT_BYTES

_TYPES = ("int8", "int16", "int32", "float32", "float64")


def read_iq_tar(description: Extent, members: Mapping[str, Extent]) -> Recording:
    root = ElementTree.fromstring(description.read(MOST_TEXT_BYTES), forbid_dtd=True)
    fields = {element.tag: (element.text or "").strip() for element in root}
    missing = [key for key in ("Samples", "Format", "DataType", "DataFilename") if key not in fields]
    if missing:
        raise InputError(f"its XML has no {missing[0]}")
    if fields["Format"] == "real":
        raise InputError(REAL)
    if fields["Format"] not in ("complex", "polar") or fields["DataType"] not in _TYPES:
        raise InputError(
            f"has {fields['Format']:.20} {fields['DataType']:.20}; known are complex or polar {', '.join(_TYPES)}"
        )
    data = next((member for name, member in members.items() if name.rpartition("/")[2] == fields["DataFilename"]), None)
    if data is None:
        raise InputError(f"its samples, {fields['DataFilename']:.100}, are missing or empty")
    dtype = np.dtype(fields["DataType"]).newbyteorder("<")
    channels = int(fields.get("NumberOfChannels") or 1)
    recording = interleaved(data, dtype, channels)
    stated = int(fields["Samples"])
    is_cut = recording.count < stated
    return attrs.evolve(
        recording,
        count=min(recording.count, stated),
        rate_hz=float(fields.get("Clock") or 0),
        polar=fields["Format"] == "polar",
        notes=(f"The recording has {recording.count:,} of the {stated:,} samples that it names.",) if is_cut else (),
    )
