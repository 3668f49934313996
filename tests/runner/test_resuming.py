import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import phnbench as pb
from helpers import (
    COUNTS,
    PLUGIN,
    SMALL_TOML,
    command,
    counts,
    frames,
    process,
    run,
    scenario,
    started,
    wait_for_batches,
)
from phnbench.runner.pools import Processes

STOPPING = {"relative_error": 0.15, "max_frames": 3000}
LONG = ["--set", "stop.relative_error=0", "--set", "stop.max_frames=12000", "--no-figures"]


def test_counts_do_not_depend_on_workers_order_or_company():
    given = scenario("cpe-only", "rs-ls", "decision-feedback", channel="uma", snr_db=[14, 20], stop=STOPPING)
    expected = counts(run(given))
    assert len({row[2] for row in expected}) > 2
    assert counts(run(given | {"scheme": given["scheme"][::-1]}, workers=3)) == expected
    with ThreadPoolExecutor(2) as executor:
        assert counts(run(given, executor=executor)) == expected
    assert counts(run(given | {"scheme": ["rs-ls"], "snr_db": 20})) == expected[-1:]


def test_only_what_is_new_is_simulated(folder):
    given = scenario("cpe-only")
    assert run(given, out="out").simulated_frames == 256
    assert run(given | {"name": "renamed"}, out="out").simulated_frames == 0
    assert run(given, schemes=["rs-ls"], out="out").simulated_frames == 256
    assert run(given | {"snr_db": [15, 16]}, out="out").simulated_frames == 256
    longer = run(given | {"stop": frames(700)}, out="out")
    assert longer.simulated_frames == 700 - 256
    assert counts(longer) == counts(run(given | {"stop": frames(700)}))
    assert counts(run(given, out="out")) == counts(run(given))


def test_a_change_invalidates_what_it_affects_and_says_why(folder):
    def again(**overrides):
        given = scenario("mine", "cpe-only", oscillator={"rx": {"kind": "mask", "file": "mask.csv"}})
        results = run(given, overrides=overrides, plugins=["mine.py"], out="out")
        return results.simulated_frames // 256, " ".join(note for note in results.notes if "no longer" in note)

    (folder / "mine.py").write_text("from my_gain import GAIN\n" + PLUGIN.replace("GAIN = 1", ""))
    (folder / "my_gain.py").write_text("GAIN = 1")
    (folder / "mask.csv").write_text("1e3,-70\n1e9,-130")
    assert again() == (2, "")
    assert again() == (0, "")
    (folder / "my_gain.py").write_text("GAIN = 2")
    assert again() == (1, "test: the stored results of mine no longer apply, because the code of my_gain.py changed")
    assert again(**{"scheme.cpe-only.pilots": 9}) == (
        1,
        "test: the stored results of cpe-only no longer apply, because scheme.pilots changed from 30 to 9",
    )
    (folder / "mask.csv").write_text("1e3,-71\n1e9,-130")
    count, why = again()
    assert count == 2
    assert "the contents of oscillator.rx.file changed" in why


@pytest.mark.parametrize(
    ("gain", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("np.nan", "not finite"),
        ("np.ones((2, 1, 1, 1))", "shape"),
        ("exit()", "SystemExit"),
    ],
)
def test_a_scheme_fails_alone_and_is_tried_again(folder, gain, message):
    (folder / "mine.py").write_text(PLUGIN.replace("* GAIN", f"* (GAIN if os.path.exists('mended') else {gain})"))
    given = scenario("mine", "cpe-only")
    results = run(given, plugins=["mine.py"], out="out")
    assert results.table.status.tolist() == ["failed", "ok"]
    assert results.table.loc[0, ["frames", "ser"]].isna().all()
    assert message in results.failures["test", "mine"]
    assert "Traceback" in (folder / "out/failures.txt").read_text()
    (folder / "mended").touch()
    assert run(given, plugins=["mine.py"], out="out").table.status.tolist() == ["ok", "ok"]
    assert not (folder / "out/failures.txt").exists()


