"""Compressed-sensing phase estimation for Qiskit. Only the names in ``__all__`` are public."""

from .eigensolver import CompressedSensingEigensolver, CompressedSensingEigensolverResult
from .estimator import CompressedSensingPhaseEstimation
from .exceptions import EstimationError, PhaseEstimationWarning
from .execution.options import JobOptions
from .experiment import Experiment
from .plotting import plot_shift_search
from .progress import Progress
from .recovery.cvxpy_solver import CvxpySolver
from .recovery.homotopy import HomotopySolver
from .recovery.options import RecoveryOptions
from .recovery.shift_problem import ShiftProblem
from .recovery.solver import SparseSolver
from .resources import Resources
from .result import HamiltonianResult, UnitaryResult
from .signal import Signal

__version__ = "0.1.0"

__all__ = [
    "CompressedSensingEigensolver",
    "CompressedSensingEigensolverResult",
    "CompressedSensingPhaseEstimation",
    "CvxpySolver",
    "EstimationError",
    "Experiment",
    "HamiltonianResult",
    "HomotopySolver",
    "JobOptions",
    "PhaseEstimationWarning",
    "Progress",
    "RecoveryOptions",
    "Resources",
    "ShiftProblem",
    "Signal",
    "SparseSolver",
    "UnitaryResult",
    "plot_shift_search",
]
