"""Rebuilds and merges reports from stored counts."""

from collections.abc import Sequence
from contextlib import ExitStack

import attrs

from phnbench.analysis.results import Analysis, Results, analyse
from phnbench.api.run import PathLike, as_list, publish, writer
from phnbench.errors import InputError
from phnbench.provenance.repeating import kept_in
from phnbench.store.database import reading
from phnbench.text import user_path


def report(runs: PathLike | Sequence[PathLike], *, out: PathLike | None = None, figures: bool = True) -> Results:
    """Return the results stored in a run's folder, or in several merged, and write their report into `out`.

    Nothing is simulated, and no plugin is needed. Runs with different seeds add their frames; frames of one seed
    count once. Raises InputError if one name stands for two different links or schemes.
    """
    return rebuild(runs, out, figures=figures).results


def rebuild(
    runs: PathLike | Sequence[PathLike], out: PathLike | None, *, figures: bool, summary: bool = False
) -> Analysis:
    with ExitStack() as stack:
        stores = [stack.enter_context(reading(user_path(folder))) for folder in as_list(runs)]
        if not stores:
            raise InputError("give at least one folder", "runs")
        stored = [(store, store.manifest()) for store in stores]
        files: dict[str, bytes] = {}
        for store, manifest in stored if out else ():
            files |= kept_in(store.path.parent, manifest.files)
        return publish(attrs.evolve(analyse(stored), files=files), out, writer(figures=figures), summary=summary)
