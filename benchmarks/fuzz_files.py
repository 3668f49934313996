"""Feeds damaged files to a reader, and keeps those that raise anything but InputError, warn or take long.

python benchmarks/fuzz_files.py masks|channels|amplifiers|traces|recordings [MINUTES] [SEED]

The input being read is in the printed folder, so one that crashes the interpreter or hangs is found there too.
"""

import faulthandler
import io
import json
import random
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.io import savemat, wavfile

from phnbench.channels.file import FileChannel
from phnbench.errors import InputError
from phnbench.formats.amplifier_table import read_curve
from phnbench.formats.phase_trace import read_phase
from phnbench.formats.recordings import arrays
from phnbench.formats.recordings.reader import opened
from phnbench.oscillators.mask import Mask

SLOW_S, HUNG_S = 5, 120
POINTS = [(100, -70.5), (1e3, -88), (1e4, -96.5), (1e5, -101), (1e6, -122.5)]
WORDS = [
    *'\n,;\t -.#"[]{}0²\0',
    *["1e308", "1e-320", "-1", "nan", "9" * 30, "kHz", "dBc/Hz", "rad^2/Hz", "Hz/√Hz", "S_y", "#DIV/0!", "Total"],
    *["Carrier 7.5 GHz\n", "Offset", "Values,9\n", "FPN 2 0 1\n", "null", "\n\n", "1,000"],
]


def mask_seeds() -> list[bytes]:
    import openpyxl
    import xlwt

    rows = "".join(f"{f:g},{level}\n" for f, level in POINTS)
    texts = [
        "Carrier Frequency (Hz),7.5e9\nOffset (Hz),L (dBc/Hz)\n" + rows + "\nSpurs\n50,-60\n150,-70\n",
        "x-Unit;kHz\nValues;5\n" + rows.replace(",", ";").replace(".", ","),
        "Carrier (GHz),Offset,Reference,Total\n" + "".join(f"7.5,{f},{x - 9},{x}\n" for f, x in POINTS),
        "# carrier 1 GHz\nf (Hz)\tS_y (1/Hz)\n" + "".join(f"{f}\t{10 ** (x / 5):g}\n" for f, x in POINTS),
        "fc = 7.5 GHz\nFrequency,dBc/Hz\n" + "".join(f"{7.5e9 - f},{x}\n" for f, x in POINTS),
        "Offset,1 kHz,10 kHz,1 MHz\nL at 2 GHz,-80,-90,-120\nFloor,-150,-150,-160\n",
        json.dumps({"carrier": 1e9, "floor": -150, "points": POINTS, "more": [{"f": f, "l": x} for f, x in POINTS]}),
        'DBL 0x1 "Input Freq" 1e8\nFPN 5 1 4 9\n' + "".join(f" {f} {x} -170 -150 -170\n  -9 -9\n" for f, x in POINTS),
    ]
    new, old, files = openpyxl.Workbook(), xlwt.Workbook(), [io.BytesIO(), io.BytesIO(), io.BytesIO()]
    sheet = old.add_sheet("pn")
    for place, row in enumerate([("Offset (Hz)", "dBc/Hz"), *POINTS]):
        new.active.append(row)
        sheet.write(place, 0, row[0])
        sheet.write(place, 1, row[1])
    new.save(files[0])
    old.save(files[1])
    cell = '<table:table-cell table:number-columns-repeated="1" office:value-type="float" office:value="{}"/>'
    table = "".join(f"<table:table-row>{cell.format(f)}{cell.format(x)}</table:table-row>" for f, x in POINTS)
    with zipfile.ZipFile(files[2], "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<d><table:table table:name="pn">{table}</table:table></d>')
    # A workbook takes a process, so texts get more turns.
    return 4 * [text.encode() for text in texts] + [file.getvalue() for file in files]


def channel_seeds() -> list[bytes]:
    delays, gains = np.array([[5, 9, 30], [7, 8, 12]]), np.array([[0.2j, 1, -0.3], [1, 0.5, 0]])
    ragged = {
        "tau": np.array([delays[0] * 1e-9, delays[1, :2] * 1e-9], object),
        "a": np.array([gains[0], gains[1, :2]], object),
    }
    plain: dict[str, Any] = {"delays_ns": delays.astype("u1"), "gains": gains}
    files = [io.BytesIO() for _ in range(6)]
    savemat(files[0], plain | {"note": "text", "setup": {"x": 1}})
    savemat(files[1], ragged)
    savemat(files[2], plain, do_compression=True)
    savemat(files[3], plain, format="4")
    np.savez(files[4], **plain)
    np.savez_compressed(files[5], tau=delays.reshape(2, 1, 3) * 1e-9, a=gains.reshape(2, 1, 1, 3, 1))
    return [file.getvalue() for file in files]


def amplifier_seeds() -> list[bytes]:
    rows = "".join(
        f"{level},{min(level + 20, 15 + level / 9):.2f},{level / 10 + 3:.1f}\n" for level in range(-30, 5, 5)
    )
    titles = ("Pin (dBm),Pout (dBm),Phase (deg)\n", "Report,,\nInput,Gain,AM/PM\ndBm,dB,rad\n")
    return [(title + rows).encode() for title in titles]


def trace_seeds() -> list[bytes]:
    phase, file = np.linspace(0, 3, 24), io.BytesIO()
    np.save(file, phase)
    tables = ("phase (deg)\n" + "\n".join(map(str, phase)), "t;phase\ns;UI\n" + "".join(f"0;{x}\n" for x in phase))
    return [file.getvalue(), *map(str.encode, tables)]


def recording_seeds() -> list[bytes]:
    samples, files = np.exp(1j * np.arange(64)), [io.BytesIO() for _ in range(5)]
    np.save(files[0], samples)
    wavfile.write(files[1], 1000, samples.view(float).reshape(-1, 2))
    savemat(files[2], {"Y": samples, "XDelta": 1e-3})
    savemat(files[3], {"capture": {"iq": samples, "fs": 1e3}}, do_compression=True)
    with zipfile.ZipFile(files[4], "w") as archive:
        meta = {"global": {"core:datatype": "cf64_le"}, "captures": [{"core:sample_start": 0}], "annotations": []}
        archive.writestr("a.sigmf-meta", json.dumps(meta))
        archive.writestr("a.sigmf-data", samples.tobytes())
    return [file.getvalue() for file in files]


def damaged(data: bytes, rng: random.Random) -> bytes:
    """Return the data with a few random edits, made inside a zip archive so that its checksums hold."""
    if data.startswith(b"PK") and rng.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out := io.BytesIO(), "w") as target:
            victim = rng.choice(source.namelist())
            for name in source.namelist():
                target.writestr(name, damaged(source.read(name), rng) if name == victim else source.read(name))
        return out.getvalue()
    edited, is_binary = bytearray(data), b"\0" in data
    for _ in range(rng.choice([1, 1, 2, 4, 8])):
        start = rng.randrange(len(edited) + 1)
        end = start + rng.choice([0, 1, 1, 4, 20])
        if is_binary and rng.random() < 0.8:
            edited[start : start + 1] = [rng.choice([0, 1, 14, 127, 255, rng.randrange(256)])]
        else:
            word = rng.choice(WORDS).encode()
            repeated = rng.choice([word, bytes(edited[start:end])]) * rng.choice([2, 2, 2, 30, 3000])
            edited[start:end] = rng.choice([b"", word, word, word, repeated, rng.randbytes(1)])
    return bytes(edited)


