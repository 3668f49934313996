"""What a gap is measured from, and what it is made of."""

import attrs
import pytest

import phnbench as pb
from helpers import WIENER, coded, frames, run, scenario
from phnbench_schemes import CommonPhase

SLOT = {"carrier_hz": 30e9, "spacing_hz": 120e3, "resource_blocks": 16, "symbols_per_frame": 14}
SELECTIVE = {"kind": "tdl", "delay_spread_s": 30e-9}
PLAIN = {"kind": "cpe-only", "pilots": 16, "pilot_energy": 1}


def test_pilots_do_not_beat_the_bound_by_following_a_moving_channel():
    link = SLOT | {"channel_estimate": "dmrs", "dmrs_symbols": [2]}
    channel = {"kind": "tdl", "model": "D", "speed_m_per_s": 8.33}
    given = coded("no-phn", "nr-ptrs", link=link, channel=channel, code={"mcs": 16}, oscillator={}, snr_db="auto")
    bound, ptrs = run(given | {"stop": frames(256) | {"tolerance_db": 0.2}}).ranking.itertuples()
    assert ptrs.gap_db > 0
    assert "common phase" in bound.side_information


def test_the_harness_notes_a_strangers_negative_gap_with_its_cause():
    class Spreading(pb.Scheme):
        def build(self, point):
            return pb.TimePilots(pilots=2), Equaliser()

    class Equaliser(pb.Compensator):
        needs, domains = ("channel", "noise_power"), ("time",)

        def compensate(self, received):
            weights = received.channel.conj() / (pb.power(received.channel) + received.noise_power)
            return pb.to_time(received.subcarriers * weights / (weights * received.channel).mean(-1, keepdims=True))

    results = run(
        scenario("no-phn", Spreading(), PLAIN, channel=SELECTIVE, oscillator={}, snr_db="auto", target_ser=1e-3)
    )
    (note,) = (note for note in results.notes if "leads the bound" in note)
    assert "spreading leads the bound no-phn" in note
    assert "spreads each symbol over a selective channel" in note


def test_the_quiet_gap_is_the_price_of_the_pilots_whatever_the_phase_noise():
    def ranking(**oscillator):
        given = scenario("no-phn", PLAIN, metrics=["breakdown"], oscillator={"rx": WIENER | oscillator}, count=1024)
        return run(given | {"snr_db": list(range(14, 24)), "target_ser": 0.01}).ranking.iloc[1]

    weak, strong = ranking(variance_rad2_per_s=1e4), ranking(variance_rad2_per_s=3e4, offset_hz=1e4)
    assert weak.quiet_gap_db == strong.quiet_gap_db < weak.gap_db < strong.gap_db
    # The angle of 16 pilots has the variance N0/32, and turns each point by that much across its own direction.
    assert weak.quiet_gap_db == pytest.approx(4.343 / 32, abs=0.04)
    assert weak.quiet_gap_db_low < weak.quiet_gap_db < weak.quiet_gap_db_high


def test_in_the_breakdown_a_scheme_is_told_the_same_and_the_start_phase_stays_random():
    told = set()

    class Listening(pb.Compensator):
        needs = ("channel", "phase_statistics")

        def compensate(self, received):
            told.add(float(received.phase_statistics.mu(0, 0)))
            return received.equalise(received.subcarriers)

    deaf = {"kind": "pair", "transmitter": "data-only", "compensator": Listening()}
    ranking = run(scenario("no-phn", deaf, metrics=["breakdown"], snr_db=[14, 18], count=16)).ranking
    assert len(told) == 1
    assert ranking.quiet_gap_db.isna().all()


def test_a_breakdown_is_drawn_changes_no_count_and_resumes(folder):
    given = coded("no-phn", PLAIN, "turbo-smoother", snr_db=[6, 7, 8, 9, 10], count=64)
    plain, broken_down = run(given, out="out"), run(given | {"metrics": ["breakdown"]}, out="out", figures=True)
    assert broken_down.table.equals(plain.table)
    assert broken_down.simulated_frames == 2 * 5 * 64
    assert "quiet_gap_db" not in plain.ranking
    assert "pilots and tracking noise" in (folder / "out/figures/test-gaps.svg").read_text()
    assert pb.report("out").ranking.quiet_gap_db.equals(broken_down.ranking.quiet_gap_db)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "keys", "cause"),
    [
        ("nr-dft-s", {"channel": SELECTIVE}, "its waveform on this channel"),
        (PLAIN, {"oscillator": {"rx": WIENER | {"offset_hz": 1.5e5}}}, "the carrier offset"),
        (PLAIN | {"pilots": 80}, {"oscillator": {"rx": WIENER | {"offset_hz": 1e4}}}, "its pilots alone"),
    ],
)
def test_a_budget_names_what_costs_too_much(scheme, keys, cause):
    given = coded(scheme, code={"mcs": 16}, stop={"max_frames": 128}, **keys)
    assert cause in pb.budget(given, workers=1, progress=False).headline


def test_one_receiver_under_several_names_shares_a_rank_and_is_no_rival_of_its_own():
    smoothers = [{"kind": kind, "pilots": 16} for kind in ("kalman", "phase-smoother", "joint-channel")]
    given = scenario(
        *smoothers, PLAIN, PLAIN | {"label": "twin"}, PLAIN | {"pilots": 2, "label": "last"}, snr_db="auto"
    )
    ranking = run(given | {"target_ser": 0.05}).ranking
    assert ranking.family.tolist() == ["smoother"] * 3 + ["common-phase"] * 3
    assert ranking["rank"].tolist()[3:] == [4, 4, 6]


def test_a_plugin_may_have_a_key_called_family():
    @attrs.frozen
    class Polynomials(pb.Scheme):
        family: str = "legendre"

        def build(self, point):
            return pb.CombPilots(), CommonPhase()

    assert run(scenario(Polynomials(), count=8)).ranking.family[0] == "polynomials"
