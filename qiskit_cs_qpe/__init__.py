"""Compressed-sensing phase estimation for Qiskit. Only the names in ``__all__`` are public."""

from .chains.chain_state import ChainState
from .chemistry.molecule import Molecule
from .common.progress import PhaseEstimationWarning, Progress
from .compressed_sensing.cvxpy_solver import CvxpySolver
from .compressed_sensing.homotopy import HomotopySolver
from .compressed_sensing.plots import plot_shift_search
from .compressed_sensing.recovery_options import RecoveryOptions
from .compressed_sensing.shift_problem import ShiftProblem
from .compressed_sensing.solver import SparseSolver
from .data.signal import Signal
from .eigensolver import CompressedSensingEigensolver, CompressedSensingEigensolverResult
from .estimator import CompressedSensingPhaseEstimation
from .execution.costs.resources import Resources
from .execution.devices.device_options import DeviceOptions
from .execution.experiment import Experiment
from .execution.jobs.job_options import JobOptions
from .levels.result import HamiltonianResult, UnitaryResult
from .response.result import ResponseResult
from .runs.error import EstimationError
from .spectra.result import SpectrumResult

__version__ = "0.4.0"

__all__ = [
    "ChainState",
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
    "ResponseResult",
    "ShiftProblem",
    "Signal",
    "SparseSolver",
    "SpectrumResult",
    "UnitaryResult",
    "plot_shift_search",
]
