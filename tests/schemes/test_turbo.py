import numpy as np
import pytest

import phnbench as pb
from helpers import AS_THE_PAPER, WIENER, coded, frames, run, scenario

BLIND = {"kind": "turbo-smoother", "blind": True, "label": "blind"}


def rates(given, **overrides):
    return run(given, overrides=overrides).table.set_index("scheme").bler


@pytest.mark.slow
@pytest.mark.parametrize(
    ("modulation", "rate", "variance", "snr_db", "gap_db"),
    [("16qam", 0.643, 1e5, 8.6, 0.2), ("256qam", 0.75, 1e5, 20.4, 0.55), ("64qam", 0.65, 1e6, 13.4, 0.75)],
)
def test_it_does_as_well_as_the_bound_with_a_little_more_snr(modulation, rate, variance, snr_db, gap_db):
    link = {"link.modulation": modulation, "code": {"rate": rate, "iterations": 12}, "stop": frames(96)}
    link |= AS_THE_PAPER
    link |= {f"oscillator.{end}.variance_rad2_per_s": variance for end in ("tx", "rx")}
    bound = rates("uma-los-coded", **link, snr_db=snr_db, scheme="no-phn")["no-phn"]
    schemes = ["turbo-smoother", {"kind": "turbo-smoother", "passes": 0, "label": "no decoder"}]
    told = rates("uma-los-coded", **link, snr_db=snr_db + gap_db, scheme=schemes)
    assert told["turbo-smoother"] <= bound < told["no decoder"] + 0.1
    assert told["turbo-smoother"] < told["no decoder"]
    assert rates("uma-los-coded", **link, snr_db=snr_db + gap_db + 0.1, scheme=[BLIND])["blind"] <= bound


@pytest.mark.slow
@pytest.mark.parametrize("estimate", ["known", "estimated", "dmrs"])
@pytest.mark.parametrize(("offset", "variance"), [(0.1, 1e5), (-0.5, 1e6), (1, 1e5), (-2, 0)])
def test_a_carrier_offset_does_not_matter(estimate, offset, variance):
    ends = {"rx": WIENER | {"variance_rad2_per_s": variance, "offset_hz": offset * 1e6}}
    link = {"subcarriers": 480, "fft_size": 512, "symbols_per_frame": 4, "channel_estimate": estimate}
    given = coded("turbo-smoother", BLIND, "phase-smoother", "cpe-only", link=link, oscillator=ends, count=32)
    found = rates(given, snr_db=10, channel={"kind": "taps", "delays_s": [0, 8e-9], "gains": [1, 0.2]})
    assert found.drop("cpe-only").max() == 0
    assert abs(offset) < 0.5 or found["cpe-only"] == 1


def test_the_smoother_takes_off_an_offset_on_an_uncoded_link_too():
    plain, offset = (
        run(scenario("phase-smoother", snr_db=16, oscillator={"rx": WIENER | {"offset_hz": own}})).table.evm_db[0]
        for own in (0, 1.37e6)
    )
    assert offset == pytest.approx(plain, abs=0.05)


@pytest.mark.parametrize("iterations", [3, 20])
def test_its_passes_gain_nothing_without_phase_noise(iterations):
    turbo = {"kind": "turbo-smoother", "pilots": 2, "passes": 10}
    given = coded(turbo, "no-phn", oscillator={}, snr_db="auto", stop={"tolerance_db": 0.05, "max_frames": 1024})
    assert run(given, overrides={"code.iterations": iterations}).ranking.gap_db[1] > -0.05


def test_the_data_gives_it_a_better_channel_than_the_bounds_and_the_report_says_so():
    link = {"subcarriers": 256, "symbols_per_frame": 8, "channel_estimate": "least-squares"}
    results = run(
        coded("turbo-smoother", "no-phn", link=link, code={"rate": 0.5, "iterations": 12}, snr_db=8.5, count=32)
    )
    assert results.table.bler.tolist() == [0, 1]
    assert any("Likely cause: it estimates the channel better" in note for note in results.notes)


def test_blind_is_told_nothing_of_the_noise_or_the_oscillators():
    results = run(coded(BLIND, "turbo-smoother", count=8))
    told = results.ranking.set_index("scheme").side_information
    assert told["blind"] == "channel, reference, decoder"
    assert "phase statistics" in told["turbo-smoother"]
    assert (results.ranking.decoder_iterations >= 1).all()
    pb.testing.assert_conforms("turbo-smoother", keys={"blind": True})


def test_it_declines_an_uncoded_link_and_names_the_smoother():
    row = run(scenario("turbo-smoother", "no-phn", count=8)).table.iloc[0]
    assert row.status == "declined"
    assert "phase-smoother" in row.note


@pytest.mark.parametrize("link", [{"subcarriers": 24}, {"subcarriers": 77, "fft_size": 100, "symbols_per_frame": 3}])
def test_it_runs_on_small_and_odd_links(link):
    table = run(coded("turbo-smoother", BLIND, link=link, snr_db=[-20, 25, 200], count=16)).table
    assert np.array_equal(table.bler, [1, 0, 0] * 2)


@pytest.mark.parametrize("frame", ["spread", "ptrs-groups"])
def test_on_a_spread_frame_it_is_near_the_bound_where_interpolation_is_not(frame):
    schemes = [{"kind": "turbo-smoother", "frame": frame}, {"kind": "nr-dft-s", "groups": 2}]
    link = {"channel": "awgn", "stop": frames(48), "oscillator.*.variance_rad2_per_s": 3e5}
    assert rates("uma-los-coded", **link, snr_db=8.2, scheme="no-phn")["no-phn"] > 0.1
    assert rates("uma-los-coded", **link, snr_db=9.3, scheme=schemes).tolist() == [0, pytest.approx(1, abs=0.3)]


@pytest.mark.slow
def test_it_does_not_take_distortion_for_phase():
    floor = {"impairment.tx": {"kind": "evm-floor", "evm_percent": 20}, "stop": frames(96)}
    bound = rates("uma-los-coded", **floor, snr_db=10.3, scheme="no-phn")["no-phn"]
    assert rates("uma-los-coded", **floor, snr_db=10.6, scheme="turbo-smoother")["turbo-smoother"] <= bound < 0.9
