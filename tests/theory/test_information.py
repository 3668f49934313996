import numpy as np
import pytest
from scipy.fft import idct
from scipy.special import logsumexp

import phnbench as pb
from helpers import WIENER, coded, run, scenario
from phnbench.dsp.qam_information import SNRS_DB
from phnbench.theory.information import qam_loss


def simulated_loss(size, step_variance, snr, symbols=60, cells=256):
    """Return log2(1 + SNR) less the information rate, by Arnold and Loeliger's forward recursion over the phase.

    With Gaussian data the output is white, so the loss is h(Y|X) − h(noise). Both come from the same draws.
    """
    rng, grid = np.random.default_rng(0), 2 * np.pi * np.arange(cells) / cells
    sent, noise = rng.normal(size=(2, size, symbols, 2)) @ [1, 1j] / 2**0.5
    phase = rng.uniform(0, 2 * np.pi, symbols) + np.cumsum(rng.normal(0, step_variance**0.5, sent.shape), axis=0)
    seen = sent * np.exp(1j * phase) + noise / snr**0.5
    walk, belief, nats = np.exp(-step_variance * np.arange(cells // 2 + 1) ** 2 / 2), np.full(cells, 1 / cells), 0
    for y, x, w in zip(seen, sent, noise, strict=True):
        belief = belief * np.exp(
            np.abs(w[:, None]) ** 2 - snr * np.abs(y[:, None] - x[:, None] * np.exp(1j * grid)) ** 2
        )
        nats -= np.log(total := belief.sum(axis=1, keepdims=True))
        belief = np.fft.irfft(np.fft.rfft(belief / total) * walk).clip(0)
    bits = nats / size / np.log(2)
    return bits.mean(), bits.std() / symbols**0.5


@pytest.mark.parametrize(("variance", "snr_db"), [(2e5, 9), (2e5, 20), (2e6, 14)])
def test_the_estimate_is_near_the_simulated_information_rate(variance, snr_db):
    given = scenario(link={"subcarriers": 128}, oscillator={"rx": WIENER | {"variance_rad2_per_s": variance}})
    estimate = pb.theory.information_loss(pb.operating_point(given, snr_db).phase_statistics, 128, snr_db)
    simulated, error = simulated_loss(128, variance * 1e-6 / 128, 10 ** (snr_db / 10), symbols=400)
    # A uniform mean phase holds 0.6 bit more than one of variance 1. The estimate also ignores the samples' fading.
    assert simulated - 0.6 / 128 == pytest.approx(estimate, abs=3 * error + 0.08 * estimate)


@pytest.mark.parametrize(("variance", "snr_db", "gap_db"), [(1e5, 8.6, 0.14), (1e5, 20.4, 0.46), (1e6, 13.4, 0.66)])
def test_the_limit_is_that_of_a_random_walks_eigenvalues(variance, snr_db, gap_db):
    ends = {f"oscillator.{end}.variance_rad2_per_s": variance for end in ("tx", "rx")}
    loss = pb.theory.information_loss(pb.operating_point("uma-los", 0, overrides=ends).phase_statistics, 1024, snr_db)
    modes = np.append(1024, 2e-6 * variance / 1024 / (2 * np.sin(np.pi * np.arange(1, 1024) / 2048)) ** 2)
    assert loss == pytest.approx(np.log2(1 + 2 * 10 ** (snr_db / 10) * modes).mean() / 2, rel=1e-4)
    assert pb.theory.limit_gap_db(loss, snr_db) == pytest.approx(gap_db, abs=0.01)


def test_the_ranking_has_the_limit_of_the_true_oscillators_and_none_without_any():
    def limit(**ends):
        return run(coded("no-phn", snr_db=[5, 6, 7, 8], count=64, oscillator=ends)).ranking.limit_gap_db[0]

    assert limit(rx=WIENER) == limit(rx=WIENER, assumed_rx="ideal") > 0.1
    assert np.isnan(limit())


def simulated_qam_loss(qam, variances, snr, symbols=400, phases=1500):
    """Return I(θ; Y | X) − I(θ; Y) for each sub-carrier of OFDM, which is what the data loses to the phase.

    The phase has cosine modes of some variances, and is averaged out over draws from its prior.
    """
    rng, size = np.random.default_rng(0), len(variances)
    tried = np.exp(-1j * idct(rng.normal(size=(phases, size)) * variances**0.5, norm="ortho"))
    levels, nats = (np.arange(qam.side) - (qam.side - 1) / 2) * qam.spacing, []
    for true in idct(rng.normal(size=(symbols, size)) * variances**0.5, norm="ortho"):
        sent = qam.symbols(rng.integers(qam.side, size=2 * size))
        noise = rng.normal(0, (2 * snr) ** -0.5, (size, 2)) @ [1, 1j]
        samples = np.fft.ifft(sent + noise) * np.exp(1j * true)
        seen = np.fft.fft(samples * np.vstack([np.exp(-1j * true), tried])).astype(np.complex64)
        told = -snr * pb.power(seen - sent).sum(axis=-1)
        blind = np.log(sum(np.exp(-snr * (seen.view(np.float32) - np.float32(x)) ** 2) for x in levels) + 1e-30).sum(
            axis=-1
        )
        nats.append(told[0] - logsumexp(told[1:]) - blind[0] + logsumexp(blind[1:]))
    bits = np.array(nats) / size / np.log(2)
    return bits.mean(), bits.std() / symbols**0.5


@pytest.mark.parametrize(("order", "snr_db"), [(4, 5), (16, 9), (16, 12)])
def test_a_qam_loses_what_its_simulated_information_rate_does(order, snr_db):
    variances = np.append(0.3, 3e-3 / (2 * np.sin(np.pi * np.arange(1, 32) / 64)) ** 2)
    snrs = np.arange(-20, 61, 2)
    gaussian = np.log2(1 + 2 * np.outer(10 ** (snrs / 10), variances)).mean(axis=1) / 2
    estimate = np.interp(snr_db, SNRS_DB, qam_loss(snrs, gaussian, order))
    simulated, error = simulated_qam_loss(pb.Qam(order), variances, 10 ** (snr_db / 10))
    assert estimate == pytest.approx(simulated, abs=3 * error + 0.1 * estimate)


def test_the_ranking_has_the_qams_limit_and_none_where_the_channel_is_estimated():
    keys = {"scheme": ["no-phn"], "snr_db": [8, 8.5, 9], "stop": {"max_frames": 64}, "channel": "awgn"}
    assert run("uma-los-coded", overrides=keys).ranking.limit_gap_db[0] == pytest.approx(0.10, abs=0.01)
    estimated = run(
        "uma-los-coded", overrides=keys | {"link.channel_estimate": "dmrs", "link.dmrs_symbols": [0]}
    ).ranking
    assert (estimated.status[0], np.isnan(estimated.limit_gap_db[0])) == ("reached", True)
