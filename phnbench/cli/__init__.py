"""The command line. Each command imports what it needs when it runs, so that `--help` is instant."""

import sys
from contextlib import AbstractContextManager, nullcontext

from phnbench.errors import InputError, RunError
from phnbench.text import printable


def _heartbeat() -> AbstractContextManager[None]:
    from phnbench.reporting.terminal import heartbeat

    return heartbeat()


def main() -> None:
    from phnbench.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        reconfigure = getattr(stream, "reconfigure", None)
        if reconfigure:
            reconfigure(errors="backslashreplace")
    try:
        with nullcontext() if {"--help", "--version"} & set(sys.argv) else _heartbeat():
            app(prog_name="phnbench")
    except (InputError, RunError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
