"""Users' text: how files are decoded and how names are matched."""

import difflib
import os
import re
import shlex
import subprocess
import sys
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from charset_normalizer import from_bytes

from phnbench.errors import InputError

_CLOSE = 0.65
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1250", "cp1251", "cp1253"]
_ENCODINGS += ["gb18030", "cp932", "cp949", "big5", "mac_roman"]
# A few signs such as − and ° say too little for the detector's own ranking. These head starts settle a short file.
_LIKELY = {"utf_8": 1.0, "cp1252": 0.05}


def require_file(path: Path, limit_bytes: int) -> None:
    """Refuse a path that is no regular file, or is larger than the limit."""
    # Unlike Path's, these do not raise on a name that is too long.
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError("is not a file" if os.path.lexists(path) else "no such file", source=str(path))
    size = path.stat().st_size
    if size > limit_bytes:
        raise InputError(f"has {size:,} bytes; the limit is {limit_bytes:,}", source=str(path))


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        require_file(path, limit_bytes)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", source=str(path)) from None


def read_text(path: Path, limit_bytes: int) -> str:
    """Return a file's text with newlines as LF, however an editor encoded it."""
    return read_guessing(path, limit_bytes)[0]


def read_guessing(path: Path, limit_bytes: int) -> tuple[str, str]:
    """Return a file's text with newlines as LF, and the legacy encoding that had to be assumed, if any."""
    readings = from_bytes(read_bytes(path, limit_bytes), cp_isolation=_ENCODINGS, threshold=1)
    best = min(
        readings,
        key=lambda one: (
            one.chaos - one.coherence / 10 - max(_LIKELY.get(name, 0) for name in one.could_be_from_charset)
        ),
        default=None,
    )
    if best is None or "\0" in str(best):
        raise InputError("is a binary file, or text in no known encoding; save it as UTF-8", source=str(path))
    encoding = max(best.could_be_from_charset, key=lambda name: _LIKELY.get(name, 0))
    text = re.sub(r"\r+\n|\r", "\n", str(best)).strip("\ufeff\x1a")
    return text, "" if encoding.startswith(("utf", "ascii")) else encoding


@lru_cache(maxsize=1024)
def canonical(name: str) -> str:
    """Return a name without case and punctuation.

    >>> canonical("16-QAM"), canonical("UMa")
    ('16qam', 'uma')
    """
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Return the message for a name that is not among the known ones.

    >>> unknown("key", "sede", ["name", "seed"])
    "unknown key 'sede'; did you mean 'seed'? Known: name, seed"
    """
    names = {canonical(option): option for option in known}
    if not names:
        return f"unknown {what} {name!r}; there are none here"
    name = name[:100]
    wanted = canonical(name)
    longer = [option for option in names if len(wanted) > 2 and option.startswith(wanted)]
    longer = longer or [option for option in names if option == canonical(re.split(r"[\W_]", name)[-1])]
    closest = difflib.get_close_matches(wanted, longer or names, n=1, cutoff=0 if longer else _CLOSE)
    hint = f"; did you mean {names[closest[0]]!r}?" if closest else "."
    return f"unknown {what} {name!r}{hint} Known: {', '.join(names.values())}"


def choose(what: str, name: str, known: Iterable[str]) -> str:
    """Return the known name that `name` spells."""
    options = list(known)
    if name in options:
        return name
    for option in options:
        if canonical(option) == canonical(name):
            return option
    raise InputError(unknown(what, name, options))


def as_shown(name: str) -> str:
    """Return what a reader can tell of a name in a page or a table.

    >>> as_shown(" A \u00a0b\u200b"), as_shown("'=x")
    ('A b', '=x')
    """
    visible = "".join(sign for sign in unicodedata.normalize("NFC", name) if unicodedata.category(sign) != "Cf")
    return re.sub(r"^' ?(?=[=+\-@])", "", " ".join(visible.split()))


def is_reserved(name: str) -> bool:
    """Return whether Windows keeps a file name for a device."""
    return bool(re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name))


def user_path(path: str | os.PathLike[str]) -> Path:
    """Return a path with a leading ~ as the home folder, which only a shell would have seen to."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (unlike Path's, it leaves an unknown user's ~ as it is)


def slug(name: str) -> str:
    """Return a safe file name for any text.

    >>> slug("../My run"), slug("<>"), slug("AUX")
    ('my-run', 'unnamed', 'aux-1')
    """
    safe = re.sub(r"[\W_]+", "-", name.casefold())[:60].strip("-") or "unnamed"
    return f"{safe}-1" if is_reserved(safe) else safe


def printable(text: str) -> str:
    r"""Return text with control characters, which would steer a terminal, written out as escapes."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def hertz(value: float) -> str:
    """Return a frequency with its prefix.

    >>> hertz(120e3), hertz(0.5)
    ('120 kHz', '0.5 Hz')
    """
    scale, prefix = next(((s, p) for s, p in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if value >= s), (1, ""))
    return f"{value / scale:.6g} {prefix}Hz"


def require_drawable(label: str, key: str) -> None:
    """Refuse a label whose mathematics Matplotlib cannot draw."""
    if "$" not in label:
        return
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(printable(label))
    except (ValueError, RecursionError) as error:
        cause = str(error).strip().rpartition("\n")[2].partition("Exception: ")[2].partition("  (at")[0]
        cause = "a $ has no partner" if len(re.findall(r"(?<!\\)\$", label)) % 2 else cause or "it is not understood"
        raise InputError(f"the mathematics in '{printable(label)}' cannot be drawn: {cause}", key) from None


def counted(count: int, noun: str) -> str:
    """Return a count with its noun.

    >>> counted(1, "layer"), counted(2, "layer")
    ('1 layer', '2 layers')
    """
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def as_command(words: list[str]) -> str:
    """Return words as a line for this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
