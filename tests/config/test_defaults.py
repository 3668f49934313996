"""What a scenario means when it says little."""

import numpy as np
import pytest

import phnbench as pb
from helpers import WIENER, coded, counts, environment, run, scenario

RAYLEIGH = {"kind": "taps", "delays_s": [0], "gains": [1], "fading": "rayleigh"}


@pytest.mark.parametrize(
    ("keys", "symbols", "prefix"),
    [
        ({"resource_blocks": 16}, 14, 18),
        ({"resource_blocks": 16, "symbols_per_frame": 2}, 2, 18),
        ({"resource_blocks": 16, "cyclic_prefix_s": 1e-7}, 14, 26),
        ({"resource_blocks": 16, "cyclic_prefix_samples": "endless", "symbols_per_frame": 1}, 1, None),
        ({"subcarriers": 192}, 1, None),
    ],
)
def test_resource_blocks_mean_a_slot(keys, symbols, prefix):
    link = environment(scenario(link=keys)).link
    assert (link.symbols_per_frame, link.prefix) == (symbols, prefix)


def test_the_short_scenario_is_the_physical_one_written_out():
    ends = {"tx": WIENER, "rx": WIENER}
    short = coded("cpe-only", link={"resource_blocks": 16}, channel="tdl", oscillator=ends, snr_db=12, count=32)
    physical = {"link.tx_phase_noise": "before-channel", "code.iterations": 150, "channel.normalise": "ensemble"}
    assert counts(run(short)) == counts(run(short, overrides=physical))
    assert environment(short).code.iterations == 150
    for key, old in (("link.tx_phase_noise", "after-channel"), ("channel.normalise", "drop")):
        assert counts(run(short)) != counts(run(short, overrides={key: old}))


def test_rayleigh_taps_keep_their_fading():
    # QPSK on one Rayleigh tap at Eb/N0 = 10 dB: ½·(1 − √(10/11)).
    given = scenario("no-phn", link={"subcarriers": 8, "modulation": "qpsk"}, channel=RAYLEIGH, count=32768)
    row = run(given | {"snr_db": 10 + 10 * np.log10(2)}).table.iloc[0]
    assert row.ber_low < 2.327e-2 < row.ber_high


@pytest.mark.parametrize("channel", ["uma", "umi", "indoor"])
def test_the_stochastic_channels_keep_unit_power_in_each_drop(channel):
    assert pb.power(pb.sample(scenario(channel=channel), 8).channel).mean(axis=(1, 2)) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "chains"),
    [
        ({"model": "A"}, {}),
        ({"model": "D", "element": "3gpp", "tx_array": [2, 2]}, {}),
        ({"model": "C", "rx_array": [1, 1]}, {"layers": 2}),
        ({"model": "E", "tx_slants_deg": [0, 90]}, {"layers": 3, "rx_chains": 5}),
    ],
)
def test_cdl_has_unit_power_on_average_through_any_beams(keys, chains):
    channel = pb.sample(scenario(link={"subcarriers": 12} | chains, channel={"kind": "cdl"} | keys), 8192).channel
    powers = pb.power(channel).reshape(len(channel), -1).mean(axis=1) * chains.get("layers", 1)
    assert powers.mean() == pytest.approx(1, abs=4 * float(powers.std()) / len(powers) ** 0.5)
    assert powers.std() > 1e-3


@pytest.mark.parametrize(
    ("keys", "sweep"),
    [
        ({"channel": {"kind": "uma"}}, {"channel.kind": ["uma", "tdl", "umi"]}),
        ({"link": {}}, {"link.resource_blocks": ["none", 4]}),
        ({"link": {"resource_blocks": 4}}, {"link.cyclic_prefix_s": ["none", 1e-8]}),
        ({"code": {"mcs": 3}, "snr_db": 30}, {"code.mcs": [3, "auto"]}),
    ],
)
def test_a_resolved_scenario_keeps_the_defaults_that_its_sweep_moves(folder, keys, sweep):
    first = run(scenario("no-phn", count=8, sweep=sweep, **keys), out="out").table
    assert run("out/resolved/test.toml").table.equals(first)
