"""The cache of compiled kernels is never stale."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import phnbench
from phnbench.kernels.caching import COMPILED_FOLDERS

PACKAGE = Path(phnbench.__file__).parent
SCRIPT = """
import numpy as np
from phnbench.kernels import waves
from phnbench.kernels.compiling import as_input, noticing
out = np.empty(2, np.float32)
with noticing(lambda: print("compiled")):
    waves.phasors(as_input([1], float), out)
print(round(float(out[0]), 3))
"""

SOFT_DECISIONS = """
import zlib
import numpy as np
from phnbench.dsp.qam import Qam
seen = np.random.default_rng(1).normal(size=(64, 2048)).view(complex)
print(*map(zlib.crc32, Qam(16).soft_decide(seen, 0.14, channel=seen[::-1])))
"""


def printed(folder, script=SCRIPT, **variables):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | variables
    done = subprocess.run([sys.executable, "-c", script], env=variables, cwd=folder, capture_output=True, text=True)
    return done.stdout.split() or done.stderr


def test_a_kernel_is_compiled_again_when_its_helper_changes(folder):
    shutil.copytree(PACKAGE, "phnbench", ignore=shutil.ignore_patterns("__pycache__"))
    assert (printed(folder), printed(folder)) == (["compiled", "0.54"], ["0.54"])
    helpers = folder / "phnbench/kernels/elementary.py"
    helpers.write_text(helpers.read_text("utf-8").replace("0.5 / np.pi", "0.25 / np.pi"), "utf-8")
    assert printed(folder) == ["compiled", "0.878"]


@pytest.mark.slow
def test_the_process_that_compiles_a_kernel_rounds_as_those_that_load_it(folder):
    compiling, loading = printed(folder, SOFT_DECISIONS), printed(folder, SOFT_DECISIONS)
    assert len(compiling) == 2
    assert compiling == loading


def test_a_damaged_cache_is_named(folder):
    printed(folder)
    for file in folder.rglob("*.nbi"):
        os.truncate(file, 20)
    script = "from phnbench.simulation import warming\nfrom phnbench import phasor\n"
    script += "warming._calls = lambda _: [lambda: phasor(0.0)]\nwarming.warm_up(print, coded=False)"
    assert f"the compiled kernels in {folder / 'cache'}" in printed(folder, script)


def test_switching_the_compiler_off_is_named(folder):
    assert "NUMBA_DISABLE_JIT: phnbench's kernels run only compiled" in printed(folder, NUMBA_DISABLE_JIT="1")


def test_all_compiled_code_lies_where_the_cache_looks():
    users = {file.parent.name for file in PACKAGE.rglob("*.py") if "\n@kernel" in file.read_text("utf-8")}
    assert users == set(COMPILED_FOLDERS)
