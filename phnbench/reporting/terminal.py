"""What goes to the terminal. Nothing is read as markup, so a label stays as it was written."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import rich.progress
import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from phnbench.text import printable

if TYPE_CHECKING:
    from phnbench.reporting.exports import Table

_QUIET_SECONDS = 5


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


def _console(*, stderr: bool = False) -> Console:
    # A notebook gets plain text. Rich's own display for it needs ipywidgets.
    plain = False if _in_notebook() else None
    console = Console(
        stderr=stderr, markup=False, highlight=False, emoji=False, force_jupyter=False, force_terminal=plain
    )
    if not console.is_terminal:
        console.width = 200
    return console


class _Pulse:
    """What is being done, and when the user last heard of it."""

    stage = "working"
    heard = 0.0
    users = 0


def stage(doing: str) -> None:
    _Pulse.stage = doing


@contextmanager
def heartbeat(*, shown: bool = True) -> Iterator[None]:
    """Say what is being done whenever nothing has been said for a while: after 5 s at first, and then more rarely."""
    if not shown or _Pulse.users:
        yield
        return
    started, over = time.monotonic(), threading.Event()

    def beat() -> None:
        while not over.wait(0.5):
            now = time.monotonic()
            if now - _Pulse.heard > min(_QUIET_SECONDS + (now - started) / 20, 60):
                notify(f"Still {_Pulse.stage}, after {now - started:.0f} s.")

    _Pulse.stage = "working"
    _Pulse.heard = started
    _Pulse.users = 1
    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        over.set()
        _Pulse.users = 0


def notify(message: str) -> None:
    _Pulse.heard = time.monotonic()
    _console(stderr=True).print(printable(message), soft_wrap=True)


def print_table(title: str, table: "Table | tuple[list[str], list[list[str]]]", footer: str = "") -> None:
    header, rows = table
    grid = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        grid.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    console = _console()
    footers = [Text(printable(footer))] if footer else []
    console.print(Text(printable(title), "bold"), grid, *footers, "", sep="\n")


@contextmanager
def progress_bar(doing: str = "Simulating", *, shown: bool) -> Iterator[Callable[[float, int], None]]:
    columns = (rich.progress.BarColumn(), rich.progress.TaskProgressColumn(), rich.progress.TimeElapsedColumn())
    console = _console(stderr=True)
    # A log gets a line at each tenth, since it cannot be redrawn.
    logged = shown and not console.is_terminal
    tenths = 0
    with rich.progress.Progress(doing, *columns, console=console, disable=logged or not shown) as bar:
        task = bar.add_task("")

        def update(done: float, total: int) -> None:
            nonlocal tenths
            bar.update(task, completed=done, total=total)
            stage(f"{doing.lower()} ({done / (total or 1):.0%} done)")
            if logged and total and int(10 * done / total) > tenths:
                tenths = int(10 * done / total)
                if _in_notebook():
                    print(f"\r{doing}: {10 * tenths} %", end="\n" if tenths == 10 else "", file=sys.stderr, flush=True)
                else:
                    notify(f"{doing}: {10 * tenths} %")

        # A bar shows the time itself.
        _Pulse.heard = math.inf if shown and (not logged or _in_notebook()) else _Pulse.heard
        try:
            yield update
        finally:
            _Pulse.heard = time.monotonic()
