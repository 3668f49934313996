"""Writes the waveform, piece by piece: as SigMF, and for generators as .mat or raw 16-bit samples."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from phnbench.dsp.signal import Array, power
from phnbench.errors import InputError
from phnbench.lab.frames import SentFrames
from phnbench.lab.timetable import Timetable
from phnbench.version import __version__

STEM = "waveform"
FORMS = ("sigmf", "mat", "ci16", "ci16_be")
DATA, META = f"{STEM}.sigmf-data", f"{STEM}.sigmf-meta"
_INTEGERS = {"ci16": "<i2", "ci16_be": ">i2"}
# A generator's interpolation overshoots between the samples.
PEAK = 0.8
_MOST_MAT_SAMPLES = 2**27
_AT_ONCE = 2**18


class Levels(NamedTuple):
    papr_db: float
    rms_dbfs: float


def files_of_form(form: str, layers: int) -> list[str]:
    """Return the names of a form's files. Raw samples have one for each layer, as a generator has for each output."""
    if form == "sigmf":
        return [META, DATA]
    if form == "mat" or layers == 1:
        return [f"{STEM}.{form}"]
    return [f"{STEM}-{layer + 1}.{form}" for layer in range(layers)]


def _pieces(timetable: Timetable, senders: list[SentFrames]) -> Iterator[Array]:
    """Yield the waveform as (layers, samples), at the layouts' scale."""
    yield timetable.head_of(0)
    count = timetable.frames // len(senders)
    size = max(_AT_ONCE // timetable.frame, 1)
    for first in range(0, count, size):
        numbers = np.arange(first, min(first + size, count))
        frames = [timetable.samples_of(sender.subcarriers(numbers)) for sender in senders]
        for row, place in np.ndindex(len(numbers), len(senders)):
            yield timetable.head_of(1 + (first + row) * len(senders) + place)
            yield frames[place][row]
    yield np.pad(timetable.head_of(timetable.slots - 1), [(0, 0), (0, timetable.padding)])


def _description(timetable: Timetable, labels: list[str], name: str, checksum: str) -> dict[str, Any]:
    starts = timetable.start(np.arange(1, timetable.slots - 1)) + timetable.head
    spans = [(0, timetable.head, "preamble")]
    spans += [(start, timetable.frame, labels[place % len(labels)]) for place, start in enumerate(starts.tolist())]
    whole = {"datatype": "cf32_le", "version": "1.2.0", "sample_rate": timetable.rate_hz, "sha512": checksum}
    whole |= {"num_channels": timetable.link.layers, "recorder": f"phnbench {__version__}", "description": name}
    return {
        "global": {f"core:{key}": value for key, value in whole.items()},
        "captures": [{"core:sample_start": 0, "core:frequency": min(timetable.link.carrier_hz, 1e12)}],
        "annotations": [{"core:sample_start": a, "core:sample_count": b, "core:label": text} for a, b, text in spans],
    }


def refuse_forms(forms: Iterable[str], timetable: Timetable) -> None:
    if "mat" in forms and timetable.length * timetable.link.layers > _MOST_MAT_SAMPLES:
        raise InputError(f"a .mat file takes up to {_MOST_MAT_SAMPLES:,} samples; export fewer frames", "--also")


def _write_mat(folder: Path, timetable: Timetable) -> None:
    """Write the samples under the names that Keysight's instruments take: Y, or Y1, Y2, … for several layers."""
    from scipy.io import savemat

    layers = np.fromfile(folder / f"{DATA}.part", "<c8").reshape(-1, timetable.link.layers).T
    names = ["Y"] if len(layers) == 1 else [f"Y{layer + 1}" for layer in range(len(layers))]
    keys = {"XDelta": 1 / timetable.rate_hz, "InputCenter": timetable.link.carrier_hz, "InputZoom": 1}
    with (folder / f"{STEM}.mat.part").open("wb") as file:
        savemat(file, dict(zip(names, layers, strict=True)) | keys, oned_as="column")


def write_waveform(
    folder: Path, name: str, timetable: Timetable, senders: Mapping[str, SentFrames], forms: set[str]
) -> Levels:
    """Write the files under names that end in .part. All frames share one scale, at which the peak is `PEAK`."""
    peak = energy = 0.0
    for powers in map(power, _pieces(timetable, list(senders.values()))):
        peak = max(peak, float(powers.max()))
        energy = energy + float(powers.sum(dtype=float))
    scale = np.float32(PEAK / peak**0.5)
    digest = hashlib.sha512()
    layers = timetable.link.layers
    with ExitStack() as stack:
        data = stack.enter_context((folder / f"{DATA}.part").open("wb"))
        raw = [
            (stack.enter_context((folder / f"{name}.part").open("wb")), layer, _INTEGERS[form])
            for form in forms & _INTEGERS.keys()
            for layer, name in enumerate(files_of_form(form, layers))
        ]
        for piece in _pieces(timetable, list(senders.values())):
            samples = np.ascontiguousarray(piece.T * scale, "<c8")
            digest.update(samples.data)
            data.write(samples.data)
            for file, layer, dtype in raw:
                file.write(np.rint(samples[:, [layer]].view("<f4") * 32767).astype(dtype).tobytes())
    if "mat" in forms:
        _write_mat(folder, timetable)
    description = _description(timetable, list(senders), name, digest.hexdigest())
    (folder / f"{META}.part").write_text(json.dumps(description, indent=1), "utf-8")
    papr_db = 10 * math.log10(peak * timetable.length * timetable.link.layers / energy)
    return Levels(papr_db, 20 * math.log10(PEAK) - papr_db)
