"""A receiver is charged all the processor time that it causes. Each worker here counts out a fixed amount itself."""

import functools
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import attrs
import pytest

from helpers import run, scenario
from phnbench_schemes import CommonPhase

SECONDS, FRAMES = 0.2, 8
CHILD = f"""
import sys, time
for line in sys.stdin:
    end = time.process_time() + {SECONDS}
    while time.process_time() < end: pass
    print(flush=True)
"""


def burn():
    end = time.thread_time() + SECONDS
    while time.thread_time() < end:
        pass


def in_thread():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(burn).result()


def in_child():
    subprocess.run([sys.executable, "-S", "-c", CHILD], input=b"\n", stdout=subprocess.DEVNULL, check=True)


@functools.cache
def server():
    return subprocess.Popen(
        [sys.executable, "-S", "-c", CHILD], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    )


def in_lasting_child():
    server().stdin.write(b"\n")
    server().stdout.readline()


WAYS = {"thread": in_thread, "child": in_child, "lasting child": in_lasting_child, "sleep": lambda: time.sleep(SECONDS)}


@attrs.frozen
class Working(CommonPhase):
    way: str = ""

    def compensate(self, received):
        WAYS.get(self.way, burn)()
        return super().compensate(received)


def seconds(*ways, **options):
    schemes = [{"kind": "pair", "label": w, "transmitter": "comb-pilots", "compensator": Working(way=w)} for w in ways]
    ranking = run(scenario(*schemes, count=FRAMES, **options.pop("keys", {})), **options).ranking
    return ranking.groupby("scheme").microseconds_per_symbol.mean() * FRAMES / 1e6


def test_threads_and_children_count_and_sleep_does_not():
    found = seconds(*WAYS)
    server().communicate()
    # A child's time comes in ticks of 10 ms, for the user's and the system's part.
    assert (found.drop("sleep") > SECONDS - 0.03).all()
    assert found["sleep"] < SECONDS / 2


def test_a_task_in_another_thread_is_not_charged():
    with ThreadPoolExecutor(2) as pool:
        found = seconds("itself", executor=pool, workers=None, keys={"sweep": {"seed": [1, 2, 3, 4]}})
    assert found["itself"] == pytest.approx(SECONDS, rel=0.3)
