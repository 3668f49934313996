import json

import numpy as np
import pytest
from scipy import integrate, signal

import phnbench as pb
from helpers import WIENER, command, environment, run, scenario
from phnbench.chain.environment import simulated_statistics
from phnbench.oscillators import synthesis

# Computed from the published formulas: dBc/Hz at each decade from 1 kHz to 100 MHz, and degrees rms from 10 kHz on.
PRESETS = [
    ("tr38803-30ghz", 29.55e9, [-66.69, -87.37, -96.88, -99.39, -109.02, -129.12], 2.180),
    ("tr38803-45ghz", 45e9, [-63.04, -83.72, -93.20, -93.82, -103.59, -123.91], 4.018),
    ("tr38803-70ghz", 140e9, [-53.18, -73.86, -83.31, -82.55, -92.11, -112.50], 14.801),
    ("r1-163984-a", 30e9, [-79.40, -79.45, -83.36, -111.67, -128.82, -138.69], 2.692),
    ("r1-163984-b", 60e9, [-70.16, -76.02, -82.26, -96.25, -125.68, -129.94], 4.076),
    ("tr38803-ue", 60e9, [-65.06, -74.30, -77.03, -92.31, -112.27, -125.50], 6.800),
    ("tr38803-bs", 140e9, [-64.65, -72.08, -74.67, -99.26, -116.90, -119.10], 6.427),
]
SLOPE = {"kind": "mask", "offsets_hz": [1, 1e9], "levels_dbc_hz": [20, -160]}
SPUR = {
    "kind": "mask",
    "offsets_hz": [1e3, 3.31e6, 3.311e6, 3.312e6, 1e8],
    "levels_dbc_hz": [-90, -120, -60, -120, -140],
}
STEEP = {
    "kind": "pole-zero",
    "level_dbc_hz": 90,
    "poles_hz": [1],
    "pole_exponents": [4],
    "zeros_hz": [3e5],
    "zero_exponents": [4],
}


def made(oscillator, rate_hz=122.88e6):
    shared = environment(scenario(link={"spacing_hz": rate_hz / 1024}, oscillator={"rx": oscillator}))
    return shared.rx, shared.link


def drawn(oscillator, rate_hz, frames, samples):
    model, link = made(oscillator, rate_hz)
    phase = model.draw(np.random.default_rng(1), frames, samples, link)
    assert phase.dtype == np.float32
    return phase.astype(float)


def welch_db(oscillator, rate_hz, offsets_hz):
    found, levels = signal.welch(
        drawn(oscillator, rate_hz, 128, 2**15), rate_hz, "blackmanharris", 2**14, detrend="linear"
    )
    return [10 * np.log10(levels[:, np.abs(found / offset - 1) < 0.1].mean() / 2) for offset in offsets_hz]


