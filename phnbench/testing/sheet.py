"""The record of checks made on one component."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from phnbench.errors import ContractError

# The other checks are rules that a run enforces too.
_WAIVABLE = (
    *("clean recovery", "unbiased estimates", "determinism", "frames independent", "moving channel"),
    *("own LLRs", "own variances", "own statistics", "units"),
)


class Check(NamedTuple):
    """`problem` says what is wrong and how to fix it, and is empty if nothing is."""

    component: str
    name: str
    problem: str = ""

    @property
    def passed(self) -> bool:
        """Whether the plugin keeps this rule."""
        return not self.problem


class Advice(Check):
    """A check that passes whatever it finds. `problem` says where the plugin would give wrong results."""

    @property
    def passed(self) -> bool:
        return True


class Waived(Advice):
    """A check that the plugin fails, and has waived. `problem` is its reason."""


class Tried(Check):
    """No check: `name` says which frame and links the others ran on."""


class Checklist:
    """Keeps the first problem under each check's name, with the `setting` in which it showed."""

    def __init__(self) -> None:
        self.problems: dict[str, str] = {}
        self.advice: dict[str, str] = {}
        self.waivers: dict[str, str] = {}
        self.tried: list[str] = []
        self.setting = ""

    def _is_waived(self, name: str) -> bool:
        return name in _WAIVABLE and bool(str(self.waivers.get(name, "")).strip())

    @property
    def failures(self) -> int:
        return sum(bool(problem) and not self._is_waived(name) for name, problem in self.problems.items())

    def checks(self, component: str) -> list[Check]:
        wrong = [name for name in self.waivers if not self._is_waived(name)]
        if wrong:
            self.note("waivers", f"{wrong[0]!r} cannot be waived, or has no reason. These can: {', '.join(_WAIVABLE)}")
        found = [Check(component, *item) for item in self.problems.items()]
        found += [Advice(component, *item) for item in self.advice.items()]
        for place, check in enumerate(found):
            if check.problem and self._is_waived(check.name):
                found[place] = Waived(component, check.name, self.waivers[check.name])
        if self.tried:
            found.append(Tried(component, f"tried {' '.join(self.tried)}"))
        return found

    def advise(self, name: str, problem: str) -> None:
        self.advice[name] = self.advice.get(name) or problem

    def note(self, name: str, problem: str = "") -> None:
        if problem and self.setting:
            problem += f" (on {self.setting})"
        self.problems[name] = self.problems.get(name) or problem

    def require(self, name: str, condition: object, problem: str) -> None:
        self.note(name, "" if condition else problem)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """File whatever a plugin raises under the check that it concerns."""
        try:
            yield
        except ContractError as error:
            self.note(error.rule, str(error))
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            in_plugin = [
                frame for frame in frames if not {"phnbench", "numpy", "scipy"} & set(Path(frame.filename).parts[-4:-1])
            ]
            frame = (in_plugin or frames)[-1]
            place = f"line {frame.lineno} of {Path(frame.filename).name}"
            if "read-only" in str(error):
                self.note("inputs unchanged", f"it writes to an input at {place}; work on a .copy(), or use x = x * y")
            else:
                self.note(
                    "runs", f"{type(error).__name__}: {error}; fix {place}, or raise Declined where it does not apply"
                )
