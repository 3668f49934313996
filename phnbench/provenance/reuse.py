"""Which stored counts a curve may take up."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from phnbench.discovery.watching import contents_of, files_in
from phnbench.octave.plugin import OctaveReceiver, OctaveScheme
from phnbench.provenance.data_files import DataFiles, not_reused
from phnbench.provenance.fingerprint import Code, classes_in, named_files
from phnbench.store.parts import Parts, digest

FILES, UNFINISHED = "files ", "unfinished "
_AGAIN = "a finished run of it is simulated again"
_MOST_FILES, _MOST_BYTES = 4096, 2**26


class Reuse(NamedTuple):
    """A curve's counts are filed under its parts and its `run`, which is empty if any run may reuse them."""

    files: DataFiles
    run: str
    note: str


def _state_of(folder: Path) -> list[tuple[str, object]]:
    """Return what shows a change to a folder's files: their digests, or for large ones the size and the time."""
    state: list[tuple[str, object]] = []
    for file in filter(Path.is_file, itertools.islice(files_in(folder), _MOST_FILES)):
        status = file.stat()
        is_small = status.st_size <= _MOST_BYTES
        state.append((str(file), contents_of(file) if is_small else [status.st_size, status.st_mtime_ns]))
    return state


class Reuser:
    """`remembered` has what the store knows of curves by name. `unfinished` gathers what it must keep of this run."""

    def __init__(self, remembered: Mapping[str, Parts], command: str) -> None:
        self._remembered = remembered
        self._command = command
        self.unfinished: dict[str, Parts] = {}

    def of(self, label: str, name: str, code: Code, plugins: tuple[Any, ...]) -> Reuse:
        """`name` stands for the curve's link, seed and parts; `code` and `plugins` cover its link too."""
        files = DataFiles(FILES + name, self._remembered.get(FILES + name, {}), code.modules, named_files(*plugins))
        unseen = code.unseen | files.unseen
        if unseen:
            return Reuse(files, self._command, not_reused(label, unseen))
        in_octave = [cls for cls in classes_in(plugins) if issubclass(cls, OctaveReceiver | OctaveScheme)]
        if not in_octave:
            return Reuse(files, "", "")
        state = digest([_state_of(cls.m_file.parent) for cls in in_octave])
        earlier = self._remembered.get(UNFINISHED + name, {})
        run = earlier["run"] if earlier.get("folders") == state else self._command
        self.unfinished[UNFINISHED + name] = {"run": run, "folders": state}
        if run == self._command:
            return Reuse(files, run, f"{label} runs in Octave. phnbench cannot see which files it reads, so {_AGAIN}.")
        resumed = (
            "resumes an unfinished run. The files in its folder are unchanged; others that it reads were not checked"
        )
        return Reuse(files, run, f"{label} {resumed}.")
