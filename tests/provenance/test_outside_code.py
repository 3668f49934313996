"""Plugins that work outside Python."""

import shutil
import subprocess

import pytest

from helpers import PLUGIN, counts, process, run, scenario

pytestmark = pytest.mark.skipif(not shutil.which("sh"), reason="there is no shell")


def plugin(folder, gain):
    header = f"import ctypes, pathlib, subprocess, tempfile\n\ndef gain():\n    {gain}\n"
    (folder / "mine.py").write_text(header + PLUGIN.replace("* GAIN", "* gain()"))


def own(**options):
    return run(scenario("mine", count=8), plugins=["mine.py"], **options)


@pytest.mark.parametrize(
    "call", ["subprocess.check_output(['sh', 'gain.sh'])", "subprocess.check_output('sh ./gain.sh; true', shell=True)"]
)
def test_a_plugin_that_starts_a_program_is_simulated_again(folder, call):
    plugin(folder, f"return float({call})")
    found = []
    for gain in (1, 1, 0):
        (folder / "gain.sh").write_text(f"echo {gain}")
        found.append(own(out="out"))
    assert [results.simulated_frames for results in found] == [8, 8, 8]
    assert counts(found[0]) != counts(found[2])
    assert any("starts another program" in note for note in found[1].notes)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_changed_library_is_simulated_again(folder, path):
    plugin(folder, "return ctypes.CDLL('./gain.so').gain()")
    for gain in (1, 0):
        (folder / "gain.c").write_text(f"int gain(void) {{ return {gain}; }}")
        subprocess.run(["cc", "-shared", "-o", "gain.so", "gain.c"], check=True)
        done = process("run", path, "--plugin", "mine.py", "--set", "scheme=mine", "--workers", 1, "--no-figures")
        assert "Simulated 128 new frames" in done.stderr
    assert "loads a library with ctypes" in done.stderr


@pytest.mark.parametrize("place", ["'.'", "tempfile.mkdtemp(dir='.')"])
@pytest.mark.parametrize(
    "words", ["['sh', '-c', 'echo 1.$$ > out.txt']", "['sh', '-c', 'echo 1.$$ > o${0}t.txt', 'u']"]
)
def test_scratch_files_stop_no_run(folder, place, words):
    steps = f"here = {place}; subprocess.run({words}, cwd=here)"
    plugin(folder, steps + "; return int(float(pathlib.Path(here, 'out.txt').read_text()))")
    given = scenario("mine", snr_db=[10, 12, 14], count=8)
    first, again = (run(given, plugins=["mine.py"], out="out") for _ in "ab")
    assert (set(first.table.status), again.simulated_frames) == ({"ok"}, 24)