def read(reader: str, path: Path, rng: random.Random) -> None:
    if reader == "masks":
        points = Mask(file=path, trace=rng.choice([1, 1, 1, 2])).points
        assert (np.diff(points.offsets_hz, prepend=0) > 0).all()
        assert np.isfinite(points.levels_dbc_hz).all()
    elif reader == "amplifiers":
        assert np.isfinite(read_curve(path, None)).all()
    elif reader == "traces":
        assert np.isfinite(read_phase(path)).all()
    elif reader == "recordings":
        # Each file counts as large, so that the parser for those is the one that runs.
        with mock.patch.object(arrays, "_SMALL_BYTES", 0), opened([path], rate_hz=1) as recording:
            recording.axes(0, 100)
    else:
        paths = FileChannel(file=path, transpose=rng.choice([None, True, False])).paths
        assert np.isfinite(paths.delays_s).all()
        assert np.isfinite(paths.gains).all()


def main(reader: str, minutes: str = "10", seed: str = "0") -> int:
    makers = {"masks": mask_seeds, "channels": channel_seeds, "amplifiers": amplifier_seeds, "traces": trace_seeds}
    seeds, rng = (makers | {"recordings": recording_seeds})[reader](), random.Random(seed)
    folder, outcomes = Path(tempfile.mkdtemp(prefix="fuzz-")), Counter[str]()
    print(folder, flush=True)
    warnings.simplefilter("error", RuntimeWarning)
    faulthandler.enable()
    path, end = folder / "current", time.monotonic() + 60 * float(minutes)
    while time.monotonic() < end:
        path.write_bytes(damaged(rng.choice(seeds), rng))
        faulthandler.dump_traceback_later(HUNG_S, exit=True)
        started = time.process_time()
        try:
            read(reader, path, rng)
            outcome = "read"
        except InputError:
            outcome = "refused"
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            outcome = f"{type(error).__name__} in {Path(frame.filename).name}:{frame.lineno}"
        outcome = "slow" if time.process_time() - started > SLOW_S else outcome
        outcomes[outcome] += 1
        if outcome not in ("read", "refused") and outcomes[outcome] <= 3:
            print(outcome, path.rename(folder / str(outcomes.total())), flush=True)
    print(f"{outcomes.total():,} inputs: {dict(outcomes)}")
    return int(bool(outcomes.keys() - {"read", "refused"}))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
