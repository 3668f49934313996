"""An output folder. A file in it is either the old one or the whole new one."""

import contextlib
from pathlib import Path

from phnbench.errors import RunError
from phnbench.text import slug

_INDEX = ".written"


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._written: list[str] = []
        self._stems: set[str] = set()

    def stem(self, *words: str) -> str:
        """Return a safe file name that no other figure or table has."""
        base = name = "-".join(slug(word).encode("ascii", "ignore").decode().strip("-") or "x" for word in words)
        while name in self._stems:
            name = f"{base}-{len(self._stems)}"
            base = name
        self._stems.add(name)
        return name

    def write(self, name: str, content: str | bytes) -> None:
        target = self.path / name
        draft = target.with_name(f".{target.name}.part")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
            draft.replace(target)
        except OSError as error:
            with contextlib.suppress(OSError):
                draft.unlink()
            raise RunError(f"{target}: cannot write ({error.strerror}). Any stored counts are safe") from None
        self._written.append(name)

    def finish(self) -> None:
        """Remove what an earlier report wrote here and this one did not, so that no stale figure is quoted."""
        index = self.path / _INDEX
        earlier = set(index.read_text(errors="replace").splitlines()) if index.is_file() else set()
        for path in [*self.path.glob("*"), *self.path.glob("*/*")]:
            if path.relative_to(self.path).as_posix() in earlier - set(self._written):
                path.unlink()
        self.write(_INDEX, "\n".join(self._written))
