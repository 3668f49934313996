import attrs
import numpy as np
import pytest
from hypothesis import given, strategies as st

import phnbench as pb
import reference
from helpers import environment, scenario
from phnbench.theory import Bounds, ReferenceDesign, aperiodic_autocorrelation, least_squares, reference_sequence

BARKER_11 = (1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1)


@pytest.fixture(scope="module")
def point():
    return pb.operating_point("three-path", 20)


def test_delta_and_mu_match_the_reference(point):
    for (first, second), expected in reference.DELTA.items():
        assert point.phase_statistics.delta(first, second) == pytest.approx(expected, rel=1e-8)
    for reach, expected in reference.MU.items():
        assert point.phase_statistics.mu(0, reach) == pytest.approx(expected, rel=1e-9)


@given(st.integers(2, 40), st.floats(0, 1e7))
def test_delta_is_the_double_sum_and_its_diagonal_sums_to_one(size, variance):
    given_ = scenario(
        link={"subcarriers": size}, oscillator={"rx": {"kind": "wiener", "variance_rad2_per_s": variance}}
    )
    statistics, index = environment(given_).statistics, np.arange(size)
    tones = np.exp(-2j * np.pi * np.outer(index, index) / size) / size
    correlation = np.exp(-variance * 1e-6 / size * np.abs(index[:, None] - index) / 2)
    assert statistics.delta(index[:, None], index) == pytest.approx(tones @ correlation @ tones.conj().T, abs=1e-12)
    assert statistics.mu(0, size) == pytest.approx(1)


def test_the_three_path_channel_matches_the_reference(point):
    magnitude = np.sqrt(point.channel_gain)
    found = [magnitude[512], magnitude[612], magnitude.max(), magnitude.min()]
    assert found == pytest.approx([0.94286228, 0.94286228, 1.13251438, 0.85549423], rel=1e-6)


def test_barker_11_leaks_as_the_reference_says(point):
    estimator = least_squares(BARKER_11, 3)
    assert (estimator.upsilon, estimator.noise_gain) == pytest.approx((0.35968261328, 7.18055555556))
    assert estimator.chi(point.phase_statistics).real == pytest.approx(-9.8151248e-05)


@pytest.mark.parametrize(("snr_db", "chi", "lower", "approximate", "sinr_lower", "sinr_approximate"), reference.BOUNDS)
def test_bounds_match_the_reference(snr_db, chi, lower, approximate, sinr_lower, sinr_approximate):
    design = ReferenceDesign(sequence=BARKER_11, components=3, guard=11, energy_fraction=0.01)
    bounds = Bounds(pb.operating_point("three-path", snr_db), design)
    at = np.searchsorted(bounds.subcarriers, reference.BOUNDS_AT)
    assert bounds.worst_chi == pytest.approx(chi, rel=1e-5)
    assert (bounds.throughput(), bounds.throughput(approximate=True)) == pytest.approx((lower, approximate))
    assert 10 * np.log10(bounds.sinr()[at]) == pytest.approx(sinr_lower, abs=1e-4)
    assert 10 * np.log10(bounds.sinr(approximate=True)[at]) == pytest.approx(sinr_approximate, abs=1e-4)


@pytest.mark.parametrize(("case", "snr_db", "components", "guard", "energy", "throughput"), reference.OPTIMA)
def test_the_optimiser_finds_the_reference_design(case, snr_db, components, guard, energy, throughput):
    overrides = {"link.power_mask": "none", "scheme.rs-ls.max_components": 40} if case == "no mask" else {}
    design = pb.design("uma-los" if case == "flat" else "three-path", snr_db, overrides=overrides)
    assert (components, guard) == (design.U, design.G)
    assert (design.rs_energy_fraction, design.throughput) == pytest.approx((energy, throughput), rel=1e-5)


@pytest.mark.parametrize("length", [2, 3, 4, 5, 7, 11, 13])
def test_barker_sequences_have_no_side_lobe_above_one(length):
    sequence = np.array(reference_sequence("barker", length))
    assert len(sequence) == length
    assert np.abs(np.correlate(sequence, sequence, "full")[length:]).max() <= 1


@pytest.mark.parametrize(("length", "peak"), [(9, 1), (15, 1), (21, 1.5), (45, 2.5)])
def test_searched_sequences_have_constant_modulus_and_low_side_lobes(length, peak):
    sequence = np.array(reference_sequence("polyphase", length))
    assert np.abs(sequence) == pytest.approx(np.ones(length))
    assert np.abs(np.correlate(sequence, sequence, "full")[length:]).max() <= peak + 1e-9


def test_a_zero_correlation_zone_reaches_the_least_noise_gain():
    sequence = np.array(reference_sequence("zcz", 15, zone=6))
    assert np.abs(np.correlate(sequence, sequence, "full")[15:21]).max() < 1e-8
    assert np.abs(aperiodic_autocorrelation(sequence)[0]) == pytest.approx(15)
    assert least_squares(sequence, 3).noise_gain == pytest.approx(7)


@pytest.mark.parametrize("family", ["barker", "polyphase"])
def test_the_joint_design_keeps_the_mask_and_beats_each_shorter_length(family):
    joint = pb.design("three-path", 20, sequence=family, length="optimal")
    assert joint.rs_energy_fraction * 1024 / len(joint.sequence) <= 5 + 1e-9
    assert all(
        joint.throughput >= pb.design("three-path", 20, sequence=family, length=n).throughput for n in (1, 5, 11)
    )


def test_the_closed_form_energy_is_the_maximum():
    point = pb.operating_point("three-path", 20, overrides={"link.power_mask": "none"})
    best = pb.design("three-path", 20, overrides={"link.power_mask": "none"})
    design = ReferenceDesign(sequence=BARKER_11, components=best.U, guard=best.G, energy_fraction=0.1)
    searched = [Bounds(point, attrs.evolve(design, energy_fraction=e)) for e in np.linspace(0.01, 0.5, 99)]
    assert best.throughput == pytest.approx(max(bounds.throughput(approximate=True) for bounds in searched), abs=1e-3)


def test_design_takes_a_users_sequence_and_warns_beyond_the_coherence_bandwidth():
    assert pb.design("uma-los", 20, sequence=[1, "1j", -1]).sequence == (1, 1j, -1)
    assert not pb.design("uma-los", 20).warnings
    assert "coherence bandwidth" in pb.design("uma-nlos", 20).warnings[0]
