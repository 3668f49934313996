import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import phnbench as pb
from helpers import run, scenario

PLUGIN = """
from pathlib import Path

import numpy as np
from my_helper import SHRINK

import phnbench as pb


def gain():
    return float(Path(__file__).with_name("gain.txt").read_text()) * np.load("tables/factor.npy")


class Turn(pb.Compensator):
    needs = ("channel",)

    def compensate(self, received):
        seen, expected = received.at_pilots()
        return gain() * SHRINK * received.equalised(-np.angle(np.vecdot(expected, seen))[..., None])


class Mine(pb.Scheme):
    kind = "mine"

    def build(self, point):
        return pb.CombPilots(pilots=8), Turn()
"""
SCENARIO = """
snr_db = [14]
scheme = ["mine"]
link.subcarriers = 64
stop = {{ min_frames = 16, max_frames = 16 }}
oscillator.tx = {{ kind = "mask", file = "{outside}" }}
oscillator.rx = {{ kind = "mask", file = "a/pn.csv" }}
sweep."oscillator.rx.file" = ["a/pn.csv", "b/pn.csv"]
"""


def mask(path, level):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"Offset (Hz),L (dBc/Hz)\n1e4,{level}\n1e6,{level - 20}\n1e8,{level - 60}\n")
    return path


def project(home):
    outside = mask(home / "lab/tx.csv", -85)
    mask(home / "links/a/pn.csv", -80)
    mask(home / "links/b/pn.csv", -70)
    (home / "links/mine.toml").write_text(SCENARIO.format(outside=outside.as_posix()))
    (home / "code").mkdir()
    (home / "code/my_idea.py").write_text(PLUGIN)
    (home / "code/my_helper.py").write_text("SHRINK = 0.97\n")
    (home / "code/gain.txt").write_text("0.98")
    (home / "tables").mkdir()
    np.save(home / "tables/factor.npy", 0.99)


def repeated(out, elsewhere):
    """Move a report's folder, without its stored counts, and run the command that it gives."""
    shutil.copytree(out, elsewhere, ignore=shutil.ignore_patterns("results.sqlite*"))
    text = (elsewhere / "resolved/README.txt").read_text()
    (line,) = [line for line in text.splitlines() if line.startswith("phnbench ")]
    words = [sys.executable, "-m", *shlex.split(line), "--workers", "1", "--no-figures"]
    subprocess.run(words, cwd=elsewhere, check=True, capture_output=True)
    return pd.read_csv(elsewhere / "repeated/results.csv")


@pytest.mark.slow
@pytest.mark.parametrize("how", ["file", "module", "rebuilt"])
def test_a_reports_folder_gives_the_same_counts_where_nothing_else_is(tmp_path, how):
    home = tmp_path / "author"
    project(home)
    plugin = "my_idea" if how == "module" else "'code/my_idea.py'"
    script = "import sys; sys.path.append('code'); import phnbench as pb" + (
        "; import my_idea" if how == "module" else ""
    )
    script += f"; pb.run('links/mine.toml', plugins=[{plugin}], out='first', workers=1, figures=False)"
    script += "; pb.report('first', out='second', figures=False)"
    subprocess.run([sys.executable, "-c", script], cwd=home, check=True, capture_output=True)
    out = shutil.move(home / ("second" if how == "rebuilt" else "first"), tmp_path / "sent")
    shutil.rmtree(home)
    first = pd.read_csv(out / "results.csv")
    assert first["oscillator.rx.file"].tolist() == ["a/pn.csv", "b/pn.csv"]
    assert 0 < first.symbol_errors[0] < first.symbol_errors[1]
    pd.testing.assert_frame_equal(repeated(out, tmp_path / "reviewer"), first)
    assert "author" not in (out / "resolved/mine.toml").read_text()


def test_two_scenarios_keep_their_own_files_of_one_name(folder):
    for name, level in (("one", -80), ("two", -70)):
        mask(folder / name / "pn.csv", level)
        text = SCENARIO.format(outside="pn.csv").replace('"mine"', '"no-phn", "li-cpe"').replace("a/pn", "pn")
        (folder / name / f"{name}.toml").write_text(text.partition("sweep")[0])
    first = run(["one/one.toml", "two/two.toml"], out="out").table
    shutil.rmtree("one"), shutil.rmtree("two")
    assert first.evm_db[1] < first.evm_db[3]
    pd.testing.assert_frame_equal(run(["out/resolved/one.toml", "out/resolved/two.toml"]).table, first)


def test_a_class_that_cannot_be_copied_is_named(folder):
    class Local(pb.Scheme):
        def build(self, point):
            return "comb", "common-phase"

    run(scenario(count=2), schemes=[Local], out="out")
    assert "does not have the class Local" in Path("out/resolved/README.txt").read_text()


@pytest.mark.slow
def test_bundled_schemes_need_no_file_beside_the_scenario(folder):
    # Without compiled files, Python opens the source of each module that it imports.
    words = ["-X", f"pycache_prefix={folder}/none", "-B", "-m", "phnbench", "run", "three-path", "--out", "out"]
    keys = ["--set", "scheme=no-phn", "--set", "stop.max_frames=2", "--no-figures", "--workers", "1"]
    subprocess.run([sys.executable, *words, *keys], check=True, capture_output=True)
    assert {path.name for path in folder.glob("out/resolved/**/*")} == {"three-path.toml", "README.txt"}
    assert "does not have" not in Path("out/resolved/README.txt").read_text()


def test_a_link_is_prepared_on_one_thread_whatever_the_machine_has():
    seen = set()

    class Looking(pb.Scheme):
        def build(self, point):
            seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
            return pb.CombPilots(pilots=4), "common-phase"

    with threadpool_limits(2, user_api="blas"):
        run(scenario(count=2), schemes=[Looking])
    assert seen <= {1}
