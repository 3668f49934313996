import numpy as np
import pytest
from scipy.io import savemat

import phnbench as pb
from helpers import MATRICES, TWO_BY_TWO, layered, scenario
from phnbench.channels.delay_lines import Cdl

SINGLE = {"tx_array": [1, 1], "rx_array": [1, 1], "normalise": "ensemble"}


class UnscaledCdl(Cdl):
    def mean_power(self, link):
        return 0.5


def matrices(channel, drops=4096, **link):
    return pb.sample(scenario(channel=channel, link={"subcarriers": 2, "layers": 2} | link), drops).channel[..., 0, 1]


@pytest.mark.parametrize("speed", [0, 3])
@pytest.mark.parametrize(("level", "alpha", "beta"), [("low", 0, 0), ("medium", 0.3, 0.9), ("high", 0.9, 0.9)])
def test_tdl_has_the_correlation_of_ts_38_101_4(level, alpha, beta, speed):
    channel = {"kind": "tdl", "correlation": level, "normalise": "ensemble", "speed_m_per_s": speed}
    drops = matrices(channel, rx_chains=4).mT.reshape(-1, 8)
    first_row = np.kron([1, alpha], [1, beta ** (1 / 9), beta ** (4 / 9), beta])
    assert 2 * drops[:, 0].conj() @ drops / len(drops) == pytest.approx(first_row, abs=0.06)


@pytest.mark.parametrize(("model", "xpr_db"), [("A", 10), ("C", 7)])
@pytest.mark.parametrize("speed", [0, 3])
def test_cdl_has_its_cross_polarisation_and_slanted_elements_share_it_out(model, xpr_db, speed):
    channel = SINGLE | {"kind": UnscaledCdl, "model": model, "speed_m_per_s": speed}
    powers = pb.power(matrices(channel | {"tx_slants_deg": [0, 90]}, 2048)).mean(axis=0)
    assert 10 * np.log10(np.trace(powers) / np.trace(powers[::-1])) == pytest.approx(xpr_db, abs=0.4)
    assert pb.power(matrices(channel, 2048)).mean(axis=0) == pytest.approx(
        np.full((2, 2), (1 + 10 ** (-xpr_db / 10)) / 2), rel=0.1
    )


def test_in_a_line_of_sight_plus_45_reaches_minus_45_alone():
    slants = {"tx_slants_deg": [-45, 45], "rx_slants_deg": [-45, 45]}
    powers = pb.power(matrices({"kind": "uma"} | slants, 64)).mean(axis=0)
    assert powers == pytest.approx(np.array([[0, 1], [1, 0]]), abs=0.03)


def test_a_second_panel_finds_a_second_direction():
    values = np.linalg.svd(matrices({"kind": "cdl", "model": "C"}, 128, layers=4), compute_uv=False)
    assert np.median(values[:, 0] / values[:, 3]) < 20


DELAYS, GAINS = np.array([TWO_BY_TWO["delays_s"]] * 2), np.array([MATRICES] * 2, complex)


@pytest.mark.parametrize(
    ("name", "arrays", "keys"),
    [
        ("a.npz", {"delays_s": DELAYS, "matrices": GAINS}, {}),
        ("a.mat", {"delays_s": DELAYS[0], "matrices": GAINS[0]}, {}),
        ("a.mat", {"delay": DELAYS.T, "matrices": GAINS.transpose(2, 3, 1, 0)}, {"transpose": True}),
        ("a.npz", {"tau": DELAYS[:, None, None], "a": np.moveaxis(GAINS, 1, -1)[:, None, :, None, ..., None]}, {}),
    ],
    ids=["plain", "one drop", "QuaDRiGa", "Sionna"],
)
def test_a_file_of_matrices_is_the_channel_that_lists_them(folder, name, arrays, keys):
    savemat(name, arrays) if name.endswith("mat") else np.savez(name, **arrays)
    listed, read = (
        pb.sample(layered(channel=own), 2).channel for own in (TWO_BY_TWO, {"kind": "file", "file": name} | keys)
    )
    assert read == pytest.approx(listed, abs=1e-5)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"matrices": GAINS[:, :2]}, "rx chains, layers"),
        ({"matrices": GAINS, "gains": DELAYS}, "gains and matrices"),
        ({"matrices": GAINS + np.array([0, np.inf])}, "path 0 of drop 0 is not finite"),
    ],
)
def test_a_file_of_wrong_matrices_is_refused(folder, arrays, cause):
    np.savez("a.npz", delays_s=DELAYS, **arrays)
    with pytest.raises(pb.InputError, match=cause):
        pb.sample(layered(channel={"kind": "file", "file": "a.npz"}), 1)


def test_a_plugins_paths_may_have_matrices():
    class Rayleigh(pb.Channel):
        def draw(self, rng, drops, link):
            return pb.Paths(delays_s=[0], matrices=rng.normal(size=(drops, 1, 3, 2, 2)) @ [1, 1j])

    pb.testing.assert_conforms(Rayleigh)
    assert pb.power(matrices(Rayleigh(), 8, rx_chains=3)).sum(axis=(1, 2)) == pytest.approx([3] * 8, rel=1e-5)
