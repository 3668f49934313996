import numpy as np
import pytest

import phnbench as pb
from helpers import WIENER, frames, run, scenario
from phnbench_schemes import BasisFit, JointFit
from phnbench_schemes.literature.kalman import kalman_step

KINDS = ["basis-expansion", "kalman", "joint-channel", "blind-phase-search", "learned"]
ESTIMATED = {"link.channel_estimate": "estimated", "link.symbols_per_frame": 4}
DMRS = {"link.channel_estimate": "dmrs", "link.symbols_per_frame": 6, "link.dmrs_symbols": [1, 4]}
PLAIN = pb.CombPilots(pilots=32, pilot_energy=1)


@pytest.mark.parametrize(("size", "spacing_hz"), [(1024, 1e6), (300, 2e6), (2048, 480e3)])
def test_each_has_under_half_the_errors_of_cpe_only(size, spacing_hz):
    overrides = ESTIMATED | {"link.subcarriers": size, "link.spacing_hz": spacing_hz, "snr_db": 24, "stop": frames(32)}
    ser = run("uma-los", overrides=overrides | {"scheme": ["cpe-only", *KINDS]}).table.ser
    assert (ser[1:] < ser[0] / 2).all()


@pytest.mark.parametrize("basis", ["dct", "karhunen-loeve"])
def test_basis_expansion_does_as_well_on_data_that_cannot_be_decided(basis):
    class Scrambled(pb.CombPilots):
        """Turns each point by an angle of its own, which the receiver is not told."""

        def modulate(self, layout, symbols):
            return layout.fill(symbols * turns)

    turns, errors = pb.phasor(np.random.default_rng(0).uniform(0, 7, 1024)), []
    for frame, turn in ((PLAIN, 1), (Scrambled(pilots=32, pilot_energy=1), turns)):
        own = pb.frames("uma-los", 30, frame, 256)
        left = own.compensate(BasisFit(basis=basis)) - own.symbols * turn
        errors.append(pb.power(left * own.channel)[:, own.received.layout.is_data].mean())
    # The ICI that a CPE alone would leave is σ²Ts/6.
    assert errors[1] == pytest.approx(errors[0], rel=0.1)
    assert errors[1] < 0.2 / 6 / 5


def test_the_kalman_step_is_a_forward_filter_and_a_backward_pass():
    rng, (step, noise) = np.random.default_rng(0), (1e-3, 0.05)
    weights, seen = rng.exponential(size=40), rng.normal(size=40)
    means, variances = [0.0], [1e9]
    for weight, value in zip(weights, seen, strict=True):
        gain = (variances[-1] + step) / (variances[-1] + step + noise / weight)
        means.append(means[-1] + gain * (value - means[-1]))
        variances.append(gain * noise / weight)
    for index in range(39, 0, -1):
        means[index] += variances[index] / (variances[index] + step) * (means[index + 1] - means[index])
    found = kalman_step((weights * seen)[None], weights[None], np.array([[noise]]), np.zeros((1, 40)), step)[0]
    assert found[0] == pytest.approx(means[1:], abs=1e-4)


def test_on_known_data_kalman_meets_the_error_of_its_riccati_equation():
    own = pb.frames(scenario(link={"subcarriers": 4096, "modulation": "qpsk"}), 20, pb.TimePilots(), 128)
    sent, step, noise = own.received.layout.fill(own.symbols)[:, 0], 0.1 / 4096, 0.01 / 2
    products = own.received.samples[:, 0] * sent.conj()
    phase = np.angle(products.sum(axis=1, keepdims=True)) + np.zeros(products.shape)
    for _ in range(3):
        error = (products * np.exp(-1j * phase)).imag
        phase += kalman_step(error, pb.power(sent), np.full((128, 1), noise), phase, step)[0]
    filtered = 1.0
    for _ in range(999):
        filtered = (filtered + step) * noise / (filtered + step + noise)
    # The smoother joins the forward filter with the backward prediction.
    expected = 1 / (1 / filtered + 1 / (filtered + step))
    assert np.mean(np.angle(np.exp(1j * (phase - own.phase[:, 0]))) ** 2) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("link", [ESTIMATED, DMRS])
def test_joint_channel_improves_on_the_shared_estimate_at_each_stage(link):
    own = pb.frames("uma-nlos", 24, PLAIN, 32, overrides=link)

    def error(channel):
        turned = channel * pb.phasor(-np.angle(np.vecdot(own.channel, channel)))[..., None]
        return np.median(pb.power(turned - own.channel).mean(axis=(1, 2)))

    from_references, from_data = (error(JointFit(refinements=count).estimate(own.received)[0]) for count in (0, 1))
    assert from_data < 0.8 * from_references < 0.8 * 0.8 * error(own.received.channel)


@pytest.mark.parametrize(
    ("kind", "without"), [("blind-phase-search", {"test_phases": 1}), ("learned", {"training_symbols": 0})]
)
def test_the_search_beats_its_pilots_and_the_model_its_untrained_self(kind, without):
    overrides = {"scheme": [kind, {"kind": kind, "label": "without"} | without], "snr_db": 18, "stop": frames(256)}
    whole, part = run("uma-los", overrides=overrides).table.itertuples()
    assert whole.ser_high < part.ser_low


def test_none_has_less_error_than_a_smoother_that_knows_the_data():
    # That smoother keeps sqrt(q·r)/2 of a random walk. Less would mean that decisions have leaked into the estimates.
    table = run(scenario(*KINDS, link={}, oscillator={"rx": WIENER}, snr_db=22, count=128)).table
    noise = 10**-2.2
    assert (table.evm_db > 10 * np.log10(noise + np.sqrt(0.1 / 1024 * noise / 2) / 2) - 0.1).all()
