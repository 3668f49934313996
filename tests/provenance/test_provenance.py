import importlib.metadata
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import phnbench as pb
from helpers import PLUGIN, SMALL_TOML, counts, process, run, scenario
from phnbench.discovery.sources import closure
from phnbench_schemes import CommonPhase

FIELD = PLUGIN.replace("import os", "import functools, json, os, pathlib\nimport attrs").replace(
    "class Receiver(pb.Compensator):", "@attrs.frozen\nclass Receiver(pb.Compensator):\n    place: object = pb.param()"
)
FIELD = FIELD.replace(
    "class Mine(pb.Scheme):", "@attrs.frozen\nclass Mine(pb.Scheme):\n    place: TYPE = pb.param(PLACE)"
)
FIELD = FIELD.replace("Receiver()", "Receiver(place=self.place)")
# The field's type and value, a line of the module, and the gain that the compensator uses.
WAYS = {
    "a folder": ("pathlib.Path", "pathlib.Path('data')", "", "np.loadtxt(self.place / 'deep/gain.txt')"),
    "a text field": ("str", "'data/deep/gain.txt'", "", "np.loadtxt(self.place)"),
    "at import": ("int", "0", "W = {}\nW['g'] = json.load(open('data/deep/gain.txt'))", "W['g']"),
    "while it runs": ("int", "0", "", "float(pathlib.Path('data/deep/gain.txt').read_text())"),
    "once": ("int", "0", "load = functools.cache(lambda: np.loadtxt('data/deep/gain.txt'))", "load()"),
}


def write_plugin(folder, way):
    kind, place, line, gain = WAYS[way]
    text = FIELD.replace("TYPE", kind).replace("PLACE", place).replace("GAIN = 1", line).replace("GAIN", gain)
    (folder / "mine.py").write_text(text)
    (folder / "data/deep").mkdir(parents=True)
    return folder / "data/deep/gain.txt"


@pytest.mark.slow
@pytest.mark.parametrize(("way", "workers"), [*((way, 1) for way in WAYS), ("once", 2)])
def test_counts_follow_a_file_however_the_plugin_reads_it(folder, way, workers):
    file, seen = write_plugin(folder, way), []
    for gain in (1, 1, 2, 2, 1):
        file.write_text(str(gain))
        results = run(scenario("mine", "cpe-only"), plugins=["mine.py"], out="out", workers=workers)
        seen.append((results.simulated_frames, results.table.symbol_errors[0], " ".join(results.notes)))
    assert [own[0] for own in seen] == [512, 0, 256, 0, 0]
    assert seen[2][1] == seen[3][1] > 1.5 * seen[0][1] == 1.5 * seen[4][1]
    assert "of mine no longer apply, because the contents of" in seen[2][2]


def test_runs_on_different_files_are_not_merged(folder):
    file = write_plugin(folder, "while it runs")
    for gain in "12":
        file.write_text(gain)
        run(scenario("mine", seed=int(gain)), plugins=["mine.py"], out=gain)
    with pytest.raises(pb.InputError, match=r"gain\.txt changed"):
        pb.report(["1", "2"])


def test_a_file_that_changes_during_a_run_stops_it(folder):
    file = write_plugin(folder, "a text field")
    file.write_text("1")
    with ThreadPoolExecutor(1) as executor:
        submit = executor.submit
        executor.submit = lambda *arguments: file.write_text("2") and submit(*arguments)
        with pytest.raises(pb.RunError, match=r"gain\.txt with other contents"):
            run(scenario("mine"), plugins=["mine.py"], executor=executor)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["mine.GAIN = gain", "mine.configure(gain)", "mine.TABLE['g'] = gain"])
def test_a_global_that_a_script_sets_is_never_stale_and_reaches_the_workers(folder, change):
    lines = "GAIN = 1\nTABLE = {'g': 1}\ndef configure(gain):\n    global GAIN\n    GAIN = gain"
    (folder / "mine.py").write_text(PLUGIN.replace("* GAIN", "* GAIN * TABLE['g']").replace("GAIN = 1", lines))
    code = f"""
import mine, phnbench as pb
for gain, workers in ((1, 1), (1, 1), (2, 2)):
    {change}
    results = pb.run({scenario()}, schemes=[mine.Mine], workers=workers, out="out", figures=False)
    print(results.simulated_frames, results.table.symbol_errors[0])
"""
    frames, errors = np.array(subprocess.check_output([sys.executable, "-c", code]).split(), int).reshape(-1, 2).T
    assert (frames.tolist(), errors[2] > 1.5 * errors[0]) == ([256, 256, 256], True)


