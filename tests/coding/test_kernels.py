import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.special import logsumexp

import phnbench as pb
from phnbench.coding import decoder
from phnbench.coding.crc import CRC_24B
from phnbench.coding.lanes import WIDTH
from phnbench.coding.ldpc import Graph
from phnbench.kernels.demapping import exact_llrs, variance_slopes


def combined(a, b):
    return np.maximum(np.minimum(a, b) - np.maximum(20 - abs(a - b) // 4, 0) + np.maximum(20 - (a + b) // 4, 0), 0)


def layered_min_sum(word, graph, rows, iterations):
    """The decoder in NumPy, in steps of 1/32 and with magnitudes up to about 26."""
    beliefs, size = word.astype(int), graph.lifting
    places = graph.edges[:, :1] * size + (np.arange(size) + graph.edges[:, 1:]) % size
    messages = np.zeros(places.shape, int)
    for row in list(range(rows)) * iterations:
        edges = slice(*graph.starts[row : row + 2])
        incoming, least, others = beliefs[places[edges]] - messages[edges], 832, 912
        for magnitude in abs(incoming):
            least, others = np.minimum(least, magnitude), combined(others, np.maximum(least, magnitude))
        signs = np.where(incoming < 0, -1, 1)
        messages[edges] = signs * signs.prod(axis=0) * np.where(abs(incoming) == least, others, combined(least, others))
        beliefs[places[edges]] = incoming + messages[edges]
    return beliefs


def test_the_corrected_minimum_is_the_exact_rule_to_a_sixth():
    a, b = np.meshgrid(*[np.arange(400)] * 2)
    assert combined(a, b) / 32 == pytest.approx(2 * np.arctanh(np.tanh(a / 64) * np.tanh(b / 64)), abs=0.17)


@pytest.mark.parametrize(("number", "size", "rows"), [(1, 384, 13), (1, 208, 46), (2, 7, 42), (2, 32, 4), (2, 60, 20)])
@pytest.mark.parametrize("scale", [60, 4000])
def test_the_decoder_is_layered_corrected_min_sum_bit_for_bit(number, size, rows, scale):
    graph = Graph(number, size)
    count = (graph.message_columns + rows) * size
    word = np.random.default_rng(0).integers(-scale, scale, count + WIDTH, np.int16)
    expected, octets = layered_min_sum(word[:count], graph, rows, 5), np.zeros(size, np.uint8)
    decode = decoder.BlockDecoder(graph, rows, CRC_24B.table)
    space = decode.space()
    decode(word[::-1].copy(), 1, octets, space)
    assert decode(word, 5, octets, space) == -5
    assert (word[:count] == expected).all()
    assert (octets == np.packbits(expected[: 8 * size] < 0)).all()


def random_axes(order, seed):
    rng, qam = np.random.default_rng(seed), pb.Qam(order)
    positions = rng.uniform(-2, qam.side + 1, (2, 3, 50)).astype(np.float32)
    precision = (10 ** rng.uniform(-2, 1.5, positions.shape)).astype(np.float32)
    return qam, positions, precision, precision[..., None] * (positions[..., None] - np.arange(qam.side)) ** 2


@given(st.sampled_from([4, 16, 64, 256, 1024]), st.integers(0, 999))
def test_llrs_are_the_logarithms_of_sums_over_the_levels(order, seed):
    qam, positions, precision, distances = random_axes(order, seed)
    expected = [
        logsumexp(-distances[..., bit == 0], -1) - logsumexp(-distances[..., bit == 1], -1) for bit in qam.labels.T
    ]
    found = exact_llrs(positions, precision, qam.labels)
    assert found.clip(-24, 24) == pytest.approx(np.stack(expected, axis=1).clip(-24, 24), abs=2e-3)


@given(st.sampled_from([4, 16, 256]), st.integers(0, 999))
def test_the_slopes_are_the_derivatives_of_the_mixtures_likelihood(order, seed):
    qam, positions, gains, distances = random_axes(order, seed)

    def likelihood(level, tilt):
        in_null, at_mean = np.exp(level - tilt - 0.5), np.exp(level)
        variances = in_null + (at_mean - in_null) * gains[0].astype(float) / 3
        return (logsumexp(-distances[0] / variances[..., None], -1) - np.log(variances) / 2).sum(axis=1)

    step, at = 0.01, likelihood(0, 0)
    below, above, flatter, steeper = (likelihood(*x) for x in ((-step, 0), (step, 0), (0, -step), (0, step)))
    expected = np.array(
        [(above - below) / (2 * step), (steeper - flatter) / (2 * step), (2 * at - above - below) / step**2]
    )
    found = variance_slopes(positions[0], gains[0], np.outer([np.exp(-0.5), 1, 3], np.ones(3)), qam.side)
    assert found[:3] == pytest.approx(expected, rel=1e-3, abs=0.02)


def test_help_does_not_import_numba():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "phnbench", "--help"], capture_output=True, text=True
    )
    assert ("typer" in done.stderr, "numba" in done.stderr) == (True, False)


def test_a_kernel_runs_where_neither_the_install_nor_the_home_can_be_written(folder):
    # Permissions do not stop root, but a file in a folder's place does.
    for name in ("__pycache__", "home"):
        (folder / name).touch()
    (folder / "own.py").write_text(
        "from phnbench.kernels.compiling import kernel, noticing\n@kernel\ndef twice(x):\n    return 2 * x\n"
        "with noticing(lambda: print('Compiling')):\n    print(twice(21))"
    )
    places = {"HOME": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "home"), "TMPDIR": str(folder)}
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | places
    assert subprocess.check_output([sys.executable, "own.py"], env=environment, text=True) == "Compiling\n42\n"
