"""An output folder. A file in it is either the old one or the whole new one, and none is lost."""

import contextlib
import itertools
from functools import cached_property
from pathlib import Path

from phnbench.errors import RunError
from phnbench.text import slug

_INDEX = ".written"


class Folder:
    """With `indexed`, the folder knows which files are its own, and `finish` must be called. Others are set aside.

    Up to `workers` processes may render its figures, or one for each core.
    """

    def __init__(self, path: Path, *, indexed: bool = False, workers: int | None = 1) -> None:
        self.path = path
        self._indexed = indexed
        self.workers = workers
        index = path / _INDEX
        self._earlier = set(index.read_text(errors="replace").splitlines()) if indexed and index.is_file() else set()
        self._written: list[str] = []
        self._moved: list[str] = []
        self._stems: set[str] = set()
        self._changed = False
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        """Keep a warning about the files for the user, once."""
        if text and text not in self.warnings:
            self.warnings.append(text)

    def stem(self, *words: str) -> str:
        """Return a safe file name that no other figure or table has."""
        base = name = "-".join(slug(slug(word).encode("ascii", "ignore").decode().strip("-") or "x") for word in words)
        while name in self._stems:
            name = f"{base}-{len(self._stems)}"
            base = name
        self._stems.add(name)
        return name

    def write(self, name: str, content: str | bytes) -> None:
        target = self.path / name
        data = content.encode(errors="replace") if isinstance(content, str) else content
        draft = target.with_name(f".{target.name}.part")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            if not (target.is_file() and target.read_bytes() == data):
                self._changed |= name != _INDEX
                draft.write_bytes(data)
                if self._indexed and target.is_file() and name not in (*self._earlier, *self._written, _INDEX):
                    self._set_aside(name)
                draft.replace(target)
        except OSError as error:
            with contextlib.suppress(OSError):
                draft.unlink()
            hint = "; is it open in another program?" if isinstance(error, PermissionError) else "."
            raise RunError(f"{target}: cannot write ({error.strerror}){hint} Any stored counts are safe") from None
        self._written.append(name)

    @cached_property
    def _aside(self) -> Path:
        return next(
            place for count in itertools.count(1) if not (place := self.path / "outdated" / str(count)).exists()
        )

    def _set_aside(self, name: str) -> None:
        (self._aside / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).replace(self._aside / name)
        self._moved.append(name)

    def finish(self) -> list[str]:
        """Deal with what an earlier report wrote here and this one did not, and return what the user should know.

        A new page sets those files aside, so that no stale figure is quoted. Tables alone leave the old page whole.
        """
        present = {path.relative_to(self.path).as_posix() for path in [*self.path.glob("*"), *self.path.glob("*/*")]}
        present |= {path.relative_to(self.path).as_posix() for path in self.path.glob("resolved/**/*")}
        left = sorted(self._earlier & present - set(self._written))
        for name in left:
            if "report.html" in self._written or name == "failures.txt":
                # Windows does not move a file that is open.
                with contextlib.suppress(OSError):
                    self._set_aside(name)
        left = sorted(set(left) - set(self._moved))
        notes = [f"Moved {_named(self._moved)} to {self._aside}, as not of this report."] if self._moved else []
        if left and self._changed:
            notes.append(
                f"Outdated, since they are of an earlier run: {_named(left)}. `phnbench report` draws them anew."
            )
        self.write(_INDEX, "\n".join([*self._written, *left]))
        return notes + self.warnings


def _named(names: list[str]) -> str:
    first = min(names, key=lambda name: (name != "report.html", name))
    return f"{first} and {len(names) - 1} more" if len(names) > 1 else first
