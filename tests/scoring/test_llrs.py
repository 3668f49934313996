"""The harness's LLRs leave nothing to gain by restating variances."""

import attrs
import numpy as np
import pytest

import phnbench as pb
from helpers import WIENER, coded, run
from phnbench.scoring.variance import fitted_profile
from phnbench_schemes import CommonPhase


@pytest.mark.parametrize(("noise", "ici"), [(0.05, 0), (0.02, 0.03), (0.002, 0.01)])
def test_the_fit_tells_noise_from_interference_that_follows_the_channel(noise, ici):
    rng, qam = np.random.default_rng(0), pb.Qam(16)
    gains = rng.exponential(size=(64, 2, 2048))
    errors = rng.normal(0, np.sqrt((noise / gains + ici) / 2)) / qam.spacing
    arrays = (
        values.astype(np.float32) for values in (rng.integers(4, size=gains.shape) + errors, gains * qam.spacing**2)
    )
    profile = fitted_profile(*arrays, qam.side, noise / 2)
    assert np.median(profile.in_null) == pytest.approx(noise, rel=0.1)
    assert np.median(profile.at_mean) == pytest.approx(noise + ici, rel=0.04)


@attrs.frozen
class Restating(CommonPhase):
    needs = ("channel", "noise_power", "phase_statistics")
    share: float = 1

    def compensate(self, received):
        ici = self.share * (1 - received.phase_statistics.mu(0, 0))
        return pb.Estimates(
            super().compensate(received), variances=received.noise_power / pb.power(received.channel) + ici
        )


def test_variances_with_the_true_shape_gain_nothing_for_the_same_estimates():
    frame = pb.CombPilots(pilots=8, pilot_energy=2)
    receivers = {"plain": CommonPhase()} | {f"{share}": Restating(share=share) for share in (0.5, 1)}
    schemes = [
        {"kind": "pair", "label": name, "transmitter": frame, "compensator": own} for name, own in receivers.items()
    ]
    keys = {"code": {"mcs": 16}, "channel": {"kind": "tdl", "delay_spread_s": 30e-9}, "metrics": ["gmi"], "count": 1024}
    results = run(coded(*schemes, oscillator={"tx": WIENER, "rx": WIENER}, snr_db=[14, 15, 16, 17, 18], **keys))
    needed = results.ranking.set_index("scheme").snr_needed_db
    assert needed["plain"] < needed.min() + 0.1
    gmi = results.table.query("snr_db == 18").set_index("scheme").gmi
    assert gmi["plain"] >= gmi.max()
