"""The estimator as a qiskit-algorithms ``MinimumEigensolver``."""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_algorithms import MinimumEigensolver, MinimumEigensolverResult

from .common.validation import positive_number
from .estimator import CompressedSensingPhaseEstimation
from .problem.request import checked_overlap
from .results.result import HamiltonianResult


class CompressedSensingEigensolverResult(MinimumEigensolverResult):
    """A ``MinimumEigensolverResult`` that also holds the whole estimate.

    Its ``eigenvalue`` is the lowest significant energy.
    """

    def __init__(self, estimate: HamiltonianResult) -> None:
        super().__init__()
        self._estimate = estimate
        self.eigenvalue = estimate.minimum_eigenvalue

    @property
    def phase_estimation_result(self) -> HamiltonianResult:
        """All levels, with their intervals, warnings and cost."""
        return self._estimate

    def __repr__(self) -> str:
        return repr(self._estimate)

    __str__ = __repr__


class CompressedSensingEigensolver(MinimumEigensolver):
    """Finds the lowest energy that a state holds; fits qiskit-nature's ``GroundStateEigensolver``.

    Args:
        phase_estimation: The estimator, with its primitive and settings.
        state_preparation: A state that overlaps the ground state, such as Hartree–Fock.
        precision: The wanted half-width of the eigenvalue's 95% interval.
        min_overlap: The weight of the lightest level that must not be missed; 0.1 by default.
    """

    def __init__(
        self,
        phase_estimation: CompressedSensingPhaseEstimation,
        state_preparation: QuantumCircuit | Statevector | None,
        *,
        precision: float | None = None,
        min_overlap: float | None = None,
    ) -> None:
        if not isinstance(phase_estimation, CompressedSensingPhaseEstimation):
            raise TypeError(
                "phase_estimation must be a CompressedSensingPhaseEstimation, not "
                f"{type(phase_estimation).__name__}."
            )
        self._phase_estimation, self._state = phase_estimation, state_preparation
        self._precision = None if precision is None else positive_number("precision", precision)
        self._min_overlap = None if min_overlap is None else checked_overlap(min_overlap)

    def compute_minimum_eigenvalue(
        self, operator: SparsePauliOp, aux_operators: Any = None
    ) -> CompressedSensingEigensolverResult:
        """Estimate the lowest energy of ``operator``. Auxiliary operators are not evaluated."""
        estimate = self._phase_estimation.estimate_hamiltonian(
            operator, self._state, precision=self._precision, min_overlap=self._min_overlap
        )
        return CompressedSensingEigensolverResult(estimate)
