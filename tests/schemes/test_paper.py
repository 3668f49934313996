import numpy as np
import pytest

import reference
from helpers import AS_THE_PAPER, PAPER_SCHEMES, WIENER, environment, frames, qam_ser, run, scenario, standard_error


def assert_agrees(row, expected, error, margin=0.03):
    assert abs(row.ser - expected) <= 4 * np.hypot(standard_error(row), error) + margin * expected, row


@pytest.mark.slow
@pytest.mark.parametrize("name", reference.SER)
def test_every_scheme_matches_the_reference_ser(name):
    expected = reference.SER[name]
    overrides = {"snr_db": list(expected["rs-ls"]), "scheme": list(expected), "stop": frames(3072)} | AS_THE_PAPER
    table = run(name, overrides=overrides).table
    assert len(table) == 3 * len(expected)
    for row in table.itertuples():
        assert_agrees(row, *expected[row.scheme][row.snr_db], margin=0.08 if "nlos" in name else 0.03)


@pytest.mark.parametrize(("offset_hz", "kind", "snr_db", "components", "ser", "error"), reference.LS_LMMSE)
def test_ls_and_lmmse_match_the_reference_with_an_offset(offset_hz, kind, snr_db, components, ser, error):
    chosen = {"max_components": 12} if kind == "rs-ls" else {"components": 12}
    overrides = {"snr_db": snr_db, "stop": frames(2048), "oscillator.rx.offset_hz": offset_hz}
    overrides["scheme"] = [{"kind": kind, "guard": 30, "rs_energy_fraction": 0.01} | chosen]
    (row,) = run("three-path", overrides=overrides).table.itertuples()
    assert components == row.U
    assert_agrees(row, ser, error)


@pytest.mark.parametrize(
    ("order", "snr_db", "size"),
    [(4, 6, 75), (16, 14, 256), (64, 20, 300), (256, 26, 64), (1024, 32, 999), (4096, 39, 512)],
)
def test_no_phn_matches_the_closed_form(order, snr_db, size):
    link = {"subcarriers": size, "modulation": f"{order}-QAM", "symbols_per_frame": 3}
    (row,) = run(scenario("no-phn", link=link, snr_db=snr_db)).table.itertuples()
    snr = 10 ** (snr_db / 10)
    assert_agrees(row, qam_ser(order, snr), 0, margin=0)
    assert row.evm_db == pytest.approx(-snr_db, abs=4 * 4.34 / row.symbols**0.5)
    assert row.throughput == pytest.approx(np.log2(1 + snr), abs=4 * 1.44 / row.symbols**0.5)


def test_no_phn_gives_the_mean_capacity_of_a_random_channel():
    given = scenario("no-phn", channel={"kind": "uma", "los": False}, link={}, count=64)
    gain = environment(given).drops(0, 64)[1].alone[0].gain
    expected = np.mean(np.log2(1 + 10**1.5 * gain))
    assert run(given).table.throughput[0] == pytest.approx(expected, abs=4 * 1.44 / (64 * 1024) ** 0.5)


def test_ensemble_normalisation_keeps_rayleigh_fading():
    channel = {"kind": "taps", "delays_s": [0], "gains": [3], "fading": "rayleigh", "normalise": "ensemble"}
    link = {"subcarriers": 16, "modulation": "qpsk"}
    row = run(scenario("no-phn", channel=channel, link=link, snr_db=13.0103, count=40000)).table.iloc[0]
    assert row.ber == pytest.approx(2.327e-2, abs=2 * (row.ber - row.ber_low))


@pytest.mark.parametrize("oscillator", ["ideal", WIENER | {"variance_rad2_per_s": 0}])
def test_every_scheme_is_exact_without_noise_of_either_kind(oscillator):
    channel = {"kind": "taps", "delays_s": [0, 2e-9], "gains": [1, 0.3], "flat_centre": 5}
    link = {"subcarriers": 333, "spacing_hz": 480e3, "modulation": "256qam", "symbols_per_frame": 2}
    given = scenario(*PAPER_SCHEMES, oscillator={"tx": oscillator}, snr_db=100, link=link, channel=channel, count=8)
    table = run(given).table
    assert (table.symbol_errors == 0).all()
    assert (table.evm_db < -70).all()


def test_cpe_only_leaves_the_ici_that_theory_gives_on_another_link():
    link = {"subcarriers": 600, "spacing_hz": 240e3, "carrier_hz": 28e9}
    oscillator = {"tx": WIENER | {"variance_rad2_per_s": 3e3}, "rx": WIENER | {"variance_rad2_per_s": 1e3}}
    scheme = {"kind": "cpe-only", "pilots": 300, "pilot_energy": 1}
    row = run(scenario(scheme, link=link, oscillator=oscillator, snr_db=90, count=4096)).table.iloc[0]
    # The phase's variance about its mean over a symbol is σ²Ts/6 (Pollet, Van Bladel and Moeneclaey, 1995).
    assert row.evm_db == pytest.approx(10 * np.log10(4e3 / 240e3 / 6), abs=2 * (row.evm_db_high - row.evm_db))


def test_a_channel_aware_estimate_removes_the_nlos_floor():
    schemes = [{"kind": kind, "channel_aware": True} for kind in ("rs-ls", "rs-lmmse")]
    overrides = {"snr_db": 25, "scheme": schemes, "stop": frames(2048)} | AS_THE_PAPER
    ls, lmmse = run("uma-nlos", overrides=overrides).table.itertuples()
    assert_agrees(ls, 0.006, 0.0005, margin=0.08)
    assert lmmse.ser < ls.ser


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("decision-feedback", {"decisions": "soft"}),
        ("decision-feedback", {"fit": "lmmse", "components": 20}),
        ("decision-feedback", {"rounds": 5}),
        ("single-carrier", {"equaliser": "mmse"}),
        ("single-carrier", {"interpolation": "wiener"}),
    ],
)
def test_each_option_of_a_baseline_improves_it(kind, options):
    plain = {"kind": kind} | {key: options[key] for key in options.keys() & {"components"}}
    overrides = {"snr_db": 18, "scheme": [plain, plain | options | {"label": "improved"}], "stop": frames(512)}
    assert run("uma-nlos", overrides=overrides).comparisons.better[0] == "improved"