@pytest.mark.parametrize(
    ("line", "gain", "cause"),
    [
        ("", "float(os.environ.get('GAIN', 1))", "reads environment variables"),
        ("import sqlite3", "sqlite3.connect('gains.db').execute('SELECT 1').fetchone()[0]", "opens a database"),
    ],
)
def test_what_cannot_be_seen_is_named_and_not_reused(folder, line, gain, cause):
    (folder / "mine.py").write_text(f"{line}\n" + PLUGIN.replace("* GAIN", f"* {gain}"))
    runs = [run(scenario("mine", "cpe-only"), plugins=["mine.py"], out="out") for _ in "abc"]
    assert [results.simulated_frames for results in runs] == [512, 256, 256]
    assert all(sum(f"mine {cause}" in note for note in results.notes) == 1 for results in runs)


@pytest.mark.slow
def test_counts_follow_a_module_whose_name_is_computed(folder):
    (folder / "mine.py").write_text(PLUGIN.replace("* GAIN", "* __import__('my_' + 'gain'.lower()).GAIN"))
    (folder / "small.toml").write_text(SMALL_TOML)
    words, printed = ["run", "small.toml", "--plugin", "mine.py", "--set", "scheme=mine", "--workers", 1], []
    for text in ("GAIN = 1", "GAIN = 1", "GAIN = 2.0"):
        (folder / "my_gain.py").write_text(text)
        printed.append("Simulated 128 new frames" in process(*words, "--no-figures").stderr)
    assert printed == [True, False, True]


def test_a_scheme_that_reads_its_label_has_it_in_its_fingerprint():
    class ByLabel(pb.Scheme):
        def build(self, point):
            return pb.CombPilots(pilots=int(self.label)), CommonPhase()

    assert run(scenario(ByLabel(label="4"), ByLabel(label="8"))).table.symbols.tolist() == [256 * 252, 256 * 248]


def test_another_version_of_a_plugins_library_is_named(folder, monkeypatch):
    (folder / "mine.py").write_text("import jinja2\n" + PLUGIN)
    run(scenario("mine"), plugins=["mine.py"], out="out")
    real = importlib.metadata.version
    monkeypatch.setattr("importlib.metadata.version", lambda name: "99" if name.lower() == "jinja2" else real(name))
    monkeypatch.setattr("scipy.__version__", "99")
    stale, unsure = run(scenario("mine"), plugins=["mine.py"], out="out").notes
    assert stale.endswith(" to 99")
    assert "this one has 99. Its counts are reused" in unsure


def test_further_schemes_run_beside_those_of_an_override():
    assert run(scenario("cpe-only"), schemes=["nr-ptrs"], overrides={"scheme": ["no-phn"]}).table.scheme.tolist() == [
        "no-phn",
        "nr-ptrs",
    ]


def test_threads_leave_the_callers_blas_as_it_was():
    with threadpool_limits(2), ThreadPoolExecutor(2) as executor:
        before = threadpool_info()
        run(scenario("cpe-only", "rs-ls", count=8192), executor=executor, workers=2)
        assert threadpool_info()[: len(before)] == before


def test_a_package_with_broken_metadata_is_reported_and_skipped(folder, monkeypatch):
    (info := folder / "other-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: other\nVersion: 1")
    (info / "entry_points.txt").write_text("[console_scripts]\nno equals sign")
    monkeypatch.syspath_prepend(os.fspath(folder))
    assert "of other cannot be read" in pb.available()["problems"][0]
    assert counts(run(scenario("no-phn")))[0][2] == 256


@pytest.mark.parametrize(("place", "followed"), [("other/site-packages", False), ("other/source", True)])
def test_a_library_of_another_environment_is_not_taken_for_the_plugins_code(folder, monkeypatch, place, followed):
    (folder / place / "library").mkdir(parents=True)
    (folder / place / "library/__init__.py").write_text("A = 1")
    (folder / "user_of_it.py").write_text("import library")
    monkeypatch.syspath_prepend(folder / place)
    monkeypatch.syspath_prepend(folder)
    assert ("library" in closure(["user_of_it"])) == followed
