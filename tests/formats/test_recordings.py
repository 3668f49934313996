import gzip
import hashlib
import io
import json
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import HealthCheck, given, settings, strategies as st
from scipy.io import savemat, wavfile

import phnbench as pb
from helpers import run, scenario, unless_refused
from phnbench.formats.phase_trace import read_phase
from phnbench.formats.recordings.reader import opened

# Two channels of values that every type holds exactly.
SAMPLES = np.random.default_rng(0).integers(-100, 100, (2, 300, 2)) @ [1, 1j] / 128
AXES = np.ascontiguousarray(SAMPLES.T).view(float)
XML = """<?xml version="1.0"?><?xml-stylesheet type="text/xsl" href="open.xslt"?>
<RS_IQ_TAR_FileFormat><Samples>300</Samples><Clock unit="Hz">1e6</Clock><Format>{}</Format><DataType>{}</DataType>
<NumberOfChannels>2</NumberOfChannels><DataFilename>x.complex.1ch.bin</DataFilename></RS_IQ_TAR_FileFormat>"""


def meta(datatype="cf32_le", header=0, **keys):
    whole = {"datatype": datatype, "version": "1.0.0", "sample_rate": 1e6, "num_channels": 2} | keys
    captures = [{"core:sample_start": 0, "core:header_bytes": header}]
    return json.dumps({"global": {f"core:{key}": own for key, own in whole.items()}, "captures": captures}).encode()


def tar(members, mode="w"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


def written(save, *given, **options):
    save(buffer := io.BytesIO(), *given, **options)
    return buffer.getvalue()


def zipped(buffer, members):
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)


FLOATS = AXES.astype("<f4").tobytes()
PAIR = {"a.sigmf-meta": meta(sha512=hashlib.sha512(FLOATS).hexdigest().upper()), "a.sigmf-data": FLOATS}
IN_A_FOLDER = {f"x/{name}": data for name, data in PAIR.items()} | {"x/._a.sigmf-meta": b"?"}
POLAR = np.stack([np.abs(SAMPLES.T), np.angle(SAMPLES.T)], axis=-1).tobytes()
COLLECTION = {
    "a.sigmf-collection": json.dumps({"collection": {"core:streams": [{"name": "y"}, {"name": "x"}]}}).encode()
}
for stem, chain in zip("yx", SAMPLES, strict=True):
    COLLECTION |= {f"{stem}.sigmf-meta": meta(num_channels=1), f"{stem}.sigmf-data": chain.astype("<c8").tobytes()}
FILES = {
    "sigmf": PAIR,
    "big-endian": {"a.sigmf-data": (AXES * 2**15).astype(">i2").tobytes(), "a.sigmf-meta": meta("ci16_be")},
    "unsigned": {"a.sigmf-meta": meta("cu8"), "a.sigmf-data": (AXES * 128 + 128).astype("u1").tobytes()},
    "foreign": {"a.sigmf-meta": meta(dataset="b.wav", header=3, trailing_bytes=5), "b.wav": b"abc" + FLOATS + b"tail!"},
    "archive": {"a.sigmf": tar(IN_A_FOLDER)},
    "gzip": {"a.sigmf.gz": tar(IN_A_FOLDER, "w:gz")},
    "xz": {"a.sigmf.xz": tar(PAIR, "w:xz")},
    "zip": {"a.sigmf.zip": written(zipped, IN_A_FOLDER)},
    "iq.tar": {"a.iq.tar": tar({"x.xml": XML.format("complex", "float32").encode(), "x.complex.1ch.bin": FLOATS})},
    "polar": {"a.iq.tar": tar({"x.xml": XML.format("polar", "float64").encode(), "x.complex.1ch.bin": POLAR})},
    "mat": {"a.mat": written(savemat, {"Note": "x", "Y1": SAMPLES[0], "Y2": SAMPLES[1], "XDelta": 1e-6})},
    "packed mat": {"a.mat": written(savemat, {"iq": SAMPLES.T.astype("c8"), "Fs": 1e6}, do_compression=True)},
    "mat in rows": {"a.mat": written(savemat, {"Y": SAMPLES, "XDelta": 1e-6})},
    "npy": {"a.npy": written(np.save, SAMPLES)},
    "npy in columns": {"a.npy": written(np.save, np.ascontiguousarray(SAMPLES.T, ">c8"))},
    "mat of version 4": {"a.mat": written(savemat, {"Y": SAMPLES, "XDelta": 1e-6}, format="4")},
    "struct": {"a.mat": written(savemat, {"capture": {"iq": SAMPLES.T, "fs": 1e6, "note": "x"}}, do_compression=True)},
    "wav": {"a.wav": written(wavfile.write, 10**6, (AXES * 2**15).astype(np.int16))},
    "wav of floats": {"a.wav": written(wavfile.write, 10**6, AXES.astype(np.float32))},
    "collection": COLLECTION,
    "archived collection": {"a.sigmf": tar(COLLECTION)},
    "raw": {"a.cfile": FLOATS},
}


