import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st
from scipy.io import savemat

import phnbench as pb
from helpers import counts, environment, run, scenario, unless_refused
from phnbench.channels.delay_lines import Cdl, Tdl
from phnbench.channels.file import FileChannel

DELAYS, GAINS = np.array([[5, 9, 30], [7, 8, 12]]) * 1e-9, np.array([[0.2j, 1, -0.3], [1, 0.5 + 0.1j, 0]])


@pytest.mark.parametrize("family", [Tdl, lambda **keys: Cdl(tx_array=(1, 1), rx_array=(1, 1), **keys)])
@pytest.mark.parametrize(
    ("model", "spread", "k_db"), [("A", 1, None), ("B", 1, None), ("C", 1, None), ("D", 0.9937, 13.3), ("E", 1, 22)]
)
def test_delay_lines_have_their_spread_and_k_factor(family, model, spread, k_db):
    paths = family(model=model, delay_spread_s=30e-9).draw(np.random.default_rng(0), 20000, pb.Link())
    powers, delays = pb.power(paths.gains), paths.delays_s[0]
    assert powers.sum(axis=1).mean() == pytest.approx(1, rel=0.02)
    assert np.cov(delays, aweights=powers.mean(axis=0), bias=True) ** 0.5 == pytest.approx(30e-9 * spread, rel=0.015)
    # The share of the first tap that is specular, from its moments (Greenstein, Michelson and Erceg, 1999).
    fading = powers[:, 0].var() / powers[:, 0].mean() ** 2
    if k_db is None:
        assert fading == pytest.approx(1, abs=0.1)
    else:
        assert 10 * np.log10(1 / (1 - np.sqrt(1 - fading)) - 1) == pytest.approx(k_db, abs=0.2)


@pytest.mark.parametrize("element", ["isotropic", "3gpp"])
def test_the_beams_catch_the_direct_ray_of_cdl_d(element):
    gains = Cdl(model="D", element=element).draw(np.random.default_rng(0), 2000, pb.Link()).gains
    pattern_db = 2 * (8 - 12 * (8.5 / 65) ** 2) * (element == "3gpp")
    assert 10 * np.log10(pb.power(gains).sum(axis=1).mean()) == pytest.approx(pattern_db - 0.2 - 0.317, abs=0.15)


def saved(folder, form, arrays):
    savemat(folder / "paths.mat", arrays) if form == "mat" else np.savez(folder / "paths.npz", **arrays)
    return {"kind": "file", "file": f"paths.{form}"}


@pytest.mark.parametrize(
    ("form", "arrays", "keys"),
    [
        ("mat", {"delays_s": DELAYS, "gains": GAINS}, {}),
        ("mat", {"delay": DELAYS.T, "coeff": GAINS.T}, {"transpose": True}),
        (
            "mat",
            {"tau": np.array([DELAYS[0], DELAYS[1, :2]], object), "a": np.array([GAINS[0], GAINS[1, :2]], object)},
            {},
        ),
        ("npz", {"tau": DELAYS.reshape(2, 1, 1, 3), "a": 1e-7 * GAINS.reshape(2, 1, 1, 1, 1, 3, 1)}, {}),
        ("npz", {"tau": DELAYS.reshape(1, 2, 1, 3), "a": GAINS.reshape(1, 2, 1, 1, 1, 3, 1)}, {}),
        ("mat", {"delay": DELAYS.T, "coeff": GAINS.T[None, None]}, {"transpose": True}),
        ("npz", {"delays_ns": DELAYS * 1e9, "Gains": GAINS}, {}),
    ],
)
def test_each_form_of_a_file_gives_its_drops(folder, form, arrays, keys):
    response = environment(scenario(channel=saved(folder, form, arrays) | keys)).drops(0, 32)[1].alone[0].response[:, 0]
    turns = (DELAYS - [[9e-9], [7e-9]])[..., None] * 1e6 * np.arange(-128, 128)
    expected = np.sum(GAINS[..., None] * np.exp(-2j * np.pi * turns), axis=1)
    expected /= np.sqrt(pb.power(expected).mean(axis=1, keepdims=True))
    distance = np.abs(response[:, None] - expected).max(axis=-1)
    assert distance.min(axis=1).max() < 1e-5
    assert set(distance.argmin(axis=1)) == {0, 1}


