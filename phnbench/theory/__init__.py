"""The reference signal of Ratnam's paper, and the information limit. These names are public."""

from phnbench.theory.bounds import Bounds, ReferenceDesign
from phnbench.theory.estimator import LeastSquares, convolution_matrix, least_squares
from phnbench.theory.information import information_loss, limit_gap_db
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
    "information_loss",
    "least_squares",
    "limit_gap_db",
    "reference_sequence",
]
