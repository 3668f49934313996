import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.special import logsumexp, softmax

import phnbench as pb


@pytest.mark.parametrize("order", [4, 16, 64, 256, 1024, 4096])
def test_labels_are_those_of_ts_38_211(order):
    qam = pb.Qam(order)
    signs, expected = 1 - 2 * qam.labels, 1
    for place in range(1, qam.bits // 2):
        expected = 2**place - signs[:, -place] * expected
    found = qam.symbols(np.repeat(np.arange(qam.side), 2)).real
    assert found == pytest.approx(signs[:, 0] * expected / np.sqrt(2 * (order - 1) / 3), abs=1e-6)


@given(st.sampled_from([4, 16, 64, 1024, 4096]), st.floats(1e-3, 3), st.integers(0, 99))
def test_soft_decisions_are_the_posterior_moments(order, variance, seed):
    qam, rng = pb.Qam(order), np.random.default_rng(seed)
    seen = rng.normal(size=20) + 1j * rng.normal(size=20)
    axis = (np.arange(qam.side) - (qam.side - 1) / 2) * qam.spacing
    points = (axis[:, None] + 1j * axis).ravel()
    distances = np.abs(seen[:, None] - points) ** 2
    weights = np.exp((distances.min(axis=1, keepdims=True) - distances) / variance)
    weights /= weights.sum(axis=1, keepdims=True)
    mean, spread = qam.soft_decide(seen, np.float32(variance))
    assert mean == pytest.approx(weights @ points, abs=1e-4)
    assert spread == pytest.approx(weights @ np.abs(points) ** 2 - np.abs(weights @ points) ** 2, abs=1e-4)


@given(st.sampled_from([4, 16, 256]), st.integers(0, 99), st.booleans())
def test_priors_and_llrs_follow_from_the_sums_over_all_points(order, seed, mostly_sharp):
    qam, rng = pb.Qam(order), np.random.default_rng(seed)
    levels = np.stack(np.divmod(np.arange(order), qam.side), axis=-1)
    points, labels = qam.symbols(levels)[:, 0], qam.labels[levels].mT.reshape(order, -1)
    seen, priors = rng.normal(size=(300, 2)) @ [0.7, 0.7j], rng.normal(0, 4, (300, qam.bits))
    variance = qam.spacing**2 * 10 ** rng.uniform(-2, -0.9 if mostly_sharp else 1, 300)
    metrics = -(np.abs(seen[:, None] - points) ** 2) / variance[:, None]
    for known, weights in ((None, softmax(metrics, 1)), (priors, softmax(metrics - priors @ labels.T, 1))):
        mean, spread = qam.soft_decide(seen, variance, known)
        assert mean == pytest.approx(weights @ points, abs=2e-4)
        assert spread == pytest.approx(weights @ np.abs(points) ** 2 - np.abs(weights @ points) ** 2, abs=2e-4)
    llrs = np.stack([logsumexp(metrics[:, bit == 0], 1) - logsumexp(metrics[:, bit == 1], 1) for bit in labels.T], -1)
    assert qam.llrs(seen, variance).clip(-24, 24) == pytest.approx(llrs.clip(-24, 24), abs=5e-3)


@pytest.mark.parametrize("noise_shape", [(), (3, 1, 1), (3, 2, 1), (600,), (3, 2, 600)])
@pytest.mark.parametrize("order", [4, 64])
def test_soft_decisions_through_a_channel_are_those_among_the_faded_points(order, noise_shape):
    qam, rng = pb.Qam(order), np.random.default_rng(1)
    seen, channel = (rng.normal(size=(3, symbols, 600, 2)) @ [0.7, 0.7j] for symbols in (2, 1))
    channel[0, 0, 0] = 0
    variance = 10 ** rng.uniform(-2.5, 0, noise_shape)
    points = channel[..., None] * qam.symbols(np.stack(np.divmod(np.arange(order), qam.side), axis=-1))[:, 0]
    weights = softmax(-(np.abs(seen[..., None] - points) ** 2) / np.asarray(variance)[..., None], -1)
    mean, spread = qam.soft_decide(seen, variance, channel=channel)
    expected = (weights * points).sum(-1)
    assert np.abs(mean - expected).max() < 1e-3
    assert np.abs(spread - (weights * np.abs(points - expected[..., None]) ** 2).sum(-1)).max() < 1e-3


@pytest.mark.parametrize("shape", [(), (0,), (2, 0), (0, 3)])
def test_soft_decisions_keep_the_shape_of_one_value_or_none(shape):
    mean, spread = pb.Qam(4).soft_decide(np.full(shape, 0.5), 1)
    assert mean == pytest.approx(np.full(shape, np.tanh(0.5**0.5) * 0.5**0.5), abs=1e-5)
    assert spread.shape == shape
