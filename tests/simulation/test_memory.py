"""All SNRs and schemes share their frames, so a scheme that remembers could learn the data or the noise."""

import attrs
import pytest

import phnbench as pb
from helpers import run, scenario

KEPT = {}


def turned_back(received):
    return pb.make("cpe-tracking").compensate(received)


class FromTwoSnrs(pb.Compensator):
    needs = ("channel",)

    def compensate(self, received):
        values = turned_back(received)
        before, KEPT["values"] = KEPT.get("values", values[:0]), values
        is_same_frame = before.shape == values.shape and pb.power(before - values).mean() < 0.1
        return (before + values) / 2 if is_same_frame else values


@attrs.frozen
class Telling(pb.CombPilots):
    def modulate(self, layout, symbols):
        KEPT["sent"] = layout.fill(symbols)
        return KEPT["sent"]


class Told(pb.Compensator):
    needs = ("channel",)

    def compensate(self, received):
        values = turned_back(received)
        return 0.9 * values + 0.1 * KEPT["sent"] if KEPT["sent"].shape == values.shape else values


class Averaging(pb.Scheme):
    def build(self, point):
        return pb.CombPilots(), FromTwoSnrs()


class Leaking(pb.Scheme):
    def build(self, point):
        return Telling(), Told()


@pytest.mark.parametrize("scheme", [Averaging, Leaking])
def test_a_check_and_a_run_notice_it(scheme):
    with pytest.raises(AssertionError, match="depends on earlier calls"):
        pb.testing.assert_conforms(scheme)
    results = run(scenario(scheme, "cpe-only", "no-phn", snr_db=[12, 18, 24], target_ser=0.03, count=32))
    ranked = results.ranking.dropna(subset="rank")
    assert ranked.scheme.tolist() == ["cpe-only"]
    assert any("depends on earlier calls" in note for note in results.notes)
