"""Writes a new plugin package."""

import os
import re
from pathlib import Path
from string import Template

from phnbench.discovery.registry import Registry
from phnbench.errors import InputError
from phnbench.reporting.folder import Folder
from phnbench.text import choose, is_reserved, user_path
from phnbench.version import __version__

_FILES = {
    "pyproject.toml": "pyproject.toml",
    "$role/README.md": "README.md",
    "$role/scenario.toml": "scenario.toml",
    "$role/plugin.py": "$module/__init__.py",
    "$role/test.py": "tests/test_$module.py",
}
_MATLAB_FILES = {
    "matlab/README.md": "README.md",
    "scheme/scenario.toml": "scenario.toml",
    "matlab/plugin.m": "$function.m",
}


def new(name: str, out: str | os.PathLike[str] = ".", *, role: str = "scheme", language: str = "python") -> Path:
    """Write an installable package as `out`/`name`, with a working plugin of that kind, a scenario and a test.

    Its `role` is "scheme" or "impairment". With the `language` "matlab", or a name that ends in .m, it is a folder with
    a scheme's receiver as a MATLAB function.
    """
    is_matlab = choose("language", language, ("python", "matlab", "octave")) != "python" or name.endswith(".m")
    name = name.removesuffix(".m")
    role = choose("role", role, ("scheme",) if is_matlab else ("scheme", "impairment"))
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise InputError(f"{name!r} must be up to 60 letters, digits and hyphens, starting with a letter", "NAME")
    if is_reserved(name):
        raise InputError(f"Windows keeps the name {name!r} for a device; choose another", "NAME")
    taken = Registry().lookup(name, role)
    if taken:
        raise InputError(f"the {role} name {name!r} is already in use by {taken[0].origin}; choose another", "NAME")
    folder = Folder(user_path(out) / name)
    if folder.path.exists() and (not folder.path.is_dir() or any(folder.path.iterdir())):
        raise InputError("already exists; choose another name or --out", source=str(folder.path))
    words = re.split("[-_]", name.lower())
    values = {"name": name, "role": role, "version": __version__, "module": "_".join(["phnbench", *words, "plugin"])}
    values["Class"] = "".join(map(str.capitalize, words))
    values["function"] = name.replace("-", "_")
    for template, target in (_MATLAB_FILES if is_matlab else _FILES).items():
        text = (Path(__file__).with_name("template") / f"{template}.in".replace("$role", role)).read_text("utf-8")
        folder.write(Template(target).substitute(values), Template(text).substitute(values))
    return folder.path
