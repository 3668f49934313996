import numpy as np
import pytest
import scipy.fft
from hypothesis import given, strategies as st

import phnbench as pb
from helpers import WIENER, coded, layered, qam_ser, run, scenario
from phnbench_schemes import CommonPhase, LeanReceiver, PtrsFrame
from phnbench_schemes.smoother.lean import method
from phnbench_schemes.smoother.lean.symbols import Stream, Symbol
from phnbench_schemes.smoother.lean.tables import Decisions, Tables
from phnbench_schemes.smoother.lean.words import Words

COMB = pb.CombPilots(pilots=16, pilot_energy=1)
SLOT = {"resource_blocks": 24, "spacing_hz": 1e6}


def lean(**keys):
    return {"kind": "lean-smoother", "pilots": 16, "pilot_energy": 1} | keys


def error_db(frames, receiver):
    """Return the error on the data before equalising, over the noise."""
    received = frames.received
    errors = (frames.compensate(receiver) - frames.symbols * received.layout.data_amplitude) * received.channel
    return 10 * np.log10(pb.power(errors)[:, received.layout.is_data].mean() / received.noise_power)


@pytest.mark.parametrize("link", [{"subcarriers": 1024}, {"subcarriers": 300}, {"subcarriers": 600, "fft_size": 4096}])
def test_two_rounds_have_the_error_of_a_smoother_that_knows_the_data(link):
    frames = pb.frames(scenario(link=link), 22, COMB, 64)
    # A random walk of step variance q, smoothed in white noise r, keeps an error of sqrt(q·r)/2. That is the share γ
    # of the noise, and an unbiased estimate has 1/(1 − γ). B blocks also miss the modes from B on: σ²/(π²·B).
    noise = 10**-2.2
    share = np.sqrt(0.1 / link["subcarriers"] * noise / 2) / 2 / noise
    missed = 0.1 / np.pi**2 / min(link["subcarriers"] // 4, 128) / noise
    assert error_db(frames, LeanReceiver(rounds=2)) == pytest.approx(10 * np.log10(1 / (1 - share) + missed), abs=0.1)


@pytest.mark.parametrize("subcarriers", [32, 48, 1024])
@pytest.mark.parametrize("rounds", [1, 12])
def test_it_has_no_floor_where_the_cpe_alone_has_none(subcarriers, rounds):
    quiet = {"rx": WIENER | {"variance_rad2_per_s": 3e3}}
    frames = pb.frames(scenario(link={"subcarriers": subcarriers}, oscillator=quiet), 70, pb.CombPilots(pilots=4), 512)
    assert frames.symbol_error_rate(frames.compensate(LeanReceiver(rounds=rounds))) == 0
    assert error_db(frames, LeanReceiver(rounds=rounds)) < error_db(frames, CommonPhase()) - 3


def test_without_phase_noise_it_has_the_closed_form_ser():
    row = run(scenario(lean(), link={"subcarriers": 1024}, oscillator={}, snr_db=14, count=256)).table.iloc[0]
    assert row.ser_low < qam_ser(16, 10**1.4) < row.ser_high


@pytest.mark.parametrize("estimate", ["known", "dmrs"])
@pytest.mark.parametrize("time_density", [1, 2, 4])
def test_on_ptrs_it_beats_the_cpe_and_waits_for_no_later_symbol(estimate, time_density):
    frame = {"frequency_density": 2, "time_density": time_density}
    schemes = {"kind": "lean-smoother", "frame": "ptrs"} | frame, {"kind": "nr-ptrs"} | frame
    slow = {"rx": WIENER | {"variance_rad2_per_s": 3e3}}
    results = run(scenario(*schemes, link=SLOT | {"channel_estimate": estimate}, oscillator=slow, snr_db=35, count=32))
    assert results.table.evm_db[0] < results.table.evm_db[1] - 1
    row = results.ranking.drop_duplicates("scheme").set_index("scheme").loc["lean-smoother"]
    assert (row.lookahead_symbols, row.latency_symbols) == (0, 11 if estimate == "dmrs" else 0)


def test_the_step_from_the_last_symbol_has_the_statistics_of_a_random_walk():
    frames = pb.frames(scenario(link={"subcarriers": 256, "symbols_per_frame": 2}), 40, COMB, 1024)
    tables = Tables(frames.received, Words())
    phase = frames.phase[:, 1] - frames.phase[:, 0, -2:-1]
    step = phase.mean(axis=-1)
    sine = phase @ np.sin(2 * np.pi * np.arange(256) / 256) / 256
    assert tables.step_variance == pytest.approx(0.1 / 3, rel=0.03)
    assert tables.step_variance == pytest.approx(step.var(), rel=0.15)
    assert tables.wave_variances[1] == pytest.approx(3 * 0.1 / (8 * np.pi**2), rel=0.01)
    assert tables.step_with_waves[1] == pytest.approx(np.mean(step * sine), rel=0.15)


@pytest.mark.parametrize("separate", ["none", "tx", "rx", "both"])
@pytest.mark.parametrize("frame", ["comb", "ptrs"])
def test_it_works_layer_by_layer(separate, frame):
    ptrs = {"frequency_density": 2, "time_density": 1}
    schemes = [lean(), lean(kind="cpe-only")]
    if frame == "ptrs":
        schemes = [{"kind": "lean-smoother", "frame": "ptrs"} | ptrs, {"kind": "nr-ptrs"} | ptrs]
    table = run(layered(*schemes, separate=separate, count=32, snr_db=20)).table
    assert table.evm_db[0] < table.evm_db[1] - 0.5


@pytest.mark.parametrize("order", [4, 16, 1024])
def test_the_table_holds_the_posterior_mean_and_its_slope(order):
    qam = pb.Qam(order)
    noise = qam.spacing**2 / 4
    axis = np.random.default_rng(1).uniform(-1.2, 1.2, 4000).astype(np.float32)
    levels = (np.arange(qam.side) - (qam.side - 1) / 2) * qam.spacing
    weights = np.exp(-((axis[:, None] - levels) ** 2) / noise)
    mean = weights @ levels / weights.sum(axis=1)
    variance = weights @ levels**2 / weights.sum(axis=1) - mean**2
    means, slopes = Decisions(qam, 1.0, Words())(axis.view(np.complex64), np.full(2000, np.log2(noise)))
    assert np.abs(means.view(np.float32) - mean).max() < qam.spacing / 8
    assert slopes.mean() == pytest.approx(2 * variance.mean() / noise, rel=0.03)


@given(st.integers(4, 16), st.lists(st.floats(-9, 9), min_size=1))
def test_a_word_holds_one_of_its_values_and_the_nearest(bits, values):
    step = 4 / 2 ** (bits - 1)
    rounded = Words(bits).signal(np.array(values), 4)
    assert np.array_equal(rounded / step, np.rint(rounded / step))
    assert np.abs(rounded - np.clip(values, -4, 4 - step)).max() <= step / 2


def test_ten_bits_cost_next_to_nothing_on_16_qam_and_four_cost_much():
    frames = pb.frames(scenario(link={"subcarriers": 1024}, channel="tdl"), 12, COMB, 64)
    floating, ten, four = (error_db(frames, LeanReceiver(word_bits=bits)) for bits in (None, 10, 4))
    assert abs(ten - floating) < 0.05 < 1 < four - floating
    steps = frames.compensate(LeanReceiver(word_bits=10)).view(np.float32) * 2**9 / 4
    assert np.array_equal(steps, np.rint(steps))


class Counted(np.ndarray):
    """An array that counts the real multiplications in which it takes part. A shift or a quarter turn is none."""

    total = 0

    def __array_ufunc__(self, ufunc, how, *inputs, **keys):
        plain = [value.view(np.ndarray) if isinstance(value, Counted) else value for value in inputs]
        if "where" in keys:
            keys["where"] = np.asarray(keys["where"])
        if "out" in keys:
            keys["out"] = tuple(value.view(np.ndarray) for value in keys["out"])
        result = getattr(ufunc, how)(*plain, **keys)
        is_free = any(np.isscalar(value) and np.log2(abs(value) or 3) % 1 == 0 for value in plain)
        if ufunc in (np.multiply, np.divide, np.vecdot, np.matmul) and not is_free:
            terms = np.shape(plain[0])[-1] if ufunc in (np.vecdot, np.matmul) else 1
            Counted.total += terms * np.size(result) * 2 ** sum(map(np.iscomplexobj, plain))
        return np.asarray(result).view(Counted)


def transform(function, share):
    def counted(values, *arguments, **keys):
        result = function(values.view(np.ndarray), *arguments, **keys)
        size = max(values.shape[-1], result.shape[-1])
        Counted.total += share * 2 * size * np.log2(size) * len(values)
        return result.view(Counted)

    return counted


@pytest.mark.parametrize("rounds", [0, 1, 2])
@pytest.mark.parametrize(
    ("link", "frame"),
    [
        ({"subcarriers": 1024}, COMB),
        ({"resource_blocks": 64}, PtrsFrame()),
        ({"resource_blocks": 4}, pb.CombPilots(pilots=4)),
    ],
)
def test_its_price_is_the_multiplications_that_its_code_makes(monkeypatch, link, frame, rounds):
    received = pb.frames(scenario(link=link), 15, frame, 1).received
    tables = Tables(received, Words())
    symbol = Symbol(Stream(received.layout, received.samples, received.spectrum, received.channel), 0, tables)
    for name, value in vars(symbol).items():
        if isinstance(value, np.ndarray):
            setattr(symbol, name, value.view(Counted))
    for name in ("to_time", "to_frequency"):
        monkeypatch.setattr(pb, name, transform(getattr(pb, name), 1))
    for name in ("dct", "idct"):
        monkeypatch.setattr(scipy.fft, name, transform(getattr(scipy.fft, name), 0.5))
    monkeypatch.setattr(Counted, "total", 0)
    zeros = np.zeros((1, 1), np.float32).view(Counted)
    estimate = method.from_pilots(symbol, method.Estimate(zeros, zeros + 1, zeros), tables)
    for _ in range(rounds):
        estimate = method.one_round(symbol, estimate, tables)
    symbol.equalised(estimate.subcarriers, tables)
    declared = LeanReceiver(rounds=rounds).multiplications(received.link, received.layout, 0)
    assert declared == pytest.approx(Counted.total, rel=0.03)


def test_on_the_papers_link_it_costs_about_ten_times_a_cpe():
    given = coded(lean(), lean(rounds=2, label="two"), lean(kind="cpe-only"), count=2, snr_db=12)
    given["link"] |= {"subcarriers": 1024}
    cost = run(given).ranking.set_index("scheme").multiplications_per_symbol
    assert cost["lean-smoother"] < 90_000 < cost["two"] < 160_000
    assert cost["lean-smoother"] < 11 * cost["cpe-only"]


@pytest.mark.parametrize(
    ("keys", "message"), [({"word_bits": 3}, "word_bits: .*4"), ({"frame": "spread"}, "frame: .*comb.*ptrs")]
)
def test_a_bad_key_gets_one_line(keys, message):
    with pytest.raises(pb.InputError, match=message):
        run(scenario(lean(**keys)))


@pytest.mark.parametrize(
    ("link", "frame", "message"),
    [
        ({"subcarriers": 24}, pb.CombPilots(pilots=4), "too few for its 8 blocks"),
        ({}, pb.TimePilots(pilots=8), "spread|time"),
    ],
)
def test_it_declines_a_narrow_link_and_a_spread_frame(link, frame, message):
    with pytest.raises(pb.Declined, match=message):
        pb.frames(scenario(link=link), 20, frame, 1).compensate(LeanReceiver())
