import pytest

import phnbench as pb
from helpers import coded, layered, run, scenario
from phnbench_schemes import CommonPhase

SLOT = {"resource_blocks": 8, "symbols_per_frame": 14}


class Ahead(pb.Compensator):
    needs = ("channel",)

    def compensate(self, received):
        values = received.equalised()
        values[:, :-3] += 1e-3 * values[:, 3:]
        values[:, 5:] += 1e-3 * values[:, :-5]
        received.count_rounds(2.5 * 14 * len(values))
        return values

    def multiplications(self, link, layout, rounds):
        return rounds * link.subcarriers


class Undeclared(CommonPhase):
    def compensate(self, received):
        return super().compensate(received)


def pair(compensator):
    return {"kind": "pair", "label": compensator.__name__, "transmitter": "ptrs", "compensator": compensator}


def test_the_look_ahead_is_measured_and_the_count_is_as_declared():
    thin = {"kind": "nr-ptrs", "time_density": 4, "label": "thin"}
    given = scenario(pair(Ahead), pair(Undeclared), "nr-ptrs", thin, "li-cpe", link=SLOT, count=8)
    ranking = run(given).ranking.drop_duplicates("scheme").set_index("scheme")
    assert ranking.lookahead_symbols.to_dict() == {"Ahead": 3, "Undeclared": 0, "nr-ptrs": 0, "thin": 3, "li-cpe": 1}
    declared = ranking.multiplications_per_symbol
    # Two complex products on each of 4 pilots and of 96 sub-carriers.
    assert (declared["Ahead"], declared["nr-ptrs"], declared.isna()["Undeclared"]) == (240, 800, True)


@pytest.mark.parametrize("given", [coded(count=2, snr_db=12), layered(count=2, snr_db=12)], ids=["one chain", "layers"])
def test_every_bundled_scheme_declares_its_count_and_the_iterative_ones_cost_more(given):
    kinds = [entry["kind"] for entry in pb.available()["schemes"] if entry["kind"] != "pair"]
    ranking = run(given | {"scheme": kinds}).ranking.query("status != 'declined'").set_index("scheme")
    declared = ranking.multiplications_per_symbol
    assert declared.notna().all()
    assert declared["no-phn"] < declared["cpe-only"] < declared["rs-ls"] < declared["phase-smoother"]
    assert ranking.lookahead_symbols["turbo-smoother"] == given["link"]["symbols_per_frame"] - 1


def test_the_schemes_that_nothing_beats_are_marked():
    wasteful = {"kind": "cpe-only", "pilots": 60, "pilot_energy": 1, "label": "wasteful"}
    schemes = [{"kind": "cpe-only", "pilots": 8, "pilot_energy": 1}, wasteful, "turbo-smoother", "no-phn"]
    ranking = run(coded(*schemes, snr_db="auto", count=64)).ranking.set_index("scheme")
    assert ranking.unbeaten_in_multiplications.dropna().to_dict() == {
        "turbo-smoother": True,
        "cpe-only": True,
        "wasteful": False,
    }
