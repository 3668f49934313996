"""What the tests do without: a new interpreter for each worker, and three files for a figure."""

import contextlib
import gc
import multiprocessing
import os
from pathlib import Path
from unittest import mock

import loky
from matplotlib.figure import Figure

from phnbench.reporting.figures import saving

_SAVE, _EXECUTOR = Figure.savefig, loky.ProcessPoolExecutor


def _svg_alone(figure, file, **options):
    if options.get("format") == "svg":
        _SAVE(figure, file, **options)


def _forked(workers, initializer, initargs, env):
    """Return workers that are forked from a process which has imported phnbench, and has met no plugin."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["warm_worker"])
    from warm_worker import start

    return _EXECUTOR(workers, context=context, initializer=start, initargs=(initializer, dict(os.environ) | env))


@contextlib.contextmanager
def thrifty():
    # The collector need not go through all that has been imported, again and again.
    gc.freeze()
    executor = _forked if "forkserver" in multiprocessing.get_all_start_methods() else _EXECUTOR
    paths = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.getenv("PYTHONPATH")]))
    with (
        mock.patch.object(Figure, "savefig", _svg_alone),
        mock.patch.object(saving, "_MOST_HELPERS", 0),
        mock.patch.object(loky, "ProcessPoolExecutor", executor),
        mock.patch.dict(os.environ, PYTHONPATH=paths),
    ):
        yield


@contextlib.contextmanager
def with_every_form():
    with mock.patch.object(Figure, "savefig", _SAVE):
        yield


def _none_is_best(*_):
    return None


def without_trials():
    """Return a context in which each scheme takes its middle candidates."""
    return mock.patch("phnbench.simulation.choosing.best_place", _none_is_best)
