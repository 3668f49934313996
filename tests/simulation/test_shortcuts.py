import numpy as np
import pytest

import phnbench as pb
from helpers import WIENER, environment, scenario
from phnbench.link.layout import fitted
from phnbench.simulation.chain import Chain
from phnbench.simulation.draws import Draws

SLOT = {"resource_blocks": 4, "symbols_per_frame": 4, "channel_estimate": "dmrs", "cyclic_prefix_samples": 16}


@pytest.mark.parametrize("phase_noise", [True, False])
@pytest.mark.parametrize(
    ("link", "channel"),
    [
        ({"subcarriers": 63}, "uma"),
        (SLOT, {"kind": "tdl", "delay_spread_s": 10e-9, "speed_m_per_s": 30}),
        (SLOT | {"tx_phase_noise": "before-channel"}, "awgn"),
        (SLOT | {"layers": 2, "rx_chains": 3, "separate_oscillators": "rx"}, "tdl"),
    ],
)
def test_the_shortcuts_equal_the_plain_chain(link, channel, phase_noise):
    shared = environment(scenario(link=link, channel=channel, oscillator={"tx": WIENER, "rx": WIENER}))
    frame, draws = pb.CombPilots(pilots=4), Draws(shared, 0, 8)
    layout = fitted(frame.layout(shared.link), shared.link)
    fast, plain = (
        Chain(draws, plain=plain).send(frame, layout, phase_noise=phase_noise).receive(0.01) for plain in (False, True)
    )
    assert not np.array_equal(fast.spectrum, plain.spectrum)
    assert fast.spectrum == pytest.approx(plain.spectrum, abs=2e-5)
    assert fast.estimate.channel.response == pytest.approx(plain.estimate.channel.response, abs=1e-4)