@pytest.mark.parametrize(("kind", "carrier_hz", "levels", "degrees"), PRESETS)
def test_presets_have_their_published_levels(kind, carrier_hz, levels, degrees):
    spectrum = pb.oscillator(kind, carrier_hz=carrier_hz)
    assert spectrum.level_dbc_hz[:51:10] == pytest.approx(levels, abs=0.006)
    assert spectrum.rms_phase_deg == pytest.approx(degrees, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("oscillator", ["tr38803-70ghz", "tr38803-ue", "r1-163984-b", SLOPE, SPUR, STEEP])
@pytest.mark.parametrize("samples", [50, 1024, 15344, 61376])
def test_increments_have_the_variance_of_the_integral(oscillator, samples):
    model, link = made(oscillator)
    lags = np.unique(np.geomspace(1, samples - 1, 12).round().astype(int))
    offsets = np.union1d(np.geomspace(1e-4, 61.44e6, 20000), np.linspace(1, 61.44e6, 400000))
    offsets = np.union1d(offsets, np.linspace(3.31e6, 3.312e6, 2001))
    weights = np.sin(np.pi * np.outer(lags, offsets) / 122.88e6) ** 2
    expected = 8 * integrate.trapezoid(model.spectrum(offsets, link) * weights, offsets)
    assert model.increment_variance(samples, link)[lags] == pytest.approx(expected, rel=0.03)
    frames = min(2**23 // samples, 20000)
    phase = drawn(oscillator, 122.88e6, frames, samples)
    assert np.mean((phase[:, lags] - phase[:, :1]) ** 2, axis=0) == pytest.approx(
        expected, rel=4.5 * (2 / frames) ** 0.5
    )


@pytest.mark.parametrize("oscillator", ["tr38803-70ghz", "tr38803-bs", "r1-163984-a", STEEP])
def test_the_welch_spectrum_is_within_half_a_decibel(oscillator):
    model, link = made(oscillator)
    offsets = np.geomspace(2e5, 5e7, 12)
    assert welch_db(oscillator, 122.88e6, offsets) == pytest.approx(
        10 * np.log10(model.spectrum(offsets, link)), abs=0.5
    )


def test_a_flat_spectrum_is_two_sided():
    phase = drawn({"kind": "mask", "offsets_hz": [1e6], "levels_dbc_hz": [-100]}, 100e6, 1000, 1024)
    assert np.mean(phase**2) == pytest.approx(0.01, rel=4 * (2 / phase.size) ** 0.5)


@pytest.mark.parametrize(
    "oscillator",
    [
        {"kind": "pole-zero", "level_dbc_hz": -80, "poles_hz": [1e4]},
        {"kind": "ornstein-uhlenbeck", "variance_rad2_per_s": 4 * np.pi**2, "loop_bandwidth_hz": 1e4},
    ],
)
def test_noise_slower_than_a_frame_is_kept(oscillator):
    assert np.mean(drawn(oscillator, 122.88e6, 10000, 1024) ** 2) == pytest.approx(3.141e-4, rel=4 * (2 / 10000) ** 0.5)


@pytest.mark.parametrize("rate_hz", [100e6, 400e6, 1000e6])
@pytest.mark.parametrize("oscillator", [SLOPE, {"kind": "wiener", "level_dbc_hz": -100, "level_offset_hz": 1e6}])
def test_the_drift_does_not_depend_on_the_sample_rate(oscillator, rate_hz):
    phase = drawn(oscillator, rate_hz, 10000, 1024)
    assert np.var(phase[:, round(rate_hz * 1e-6)] - phase[:, 0]) == pytest.approx(3.948e-3, rel=4 * (2 / 10000) ** 0.5)


def test_a_spectrum_is_a_power_and_points_above_nyquist_count():
    assert welch_db(SLOPE, 20e6, [1e5, 1e6]) == pytest.approx([-80, -100], abs=0.2)
    above = {"kind": "mask", "offsets_hz": [1e6, 1e8], "levels_dbc_hz": [-100, -120]}
    assert welch_db(above, 20e6, [5e6]) == pytest.approx([-106.99], abs=0.1)


def test_a_locked_loop_has_the_closed_form_variance():
    model, link = made(
        {"kind": "ornstein-uhlenbeck", "linewidth_hz": 1e4, "loop_bandwidth_hz": 3e5, "carrier_hz": 45e9}
    )
    times = np.arange(1024) / 122.88e6
    expected = 4 * 1e4 / 3e5 * (1 - np.exp(-2 * np.pi * 3e5 * times))
    assert model.increment_variance(1024, link) == pytest.approx(expected, rel=0.01)


def test_delta_from_a_spectrum_agrees_with_simulation():
    shared = environment(scenario(oscillator={"rx": "tr38803-ue"}, link={"subcarriers": 256, "spacing_hz": 120e3}))
    simulated, index = simulated_statistics(shared.rx, shared.link), np.arange(6)
    for first, second in ((index, index), (index, -index)):
        assert shared.statistics.delta(first, second).real == pytest.approx(
            simulated.delta(first, second).real, rel=0.03
        )


def test_the_bound_and_lmmse_work_from_a_spectrum():
    oscillators = {"tx": "tr38803-bs", "rx": "tr38803-ue"}
    given = scenario(
        "rs-ls", "rs-lmmse", oscillator=oscillators, link={"spacing_hz": 120e3, "power_mask": 5}, snr_db=25
    )
    ls, lmmse = run(given).table.itertuples()
    design = pb.design(given, 25)
    assert design.throughput_lower_bound < ls.throughput == pytest.approx(design.throughput, rel=0.03)
    assert lmmse.evm_db < ls.evm_db


def test_a_wrong_model_changes_only_the_schemes_that_use_it():
    wrong = {"rx": WIENER, "assumed_rx": WIENER | {"variance_rad2_per_s": 1e3}}
    right, misled = (
        run(scenario("cpe-only", "rs-lmmse", snr_db=20, **keys)).table for keys in ({}, {"oscillator": wrong})
    )
    assert right.symbol_errors[0] == misled.symbol_errors[0]
    assert right.ser_high[1] < misled.ser_low[1]


def test_the_command_gives_the_textbook_jitter_and_a_plot(folder):
    (folder / "clock.csv").write_text("Carrier,70 MHz\n1,-39\n10,-73\n1e3,-122\n1e4,-131\n1e6,-149\n")
    assert "23.32 ps" in command("oscillator", "clock.csv").stdout
    assert (folder / "reports/oscillator/figures/clock-csv.png").stat().st_size > 10000
    scaled = json.loads(command("oscillator", "clock.csv", "--json", "--carrier-hz", 7e9).stdout)
    assert (scaled["offset_hz"][0], scaled["level_dbc_hz"][0], scaled["carrier_hz"]) == (1, 1, 7e9)
    assert scaled["jitter_s"] == pytest.approx(23.32e-12, rel=1e-3)


def test_the_draws_do_not_depend_on_the_signs_that_lapack_chooses(monkeypatch):
    def draw():
        synthesis._principal_curves.cache_clear()
        source = synthesis.Synthesiser(lambda f: 1e-2 / (f + 1e3) ** 2, np.zeros(0), 512, 3e7)
        return source.draw(np.random.default_rng(0), 4)

    def flipping(decompose):
        def flipped(*arguments, **options):
            left, *middle, right = decompose(*arguments, **options)
            signs = (-1) ** (np.arange(len(right)) // 2)
            return left * signs, *middle, right * signs[:, None]

        return flipped

    usual = draw()
    for name in ("svd", "qr"):
        monkeypatch.setattr(np.linalg, name, flipping(getattr(np.linalg, name)))
    assert draw() == pytest.approx(usual, abs=1e-5)
