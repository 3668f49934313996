"""Rohde & Schwarz's .iq.tar. Channels alternate sample by sample, as the instruments' manuals have it."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from phnbench.errors import InputError
from phnbench.formats.recordings.archives import Member
from phnbench.formats.recordings.samples import REAL, Recording, interleaved, whole_samples

_TYPES = ("int8", "int16", "int32", "float32", "float64")


def _parsed(text: bytes) -> Element:
    def refuse(*_: object) -> None:
        raise InputError("its XML declares a document type, whose entities could fill the memory")

    parser, tree = expat.ParserCreate(), TreeBuilder()
    parser.StartDoctypeDeclHandler, parser.CharacterDataHandler = refuse, tree.data
    parser.StartElementHandler, parser.EndElementHandler = tree.start, tree.end
    parser.Parse(text, True)
    return tree.close()


def read_iq_tar(description: Member, members: Mapping[str, Member]) -> Recording:
    fields = {element.tag: (element.text or "").strip() for element in _parsed(description.text())}
    if missing := [key for key in ("Samples", "Format", "DataType", "DataFilename") if key not in fields]:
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
    dtype, channels = np.dtype(fields["DataType"]).newbyteorder("<"), int(fields.get("NumberOfChannels") or 1)
    count, stated = whole_samples(data.size, dtype, channels)[0], int(fields["Samples"])
    return Recording(
        channels=interleaved(data.opened(), dtype, 0, channels),
        count=min(count, stated),
        rate_hz=float(fields.get("Clock") or 0),
        polar=fields["Format"] == "polar",
        notes=(f"The recording has {count:,} of the {stated:,} samples that it names.",) if count < stated else (),
    )
