"""Runs each kernel once, so that a run's first process compiles it and all the others load it.

The calls are those of a run, on a few values, so that the kernels meet the same kinds of array.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from fractions import Fraction

import numpy as np

from phnbench.chain.doppler import shapes
from phnbench.chain.environment import stream
from phnbench.channels.antennas import array_factor
from phnbench.coding.mapping import Mapping
from phnbench.coding.recovery import set_certain
from phnbench.coding.transport import TransportBlock
from phnbench.dsp.qam import Qam
from phnbench.dsp.signal import complex_normal, phase_error, phasor, power, rotated, weighted_sum
from phnbench.errors import RunError
from phnbench.kernels import waves
from phnbench.kernels.caching import cache_folder
from phnbench.kernels.compiling import as_axes, as_input, noticing
from phnbench.kernels.counting import capacities, count_errors, counting_space, intercept_weights, sign_counts
from phnbench.kernels.demapping import exact_llrs
from phnbench.kernels.rays import scatter
from phnbench.link.link import Link
from phnbench.link.paths import response_of
from phnbench.scoring.variance import fitted_profile


def warm_up(notify: Callable[[str], None], *, coded: bool) -> None:
    """Load the kernels. If they have yet to be compiled, say so, and let a second process start from the other end."""
    with ExitStack() as stack:

        def on_first_compile() -> None:
            notify("Compiling the kernels. This takes some seconds, once for each install.")
            code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as own; own.backwards({coded})"
            with suppress(OSError):
                quiet = subprocess.DEVNULL
                stack.enter_context(subprocess.Popen([sys.executable, "-c", code], stdout=quiet, stderr=quiet))

        with noticing(on_first_compile):
            try:
                for call in _calls(coded):
                    call()
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                raise RunError(
                    f"the compiled kernels in {cache_folder()} cannot be read or written ({error}). Delete that "
                    "folder, or set NUMBA_CACHE_DIR to another"
                ) from None


def backwards(coded: bool) -> None:
    for call in reversed(_calls(coded)):
        call()


def _calls(coded: bool) -> list[Callable[[], object]]:
    """The short ones are in the middle, where the two processes meet and may both compile one."""
    ones = np.ones((2, 2, 32), np.float32)
    qam = Qam(16)
    values = ones.view(np.complex64)
    out = np.zeros_like(ones)
    totals = np.ones((6, 2))
    axes = as_axes(values)
    rows = as_axes(values[0])
    levels = ones.astype(np.uint8)
    firsts = as_input([0, 0], int)
    calls: list[Callable[[], object]] = [
        lambda: count_errors(axes, ones[0], levels, 4, ones, counting_space(16), totals, out[0, 0, :16]),
        lambda: waves.convolve(rows, rows, 0, out[0]),
        lambda: array_factor((2, 2), 0.5, ones, ones, ones, ones),
        lambda: complex_normal(stream(0, 0, "probe"), (2,)),
        lambda: capacities(ones[0], ones[0, 0], ones[0, 0], 1, 1.0, totals),
        lambda: intercept_weights(ones[0], ones[0, 0], ones[0, 0], out[0]),
        lambda: rotated(values, ones[..., :1]),
        lambda: waves.multiply_rows(axes, 0, axes, axes.reshape(-1), out),
        lambda: waves.turned_difference(axes, axes, rows, firsts, firsts, 0, 0, out),
        lambda: waves.add_weighted(out[:, None], firsts, as_axes(values[:, None]), shapes(16, 0), axes),
        lambda: waves.add_noise(axes, axes, 1.0, np.arange(2), out),
        lambda: response_of(np.zeros((1, 1)), np.ones((1, 1, 1)), Link()),
        lambda: scatter(ones[0].astype(np.uint32), ones[0, 0], as_input([0, 0], float), True, out[0]),
        lambda: waves.accumulate(out[0]),
        lambda: waves.inverses(axes[0, 0], out[0, 0]),
        lambda: (power(values), phase_error(values, values)),
        lambda: weighted_sum([1, 1, 1], [values] * 3),
        lambda: (phasor(0.0), phasor(ones)),
        lambda: qam.llrs(values, 1),
        lambda: qam.soft_decide(values, 1),
    ]
    if not coded:
        return calls
    block = TransportBlock(24, Fraction(1, 2))
    mapping = Mapping(block, np.ones((2, 16), bool), 4)
    return [
        lambda: fitted_profile(ones, ones, 4, 1),
        lambda: exact_llrs(ones, ones, qam.labels),
        lambda: mapping.levels(block.encode(np.zeros((2, 3), np.uint8))),
        lambda: sign_counts(np.ones((2, 2, 2, 32), np.float32), levels, ones[0] > 0),
        lambda: set_certain(levels[0, 0], np.zeros(32, np.int16)),
        *calls,
        lambda: mapping.extrinsic(np.ones((2, 2, 16, 4), np.float32), np.ones((2, 1), bool), 1),
    ]
