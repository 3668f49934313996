import numpy as np
import pytest
from hypothesis import given, strategies as st

import phnbench as pb
import reference
from helpers import environment, scenario
from phnbench.channels.antennas import array_factor
from phnbench.channels.rays import RAY_OFFSETS, SUB_CLUSTER, SUB_CLUSTER_DELAYS
from phnbench.channels.tr38901 import Indoor, Uma, Umi


def spread(values, weights):
    weights = weights / weights.sum(axis=1, keepdims=True)
    return np.sqrt(np.sum(weights * (values - np.sum(weights * values, axis=1, keepdims=True)) ** 2, axis=1))


def ray_statistics(channel, drops):
    rng = np.random.default_rng(1)
    clusters = channel.clusters(rng, drops, pb.Link())
    delays = np.repeat(clusters.delays_s[..., None], 20, axis=-1)
    delays[np.arange(drops)[:, None], clusters.split] += SUB_CLUSTER_DELAYS[SUB_CLUSTER] * clusters.split_delay_s
    delays = np.hstack([delays.reshape(drops, -1), np.zeros((drops, 1))]) * 1e9
    powers = np.hstack(
        [np.repeat(clusters.powers / 20, 20, axis=1), clusters.direct[:, None] * clusters.direct[:, None].conj()]
    ).real
    angles = np.concatenate([clusters.ray_angles(rng).reshape(4, drops, -1), clusters.angles[..., :1]], axis=-1)
    beamformed = powers * pb.power(channel.beam_gain(angles, clusters.beam_angles[..., None]))
    found = {"ds_ns": spread(delays, powers), "bf_ds_ns": spread(delays, beamformed)}
    for name, angle in zip(("asd_deg", "zsd_deg", "asa_deg", "zsa_deg"), np.radians(angles), strict=True):
        found[name] = np.degrees(
            np.sqrt(-2 * np.log(np.abs(np.sum(powers * np.exp(1j * angle), axis=1)) / powers.sum(axis=1)))
        )
    return found | {"bf_gain_rel_db": 10 * np.log10(beamformed.sum(axis=1))}


@pytest.mark.slow
@pytest.mark.parametrize("los", [True, False])
def test_uma_quartiles_are_within_ten_percent_of_sionnas(los):
    found = ray_statistics(Uma(los=los), 20000)
    for name, expected in reference.UMA_QUARTILES[los].items():
        assert np.percentile(found[name], [25, 50, 75]) == pytest.approx(expected, rel=0.1), name


@pytest.mark.parametrize(
    ("channel", "log_spread"),
    # TR 38.901, table 7.5-6, at 90 GHz.
    [
        (Umi(los=True), -0.24 * np.log10(91) - 7.14),
        (Umi(los=False), -0.24 * np.log10(91) - 6.83),
        (Indoor(los=True), -0.01 * np.log10(91) - 7.692),
        (Indoor(los=False), -0.28 * np.log10(91) - 7.173),
    ],
)
def test_umi_and_indoor_have_the_median_delay_spread_of_their_tables(channel, log_spread):
    assert np.median(ray_statistics(channel, 4000)["ds_ns"]) == pytest.approx(10 ** (log_spread + 9), rel=0.1)


def test_ray_offsets_have_zero_mean_and_unit_spread():
    assert (RAY_OFFSETS.sum(), RAY_OFFSETS.std()) == pytest.approx((0, 1), abs=1e-3)


@given(st.integers(1, 9), st.integers(1, 9), st.lists(st.floats(-180, 180), min_size=4, max_size=4))
def test_the_array_factor_is_the_product_of_steering_vectors(wide, high, angles):
    def steering(azimuth, zenith):
        across, up = np.sin(azimuth) * np.sin(zenith) * np.arange(wide), np.cos(zenith) * np.arange(high)
        return np.exp(1j * np.pi * (across[:, None] + up)).ravel()

    radians = np.radians(angles)
    expected = np.vdot(steering(*radians[2:]), steering(*radians[:2])) / (wide * high)
    assert array_factor((wide, high), 0.5, *np.array(angles)[:, None])[0] == pytest.approx(expected, abs=1e-5)


def test_a_link_has_the_same_power_in_both_directions():
    rays = np.random.default_rng(0).uniform(20, 160, (4, 50))
    forward = Uma(element="3gpp").beam_gain(rays, rays[:, :1])
    back = Uma(element="3gpp", tx_array=(8, 4), rx_array=(32, 8)).beam_gain(rays[[2, 3, 0, 1]], rays[[2, 3, 0, 1], :1])
    assert np.abs(forward) == pytest.approx(np.abs(back), rel=1e-5)


def test_drops_have_unit_power_a_flat_centre_and_the_clock_on_the_beam():
    shared = environment(scenario(channel={"kind": "uma", "los": False, "flat_centre": 5}))
    paths, channel = shared.drops(0, 100)
    response = channel.response[:, 0, 0, 0]
    assert pb.power(response).mean(axis=1) == pytest.approx(np.ones(100), rel=1e-5)
    assert (response[:, 123:134] == response[:, [128]]).all()
    assert (response[:, 134] != response[:, 128]).all()
    assert np.median(np.abs(paths.delays_s[np.arange(100), np.abs(paths.gains).argmax(axis=1)])) == 0
