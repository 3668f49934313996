import numpy as np
import pytest
from scipy import optimize, stats

import phnbench as pb
from helpers import frames, qam_ser, run, scenario


def test_pairing_finds_a_difference_that_the_intervals_hide():
    schemes = [{"kind": "decision-feedback", "rounds": rounds, "label": str(rounds)} for rounds in (3, 4)]
    twin = schemes[0] | {"label": "twin"}
    results = run(scenario(*schemes, twin, channel={"kind": "uma", "los": False}, snr_db=13))
    three, four, _ = results.table.itertuples()
    pairs = results.comparisons.set_index(["scheme_a", "scheme_b"])
    assert four.ser_high > three.ser
    assert pairs.loc[("3", "4"), "ser_difference"] == pytest.approx(three.ser - four.ser)
    assert pairs.better.tolist() == ["4", "", "4"]


def test_the_snr_needed_and_the_gap_have_their_closed_forms_inside_their_intervals():
    # Pilots take 64·2.5 of the energy, so data has half of it: a gap of exactly 3.01 dB.
    halved = {"kind": "pair", "compensator": "zero-forcing"}
    halved["transmitter"] = {"kind": "comb-pilots", "pilots": 64, "pilot_energy": 2.5}
    given = scenario("no-phn", halved, oscillator={}, snr_db=[10, 14, 18, 22], target_ser=1e-2, stop=frames(128))
    ranking = run(given | {"sweep": {"seed": list(range(40))}}).ranking
    needed = optimize.brentq(lambda snr_db: qam_ser(16, 10 ** (snr_db / 10)) - 1e-2, 0, 30)
    bound, pair = (ranking[ranking.scheme == name] for name in ("no-phn", "pair"))
    assert ((bound.snr_needed_db_low <= needed) & (needed <= bound.snr_needed_db_high)).mean() >= 0.85
    reached = pair[pair.status == "reached"]
    assert ((reached.gap_db_low <= 3.0103) & (reached.gap_db_high >= 3.0103)).mean() >= 0.85
    assert bound.snr_needed_db.mean() == pytest.approx(needed, abs=4 * stats.sem(bound.snr_needed_db))


def test_the_snr_needed_follows_a_curve_that_bends_between_coarse_points():
    def ser(snr_db):
        return np.mean(qam_ser(16, 10 ** (snr_db / 10) * gain))

    gain = np.abs(1 + 0.9 * np.exp(2j * np.pi * np.arange(256) / 256)) ** 2 / 1.81
    channel = {"kind": "taps", "delays_s": [0, 1 / 256e6], "gains": [1, 0.9]}
    given = scenario("no-phn", channel=channel, snr_db=[21, 27, 33, 39], target_ser=3e-2, count=8192)
    row, needed = run(given).ranking.iloc[0], optimize.brentq(lambda snr_db: ser(snr_db) - 3e-2, 0, 60)
    assert row.snr_needed_db_low < needed < row.snr_needed_db_high


@pytest.mark.slow
@pytest.mark.parametrize(("size", "count"), [(8192, 16), (1024, 32), (16, 65536)])
def test_the_throughput_of_a_fixed_channel_lies_in_its_interval(size, count):
    given = scenario("no-phn", link={"subcarriers": size}, snr_db=10, count=count, sweep={"seed": list(range(20))})
    table = run(given).table
    assert ((table.throughput_low < np.log2(11)) & (np.log2(11) < table.throughput_high)).sum() >= 17


def test_a_drops_own_sinr_allows_for_ici_that_follows_the_gain():
    class Drawn(pb.Channel):
        def draw(self, rng, drops, link):
            return pb.Paths(delays_s=[0, 1 / 1024e6], gains=[1, 0.95])

    class Fixed(Drawn):
        fixed = True

    # A carrier offset gives every frame the same ICI, so the mean over frames at each place must agree.
    given = scenario("cpe-only", link={}, oscillator={"rx": {"kind": "ideal", "offset_hz": 3e4}}, snr_db=40)
    drawn, fixed = (run(given | {"channel": channel}).table.throughput[0] for channel in (Drawn, Fixed))
    assert drawn == pytest.approx(fixed, rel=0.005)


def test_a_floor_is_not_reached_and_a_target_below_the_range_is_a_limit():
    ranking = run(scenario("cpe-only", "no-phn", snr_db=[25, 30], target_ser=1e-3)).ranking.set_index("scheme")
    assert ranking.status.to_dict() == {"no-phn": "at most", "cpe-only": "not reached"}
    assert np.isnan(ranking.snr_needed_db["cpe-only"])


@pytest.mark.parametrize(("order", "snr_db"), [(4, 0), (16, 8), (64, 15)])
def test_gmi_is_the_awgn_integral_net_of_overhead(order, snr_db):
    side, (nodes, weights) = round(order**0.5), np.polynomial.hermite.hermgauss(60)
    levels = (2 * np.arange(side) - side + 1) / np.sqrt(2 * (order - 1) / 3)
    gray, deviation, bits = np.arange(side) ^ (np.arange(side) >> 1), 10 ** (-snr_db / 20), 0
    for sent, label in zip(levels, gray, strict=True):
        likelihood = np.exp(-(((sent + deviation * nodes)[:, None] - levels) ** 2) / deviation**2)
        for bit in range(side.bit_length() - 1):
            same = likelihood[:, (gray ^ label) >> bit & 1 == 0].sum(axis=1) / likelihood.sum(axis=1)
            bits += 2 * weights @ (1 + np.log2(same)) / np.pi**0.5 / side
    link = {"subcarriers": 512, "modulation": f"{order}qam", "cyclic_prefix_samples": 128}
    row = run(scenario("no-phn", link=link, snr_db=snr_db, metrics=["gmi"])).table.iloc[0]
    assert row.gmi == pytest.approx(0.8 * bits, abs=2 * (row.gmi_high - row.gmi))
