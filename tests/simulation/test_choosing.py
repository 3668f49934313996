"""A scheme's candidates are tried on frames that are never scored, and the best is taken for the whole curve."""

from unittest import mock

import attrs
import numpy as np
import pytest

import phnbench as pb
from helpers import WIENER, chosen, coded, counts, frames, run, scenario
from phnbench.scoring.margins import margins_db

NARROW = {"carrier_hz": 60e9, "spacing_hz": 120e3, "resource_blocks": 16, "symbols_per_frame": 4}
ENDS = {"tx": "tr38803-bs", "rx": "tr38803-ue"}


@attrs.frozen
class Turned(pb.Compensator):
    """Spoils a good receiver by a turn, in every frame or in a share of them."""

    needs = ("channel",)
    angle: float = 0.0
    share: float = 1.0

    def compensate(self, received):
        luck = abs(received.subcarriers[:, :1, :1].real) * 1e3 % 1
        return pb.make("cpe-tracking").compensate(received) * np.exp(1j * self.angle * (luck < self.share))


@attrs.frozen
class Turning(pb.Scheme):
    angle: float | None = pb.param(None, "The turn")

    def candidates(self, link):
        return {"angle": [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]}

    def build(self, point):
        return pb.CombPilots(pilots=16), Turned(**point.chosen(self))


@pytest.mark.parametrize("link", [scenario, coded])
def test_a_plugins_best_candidate_is_taken_unless_the_scenario_gives_one(link):
    given = link(Turning, {"kind": Turning, "angle": 0.2, "label": "given"}, count=8)
    table = run(given | {"oscillator": {}}).table
    assert (table.angle[0], table.evm_db[0] < table.evm_db[1]) == (0, True)


@pytest.mark.parametrize(("target", "taken"), [(0.1, "seldom lost"), (0.01, "always a little off")])
def test_the_target_decides_between_a_rare_loss_and_a_steady_one(target, taken):
    receivers = {"seldom lost": Turned(angle=1.5, share=0.04), "always a little off": Turned(angle=0.12)}

    class Either(pb.Scheme):
        def candidates(self, link):
            return {"fault": list(receivers)}

        def build(self, point):
            return pb.CombPilots(pilots=16), receivers[point.chosen(self)["fault"]]

    assert run(coded(Either, target_bler=target, oscillator={}, count=2)).table.fault[0] == taken


def test_the_choice_depends_on_no_seed_snr_or_stop_and_holds_for_the_curve():
    def taken(**keys):
        table = run(scenario(chosen("cpe-only"), **keys)).table
        return set(zip(table.pilots, table.pilot_energy, strict=True))

    assert len(taken(seed=1, snr_db=[5, 15, 35], count=2) | taken(seed=2, snr_db=[20], count=16)) == 1


def test_a_stored_choice_is_not_made_again_and_runs_of_two_seeds_merge(folder, monkeypatch):
    given = scenario(chosen("cpe-only"), count=4)
    first = run(given, out="a")
    run(given | {"seed": 2}, out="b")
    assert pb.report(["a", "b"], out="both", figures=False).table.frames[0] == 8
    monkeypatch.setattr("phnbench.simulation.choosing.best_place", None)
    assert counts(run(given, out="a")) == counts(first)
    assert run(given | {"snr_db": [15, 20]}, out="a").table.pilots.tolist() == [first.table.pilots[0]] * 2


def test_on_a_narrow_link_the_baseline_with_no_key_is_as_good_as_the_best_of_some_fixed_ones():
    fixed = [{"kind": "cpe-only", "pilots": n, "pilot_energy": 1, "label": str(n)} for n in (2, 4, 8, 16)]
    given = coded(chosen("cpe-only"), *fixed, "no-phn", link=NARROW, oscillator=ENDS, code={"mcs": 18})
    needs = run(given | {"snr_db": "auto", "stop": frames(256)}).ranking.set_index("scheme").snr_needed_db
    assert needs["cpe-only"] < needs[["2", "4", "8", "16"]].min() + 0.2


def test_nrs_schemes_keep_to_the_standard_and_a_filter_without_taps_is_named_as_nr_ptrs():
    quiet = {"rx": WIENER | {"variance_rad2_per_s": 10}}
    results = run(coded(chosen("nr-ptrs"), chosen("nr-de-ici"), link=NARROW, oscillator=quiet, count=8))
    table = results.table
    assert set(table.frequency_density) <= {2, 4}
    assert set(table.time_density) <= {1, 2, 4}
    assert (table.U[1], table.bit_errors[1]) == (0, table.bit_errors[0])
    assert any("same receiver as nr-ptrs" in note for note in results.notes)


def test_a_rare_target_gets_the_pilots_that_keep_a_smoother_locked():
    overrides = {"snr_db": [17, 18.5], "target_ser": 1e-3, "stop": frames(2048)}
    ranking = run("uma-los", overrides=overrides | {"scheme": [chosen("phase-smoother"), "no-phn"]}).ranking
    assert ranking.gap_db[1] < 0.4


def test_a_phase_search_gets_the_pilots_that_keep_it_from_slipping():
    link = {"subcarriers": 1024, "modulation": "qpsk"}
    given = scenario(chosen("blind-phase-search"), link=link, snr_db=14, count=1024)
    assert run(given | {"oscillator": {"rx": {"kind": "wiener", "linewidth_hz": 420e3}}}).table.ber[0] < 3e-5


@pytest.mark.parametrize(
    ("named", "cause"),
    [([1, 2], "must return lists"), ({"a": []}, "must return lists"), (dict.fromkeys("abc", range(20)), "8,000")],
)
def test_bad_candidates_fail_their_scheme_with_the_cause(named, cause):
    class Bad(pb.Scheme):
        def candidates(self, link):
            return {key: list(values) for key, values in named.items()} if isinstance(named, dict) else named

        def build(self, point):
            point.chosen(self)
            return pb.CombPilots(), Turned()

    table = run(scenario(Bad, "no-phn", count=2)).table
    assert (table.status[0], cause in table.note[0]) == ("failed", True)


def test_the_weakest_block_sets_a_frames_margin():
    # A binary input carries half a bit at an Eb/N0 of 0.19 dB, and three quarters at 1.63 dB.
    information = np.array([[1.5, 1.5, 0, 1.9], [1.9, 1.9, 0, 1.0]])
    margins = margins_db(information, np.array([0, 0, -1, 1]), 2, 0.5)
    assert margins[0] - margins[1] == pytest.approx(1.63 + 10 * np.log10(1.5) - 0.19, abs=0.05)


@pytest.mark.slow
def test_workers_choose_what_one_process_does():
    given = scenario(count=8, link={"subcarriers": 96}, target_ser=0.1) | {"scheme": ["cpe-only", "lean-smoother"]}
    alone = pb.run(given, workers=1, progress=False).table
    with mock.patch("phnbench.simulation.choosing.best_place", side_effect=AssertionError):
        assert pb.run(given, workers=2, progress=False).table.equals(alone)
    assert set(alone.status) == {"ok"}
