import numpy as np
import pytest

import phnbench as pb
from helpers import WIENER, coded, run, scenario
from phnbench.dsp.sequences import low_peak_sequence

BAND = {"carrier_hz": 60e9, "spacing_hz": 120e3, "resource_blocks": 16}
SLOT = BAND | {"symbols_per_frame": 14, "channel_estimate": "dmrs", "dmrs_symbols": [2, 11]}


@pytest.mark.parametrize(("channel", "mcs"), [("awgn", 7), ({"kind": "tdl", "delay_spread_s": 30e-9}, 22)])
def test_at_rest_dmrs_costs_under_seven_tenths_of_a_decibel(channel, mcs):
    given = coded("no-phn", channel=channel, code={"mcs": mcs}, snr_db="auto", stop={"max_frames": 512})
    known, estimated = (run(given | {"link": link}) for link in (BAND | {"symbols_per_frame": 12}, SLOT))
    assert known.table.payload_bits[0] == estimated.table.payload_bits[0]
    assert 0 < estimated.ranking.snr_needed_db[0] - known.ranking.snr_needed_db[0] < 0.7


@pytest.mark.parametrize("size", [191, 192])
@pytest.mark.parametrize("dmrs", [[3], [2, 3], [2, 11], [2, 7, 11]])
def test_the_estimate_fills_in_the_odd_sub_carriers(size, dmrs):
    link = {"subcarriers": size, "symbols_per_frame": 14, "channel_estimate": "dmrs", "dmrs_symbols": dmrs}
    channel = {"kind": "taps", "delays_s": [0, 13e-9, 40e-9], "gains": [1, 0.4, 0.2]}
    row = run(scenario("no-phn", link=link, channel=channel, snr_db=30, count=16)).table.iloc[0]
    known = run(scenario("no-phn", link=link | {"channel_estimate": "known"}, channel=channel, snr_db=30, count=16))
    assert row.symbols == 16 * size * (14 - len(dmrs))
    assert 0 < row.evm_db - known.table.evm_db[0] < 1


def test_without_ptrs_dmrs_follows_a_turning_channel_that_a_held_estimate_loses():
    class Turning(pb.Channel):
        def draw(self, rng, drops, link):
            return pb.Paths(delays_s=[0], gains=[1], dopplers_hz=[2e3], tuned_hz=0)

    untold = {"kind": "pair", "transmitter": "data-only", "compensator": "zero-forcing"}
    given = scenario(untold, link=SLOT, channel=Turning, oscillator={}, snr_db=25, count=32)
    evm = run(given | {"sweep": {"link.channel_estimate": ["known", "dmrs", "estimated"]}}).table.evm_db
    assert evm[1] < evm[0] + 0.7 < evm[2] - 10


def test_dmrs_goes_through_the_oscillators():
    seen = []

    class Receiver(pb.Compensator):
        needs = ("channel", "true_phase")

        def compensate(self, received):
            seen.append(np.angle(received.channel.mean(axis=-1) * pb.phasor(-received.true_phase).mean(axis=-1)))
            return received.equalise(received.subcarriers)

    class Bound(pb.Scheme):
        bound = True

        def build(self, point):
            return pb.DataOnly(), Receiver()

    # A steady turn of 0.1 rad for each symbol is what the line through two DM-RS follows.
    ends = {"rx": WIENER | {"variance_rad2_per_s": 0, "offset_hz": 0.1 / (2 * np.pi) * 120e3}}
    run(scenario(Bound, link=SLOT, oscillator=ends, snr_db=60, count=8))
    assert seen[0].shape == (8, 12)
    assert abs(seen[0]).max() < 0.01


def behind_an_amplifier(scheme, backoff_db):
    amplifier = [{"kind": "rapp", "smoothness": 2, "backoff_db": backoff_db}]
    given = scenario(scheme, link=SLOT, oscillator={}, impairment={"tx": amplifier}, snr_db=20, count=16)
    known, estimated = run(given | {"sweep": {"link.channel_estimate": ["known", "dmrs"]}}).table.evm_db
    return estimated - known


# The amplifier's gain on a spread frame's DM-RS is not quite that on its data.
@pytest.mark.parametrize(("scheme", "backoff_db", "most_db"), [("no-phn", 5, 0.2), ("nr-dft-s", 2.5, 1)])
def test_an_amplifiers_distortion_does_not_spoil_the_estimate(scheme, backoff_db, most_db):
    assert behind_an_amplifier(scheme, backoff_db) < most_db


@pytest.mark.parametrize("count", [6, 12, 18, 24, 30, 36, 96, 792])
def test_a_spread_frames_dmrs_has_lower_peaks_than_ofdms(count):
    sequence = low_peak_sequence(count)
    assert abs(sequence) == pytest.approx(np.ones(count))
    assert 10 * np.log10(pb.power(np.fft.fft(sequence, 16 * count)).max() / count) < 5.5


def test_its_long_sequences_are_zadoff_chus_of_the_prime_below():
    # TS 38.211, 5.2.2.1, with u = 0 and v = 0: N_ZC = 71, and q = 2.
    places = np.arange(72) % 71
    assert low_peak_sequence(72) == pytest.approx(np.exp(-1j * np.pi * 2 * places * (places + 1) / 71))
