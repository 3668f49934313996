import subprocess
import sys
from pathlib import Path

import pytest

import phnbench as pb
from helpers import PLUGIN, counts, run, scenario

EXAMPLE = Path(__file__).parents[2] / "plugins/example"


def test_a_broken_plugin_or_a_taken_name_is_reported_and_stops_nothing(folder):
    (folder / "broken.py").write_text("import phnbench\nimport no_such_module")
    (folder / "taken.py").write_text(PLUGIN.replace('"mine"', '"cpe-only"').replace("GAIN = 1", "GAIN = 5"))
    results = run(scenario("cpe-only"), plugins=["broken.py", "taken.py"])
    assert "broken.py failed to load: ModuleNotFoundError: No module named 'no_such_module' (line 2" in results.notes[0]
    assert "taken.py: the scheme name 'cpe-only' is already in use by phnbench" in results.notes[1]
    assert counts(results) == counts(run(scenario("cpe-only")))


@pytest.mark.slow
@pytest.mark.parametrize("decorator", ["", "@__import__('attrs').frozen\n"])
def test_a_class_without_a_file_runs_on_several_workers_and_is_never_stale(folder, decorator):
    (folder / "mine.py").write_text(PLUGIN)
    expected = run(scenario("mine", snr_db=20, link={}), plugins=["mine.py"]).table.symbol_errors[0]
    given = scenario(snr_db=20, link={})
    code = PLUGIN.replace("class ", decorator + "class ") + (
        f"\nfor GAIN in (1, 1, 2):\n    results = pb.run({given}, schemes=[Mine], workers=2, out='out', figures=False)"
        "\n    print(results.simulated_frames, results.table.symbol_errors[0])"
    )
    lines = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert list(map(int, lines[:5])) == [256, expected, 256, expected, 256]
    assert int(lines[5]) > 2 * expected


@pytest.mark.slow
def test_any_object_that_a_scripts_class_uses_reaches_the_workers(folder):
    code = (
        PLUGIN.replace("* GAIN", "* gain() * TABLE.gain[0] * float(SPLINE(0.5)) * float(SHARE)")
        + f"""
import fractions, functools, pandas, scipy.interpolate

gain, TABLE = functools.cache(lambda: 2), pandas.DataFrame({{"gain": [2]}})
SPLINE, SHARE = scipy.interpolate.CubicSpline([0, 1], [2, 2]), fractions.Fraction(1, 8)
print(*(pb.run({scenario()}, schemes=[Mine], workers=count).table.symbol_errors[0] for count in (1, 2)))
"""
    )
    lines = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert int(lines[0]) == int(lines[1]) > 0


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('    kind = "mine"', '    kind = "mine"\n\n    def __init__(self):\n        self.count = 3'),
        ("class Mine", "@__import__('dataclasses').dataclass(frozen=True)\nclass Mine"),
    ],
)
def test_a_class_that_is_not_of_attrs_is_told_how_to_declare_parameters(folder, old, new):
    (folder / "mine.py").write_text(PLUGIN.replace(old, new))
    with pytest.raises(pb.InputError, match=r"decorate the class with @attrs\.frozen"):
        run(scenario("mine"), plugins=["mine.py"])


def test_the_example_plugin_conforms_and_runs():
    installed = pb.available()["oscillators"][-1]["kind"] == "white-phase"
    plugins = [] if installed else [EXAMPLE / "phnbench_example/__init__.py"]
    for kind in ("decision-cpe", "two-ray", "white-phase"):
        pb.testing.assert_conforms(kind, plugins=plugins)
    assert set(run(EXAMPLE / "scenario.toml", plugins=plugins, overrides={"stop.max_frames": 8}).table.status) == {"ok"}