def test_a_file_of_one_drop_equals_the_same_taps(folder):
    taps = {"kind": "taps", "delays_s": [0, 4e-9], "gains": [1, 0.5j]}
    file = saved(folder, "mat", {"delays": [[0], [4e-9]], "gains": [[1], [0.5j]]})
    assert counts(run(scenario("rs-ls", channel=file))) == counts(run(scenario("rs-ls", channel=taps)))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": DELAYS, "gains": GAINS}, "no array called delays_s"),
        ({"delays": DELAYS[:, :2], "gains": GAINS}, "both must be"),
        ({"delays": DELAYS * 1e9, "gains": GAINS}, "Are they in nanoseconds.*give them in seconds"),
        ({"delays": DELAYS, "gains": GAINS * [1, np.nan, 1]}, "path 1 of drop 0 is not finite"),
        ({"delays": DELAYS, "gains": np.ones((2, 4, 3))}, "after the beams"),
        ({"delays": DELAYS[0], "gains": np.ones((2, 1, 1, 3))}, "both must be"),
        ({"delays": [[0, 0], [2e-9, 1e-9], [3e-9, 4e-9]], "gains": GAINS.T}, "set transpose to true or false"),
        ({"delays": DELAYS[0], "gains": [0, -3, -10]}, "look like levels in dB"),
        ({"delays": DELAYS, "gains": np.array([{}, 1], object)}, "Pad short rows with zeros"),
        ({"delays": DELAYS * 1e6, "gains": GAINS}, "Are they in microseconds"),
        ({"delays_ns": DELAYS, "gains": GAINS}, "Are they in seconds already"),
        ({"delays_ns": np.array([[1, 0], [4, 2], [9, 7]], "u1"), "gains": GAINS.T}, "set transpose to true or false"),
    ],
)
def test_a_wrong_file_is_refused(folder, arrays, message):
    with pytest.raises(pb.InputError, match=f"paths.npz: .*{message}"):
        run(scenario("no-phn", channel=saved(folder, "npz", arrays)))


@pytest.mark.parametrize("transpose", [True, None])
@pytest.mark.parametrize("delay_shape", [(1, 1, 3), (3, 1)])
def test_one_snapshot_of_quadriga_is_one_drop(folder, delay_shape, transpose):
    savemat("one.mat", {"delay": DELAYS[0].reshape(delay_shape), "coeff": GAINS[0].reshape(1, 1, 3)})
    paths = FileChannel(file="one.mat", transpose=transpose).paths
    assert paths.delays_s * 1e9 == pytest.approx(np.array([[-4, 0, 21]]))
    assert paths.gains.tolist() == [[0.2j, 1, -0.3]]


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_each_matlab_version_gives_the_drops(folder, options):
    savemat("paths.mat", {"note": "text", "tau_us": DELAYS * 1e6, "gains": GAINS}, **options)
    assert FileChannel(file="paths.mat").paths.delays_s * 1e9 == pytest.approx(np.array([[-4, 0, 21], [0, 1, 0]]))


def test_a_matlab_string_beside_the_arrays_is_passed_over(folder):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    savemat("paths.mat", {"delays": DELAYS, "gains": GAINS})
    raw = Path("paths.mat").read_bytes()
    texts = b"".join(element(1, text) for text in (b"label", b"MCOS", b"string"))
    string = element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, b""))
    Path("paths.mat").write_bytes(raw[:128] + string + raw[128:])
    assert FileChannel(file="paths.mat").paths.gains.tolist() == GAINS.tolist()


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"# Created by Octave 8.4.0\n# name: delay\n", "Octave's text format; save it with the option '-v7'"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "MATLAB 7.3"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"\x93NUMPY\x01\x00", "a NumPy array; save the arrays with numpy.savez"),
        (b"delay,gain\n0,1\n", "is text"),
        (b"", "is empty"),
    ],
)
def test_another_format_is_named(folder, start, message):
    Path("paths.mat").write_bytes(start)
    with pytest.raises(pb.InputError, match=message):
        FileChannel(file="paths.mat")


def test_too_many_elements_are_refused(folder):
    np.savez_compressed("paths.npz", gains=np.zeros((2_000_000, 10), np.int8))
    with pytest.raises(pb.InputError, match="gains: has 20,000,000 elements; the limit is"):
        FileChannel(file="paths.npz")


@pytest.mark.slow
@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(["mat", "npz"]), st.lists(st.tuples(st.integers(0, 700), st.integers(0, 255)), max_size=3))
def test_each_damaged_byte_changes_at_most_one_gain_or_the_file_is_refused(folder, form, edits):
    path = Path(saved(folder, form, {"delays": DELAYS, "gains": GAINS})["file"])
    clean = FileChannel(file=path).paths.gains
    raw = bytearray(path.read_bytes())
    for place, value in edits:
        raw[place % len(raw)] = value
    path.write_bytes(raw)
    paths = unless_refused(path.name, lambda: FileChannel(file=path).paths)
    if paths is None:
        assert edits
    else:
        assert np.isfinite(paths.delays_s).all()
        assert np.count_nonzero(paths.gains != clean) <= (len(edits) if form == "mat" else 0)
