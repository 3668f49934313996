import numpy as np
import pytest

import phnbench as pb
from helpers import WIENER, arriving, counts, environment, run, scenario
from phnbench.chain.draws import Draws

SCHEMES = [
    entry["kind"]
    for entry in pb.available()["schemes"]
    if entry["origin"] == "phnbench" and entry["kind"] not in ("pair", "turbo-smoother")
]
SLOT = {"resource_blocks": 32, "spacing_hz": 480e3, "symbols_per_frame": 14, "cyclic_prefix_samples": "nr"}
SLOT |= {"tx_phase_noise": "before-channel", "channel_estimate": "estimated"}


def taps(delays, gains, rate_hz=64e6):
    return {"kind": "taps", "delays_s": [delay / rate_hz for delay in delays], "gains": gains}


@pytest.mark.parametrize("where", ["before-channel", "after-channel"])
def test_the_link_equals_a_waveform_built_sample_by_sample(where):
    link = {
        "subcarriers": 48,
        "fft_size": 64,
        "symbols_per_frame": 3,
        "cyclic_prefix_samples": 4,
        "tx_phase_noise": where,
    }
    delays = np.array([0, 2.3, 9.6, 70.2])
    oscillators = {"tx": WIENER, "rx": WIENER}
    shared = environment(scenario(link=link, channel=taps(delays, [1, 0.5, 0.4, 0.2]), oscillator=oscillators))
    draws = Draws(shared, 0, 1)
    stream = np.insert(draws.neighbours[0, 0], draws.reach, draws.symbols[0, 0], axis=0)
    expected = np.zeros((3, 64), complex)
    for symbol, sample, path in np.ndindex(3, 64, 4):
        sent_at = 68 * symbol + sample - delays[path]
        source = int((sent_at + 4) // 68)
        wave = stream[source + draws.reach] @ np.exp(2j * np.pi * np.arange(-24, 24) * (sent_at - 68 * source) / 64) / 8
        tx = draws.tx_phase[
            0, 0, draws.tx_margin + (round(sent_at) if where == "before-channel" else 68 * symbol + sample)
        ]
        expected[symbol, sample] += (
            draws.paths.gains[0, path] * wave * np.exp(1j * (tx + draws.rx_phase[0, 0, symbol, sample]))
        )
    assert pb.to_time(arriving(draws))[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("late", [16, -16])
def test_an_echo_beyond_the_prefix_causes_the_interference_of_theory(late):
    link = {"subcarriers": 256, "symbols_per_frame": 4, "cyclic_prefix_samples": 0}
    given = scenario("no-phn", link=link, channel=taps([0, late], [1, 0.1], 256e6), snr_db=100, count=512)
    # Over 16 of 256 samples the echo's own symbol is missing and another is there instead.
    assert run(given).table.evm_db[0] == pytest.approx(10 * np.log10(2 * 0.01 * 16 / 256 / 0.99), abs=0.1)


def test_a_long_prefix_and_a_clean_transmitter_give_the_default_link():
    given = scenario(
        "rs-ls", "cpe-only", "no-phn", channel={"kind": "tdl", "delay_spread_s": 5e-9}, snr_db=18, count=2048
    )
    default = run(given).table
    moved = run(given, overrides={"link.tx_phase_noise": "after-channel"}).table
    prefixed = run(given, overrides={"link.cyclic_prefix_samples": 64}).table
    assert moved.ser.tolist() == pytest.approx(default.ser.tolist(), rel=1e-4)
    assert prefixed.symbol_errors.tolist() == default.symbol_errors.tolist()
    assert prefixed.throughput[2] == pytest.approx(0.8 * default.throughput[2])


def test_an_estimated_channel_costs_a_symbol_and_suffers_the_noise():
    given = scenario(
        "no-phn", link={"symbols_per_frame": 4}, snr_db=30, count=64, channel=taps([0, 3], [1, 0.1], 1024e6)
    )
    known, raw, smooth = (
        run(given, overrides={"link.channel_estimate": kind}).table.iloc[0]
        for kind in ("known", "least-squares", "estimated")
    )
    assert raw.symbols == 0.75 * known.symbols
    assert raw.evm_db - known.evm_db == pytest.approx(3.01, abs=0.1)
    assert smooth.evm_db - known.evm_db < 0.3
    assert smooth.throughput == pytest.approx(0.75 * known.throughput, rel=0.01)


@pytest.mark.parametrize(("size", "spacing_hz", "model"), [(64, 1e6, "A"), (1024, 1e6, "A"), (48, 360e3, "C")])
@pytest.mark.parametrize("snr_db", [25, 40])
def test_smoothing_does_not_erase_a_long_channel(size, spacing_hz, model, snr_db):
    link = {"subcarriers": size, "spacing_hz": spacing_hz, "symbols_per_frame": 2, "modulation": "64qam"}
    given = scenario(
        "no-phn", link=link, snr_db=snr_db, channel={"kind": "tdl", "model": model, "delay_spread_s": 1e-7}
    )
    raw, smooth = run(given | {"sweep": {"link.channel_estimate": ["least-squares", "estimated"]}}).table.itertuples()
    assert smooth.ser_low < raw.ser_high


def test_the_reference_symbol_suffers_phase_noise():
    class Genie(pb.Compensator):
        needs = ("channel", "true_phase")

        def compensate(self, received):
            estimates = received.equalise(pb.to_frequency(received.samples * pb.phasor(-received.true_phase)))
            return estimates * pb.phasor(-np.angle(np.vecdot(received.layout.pilots, estimates)))[..., None]

    class Bound(pb.Scheme):
        bound = True

        def build(self, point):
            return pb.CombPilots(pilots=128, pilot_energy=1), Genie()

    link = {"subcarriers": 256, "symbols_per_frame": 2, "channel_estimate": "least-squares"}
    given = scenario(Bound, link=link, snr_db=90, oscillator={"rx": WIENER | {"variance_rad2_per_s": 6e3}}, count=2048)
    assert run(given).table.evm_db[0] == pytest.approx(-30, abs=0.3)


def test_numerology_follows_the_standard():
    for blocks, spacing_hz, size, nanoseconds in (
        (264, 120e3, 4096, 585.94),
        (66, 480e3, 1024, 146.48),
        (33, 960e3, 512, 73.24),
    ):
        link = pb.Link(resource_blocks=blocks, spacing_hz=spacing_hz, cyclic_prefix_samples="nr")
        assert (link.fft_bins, link.prefix / link.sample_rate_hz * 1e9) == pytest.approx((size, nanoseconds), abs=0.01)


def test_every_scheme_runs_on_a_slot():
    given = scenario(
        *SCHEMES, link=SLOT, channel="tdl", oscillator={"tx": "tr38803-bs", "rx": "tr38803-ue"}, snr_db=30, count=8
    )
    table = run(given, overrides={"link.carrier_hz": 30e9}).table
    assert set(table.status) == {"ok"}
    assert table.ser.max() < 0.05
    assert counts(run(given)) == counts(run(given | {"scheme": SCHEMES[::-1]}))
