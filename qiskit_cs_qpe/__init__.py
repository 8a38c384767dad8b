"""Compressed-sensing phase estimation for Qiskit. Only the names in ``__all__`` are public."""

from .chemistry.molecule import Molecule
from .common.progress import PhaseEstimationWarning, Progress
from .costs.resources import Resources
from .data.signal import Signal
from .devices.device_options import DeviceOptions
from .eigensolver import CompressedSensingEigensolver, CompressedSensingEigensolverResult
from .estimator import CompressedSensingPhaseEstimation
from .jobs.experiment import Experiment
from .jobs.job_options import JobOptions
from .recovery.recovery_options import RecoveryOptions
from .recovery.sparse.cvxpy_solver import CvxpySolver
from .recovery.sparse.homotopy import HomotopySolver
from .recovery.sparse.shift_problem import ShiftProblem
from .recovery.sparse.solver import SparseSolver
from .results.error import EstimationError
from .results.plots import plot_shift_search
from .results.result import HamiltonianResult, UnitaryResult
from .results.spectrum_result import SpectrumResult

__version__ = "0.3.0"

__all__ = [
    "CompressedSensingEigensolver",
    "CompressedSensingEigensolverResult",
    "CompressedSensingPhaseEstimation",
    "CvxpySolver",
    "DeviceOptions",
    "EstimationError",
    "Experiment",
    "HamiltonianResult",
    "HomotopySolver",
    "JobOptions",
    "Molecule",
    "PhaseEstimationWarning",
    "Progress",
    "RecoveryOptions",
    "Resources",
    "ShiftProblem",
    "Signal",
    "SparseSolver",
    "SpectrumResult",
    "UnitaryResult",
    "plot_shift_search",
]
