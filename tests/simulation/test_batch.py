import gc

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import phnbench as pb
from helpers import WIENER, arriving, coded, environment, run, scenario
from phnbench.chain.draws import Draws
from phnbench.dsp.signal import complex_normal, normal
from phnbench.scoring.outputs import Output
from phnbench.scoring.scorer import Scorer
from phnbench.scoring.truth import Truth
from phnbench.simulation.batch import simulate
from phnbench.simulation.plan import make_plan
from phnbench_schemes import NoPhaseNoise


@given(st.sampled_from([4, 16, 256]), st.integers(5, 70), st.integers(0, 99))
def test_the_scorer_counts_as_a_plain_loop_does(order, size, seed):
    shared = environment(scenario(link={"subcarriers": size, "modulation": f"{order}qam"}, seed=seed))
    draws, qam = Draws(shared, 0, 3), shared.link.qam
    layout = pb.CombPilots(pilots=2, pilot_energy=1.5).layout(shared.link)
    estimates = (layout.fill(draws.symbols) + 0.4 * draws.noise)[:, 0]
    truth = Truth(shared.link, layout, draws.levels[:, 0], draws.symbols[:, 0], *draws.channel.alone, True, False, None)
    scores = Scorer([truth], gmi=False)([Output(layout, qam, estimates)], draws.channel.alone, 0.1).measures
    data = layout.is_data[0]
    axes = np.ascontiguousarray(estimates[:, 0, data] / layout.data_amplitude[0, data]).view(np.float32)
    levels = np.abs(axes[..., None] - (np.arange(qam.side) - (qam.side - 1) / 2) * qam.spacing).argmin(axis=-1)
    wrong = qam.labels[levels] != qam.labels[draws.levels[:, 0, 0, np.repeat(data, 2)]]
    assert scores["bit_errors"].tolist() == wrong.sum(axis=(1, 2)).tolist()
    assert scores["symbol_errors"].tolist() == wrong.reshape(3, size - 2, -1).any(axis=-1).sum(axis=1).tolist()


def test_noise_is_circular_gaussian():
    rng, count = np.random.default_rng(0), 10**6
    noise = 0.1**0.5 * complex_normal(rng, (count,))
    assert [noise.real.var(), noise.imag.var()] == pytest.approx([0.05, 0.05], rel=4 * (2 / count) ** 0.5)
    assert abs(np.mean(noise**2)) < 4 * 0.1 * (2 / count) ** 0.5
    assert stats.kstest(noise.real / 0.05**0.5, "norm").pvalue > 1e-4
    assert stats.kstest(normal(rng, (count,)), "norm").pvalue > 1e-4


def test_the_snr_is_that_of_a_sub_carrier_and_not_that_in_time():
    shared = environment(scenario(link={"subcarriers": 52, "fft_size": 64}))
    draws = Draws(shared, 0, 256)
    signal = pb.to_time(arriving(draws, phase_noise=False))
    assert 10 * np.log10(pb.power(pb.to_time(draws.noise)).mean() / pb.power(signal).mean()) == pytest.approx(
        0.902, abs=0.15
    )
    evm_db = run(scenario("no-phn", link={"subcarriers": 52, "fft_size": 64}, count=4096)).table.evm_db[0]
    assert evm_db == pytest.approx(-15, abs=0.04)


def test_an_offset_leaks_towards_the_higher_sub_carrier():
    shared = environment(scenario(link={"subcarriers": 64}, oscillator={"rx": {"kind": "ideal", "offset_hz": 1e5}}))
    draws = Draws(shared, 0, 1)
    tone = (np.arange(64) == 32).astype(np.complex64)[None, None]
    below, centre, above = arriving(draws, tone)[0, 0, 31:34] / draws.rotation[0, 0, 0, 0]
    assert [abs(below), abs(centre), np.angle(centre), abs(above)] == pytest.approx(
        [0.08946, 0.98364, 0.30925, 0.10933], abs=1e-5
    )


def test_the_phase_starts_uniformly_and_runs_on_across_symbols():
    shared = environment(scenario(link={"subcarriers": 16, "symbols_per_frame": 4}))
    phase = np.concatenate([Draws(shared, index, 256).phase for index in range(40)]).reshape(-1, 64)
    assert np.diff(phase).var(axis=0) == pytest.approx(np.full(63, 0.1 / 16), rel=4.5 * (2 / len(phase)) ** 0.5)
    assert stats.kstest(phase[:, 0], "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-4


def test_streams_do_not_overlap():
    series = []
    for seed, index in ((1, 0), (1, 1), (2, 0)):
        draws = Draws(environment(scenario(oscillator={"tx": WIENER, "rx": WIENER}, seed=seed)), index, 256)
        series += [
            np.diff(draws.tx_phase),
            np.diff(draws.rx_phase),
            draws.noise.real[..., 1:],
            draws.symbols.real[..., 1:],
        ]
    correlation = np.corrcoef([values.ravel() for values in series])
    assert np.abs(correlation - np.eye(12)).max() < 4.5 / series[0].size ** 0.5


def test_single_precision_makes_the_decisions_of_double_precision():
    given_ = scenario("cpe-only", link={}, channel={"kind": "uma", "los": False}, snr_db=25, count=64)
    shared = environment(given_)
    draws, layout = Draws(shared, 0, 64), pb.CombPilots().layout(shared.link)
    frequencies = shared.link.subcarrier_indices * 1e6
    channel = np.einsum(
        "dp,dpk->dk", draws.paths.gains, np.exp(-2j * np.pi * draws.paths.delays_s[..., None] * frequencies)
    )
    sent = layout.fill(draws.symbols)[:, 0, 0].astype(complex)
    seen = np.fft.fft(np.fft.ifft(sent * channel) * np.exp(1j * draws.phase[:, 0, 0, 0].astype(float)))
    seen += 10**-1.25 * draws.noise[:, 0, 0].astype(complex)
    turn = np.exp(-1j * np.angle(np.sum(seen * np.conj(channel * layout.pilots), axis=1, keepdims=True)))
    data = layout.is_data[0]
    error = (seen * turn / channel)[:, data] / layout.data_amplitude[0, data]
    decided = sum(
        unit * np.clip(2 * np.floor(part * 10**0.5 / 2) + 1, -3, 3)
        for unit, part in ((1, error.real), (1j, error.imag))
    )
    errors = np.count_nonzero(np.abs(decided / 10**0.5 - draws.symbols[:, 0, 0, data]) > 0.1)
    assert errors > 1000
    assert run(given_).table.symbol_errors[0] == errors


def test_a_batch_leaves_no_cycles_that_would_hold_its_arrays():
    link = environment(coded("no-phn", link={"subcarriers": 48, "symbols_per_frame": 14, "channel_estimate": "dmrs"}))
    plans = {"own": make_plan(NoPhaseNoise(), link, 10)}
    simulate(link, plans, 0, 8, gmi=True)
    gc.collect()
    gc.disable()
    try:
        simulate(link, plans, 1, 8, gmi=True)
        assert gc.collect() == 0
    finally:
        gc.enable()
