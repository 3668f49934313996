"""A batch's tally in the form in which it travels and is stored."""

import json
import zlib
from typing import NamedTuple

import numpy as np

from phnbench.dsp.signal import Array
from phnbench.simulation.plan import Model
from phnbench.simulation.tally import Tally
from phnbench.statistics.moments import Moments

_SHORT = 1024


class Totals(NamedTuple):
    """The moments of each measure, the compensator's seconds, and the remarks on it."""

    moments: dict[str, Moments]
    seconds: float
    remarks: list[str]


def _deflated(data: bytes, *, is_noise: bool = False) -> bytes:
    # Only runs of equal bytes are worth a search. Noise has none, and a short record is not worth a table of codes.
    compressor = zlib.compressobj(int(len(data) > _SHORT and not is_noise), wbits=9, memLevel=5, strategy=zlib.Z_RLE)
    return compressor.compress(data) + compressor.flush()


def _packed(given: dict[str, Array]) -> bytes:
    arrays = {name: array.astype(array.dtype.newbyteorder("<")) for name, array in given.items()}
    header = json.dumps([[name, array.dtype.str, array.shape] for name, array in arrays.items()]).encode()
    data = b"".join([header, b"\n", *(array.tobytes() for array in arrays.values())])
    return _deflated(data, is_noise=all(array.dtype.kind == "f" for array in arrays.values()))


class Record(NamedTuple):
    """`sums` is JSON. `errors` and `views` are deflated: int32 for each frame, and arrays after a line of JSON."""

    key: str
    batch: int
    frames: int
    sums: str
    errors: bytes
    views: bytes

    @classmethod
    def of(cls, key: str, batch: int, tally: Tally) -> "Record":
        errors = _deflated(tally.errors.astype("<i4").tobytes())
        sums = json.dumps({"seconds": tally.seconds, "moments": tally.moments, "remarks": tally.remarks})
        return cls(key, batch, len(tally.errors), sums, errors, _packed(tally.arrays) if tally.arrays else b"")

    @classmethod
    def of_model(cls, key: str, model: Model) -> "Record":
        """Return a trained model as a record without frames."""
        empty = Tally(moments={}, errors=np.zeros(0), seconds=model.seconds, arrays=model.arrays, remarks=[])
        return cls.of(key, 0, empty)

    def model(self) -> Model:
        return Model(self.arrays(), self.totals().seconds)

    @property
    def checksum(self) -> int:
        return zlib.crc32(f"{self.key} {self.batch} {self.frames} {self.sums}".encode() + self.errors + self.views)

    def totals(self) -> Totals:
        sums = json.loads(self.sums)
        moments = {name: Moments(*values) for name, values in sums["moments"].items()}
        return Totals(moments, sums["seconds"], sums.get("remarks", []))

    def frame_errors(self) -> Array:
        """Return each frame's block error on a coded link, and else its symbol errors."""
        return np.frombuffer(zlib.decompress(self.errors), "<i4")

    def arrays(self) -> dict[str, Array]:
        if not self.views:
            return {}
        header, _, data = zlib.decompress(self.views).partition(b"\n")
        arrays = {}
        offset = 0
        for name, dtype, shape in json.loads(header):
            arrays[name] = np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape)
            offset += arrays[name].nbytes
        return arrays
