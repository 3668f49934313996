import numpy as np
import pytest
from scipy import stats

import phnbench as pb
from helpers import PLUGIN, WIENER, coded, command, counts, frames, run
from phnbench.scoring.variance import fitted_profile

SCHEMES = [e["kind"] for e in pb.available()["schemes"] if e["origin"] == "phnbench" and e["kind"] != "pair"]
SLOT = {"resource_blocks": 32, "spacing_hz": 480e3, "carrier_hz": 60e9, "symbols_per_frame": 14}
SLOT |= {"channel_estimate": "dmrs", "cyclic_prefix_samples": "nr", "tx_phase_noise": "before-channel"}


def returning(make, name="own"):
    """Return a scheme without pilots that hands the equalised values to a function."""

    class Receiver(pb.Compensator):
        needs = ("channel", "noise_power")

        def compensate(self, received):
            return make(received.equalise(received.subcarriers), received)

    class Own(pb.Scheme):
        def build(self, point):
            return pb.DataOnly(), Receiver()

    return Own(label=name)


def true_variances(received):
    return received.noise_power / pb.power(received.channel)


def true_llrs(values, received):
    """For 16-QAM, from the labels of TS 38.211, 5.1.3."""
    signs = 1 - 2 * (np.arange(16)[:, None] >> np.arange(4) & 1)
    points = (signs[:, 0] * (2 - signs[:, 2]) + 1j * signs[:, 1] * (2 - signs[:, 3])) / 10**0.5
    likelihoods = np.exp(-(abs(values[..., None] - points) ** 2) / true_variances(received)[..., None]) + 1e-300
    return np.log(likelihoods @ (signs > 0) / (likelihoods @ (signs < 0)))


# Sionna 2.2.0 with 20 sum-product iterations has 10 % BLER here, on 8 resource blocks and 11 symbols.
@pytest.mark.parametrize(("mcs", "payload_bits", "snr_db"), [(7, 1128, 1.83), (22, 4096, 13.47)])
def test_the_bound_is_within_a_fifth_of_a_decibel_of_sionnas_curve(mcs, payload_bits, snr_db):
    link = {"resource_blocks": 8, "symbols_per_frame": 11}
    # Sionna's curve has 20 flooding iterations.
    code = {"mcs": mcs, "iterations": 12}
    results = run(coded("no-phn", link=link, code=code, snr_db=[snr_db - 0.2, snr_db + 0.2], count=1024))
    assert set(results.table.payload_bits) == {payload_bits}
    assert results.table.bler[0] > 0.1 > results.table.bler[1]


def test_bler_and_goodput_follow_from_the_counts():
    link = {"subcarriers": 256, "symbols_per_frame": 2, "cyclic_prefix_samples": 64}
    row = run(coded("no-phn", link=link, snr_db=6.2)).table.iloc[0]
    exact = stats.binomtest(row.block_errors, 256).proportion_ci()
    assert 0 < row.block_errors < 256
    assert (row.bler, row.bler_low, row.bler_high) == pytest.approx((row.block_errors / 256, exact.low, exact.high))
    assert row.goodput == pytest.approx((1 - row.bler) * row.payload_bits / (2 * 320))


def test_every_scheme_and_a_strangers_run_coded_on_a_moving_slot_with_one_payload(folder):
    (folder / "mine.py").write_text(PLUGIN)
    channel, ends = {"kind": "tdl", "model": "D", "speed_m_per_s": 3}, {"tx": "tr38803-bs", "rx": "tr38803-ue"}
    aware = [{"kind": kind, "channel_aware": True, "label": f"aware {kind}"} for kind in ("rs-ls", "rs-lmmse")]
    given = coded(*SCHEMES, *aware, "mine", link=SLOT, channel=channel, oscillator=ends, snr_db=[3, 18], count=8)
    results = run(given, plugins=["mine.py"])
    assert results.table.block_errors.tolist() == [8, 0] * (len(SCHEMES) + 3)
    assert results.table.payload_bits.nunique() == 1
    assert [note for note in results.notes if "reads only" in note or "decisions" in note] == []