def test_a_scheme_that_kills_its_worker_fails_alone_with_status_one(folder):
    (folder / "mine.py").write_text(PLUGIN.replace("* GAIN", "* os._exit(3)"))
    (folder / "small.toml").write_text(SMALL_TOML.replace("rs-ls", "mine"), "utf-8")
    done = command("run", "small.toml", "--plugin", "mine.py", "--workers", 2, "--out", "out", "--no-figures")
    assert done.returncode == 1
    assert pd.read_csv("out/results.csv").status.tolist() == ["ok", "ok", "failed", "failed"]
    assert "worker process died" in done.stderr


def test_a_worker_that_dies_once_changes_no_count(folder):
    dies = "* (GAIN if os.path.exists('died') else open('died', 'w') and os.kill(os.getpid(), 9))"
    (folder / "mine.py").write_text(PLUGIN.replace("* GAIN", dies))
    given = scenario("mine", "cpe-only", count=2048)
    assert counts(run(given, plugins=["mine.py"], workers=2)) == counts(run(given, plugins=["mine.py"]))


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_counts_of_an_unbroken_one(folder, stop):
    (folder / "small.toml").write_text(SMALL_TOML, "utf-8")
    words = ["run", "small.toml", "--out", "out", "--workers", "2", *LONG]
    with started(*words) as process:
        wait_for_batches(folder / "out")
        process.send_signal(stop)
        errors = process.communicate(timeout=60)[1]
    if stop == signal.SIGINT:
        assert (process.returncode, "Traceback" in errors) == (130, False), errors
        assert "partial" in set(pd.read_csv("out/results.csv").status)
    assert 0 < pb.report("out").table.frames.sum() < 48000
    assert command(*words).returncode == 0
    unbroken = run("small.toml", overrides={"stop": frames(12000)}).table
    assert pd.read_csv("out/results.csv")[COUNTS].to_numpy().tolist() == unbroken[COUNTS].to_numpy().tolist()


@pytest.mark.slow
def test_a_full_disk_gets_a_message_and_loses_nothing(folder):
    (folder / "small.toml").write_text(SMALL_TOML, "utf-8")
    before = counts(run("small.toml", out="out"))
    size = (folder / "out/results.sqlite").stat().st_size + 20000
    done = process(
        "run",
        "small.toml",
        "--out",
        "out",
        "--workers",
        1,
        *LONG,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
    )
    assert (done.returncode, "is the disk full" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    after = run("small.toml", out="out")
    assert (counts(after), after.simulated_frames) == (before, 0)


@pytest.mark.parametrize("snr_db", [15, "auto"])
def test_scenarios_that_share_points_under_different_rules_all_end(snr_db):
    given = [scenario("no-phn", name=f"{count}", snr_db=snr_db, count=count) for count in (1024, 512, 2048)]
    assert run(given).table.groupby("scenario", sort=False).frames.max().tolist() == [1024, 512, 2048]


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_local_workers_stop_cleanly_with_tasks_still_waiting():
    pool = Processes(1)
    futures = [pool.submit(time.sleep, 60) for _ in range(8)]
    while not futures[2].running():
        time.sleep(0.01)
    pool.abandon(futures)
    pool.close()
    assert all(future.done() for future in futures)


@pytest.mark.slow
def test_workers_get_every_field_of_an_oscillator_without_slots(folder):
    np.save("phase.npy", np.random.default_rng(0).normal(0, 0.01, 200_000).cumsum())
    ends = {
        "tx": {"kind": "trace", "file": "phase.npy", "sample_rate_hz": 256e6},
        "rx": {"kind": "mask", "offsets_hz": [1e4, 1e8], "levels_dbc_hz": [-60, -120], "shift_db": 3},
    }
    given = scenario("cpe-only", oscillator=ends)
    assert counts(run(given, workers=2)) == counts(run(given))
