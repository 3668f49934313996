"""The ways in which something can go wrong, each with its own consequence."""

from collections.abc import Iterator
from contextlib import contextmanager


class _Brief(Exception):
    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of the traceback, which says nothing that the message does not."""
        return [f"{type(self).__name__}: {self}"]


class InputError(_Brief, ValueError):
    """A scenario, file or argument that cannot be used. Commands exit with status 2."""

    def __init__(self, cause: str, key: str = "", source: str = "") -> None:
        super().__init__(cause, key, source)
        self.cause = cause
        self.key = key
        self.source = source

    def __str__(self) -> str:
        key = self.key if len(self.key) <= 200 else self.key[:200] + "…"
        return ": ".join(part for part in (self.source, key, self.cause) if part)


class Declined(Exception):
    """A scheme does not apply at an operating point. The report shows the reason.

    `key` names the parameter at fault, if one is. A value that the scenario set, and that works at no point, is
    reported as bad input.
    """

    def __init__(self, reason: str, key: str = "") -> None:
        super().__init__(reason, key)
        self.reason = reason
        self.key = key

    def __str__(self) -> str:
        return self.reason


class ContractError(RuntimeError):
    """A plugin broke the rules of its interface. The results that depend on it fail, and no others."""

    def __init__(self, message: str, rule: str = "shape") -> None:
        super().__init__(message)
        self.rule = rule


@contextmanager
def located(key: str = "", source: str = "") -> Iterator[None]:
    """Add the enclosing key and the file to any InputError raised inside."""
    try:
        yield
    except InputError as error:
        dot = "." if key and error.key and not error.key.startswith("[") else ""
        raise InputError(error.cause, key + dot + error.key, error.source or source) from None


class RunError(_Brief, RuntimeError):
    """The disk or the workers stopped a run. What had finished is stored, and the same command resumes."""
