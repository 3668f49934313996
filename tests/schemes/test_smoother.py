from functools import partial

import numpy as np
import pytest
from scipy.fft import idct

import phnbench as pb
from helpers import AS_THE_PAPER, WIENER, frames, qam_ser, run, scenario
from phnbench_schemes.shared import feedback
from phnbench_schemes.shared.smoothers import Smoother, smoothing_step
from phnbench_schemes.shared.view import View
from plain_round import one_round


@pytest.mark.parametrize(
    ("name", "modulation", "snr_db", "target", "gap_db"),
    [
        ("uma-los", "16qam", [17, 18.5], 1e-3, 0.25),
        ("uma-nlos", "16qam", [19, 22], 1e-2, 0.4),
        ("uma-los", "64qam", [23, 25], 1e-3, 0.5),
    ],
)
def test_it_comes_within_a_fraction_of_a_decibel_of_the_bound(name, modulation, snr_db, target, gap_db):
    overrides = {
        "link.modulation": modulation,
        "snr_db": snr_db,
        "target_ser": target,
        "stop": frames(3072),
    } | AS_THE_PAPER
    assert 0 < run(name, overrides=overrides | {"scheme": ["phase-smoother", "no-phn"]}).ranking.gap_db[1] < gap_db


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "rounds"), [(34, 8), (34, 50), (60, 8)])
def test_it_has_no_floor_at_high_snr_or_with_many_rounds(snr_db, rounds):
    overrides = {"link.modulation": "64qam", "snr_db": snr_db, "stop": frames(4096)}
    assert (
        run("uma-los", overrides=overrides | {"scheme": [{"kind": "phase-smoother", "rounds": rounds}]}).table.ser[0]
        < 1e-5
    )


@pytest.mark.parametrize(("size", "variance", "snr_db"), [(128, 2e4, 25), (600, 3e5, 22), (4096, 1e6, 20)])
def test_its_error_is_that_of_a_smoother_that_knows_the_data(size, variance, snr_db):
    oscillator = {"rx": WIENER | {"variance_rad2_per_s": variance}}
    row = run(scenario("phase-smoother", link={"subcarriers": size}, oscillator=oscillator, snr_db=snr_db)).table.iloc[
        0
    ]
    # A random walk of step variance q, smoothed in white noise r, keeps an error of sqrt(q·r)/2.
    noise = 10 ** (-snr_db / 10)
    expected = noise + np.sqrt(variance * 1e-6 / size * noise / 2) / 2
    assert row.evm_db == pytest.approx(10 * np.log10(expected), abs=0.15)
    assert row.ser_low <= 2 * qam_ser(16, 1 / expected)


@pytest.mark.parametrize("factor", [1 / 3, 3])
def test_it_beats_decision_feedback_with_a_wrong_variance(factor):
    oscillator = {"rx": WIENER, "assumed_rx": WIENER | {"variance_rad2_per_s": 1e5 * factor}}
    given = scenario("phase-smoother", "decision-feedback", oscillator=oscillator, channel="tdl", snr_db=20)
    assert run(given).comparisons.better[0] == "phase-smoother"


@pytest.mark.parametrize("snr_db", [10, 18])
def test_a_round_gives_the_solution_of_the_normal_equations(snr_db):
    received = pb.frames(
        scenario(channel={"kind": "tdl", "normalise": "drop"}), snr_db, pb.CombPilots(pilots=8, pilot_energy=1), 6
    ).received
    link, layout, prior = received.link, received.layout, received.phase_statistics.mode_variances
    smoother = Smoother(partial(smoothing_step, prior=prior, subcarriers=link.subcarriers))
    before = feedback.from_pilots(received, View.of(received), prior, received.noise_power, smoother)
    after = feedback.one_round(before, received, smoother).symbols
    phases, better = (-idct(symbols.modes, norm="ortho") for symbols in (before, after))
    for row, channel in enumerate(received.channel[:, 0]):
        phase, seen, variance = one_round(
            before.turned[row] * np.exp(1j * phases[row]),
            phases[row],
            before.subcarriers[row],
            before.phase_variance[row, 0],
            gains=channel * layout.data_amplitude[0],
            pilots=channel * layout.pilots[0],
            qam=link.qam,
            noise_power=received.noise_power,
            mode_variances=prior,
        )
        # The receiver solves by one or two steps of conjugate gradients, which may leave 0.3 % of the noise.
        assert np.mean((phase - better[row]) ** 2) < 0.003 * received.noise_power < np.mean((phase - phases[row]) ** 2)
        assert pb.power(seen - after.subcarriers[row]).mean() < 0.003 * received.noise_power
        assert variance == pytest.approx(after.phase_variance[row, 0], rel=1e-3)
