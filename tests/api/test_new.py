import os
import subprocess
import sys
import tomllib

import pytest

import phnbench as pb
from helpers import command, process


@pytest.mark.slow
def test_a_new_package_registers_and_passes_its_own_tests(folder):
    assert command("new", "my-idea", "--out", "ideas").returncode == 0
    package = folder / "ideas/my-idea"
    subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=package, check=True)
    (module,) = tomllib.loads((package / "pyproject.toml").read_text())["project"]["entry-points"]["phnbench"].values()
    (info := package / "my_idea-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-idea\nVersion: 1")
    (info / "entry_points.txt").write_text(f"[phnbench]\nidea = {module}\nbroken = no_such_module")
    done = process("check", "my-idea", env=os.environ | {"PYTHONPATH": str(package)})
    assert (done.returncode, "my-idea (no_such_module) failed to load" in done.stderr) == (0, True)


@pytest.mark.parametrize(("name", "message"), [("../x", "letters"), ("rs-ls", "in use"), ("full", "exists")])
def test_new_refuses_a_bad_name_and_overwrites_nothing(folder, name, message):
    (folder / "full/work").mkdir(parents=True)
    with pytest.raises(pb.InputError, match=message):
        pb.new(name)