def test_a_scheme_whose_pilots_push_its_rate_past_the_limit_declines_alone():
    greedy = {"kind": "cpe-only", "pilots": 128, "pilot_energy": 1}
    table = run(coded(greedy, "no-phn", count=8)).table
    assert table.status.tolist() == ["declined", "ok"]
    assert "code rate would be 1.0" in table.note[0]


def test_block_errors_stop_a_point_and_do_not_depend_on_workers_or_a_resume(folder):
    given = coded(
        "phase-smoother", "no-phn", channel="tdl", snr_db=[9, 10], stop={"relative_error": 0.2, "max_frames": 3000}
    )
    table = run(given).table
    stopped = table[table.stop_reason == "relative_error"]
    assert len(stopped) > 1
    assert ((stopped.bler_high - stopped.bler_low) / 2 <= 0.2 * stopped.bler).all()
    run(given | {"stop": frames(256)}, out="out")
    assert run(given, workers=2, out="out").table.equals(table)


def test_block_errors_are_compared_by_the_exact_test_on_discordant_frames():
    results = run(coded("no-phn", returning(lambda values, _: values * 0), snr_db=30, oscillator={}, count=7))
    (row,) = results.comparisons.itertuples()
    assert (row.bler_difference, row.p_value, row.better) == (-1, pytest.approx(2 / 2**7), "no-phn")


@pytest.mark.parametrize(("order", "snr_db", "size"), [(4, 2, 1024), (16, 8, 1024), (64, 13, 4096), (256, 60, 256)])
def test_the_fitted_variance_is_each_symbols_own(order, snr_db, size):
    rng, qam = np.random.default_rng(0), pb.Qam(order)
    truth, gains = 10 ** (-snr_db / 10) * np.array([0.7, 1, 1.5, 3]), rng.exponential(size=(64, 4, 2 * size))
    positions = (
        rng.integers(qam.side, size=gains.shape) + rng.normal(0, np.sqrt(truth[:, None] / 2 / gains)) / qam.spacing
    )
    arrays = (values.astype(np.float32) for values in (positions, gains * qam.spacing**2))
    found = fitted_profile(*arrays, qam.side, truth[0] / 10).at_mean
    assert np.median(found, axis=0) == pytest.approx(truth, rel=0.04)


def test_short_symbols_of_equal_variance_are_pooled():
    rng, shape = np.random.default_rng(0), (256, 14, 48)
    positions = (rng.integers(4, size=shape) + rng.normal(0, 0.4, shape)).astype(np.float32)
    pooled, alone = (
        np.log(fitted_profile(own, np.ones_like(own), 4, 1e-3).at_mean).std()
        for own in (positions, positions.reshape(-1, 1, 48))
    )
    assert pooled < alone / 2


def test_fitted_llrs_come_within_a_tenth_of_a_decibel_of_a_genie_who_knows_the_variance():
    # Each symbol gets noise of its own size, which the harness is not told of.
    def noisier(values, received):
        extra = received.noise_power * np.array([0, 0.5, 1, 3])[:, None]
        return values + received.equalise(np.sqrt(extra) * pb.known_qpsk(1024).reshape(4, -1) * radii), extra

    def genie(values, received):
        values, extra = noisier(values, received)
        return pb.Estimates(values, variances=(received.noise_power + extra) / pb.power(received.channel))

    radii = np.sqrt(np.random.default_rng(0).exponential(size=(4, 256)))
    schemes = returning(lambda *given: noisier(*given)[0], "fitted"), returning(genie, "genie")
    given = coded(*schemes, link={"subcarriers": 256, "symbols_per_frame": 4}, oscillator={}, count=1024)
    needed = run(given | {"snr_db": [9.4, 9.8, 10.2, 10.6]}).ranking.set_index("scheme").snr_needed_db
    assert needed["fitted"] == pytest.approx(needed["genie"], abs=0.1)


