"""The analysis and the design of the reference signal in Ratnam's paper. These names are public."""

from phnbench.theory.bounds import Bounds, ReferenceDesign
from phnbench.theory.estimator import LeastSquares, convolution_matrix, least_squares
from phnbench.theory.optimiser import PAPER, ReferenceScheme
from phnbench.theory.sequences import aperiodic_autocorrelation, reference_sequence

__all__ = [
    "PAPER",
    "Bounds",
    "LeastSquares",
    "ReferenceDesign",
    "ReferenceScheme",
    "aperiodic_autocorrelation",
    "convolution_matrix",
    "least_squares",
    "reference_sequence",
]
