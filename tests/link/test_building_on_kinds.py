import numpy as np
import pytest

import phnbench as pb
from helpers import PLUGIN, counts, run, scenario

STAGED = """\
import phnbench as pb


class Second(pb.Compensator):
    needs = ("channel",)

    def compensate(self, received):
        return pb.make("receiver").compensate(received)


class Staged(pb.Scheme):
    def build(self, point):
        return "comb-pilots", Second()
"""


def test_frames_and_receivers_are_had_by_their_kinds_or_their_schemes():
    by_kind, by_scheme = (pb.frames(scenario(), 20, own) for own in ("ptrs", "nr-ptrs"))
    assert by_kind.received.layout.pilot_places.tolist() == list(range(0, 252, 24))
    assert np.array_equal(by_kind.compensate("cpe-tracking"), by_scheme.compensate("nr-ptrs"))
    assert pb.make("PTRS", frequency_density=4).frequency_density == 4
    with pytest.raises(pb.InputError, match="did you mean 'cpe-tracking'"):
        by_kind.compensate("cpe-traking")
    with pytest.raises(pb.InputError, match="frequency_density"):
        pb.make("ptrs", frequency_density=3)


def test_a_plugin_that_builds_on_another_runs_on_workers_and_is_fingerprinted_with_it(folder):
    (folder / "first.py").write_text(PLUGIN)
    (folder / "staged.py").write_text(STAGED)
    given, options = scenario("staged", count=300), {"plugins": ["first.py", "staged.py"], "out": "out"}
    assert counts(run(given, workers=2, **options))[0][1:] == counts(run(scenario("cpe-only", count=300)))[0][1:]
    (folder / "first.py").write_text(PLUGIN.replace("GAIN = 1", "GAIN = -1"))
    assert run(given, **options).table.ser[0] > 0.9


ONCE = """\
import numpy as np

import phnbench as pb


def train(point):
    frames = point.training_frames("comb-pilots", 64)
    data = frames.received.layout.is_data
    errors = pb.power(frames.compensate("zero-forcing") - frames.received.layout.fill(frames.symbols))[:, data]
    print("trained", *10 * np.log10([errors[:8].mean(), errors[-8:].mean()]))
    return {"gain": 1}


class Once(pb.Scheme):
    def build(self, point):
        point.trained(train, snr_db=(5, 25))
        return "comb-pilots", "common-phase"
"""


def test_a_model_for_a_range_is_trained_once_on_frames_over_that_range(folder, capsys):
    (folder / "once.py").write_text(ONCE)
    given = scenario("once", snr_db="auto", oscillator={}, count=64, target_ser=0.01)
    for _ in range(2):
        assert len(run(given, plugins=["once.py"], out="out").table) > 2
    printed = capsys.readouterr().out.removeprefix("trained")
    assert list(map(float, printed.split())) == pytest.approx([-5, -25], abs=0.4)
