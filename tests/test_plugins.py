import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import phnbench as pb
from helpers import PLUGIN, command, counts, run, scenario

EXAMPLE = Path(__file__).parents[1] / "plugins/example"
BUILT_IN = sorted(
    {e["kind"] for entries in pb.available().values() for e in entries if "kind" in e and e["origin"] == "phnbench"}
)
OTHERS = """
import attrs

class Frame(pb.Transmitter):
    def layout(self, link):
        return pb.Layout(pilots=np.zeros(link.subcarriers), data_energy=np.ones(link.subcarriers))

class Fading(pb.Channel):
    def draw(self, rng, drops, link):
        gains = rng.normal(size=(drops, 2))
        return pb.Paths(delays_s=[0, 1e-9], gains=gains)

    def mean_power(self, link):
        return 2

class Walk(pb.Oscillator):
    def draw(self, rng, frames, samples, link):
        return np.cumsum(rng.normal(0, 0.01, (frames, samples)), axis=1)

    def increment_variance(self, samples, link):
        return 1e-4 * np.arange(samples)

    def spectrum(self, offsets_hz, link):
        return 1e-4 * link.sample_rate_hz / (2 * np.pi * offsets_hz) ** 2
"""
# The kind, a text and its replacement, and the check that must then fail.
BROKEN = [
    ("mine", "* GAIN", "* np.ones((2, 1, 1, 1))", "shape"),
    ("mine", "* GAIN", "* np.nan", "finite"),
    ("mine", "* GAIN", "* np.random.uniform(0.999, 1)", "determinism"),
    ("mine", "        angle =", "        received.subcarriers[0] *= 1\n        angle =", "inputs unchanged"),
    ("mine", "* GAIN", "* np.exp(0.01j * angle.mean())", "frames independent"),
    ("mine", "* GAIN", "* 0.9", "clean recovery"),
    ("mine", "* GAIN", "* (1 + 0 * received.noise_power)", "side information"),
    ("mine", '("channel",)', '("channel", "true_phase")', "side information"),
    ("mine", "* GAIN", "* missing", "runs"),
    ("mine", '    kind = "mine"', '    kind = "mine"\n    pilots: int = 3', "keys"),
    (
        "mine",
        "    def compensate(self, received):",
        "    def compensate(self, r):\n"
        "        return r.layout.fill(r.link.qam.decide(self.soft(r) * r.layout.data_scale))\n"
        "    def soft(self, received):",
        "unbiased estimates",
    ),
    ("receiver", "* GAIN", "* 1j", "clean recovery"),
    ("frame", "np.ones(link.subcarriers)", "np.full(link.subcarriers, 1.1)", "energy and mask"),
    ("frame", "np.ones(link.subcarriers)", "np.full(link.subcarriers, 0.5)", "energy and mask"),
    ("frame", "np.ones(link.subcarriers)", "10.0 * (np.arange(link.subcarriers) % 16 == 0)", "energy and mask"),
    ("frame", "np.ones(link.subcarriers)", "np.ones(7)", "shape"),
    ("fading", "(drops, 2)", "(drops, 3)", "shape"),
    ("fading", "gains=gains", "gains=gains * np.nan", "finite"),
    ("fading", "gains = rng.", "gains = np.random.", "determinism"),
    ("fading", "gains=gains", "gains=gains / np.abs(gains).max()", "frames independent"),
    ("fading", "return 2", "return 1", "own statistics"),
    ("fading", "1e-9", "20", "units"),
    ("walk", "(frames, samples))", "(samples, frames))", "shape"),
    ("walk", "cumsum(rng.", "cumsum(np.random.", "determinism"),
    ("walk", "axis=1)", "axis=0)", "frames independent"),
    ("walk", "1e-4 * np.arange", "2e-4 * np.arange", "own statistics"),
    ("walk", "1e-4 * link", "2e-4 * link", "own statistics"),
]


@pytest.mark.parametrize("kind", BUILT_IN)
def test_every_built_in_conforms(kind):
    pb.testing.assert_conforms(kind)


@pytest.mark.parametrize("kind", sorted({row[0] for row in BROKEN}))
def test_the_plugins_conform_before_they_are_broken(folder, kind):
    (folder / "mine.py").write_text(PLUGIN + OTHERS)
    pb.testing.assert_conforms(kind, plugins=["mine.py"])


