"""One scheme's frames as an export's folder keeps them, so that scoring never has to make them again.

`PLACE-layout.npz` has the layout's arrays. `PLACE-frames.npy` has a record for each frame: its `subcarriers` with the
reference symbols, the `levels` of its data, and on a coded link its `payload` in bytes. PLACE counts from 0.
"""

import zipfile
from pathlib import Path

import numpy as np

from phnbench.chain.chain import Sent
from phnbench.chain.sending import mapped
from phnbench.dsp.signal import Array, read_only
from phnbench.errors import InputError
from phnbench.lab.content import Content
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.simulation.plan import Plan

# Another machine's rounding stays far below this.
_SAME = 1e-3


def _files(folder: Path, place: int) -> tuple[Path, Path]:
    return folder / f"{place}-layout.npz", folder / f"{place}-frames.npy"


def _record_type(link: Link, payload_bytes: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("subcarriers", "<c8", (link.layers, link.symbols_per_frame, link.subcarriers)),
            ("levels", "u1", (link.layers, link.shape[0], 2 * link.subcarriers)),
            ("payload", "u1", (payload_bytes,)),
        ]
    )


def write_frames(folder: Path, place: int, content: Content, plan: Plan, count: int) -> None:
    """Write a plan's first frames, a chunk at a time."""
    environment = content.environment
    layout = plan.layout
    layout_file, frames_file = _files(folder, place)
    np.savez_compressed(
        layout_file,
        pilots=layout.layer_pilots,
        data_energy=layout.data_energy,
        domain=layout.domain,
        quarter_turns=layout.quarter_turns,
        low_peak_references=layout.low_peak_references,
    )
    record_type = _record_type(environment.link, environment.block.payload_bits // 8 if environment.block else 0)
    with frames_file.open("wb") as file:
        header = {"descr": np.lib.format.dtype_to_descr(record_type), "fortran_order": False, "shape": (count,)}
        np.lib.format.write_array_header_1_0(file, header)
        for first in range(0, count, environment.chunk_frames):
            sent = content.sent(layout, first // environment.chunk_frames)
            records = np.zeros(len(sent.levels), record_type)
            records["subcarriers"] = mapped(plan.transmitter, layout, sent.points, environment.link)
            records["levels"] = sent.levels
            if sent.payloads is not None:
                records["payload"] = sent.payloads
            file.write(records[: count - first].tobytes())


class SentFrames:
    """The frames of the scheme at one place of a round. They are read from the folder as they are needed."""

    def __init__(self, folder: Path, place: int, link: Link, count: int) -> None:
        layout_file, self._file = _files(folder, place)
        self._link = link
        try:
            with np.load(layout_file) as arrays:
                self.layout = Layout(
                    pilots=arrays["pilots"],
                    data_energy=arrays["data_energy"],
                    domain="time" if arrays["domain"] == "time" else "frequency",
                    quarter_turns=bool(arrays["quarter_turns"]),
                    low_peak_references=bool(arrays["low_peak_references"]),
                )
            records = np.load(self._file, mmap_mode="r")
            fits = records.shape == (count,) and records.dtype == _record_type(link, records["payload"].shape[1])
        except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile):
            fits = False
        if not fits:
            cause = f"the frames of scheme {place} are missing or damaged; restore a whole copy of the export's folder"
            raise InputError(cause, source=str(folder))

    def _records(self, numbers: Array) -> Array:
        # A mapping that stayed open would keep all that it has read in memory.
        return np.asarray(np.load(self._file, mmap_mode="r")[numbers])

    def sent(self, numbers: Array) -> Sent:
        """Return what the frames with some numbers carry."""
        records = self._records(numbers)
        levels = records["levels"] & np.uint8(self._link.qam.side - 1)
        payloads = np.ascontiguousarray(records["payload"]) if records["payload"].size else None
        return Sent(levels, read_only(self._link.qam.symbols(levels)), payloads)

    def subcarriers(self, numbers: Array) -> Array:
        """Return the sub-carriers of the frames with these numbers, (frames, layers, symbols, K)."""
        return np.ascontiguousarray(self._records(numbers)["subcarriers"])

    def are_those_of(self, plan: Plan) -> bool:
        """Return whether a plan would send the same for the same data."""
        if plan.layout.domain != self.layout.domain or not np.array_equal(plan.layout.is_data, self.layout.is_data):
            return False
        first = np.zeros(1, int)
        made = mapped(plan.transmitter, plan.layout, self.sent(first).points, self._link)
        return bool(np.allclose(made, self.subcarriers(first), rtol=0, atol=_SAME))