def test_own_variances_and_llrs_serve_the_decoder_and_gmi():
    schemes = {
        "variances": lambda values, own: pb.Estimates(values, variances=true_variances(own)),
        "llrs": lambda values, own: pb.Estimates(values, llrs=true_llrs(values, own)),
        "llrs alone": lambda values, own: pb.Estimates(llrs=true_llrs(values, own)),
        "too sure": lambda values, own: pb.Estimates(values, variances=true_variances(own) / 10),
        "flipped": lambda values, own: pb.Estimates(values, llrs=-true_llrs(values, own)),
    }
    given = coded("no-phn", *(returning(make, name) for name, make in schemes.items()), oscillator={}, channel="tdl")
    table = run(given | {"snr_db": 9, "metrics": ["gmi"]}).table.set_index("scheme")
    right = table.loc[["variances", "llrs", "llrs alone"]]
    assert 10 < right.block_errors.min() <= right.block_errors.max() <= right.block_errors.min() + 1
    assert right.gmi.tolist() == pytest.approx([table.gmi["no-phn"]] * 3, rel=0.01)
    assert table.gmi["too sure"] < 0.7 * table.gmi["llrs"]
    assert (table.bler["flipped"], np.isnan(table.evm_db["llrs alone"])) == (1, True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variances": np.ones(7)}, "broadcast"),
        ({"variances": -1}, "negative"),
        ({"llrs": np.ones((1, 2, 256))}, "of shape"),
        ({"variances": np.nan}, "NaN"),
    ],
)
def test_wrong_variances_or_llrs_fail_their_scheme_with_the_cause(keys, message):
    results = run(coded(returning(lambda values, _: pb.Estimates(values, **keys)), count=8))
    assert message in results.failures["test", "own"]


def test_hard_decisions_get_a_note_and_no_throughput():
    hard = returning(lambda values, received: received.link.qam.decide(values), "hard")
    results = run(coded(hard, "no-phn", oscillator={}, snr_db=7.5))
    assert results.table.bler_low[0] > results.table.bler_high[1]
    assert results.table.throughput.isna().tolist() == [True, False]
    assert "hard returns hard decisions" in results.notes[0]


def test_an_mcs_sets_the_modulation_in_a_sweep_and_the_report_repeats_it(folder):
    given = coded("no-phn", code={"mcs": 4}, sweep={"code.mcs": [4, 22]}, oscillator={"rx": WIENER}, count=8)
    results = run(given, out="out", figures=True)
    assert results.table.ser[0] < 0.05 < 0.5 < results.table.ser[1]
    assert {"test-bler.png", "test-goodput.png"} <= {path.name for path in (folder / "out/figures").iterdir()}
    assert counts(run("out/resolved/test.toml")) == counts(results)


def test_the_command_refuses_a_wrong_code_in_one_line(folder):
    done = command("run", "uma-los", "--set", "code.mcs=22")
    assert (done.returncode, done.stderr.count("\n"), "is 64qam" in done.stderr) == (2, 1, True)


@pytest.mark.slow
@pytest.mark.parametrize(("code", "size"), [({"mcs": 22}, 48), ({"mcs": 0, "mcs_table": 3}, 1024), ({"mcs": 7}, 512)])
def test_misstating_the_variance_gains_nothing_in_white_noise(code, size):
    schemes = [
        returning(
            lambda values, own, factor=factor: pb.Estimates(values, variances=factor * own.noise_power), f"{factor}"
        )
        for factor in (0.8, 1.25)
    ]
    given = coded("no-phn", *schemes, code=code, link={"subcarriers": size, "symbols_per_frame": 2}, oscillator={})
    given |= {"snr_db": "auto", "stop": {"min_frames": 2048}}
    assert run(given, overrides={"code.iterations": 12}).ranking.net_gap_db.min() > -0.05
    # With more iterations the decoder likes LLRs a fifth too large, and the rule of the rank catches what that gains.
    assert run(given).ranking.dropna(subset="rank").net_gap_db.min() > -0.05


def test_a_stated_variance_of_zero_leaves_right_symbols_right():
    sure = returning(lambda values, _: pb.Estimates(values, variances=0))
    assert run(coded(sure, code={"mcs": 27}, oscillator={}, snr_db=30)).table.block_errors[0] == 0