@pytest.mark.parametrize(("kind", "old", "new", "name"), BROKEN)
def test_each_check_catches_a_broken_plugin(folder, kind, old, new, name):
    (folder / "mine.py").write_text((PLUGIN + OTHERS).replace(old, new))
    with pytest.raises(AssertionError, match=f"{kind}: {name}: "):
        pb.testing.assert_conforms(kind, plugins=["mine.py"])


def test_the_check_command_says_how_to_fix_and_fails(folder):
    (folder / "mine.py").write_text(PLUGIN.replace('("channel",)', "()"))
    done = command("check", "mine", "--plugin", "mine.py")
    assert (done.returncode, "add 'channel' to its `needs`" in done.stdout) == (1, True)


def test_a_broken_plugin_or_a_taken_name_is_reported_and_stops_nothing(folder):
    (folder / "broken.py").write_text("import phnbench\nimport no_such_module")
    (folder / "taken.py").write_text(PLUGIN.replace('"mine"', '"cpe-only"').replace("GAIN = 1", "GAIN = 5"))
    results = run(scenario("cpe-only"), plugins=["broken.py", "taken.py"])
    assert "broken.py failed to load: ModuleNotFoundError: No module named 'no_such_module' (line 2" in results.notes[0]
    assert "taken.py: the scheme name 'cpe-only' is already in use by phnbench" in results.notes[1]
    assert counts(results) == counts(run(scenario("cpe-only")))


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
    assert list(map(int, lines[:5])) == [256, expected, 0, expected, 256]
    assert int(lines[5]) > 2 * expected


def test_any_object_that_a_scripts_class_uses_counts_and_reaches_the_workers(folder):
    code = (
        PLUGIN.replace("* GAIN", "* gain() * TABLE.gain[0] * float(SPLINE(0.5)) * float(SHARE)")
        + f"""
import fractions, functools, pandas, scipy.interpolate

for a, b, c, d in [(1, 1, 1, 1), (1, 1, 1, 1), (2, 1, 1, 1), (1, 2, 1, 1), (1, 1, 2, 1), (1, 1, 1, 2)]:
    gain, TABLE = functools.cache(lambda: a), pandas.DataFrame({{"gain": [b]}})
    SPLINE, SHARE = scipy.interpolate.CubicSpline([0, 1], [c, c]), fractions.Fraction(d)
    print(pb.run({scenario()}, schemes=[Mine], workers=2 if a == 2 else 1, out="out", figures=False).simulated_frames)
"""
    )
    lines = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert list(map(int, lines)) == [256, 0, 256, 256, 256, 256]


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


def test_a_new_package_registers_and_passes_its_own_tests(folder):
    assert command("new", "my-idea", "--out", "ideas").returncode == 0
    package = folder / "ideas/my-idea"
    subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=package, check=True)
    (module,) = tomllib.loads((package / "pyproject.toml").read_text())["project"]["entry-points"]["phnbench"].values()
    (info := package / "my_idea-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-idea\nVersion: 1")
    (info / "entry_points.txt").write_text(f"[phnbench]\nidea = {module}\nbroken = no_such_module")
    done = command("check", "my-idea", env=os.environ | {"PYTHONPATH": str(package)})
    assert (done.returncode, "my-idea (no_such_module) failed to load" in done.stderr) == (0, True)


@pytest.mark.parametrize(("name", "message"), [("../x", "letters"), ("rs-ls", "in use"), ("full", "exists")])
def test_new_refuses_a_bad_name_and_overwrites_nothing(folder, name, message):
    (folder / "full/work").mkdir(parents=True)
    with pytest.raises(pb.InputError, match=message):
        pb.new(name)


def test_the_example_plugin_conforms_and_runs():
    installed = pb.available()["oscillators"][-1]["kind"] == "white-phase"
    plugins = [] if installed else [EXAMPLE / "phnbench_example/__init__.py"]
    for kind in ("decision-cpe", "two-ray", "white-phase"):
        pb.testing.assert_conforms(kind, plugins=plugins)
    assert set(run(EXAMPLE / "scenario.toml", plugins=plugins, overrides={"stop.max_frames": 8}).table.status) == {"ok"}
