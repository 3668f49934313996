"""Ties counts to the files that plugins read, which a fingerprint cannot see beforehand."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from phnbench.discovery.watching import changed_since_read, contents_of, done_outside, opened_by
from phnbench.errors import RunError
from phnbench.store.parts import Parts

# In place of a file's digest, this marks work outside Python, which is named in place of the file.
_UNSEEN = "unseen"


def _as_named(path: str) -> str:
    """Return a path from the working folder if it lies in it, so that a copy of the folder checks its own files."""
    with contextlib.suppress(ValueError):
        return Path(path).relative_to(Path.cwd()).as_posix()
    return path


def files_read(modules: Iterable[str]) -> dict[str, str]:
    """Return the files that some modules have read, with their digests; or else what they do outside Python."""
    outside = dict.fromkeys(done_outside(modules), _UNSEEN)
    return outside or {_as_named(path): digest for path, digest in opened_by(modules).items()}


class DataFiles:
    """The files that one curve's plugins read, other than through a field of type Path.

    Some are known only once the curve has run. So the store keeps their contents as they were first seen, and the
    fingerprint lists those that differ now. Unchanged files then cost nothing, and going back to old ones is free.
    """

    def __init__(self, name: str, first_seen: Mapping[str, str], modules: set[str], named: Iterable[str]) -> None:
        self.name = name
        known = {**dict.fromkeys(named, ""), **files_read(modules), **first_seen}
        self.now = {path: contents_of(path) for path, digest in known.items() if digest != _UNSEEN}
        self.first_seen = known | self.now | dict(first_seen)
        self._stale = {_as_named(path): digest for path, digest in changed_since_read(modules).items()}

    @property
    def unseen(self) -> set[str]:
        """Why the curve's counts cannot be tied to files."""
        outside = {text for text, digest in self.first_seen.items() if digest == _UNSEEN}
        return outside or {f"read {path} in this process before that file was changed" for path in self._stale}

    def parts(self) -> Parts:
        return {path: f"<{now}>" for path, now in sorted(self.now.items()) if now != self.first_seen[path]}

    def take(self, read: Mapping[str, str]) -> None:
        """Learn of the files that a worker has read, or raise RunError if they are not those of this run."""
        for path, digest in read.items():
            if digest == _UNSEEN:
                self.first_seen[path] = digest
                continue
            if path not in self.now:
                self.now[path] = self.first_seen[path] = contents_of(path)
            if not self.now[path] and os.path.isabs(path) and "site-packages" in path:  # noqa: PTH117
                continue
            if digest not in (self.now[path], self._stale.get(path)):
                raise RunError(
                    f"a plugin has read {path} with other contents than it has here, so those counts were not stored. "
                    "Leave the file as it is during a run, give all machines the same one, and restart their workers"
                )


def not_reused(label: str, unseen: Iterable[str]) -> str:
    return (
        f"{label} {' and '.join(sorted(unseen))}. phnbench cannot see all that its counts depend on, so no later run "
        "reuses them."
    )
