import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import phnbench as pb
from helpers import PLUGIN, counts, run, scenario, wait_for_batches
from phnbench.runner import pools

distributed = pytest.importorskip("distributed")
DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(folder):
    """Yield a real scheduler's address and a function that adds a worker. They work in a folder of their own."""
    (away := folder / "away").mkdir()
    with ExitStack() as stack:

        def start(*words):
            process = stack.enter_context(
                subprocess.Popen([*DASK, *words, *LOOPBACK], cwd=away, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(600):
            if (away / "scheduler.json").exists() and (text := (away / "scheduler.json").read_text()).endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(text)["address"]

        def add_workers(count, *words):
            workers = [start("worker", address, "--nthreads", "1", "--no-nanny", *words) for _ in range(count)]
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(count, 60)
            return workers

        yield address, add_workers


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_counts(folder, cluster):
    address, add_workers = cluster
    workers = add_workers(2)
    (folder / "mine.py").write_text(
        PLUGIN.replace("GAIN = 1", "").replace("        angle", "        from far.gain import GAIN\n        angle")
    )
    (folder / "far").mkdir()
    (folder / "far/gain.py").write_text("GAIN = 1.01")
    given = scenario("mine", "rs-ls", channel="uma", snr_db=[12, 18], count=12000)
    with ThreadPoolExecutor(1) as background:
        running = background.submit(run, given, plugins=["mine.py"], scheduler=address, workers=None, out="out")
        wait_for_batches(folder / "out")
        workers[0].kill()
        assert not running.done()
        assert counts(running.result(120)) == counts(run(given, plugins=["mine.py"]))


@pytest.mark.slow
def test_a_worker_with_other_versions_is_named(folder, cluster):
    address, add_workers = cluster
    (folder / "older.py").write_text("import scipy\nscipy.__version__ = '1.1'")
    add_workers(1, "--preload", str(folder / "older.py"))
    with pytest.raises(pb.InputError, match=r"other versions: scipy 1\.1 in place of"):
        run(scenario("no-phn"), scheduler=address)


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(pb.InputError, match="cannot reach a dask scheduler"):
            run(scenario("no-phn"), scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


@pytest.mark.slow
def test_a_worker_whose_installed_plugin_differs_is_refused(folder, cluster):
    address, add_workers = cluster
    for place, gain in (("here", 1), ("there", 2)):
        (folder / place).mkdir()
        (folder / place / "installed.py").write_text(PLUGIN.replace("GAIN = 1", f"GAIN = {gain}"))
        # Each machine has the module among its libraries, so it is not sent.
        (folder / f"{place}.py").write_text(
            f"import site, sys\nsys.path.append({str(folder / place)!r})\nsite.USER_SITE = sys.path[-1]\n"
        )
    add_workers(1, "--preload", str(folder / "there.py"))
    code = (
        f"import here, installed, phnbench\nphnbench.run({scenario()}, schemes=[installed.Mine], scheduler={address!r})"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "a worker has other code for the plugin module installed" in done.stderr


@pytest.mark.slow
def test_a_scheme_that_kills_the_only_worker_fails_alone(folder):
    (folder / "mine.py").write_text(PLUGIN.replace("* GAIN", "* os._exit(3)"))
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    # LocalCluster closes a nanny whose worker happens to be down again 15 s after it first died.
    patient = pytest.importorskip("dask.config").set({"distributed.deploy.lost-worker-timeout": "600s"})
    with patient, distributed.LocalCluster(**options) as local:
        results = run(scenario("mine", "cpe-only"), plugins=["mine.py"], scheduler=local.scheduler_address)
    assert results.table.status.tolist() == ["failed", "ok"]


@pytest.mark.slow
def test_a_cluster_with_no_workers_left_says_so(folder, cluster, monkeypatch):
    address, add_workers = cluster
    add_workers(1)
    monkeypatch.setattr(pools, "_REPLACEMENT_SECONDS", 2)
    (folder / "mine.py").write_text(PLUGIN.replace("* GAIN", "* os._exit(3)"))
    with pytest.raises(pb.RunError, match="no workers left"):
        run(scenario("mine"), plugins=["mine.py"], scheduler=address)


@pytest.mark.slow
def test_a_budget_on_a_cluster_is_the_local_one(cluster):
    address, add_workers = cluster
    add_workers(1)
    given = scenario({"kind": "cpe-only", "pilots": 8, "pilot_energy": 1}, target_ser=0.1, stop={"max_frames": 256})
    remote, local = (pb.budget(given, progress=False, **where) for where in ({"scheduler": address}, {"workers": 1}))
    assert remote.table.status[0] == "reached"
    assert remote.table.equals(local.table)
