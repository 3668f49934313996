"""Imported once by the process from which the tests' workers are forked."""

import os

import phnbench.runner.worker  # noqa: F401
import phnbench_schemes  # noqa: F401
from phnbench.provenance.versions import versions
from phnbench.simulation.warming import warm_up

warm_up(print, coded=True)
versions()


def start(initializer, variables):
    os.environ.update(variables)
    initializer(os.getppid())