def read(files, **options):
    for name, data in files.items():
        Path(name).write_bytes(data)
    with opened([Path(next(iter(files)))], **{"channels": 2} | options) as recording:
        pieces = [recording.axes(start, 200) for start in (150, -50)][::-1]
        return np.concatenate(pieces, axis=-1).swapaxes(1, 2) @ [1, 1j], recording


@pytest.mark.parametrize("form", FILES)
def test_each_form_gives_the_same_samples_in_any_pieces(folder, form):
    samples, recording = read(FILES[form], rate_hz=1e6 if "npy" in form or form == "raw" else None)
    assert samples == pytest.approx(np.pad(SAMPLES, [(0, 0), (50, 50)]), abs=1e-6)
    assert (recording.count, recording.rate_hz, recording.notes) == (300, pytest.approx(1e6), ())
    assert {path.name for path in folder.iterdir()} == set(FILES[form])


@pytest.mark.parametrize("form", ["mat", "packed mat", "mat in rows", "struct", "wav"])
def test_a_large_file_is_mapped_to_the_same_samples(folder, monkeypatch, form):
    monkeypatch.setattr("phnbench.formats.recordings.arrays._SMALL_BYTES", 0)
    samples, recording = read(FILES[form])
    assert samples == pytest.approx(np.pad(SAMPLES, [(0, 0), (50, 50)]), abs=1e-6)
    assert recording.rate_hz == pytest.approx(1e6)


def test_each_chain_may_have_a_file_and_i_and_q_a_column_each(folder):
    for name, chain in zip("ab", SAMPLES, strict=True):
        np.save(name, np.asfortranarray(np.stack([chain.real, chain.imag], axis=1)))
    with opened([Path("a.npy"), Path("b.npy")], rate_hz=1, channels=2) as recording:
        assert [1, 1j] @ recording.axes(0, 300) == pytest.approx(SAMPLES)


