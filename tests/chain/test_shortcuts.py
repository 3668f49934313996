import numpy as np
import pytest

import phnbench as pb
from helpers import WIENER, environment, scenario
from phnbench.chain.chain import Chain
from phnbench.chain.draws import Draws
from phnbench.link.layout import fitted

SLOT = {"resource_blocks": 4, "symbols_per_frame": 4, "channel_estimate": "dmrs", "cyclic_prefix_samples": 16}
AFTER = {"tx_phase_noise": "after-channel"}
NR = {"carrier_hz": 60e9, "spacing_hz": 120e3, "resource_blocks": 32, "symbols_per_frame": 3}
NLOS = {"kind": "uma", "los": False}
PRESETS = {"tx": "tr38803-bs", "rx": "tr38803-ue"}


def both_ways(shared, frames, noise_power, *, phase_noise=True):
    frame, draws = pb.CombPilots(pilots=4), Draws(shared, 0, frames)
    layout = fitted(frame.layout(shared.link), shared.link)
    chains = Chain(draws), Chain(draws, plain=True)
    return [chain.send(frame, layout, phase_noise=phase_noise).receive(noise_power) for chain in chains]


@pytest.mark.parametrize("phase_noise", [True, False])
@pytest.mark.parametrize(
    ("link", "channel"),
    [
        ({"subcarriers": 63} | AFTER, "uma"),
        (SLOT | AFTER, {"kind": "tdl", "delay_spread_s": 10e-9, "speed_m_per_s": 30}),
        (SLOT, "awgn"),
        (SLOT | AFTER | {"layers": 2, "rx_chains": 3, "separate_oscillators": "rx"}, "tdl"),
    ],
)
def test_the_shortcuts_equal_the_plain_chain(link, channel, phase_noise):
    shared = environment(scenario(link=link, channel=channel, oscillator={"tx": WIENER, "rx": WIENER}))
    fast, plain = both_ways(shared, 8, 0.01, phase_noise=phase_noise)
    assert not np.array_equal(fast.spectrum, plain.spectrum)
    assert fast.spectrum == pytest.approx(plain.spectrum, abs=2e-5)
    assert fast.estimate.channel.response == pytest.approx(plain.estimate.channel.response, abs=1e-4)


@pytest.mark.parametrize(
    ("link", "channel", "oscillators"),
    [
        ({}, "uma", {"tx": WIENER, "rx": WIENER}),
        ({}, NLOS, {"tx": WIENER}),
        ({"modulation": "1024qam"}, NLOS | {"tx_array": [1, 1], "rx_array": [1, 1]}, {"tx": WIENER, "rx": WIENER}),
        ({}, NLOS, {"tx": WIENER | {"offset_hz": 3e5}}),
        (NR, {"kind": "tdl", "delay_spread_s": 100e-9}, PRESETS),
        (NR, {"kind": "tdl", "model": "C", "delay_spread_s": 300e-9, "speed_m_per_s": 1}, {"tx": "tr38803-ue"}),
        (NR | {"layers": 2, "separate_oscillators": "both"}, {"kind": "cdl", "model": "B"}, PRESETS),
    ],
)
def test_the_taps_without_their_own_phase_err_by_far_less_than_the_ici(link, channel, oscillators):
    shared = environment(scenario(link=link, channel=channel, oscillator=oscillators))
    fast, plain = both_ways(shared, shared.chunk_frames, 0)
    error = pb.power(fast.spectrum - plain.spectrum).sum() / pb.power(plain.spectrum).sum()
    # The ICI is what a symbol's mean rotation leaves of the power.
    ici = 1 - pb.power(np.exp(1j * plain.phase()).mean(axis=-1)).mean()
    assert 1e-12 < error < 10**-2.7 * ici


def test_a_frame_has_the_same_taps_with_their_own_phase_however_many_frames_go_with_it():
    channel = NLOS | {"speed_m_per_s": 3}
    shared = environment(scenario(link={"symbols_per_frame": 2}, channel=channel, oscillator={"tx": WIENER}))
    few, many = (both_ways(shared, frames, 0)[0].spectrum[:2] for frames in (2, 64))
    assert few == pytest.approx(many, abs=1e-5)
