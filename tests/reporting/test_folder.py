import fcntl
import resource
import sqlite3
import struct
import sys
import time
from contextlib import closing

import matplotlib as mpl
import pytest

import phnbench as pb
from helpers import SMALL_TOML, command, process, run, scenario
from phnbench.api.run import command_line
from phnbench.reporting import terminal
from phnbench.reporting.folder import Folder
from phnbench.store import database


def files(out):
    return {path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file()}


def test_no_run_deletes_what_it_does_not_write_again(folder):
    (out := folder / "out").mkdir()
    (out / "results.csv").write_text("mine")
    # A user's own settings must not reach the figures.
    with mpl.rc_context({"axes.formatter.use_mathtext": True, "savefig.bbox": "tight"}):
        run(scenario("no-phn", count=8, metrics=["gmi"]), out=out, figures=True)
    assert not any("mathdefault" in path.read_text() for path in out.glob("figures/*.svg"))
    assert (out / "outdated/1/results.csv").read_text() == "mine"
    before = files(out)
    (note,) = run(scenario("no-phn", count=16), out=out).notes
    assert (note.startswith("Outdated"), "report.html" in note, files(out)) == (True, True, before)
    pb.report(out, out=out)
    assert before - files(out) == {f"figures/test-gmi.{form}" for form in ("png", "pdf", "svg")}
    assert (out / "outdated/2/figures/test-gmi.png").exists()


def test_names_of_one_spelling_get_folders_of_their_own(folder):
    for name in ("SNR +3", "SNR -3", "SNR +3"):
        (folder / "own.toml").write_text(SMALL_TOML.replace("small", name), "utf-8")
        assert command("run", "own.toml", "--no-figures", "--workers", 1).returncode == 0
    assert sorted(pb.report(own).table.scenario[0] for own in folder.glob("reports/*")) == ["SNR +3", "SNR -3"]


def test_what_windows_forbids_is_avoided(folder, monkeypatch):
    assert Folder(folder).stem("AUX") == "aux-1"
    with pytest.raises(pb.InputError, match="Windows keeps"):
        pb.new("nul")
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(["run", "my file.toml"], [], {}) == 'phnbench run "my file.toml"'


@pytest.mark.skipif(sys.platform != "linux", reason="it stands in for the kernel with Linux's locks of open files")
def test_a_run_works_where_flock_and_fcntl_share_their_locks_as_on_macos(folder, monkeypatch):
    def flock(file, operation):
        kind = fcntl.F_UNLCK if operation & fcntl.LOCK_UN else fcntl.F_WRLCK
        fcntl.fcntl(file, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", kind, 0, 0, 0, 0))

    monkeypatch.setattr(fcntl, "flock", flock)
    assert run(scenario("no-phn", count=8), out="out").table.frames.tolist() == [8]


def test_a_reader_that_holds_the_store_is_named(folder, monkeypatch):
    run(scenario("no-phn", count=8), out="out")
    monkeypatch.setattr(database, "_WAIT_SECONDS", 0.1)
    with closing(sqlite3.connect("out/results.sqlite")) as reader:
        reader.execute("BEGIN").execute("SELECT * FROM runs").fetchone()
        with pytest.raises(pb.RunError, match=r"another program.* has held it open"):
            run(scenario("no-phn", count=16), out="out")


def test_slow_work_says_what_it_is(monkeypatch, capsys):
    class Slow(pb.Scheme):
        def build(self, point):
            time.sleep(1.2)
            raise pb.Declined("no")

    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0.1)
    run(scenario(Slow, "no-phn", count=8), progress=True)
    assert "Still building the schemes" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "size", "symbols"), [("cpe-only", 262144, 16), ("rs-ls", 32768, 14)])
def test_the_largest_frames_run_in_three_gigabytes(folder, kind, size, symbols):
    keys = [
        f"link.subcarriers={size}",
        f"link.symbols_per_frame={symbols}",
        "link.spacing_hz=15e3",
        "stop.max_frames=1",
    ]
    words = [word for key in (*keys, f"scheme={kind}", "snr_db=20") for word in ("--set", key)]
    done = process(
        "run",
        "uma-los",
        *words,
        "--workers",
        1,
        "--no-figures",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2),
    )
    assert done.returncode == 0, done.stderr
