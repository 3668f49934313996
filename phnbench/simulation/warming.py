"""Runs each kernel once, so that a run's first process compiles it and all the others load it.

The calls are those of a run, on a few values, so that the kernels meet the same kinds of array.
"""

import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from fractions import Fraction

import numpy as np

from phnbench.channels.antennas import array_factor
from phnbench.coding.mapping import Mapping
from phnbench.coding.transport import TransportBlock
from phnbench.kernels import waves
from phnbench.kernels.compiling import as_axes, noticing
from phnbench.kernels.counting import capacities, count_errors, intercept_weights
from phnbench.kernels.rays import in_order_of
from phnbench.link.qam import Qam
from phnbench.link.signal import complex_normal, phasor, power, rotated
from phnbench.simulation.environment import stream
from phnbench.simulation.variance import residual_variances


def warm_up(notify: Callable[[str], None], *, coded: bool) -> None:
    """Load the kernels. If they have yet to be compiled, say so, and let a second process do half of them."""
    with ExitStack() as stack:

        def on_first_compile() -> None:
            notify("Compiling the kernels. This takes some seconds, once for each install.")
            code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as own; own._receiving({coded})"
            with suppress(OSError):
                quiet = subprocess.DEVNULL
                stack.enter_context(subprocess.Popen([sys.executable, "-c", code], stdout=quiet, stderr=quiet))

        with noticing(on_first_compile):
            _drawing_and_scoring()
    with noticing(lambda: notify("Compiling the receivers' kernels.")):
        _receiving(coded)


def _drawing_and_scoring() -> None:
    ones, rng = np.ones((2, 2, 32), np.float32), stream(0, 0, "probe")
    values, out = complex_normal(rng, (2, 2, 16)), np.zeros_like(ones)
    axes, rows = as_axes(values), as_axes(values[0])
    power(rotated(values, ones[..., :1]) * phasor(0.0) * phasor(ones[..., :1]))
    waves.add_noise(axes, axes, 1.0, np.arange(2), out)
    waves.add_turned(out, axes, rows, np.zeros(2, int), 0)
    waves.convolve(rows, rows, 0, out[0])
    sums, counts = np.empty((3, 2), np.float32), np.empty((2, 2), np.uint32)
    count_errors(axes, ones[0], ones.astype(np.uint8), 4, ones, sums, out[0, 0], counts)
    capacities(ones[0], ones[0, 0, :2], ones[0, 0, :2], ones[0, 0])
    in_order_of(ones[0], ones[0, 0], out[0])
    array_factor((2, 2), 0.5, ones, ones, ones, ones)


def _receiving(coded: bool) -> None:
    qam, ones = Qam(16), np.ones((2, 2, 32), np.float32)
    values = ones.view(np.complex64)
    axes, out = as_axes(values), np.empty_like(ones)
    waves.multiply_rows(axes, 0, axes, axes.reshape(-1), out)
    waves.inverses(axes[0, 0], out[0, 0])
    intercept_weights(ones[0], ones[0, 0], ones[0, 0], out[0])
    qam.soft_decide(values, 1)
    llrs = qam.llrs(values, 1)
    if coded:
        block = TransportBlock(24, Fraction(1, 2))
        mapping = Mapping(block, np.ones((2, 16), bool), 4)
        mapping.levels(block.encode(np.zeros((2, 3), np.uint8)))
        residual_variances(ones, ones, 4, 1)
        mapping.extrinsic(llrs, np.ones((2, 1), bool), 1)
