"""Chooses the candidates of a link's schemes side by side, on the local workers."""

import contextlib
import uuid
from collections.abc import Sequence
from concurrent.futures import Future

import attrs

from phnbench.provenance.plugin_code import PluginCode
from phnbench.provenance.versions import versions
from phnbench.runner import worker
from phnbench.runner.curves import PlannedCurve
from phnbench.runner.pools import Pool, Processes
from phnbench.simulation.choosing import Choices, candidates_of


def _has_candidates(curve: PlannedCurve) -> bool:
    with contextlib.suppress(Exception):
        return bool(candidates_of(curve.scheme, curve.job.environment.link)[1])
    return False


def _submitted(pool: Pool, curve: PlannedCurve, snr_db: float) -> Future[Choices]:
    job = attrs.evolve(curve.job, schemes={curve.name: curve.scheme}, modules={curve.name: curve.modules})
    parcel = worker.Parcel(versions(), PluginCode.of(curve.modules), worker.pickled(job))
    return pool.submit(worker.choose, uuid.uuid4().hex, parcel, snr_db)


def choose_ahead(pool: Pool | None, curves: Sequence[PlannedCurve], snrs: Sequence[float]) -> None:
    """Fill in the curves' `choices`. Whatever goes wrong is met again, and reported, when a curve is built."""
    waiting = [curve for curve in curves if not curve.choices and _has_candidates(curve)]
    if not isinstance(pool, Processes) or len(waiting) < 2:
        return
    futures = {}
    for curve in waiting:
        with contextlib.suppress(Exception):
            futures[curve] = _submitted(pool, curve, curve.search.start_db if curve.search else snrs[0])
    for curve, future in futures.items():
        if not future.exception():
            curve.choices.update(future.result())