def test_an_archive_of_the_makers_package_is_read(folder):
    sigmf.fromarray(SAMPLES[0].astype("c8")).tofile("a.sigmf")
    with opened([Path("a")], rate_hz=1) as recording:
        assert [1, 1j] @ recording.axes(0, 300)[0] == pytest.approx(SAMPLES[0])


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (PAIR | {"a.sigmf-data": FLOATS[:-16]}, "checksum"),
        (PAIR | {"a.sigmf-meta": meta("rf32_le")}, "real samples"),
        (PAIR | {"a.sigmf-meta": meta(sample_rate=None)}, "--sample-rate-hz"),
        ({"a.sigmf-meta": meta()}, "a.sigmf-data, are missing"),
        ({"a.sigmf-meta": b"[" * 10**5}, "not JSON"),
        ({"a.npy": written(np.save, np.ones(9))}, "real samples"),
        ({"a.mat": written(savemat, {"Y": np.ones(9)})}, "real samples"),
        ({"a.mat": b"MATLAB 7.3 MAT-file"}, "-v7"),
        ({"a.dat": FLOATS}, "--format"),
        ({"a.cs16": b"{TYPE: SMU-WV, 0}" + FLOATS}, "Rohde & Schwarz's generators"),
        ({"a.wav": written(wavfile.write, 1, np.ones(9))}, "real samples"),
        ({"a.sigmf.gz": gzip.compress(bytes(2**26 + 2**20))}, "200 times its size"),
        ({"a.iq.tar": tar({"x.xml": b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'})}, "DTDForbidden"),
        ({"a.sigmf": tar({str(count): b"x" for count in range(1001)})}, "over 1000 members"),
        ({"a.sigmf.zip": written(zipped, {"a.sigmf-data": bytes(2**26 + 1)})}, "200 times its size"),
    ],
)
def test_a_recording_that_cannot_be_used_is_refused_with_the_cause(folder, files, cause):
    with pytest.raises(pb.InputError, match=cause):
        read(files)


PHASE = np.round(np.cumsum(np.random.default_rng(1).normal(0.2, 0.1, 64)), 4)
TRACES = {
    "a.npy": written(np.save, np.angle(np.exp(1j * PHASE))),
    "a.mat": written(savemat, {"t": np.arange(64), "phase": PHASE[:, None]}),
    "b.mat": written(savemat, {"x": PHASE, "fs": 1e6}),
    "a.csv": "\r\n".join(map(str, PHASE)).encode("utf-8-sig"),
    "b.csv": "\n".join(["time (s),phase (rad)", *(f"{n},{value}" for n, value in enumerate(PHASE))]).encode(),
    "c.csv": "\n".join(["Run 7", "Phase", *map(str, PHASE), ""]).replace(".", ",").encode("utf-16"),
    "e.csv": "\n".join(["% Time (s),Phase (cyc)", *(f"0,{value / 2 / np.pi}" for value in PHASE)]).encode(),
    "f.csv": "\n".join(["time;phase", "s;mrad", *(f"0;{value * 1e3}" for value in PHASE)]).encode(),
    "g.csv": "\n".join(["# unit: °", *map(str, np.angle(np.exp(1j * PHASE), deg=True))]).encode("cp1252"),
    "c.npz": written(np.savez, phase_deg=np.degrees(PHASE)),
    "d.csv": ",".join(map(str, PHASE)).encode(),
}


@pytest.mark.slow
@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([*FILES, *TRACES]),
    st.lists(st.tuples(st.integers(0, 1600), st.binary(max_size=4)), max_size=3),
    st.integers(0, 9000),
)
def test_a_damaged_file_gives_samples_or_a_message_with_its_name(folder, form, changes, length):
    files = dict(FILES.get(form) or {form: TRACES[form]})
    name, data = next((name, bytearray(data)) for name, data in files.items())
    for place, noise in changes:
        data[place % len(data) : place % len(data) + max(len(noise), 1)] = noise
    files[name] = bytes(data[: None if length % 2 else length])
    Path(name).write_bytes(files[name])
    if form in TRACES:
        phase = unless_refused(name, read_phase, Path(name))
        assert phase is None or np.isfinite(phase).all()
    else:
        found = unless_refused(Path(name).stem, read, files, rate_hz=1)
        assert found is None or found[1].count > 0


@pytest.mark.parametrize("name", TRACES)
def test_a_trace_is_read_and_unwrapped(folder, name):
    Path(name).write_bytes(TRACES[name])
    assert read_phase(Path(name)) == pytest.approx(PHASE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Time error (s)\n" + "1\n" * 20, "not one that can be used"),
        ("t (s),phase (ps)\n" + "1,2\n" * 20, "not one that can be used"),
        ("phase (deg/s)\n" + "1\n" * 20, "not one that can be used"),
        ("phase (wavelengths)\n" + "1\n" * 20, "not one that can be used"),
        ("0.0l2\n" + "1\n" * 20, "line 1 is a broken sample"),
        ("time,phase\nO,0.3\n" + "1,2\n" * 20, "line 2 is a broken sample"),
        ("1;2\n" * 20, "2 columns"),
        ("1\n" * 20 + "x\n1", "line 21"),
        ("time,phase\n" + "1,2\n" * 20 + "Total,40", "line 22 is no sample"),
    ],
)
def test_a_doubtful_trace_is_refused(folder, text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(pb.InputError, match=cause):
        read_phase(Path("a.csv"))


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [64e6, 256e6, 700e6])
def test_a_trace_of_a_walk_at_any_rate_does_what_that_oscillator_does(folder, rate_hz):
    np.save("walk.npy", np.cumsum(np.random.default_rng(0).normal(0, (1e5 / rate_hz) ** 0.5, int(rate_hz * 1e-2))))
    given = scenario("cpe-only", snr_db=60, count=2048)
    replayed = run(given | {"oscillator": {"rx": {"kind": "trace", "file": "walk.npy", "sample_rate_hz": rate_hz}}})
    assert replayed.table.evm_db[0] == pytest.approx(run(given).table.evm_db[0], abs=0.35)
    assert not any("too narrow" in note for note in replayed.notes)


def test_a_short_trace_gets_a_note_and_one_shorter_than_a_frame_is_refused(folder):
    np.save("walk.npy", np.random.default_rng(0).normal(0, 0.1, 2560))
    given = scenario("cpe-only", oscillator={"rx": {"kind": "trace", "file": "walk.npy", "sample_rate_hz": 256e6}})
    assert any("as long as 10 frame(s)" in note and "too narrow" in note for note in run(given).notes)
    with pytest.raises(pb.InputError, match="check sample_rate_hz"):
        run(given, overrides={"oscillator.rx.sample_rate_hz": 256e9})
