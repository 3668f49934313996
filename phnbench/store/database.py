"""The SQLite file in which counts are kept. Nothing in it is deleted, so an earlier setting resumes at once."""

import json
import sqlite3
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import filelock

from phnbench.errors import InputError, RunError
from phnbench.store.manifest import Manifest
from phnbench.store.migrations import FORMAT
from phnbench.store.records import Record

FILE_NAME = "results.sqlite"
_T = TypeVar("_T")
_WAIT_SECONDS = 20
_NO_LOCKS = "its file system has no locks, as on some clusters; choose a folder on a local disk with --out"
_APPLICATION_ID = int.from_bytes(b"phnb")
_SCHEMA = f"""
BEGIN;
CREATE TABLE batches (
    key TEXT, batch INTEGER, frames INTEGER, sums TEXT, errors BLOB, views BLOB, checksum INTEGER,
    PRIMARY KEY (key, batch, frames)
);
CREATE TABLE fingerprints (name TEXT PRIMARY KEY, parts TEXT);
CREATE TABLE runs (id INTEGER PRIMARY KEY, manifest TEXT, checksum INTEGER);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class Store:
    """Made by `writing` or `reading`."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._db = connection
        self.path = path
        self._run: int | None = None

    def add(self, records: Iterable[Record]) -> None:
        with self._db:
            rows = [(*record, record.checksum) for record in records]
            self._db.executemany("INSERT OR REPLACE INTO batches VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Lock the file once for all the reading inside, which else takes longer to lock than to read."""
        with self._db:
            if not self._db.in_transaction:
                self._db.execute("BEGIN")
            yield

    def get(self, key: str, batch: int, frames: int, *, gmi: bool = False) -> Record | None:
        query = "SELECT * FROM batches WHERE key = ? AND batch = ? AND frames = ?"
        row = self._db.execute(query, (key, batch, frames)).fetchone()
        if row is None:
            return None
        record = Record(*row[:-1])
        if not (isinstance(record.errors, bytes) and isinstance(record.views, bytes) and record.checksum == row[-1]):
            raise _damaged(self.path, "a batch fails its checksum")
        return record if not gmi or '"gmi"' in record.sums else None

    def fingerprints(self, prefix: str) -> dict[str, dict[str, Any]]:
        rows = self._db.execute("SELECT name, parts FROM fingerprints WHERE name LIKE ?", (f"{prefix}%",))
        return {name: dict(json.loads(parts)) for name, parts in rows}

    def fingerprint(self, name: str) -> dict[str, Any] | None:
        """Return what a named curve depended on when it last ran."""
        row = self._db.execute("SELECT parts FROM fingerprints WHERE name = ?", (name,)).fetchone()
        try:
            return dict(json.loads(row[0])) if row else None
        except (ValueError, TypeError):
            raise _damaged(self.path, "the description of a stored result is unreadable") from None

    def remember(self, fingerprints: dict[str, dict[str, Any]]) -> None:
        with self._db:
            rows = [(name, json.dumps(parts)) for name, parts in fingerprints.items()]
            self._db.executemany("INSERT OR REPLACE INTO fingerprints VALUES (?, ?)", rows)

    def versions(self) -> dict[str, str]:
        """Return the versions of phnbench and its libraries in the latest run, if there is one."""
        return self.manifest().versions if self._db.execute("SELECT count(*) FROM runs").fetchone()[0] else {}

    def save(self, manifest: Manifest) -> None:
        """Record this run, or update its record."""
        text = manifest.dumps()
        with self._db:
            row = (self._run, text, zlib.crc32(text.encode()))
            self._run = self._db.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?)", row).lastrowid
            # An earlier release cannot read this run, and must say so.
            self._db.execute(f"PRAGMA user_version = {FORMAT}")

    def manifest(self) -> Manifest:
        """Return the latest run."""
        row = self._db.execute("SELECT manifest, checksum FROM runs ORDER BY id DESC LIMIT 1").fetchone()
        if row is None:
            raise InputError("holds no run yet", source=str(self.path))
        if zlib.crc32(str(row[0]).encode()) != row[1]:
            raise _damaged(self.path, "the run's description fails its checksum")
        return Manifest.loads(row[0])


def _damaged(path: Path, detail: object) -> InputError:
    return InputError(
        f"this file of stored results is damaged or is not phnbench's ({detail}). It was left as it is; restore a "
        "copy, move it away, or choose another folder with --out",
        source=str(path),
    )


@contextmanager
def _connected(path: Path, *, create: bool, is_kept: bool = True) -> Iterator[Store]:
    try:
        with closing(sqlite3.connect(path, timeout=_WAIT_SECONDS)) as db:
            if not is_kept:
                # What need not outlive a crash need not wait for the disk.
                db.execute("PRAGMA synchronous = OFF")
            (application,), (version,), (tables,) = (
                db.execute(query).fetchone()
                for query in ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
            )
            if create and not (application or version or tables):
                db.executescript(_SCHEMA)
            elif application == _APPLICATION_ID and version > FORMAT:
                raise InputError(
                    f"the store has format {version}, newer than this release's {FORMAT}; upgrade phnbench",
                    source=str(path),
                )
            elif application != _APPLICATION_ID or version < 1:
                raise _damaged(path, "its header is unknown")
            elif (verdict := db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise _damaged(path, " ".join(verdict.split()))
            yield Store(db, path)
    except UnicodeDecodeError as error:
        raise _damaged(path, error.reason) from None
    except sqlite3.DatabaseError as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith("SQLITE_IOERR") and name.endswith("LOCK"):
            raise RunError(f"{path}: {_NO_LOCKS}") from None
        if name.startswith("SQLITE_BUSY"):
            raise RunError(
                f"{path}: another program, such as a database browser or a notebook, has held it open for "
                f"{_WAIT_SECONDS} s; close that. The counts stored so far are safe, and the same command resumes"
            ) from None
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
            raise RunError(
                f"{path}: cannot write ({error}); is the disk full or read-only? The counts stored so far are "
                "safe, and the same command resumes"
            ) from None
        raise _damaged(path, error) from None


@contextmanager
def writing(folder: Path | None) -> Iterator[Store]:
    """Open or create a folder's store, and keep other runs out of the folder. Without one, the store is temporary."""
    with ExitStack() as stack:
        is_kept = folder is not None
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(folder / ".lock", timeout=0))
        except filelock.Timeout:
            cause = "another run is using this folder; wait for it, or choose another with --out"
            raise InputError(cause, source=str(folder)) from None
        except OSError as error:
            raise InputError(f"cannot be the output folder: {error.strerror}", source=str(folder)) from None
        yield stack.enter_context(_connected(folder / FILE_NAME, create=True, is_kept=is_kept))


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    path = folder if folder.is_file() else folder / FILE_NAME
    if not path.is_file():
        cause = (
            f"has no {FILE_NAME}; give the folder that `phnbench run` wrote" if folder.is_dir() else "no such folder"
        )
        raise InputError(cause, source=str(folder))
    with _connected(path, create=False) as store:
        yield store


def peek(folder: Path | None, look: Callable[[Store], _T], otherwise: _T) -> _T:
    """Return something from a folder's store without checking it. Opening it properly says what is wrong."""
    if folder is not None:
        path = folder.absolute() / FILE_NAME
        with suppress(sqlite3.Error, ValueError), closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True)) as db:
            return look(Store(db, path))
    return otherwise
