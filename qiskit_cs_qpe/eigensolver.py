"""The estimator as a qiskit-algorithms ``MinimumEigensolver``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, cast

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


class _OnInstances:
    """A class method of the base class, whose answer depends on the instance if there is one."""

    def __init__(self, method: Callable[[Any], bool]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    def __get__(self, instance: object, owner: type) -> Callable[[], bool]:
        return lambda: self._method(instance)


class CompressedSensingEigensolver(MinimumEigensolver):
    """Finds the lowest energy that a state holds; fits qiskit-nature's ``GroundStateEigensolver``.

    Args:
        phase_estimation: The estimator, with its primitive and settings.
        state_preparation: A state that overlaps the ground state, such as Hartree–Fock.
        precision: The wanted half-width of the eigenvalue's 95% interval.
        min_overlap: The weight of the lightest level that must not be missed; 0.1 by default.
        observable_precision: The wanted half-width of auxiliary operators, which cost further
            shots. Without it they are not evaluated.
    """

    def __init__(
        self,
        phase_estimation: CompressedSensingPhaseEstimation,
        state_preparation: QuantumCircuit | Statevector | None,
        *,
        precision: float | None = None,
        min_overlap: float | None = None,
        observable_precision: float | None = None,
    ) -> None:
        if not isinstance(phase_estimation, CompressedSensingPhaseEstimation):
            raise TypeError(
                "phase_estimation must be a CompressedSensingPhaseEstimation, not "
                f"{type(phase_estimation).__name__}."
            )
        self._phase_estimation, self._state = phase_estimation, state_preparation
        self._precision = None if precision is None else positive_number("precision", precision)
        self._min_overlap = None if min_overlap is None else checked_overlap(min_overlap)
        self._observable_precision = None
        if observable_precision is not None:
            self._observable_precision = positive_number(
                "observable_precision", observable_precision
            )

    @_OnInstances
    def supports_aux_operators(self) -> bool:  # type: ignore[override]
        """Whether auxiliary operators are evaluated, which takes ``observable_precision``."""
        return getattr(self, "_observable_precision", None) is not None

    def compute_minimum_eigenvalue(
        self, operator: SparsePauliOp, aux_operators: Any = None
    ) -> CompressedSensingEigensolverResult:
        """Estimate the lowest energy of ``operator``.

        With ``observable_precision``, each of ``aux_operators`` is evaluated on that level, as its
        value and a dict that holds its 95% ``"interval"``. An operator that is ``None`` stays so.
        """
        wanted = aux_operators if self.supports_aux_operators() else None
        given = dict(wanted if isinstance(wanted, Mapping) else enumerate(wanted or ()))
        # qiskit-algorithms lets the number 0 stand for an operator that vanishes.
        measured = {
            str(key): each for key, each in given.items() if not isinstance(each, int | None)
        }
        estimate = self._phase_estimation.estimate_hamiltonian(
            operator,
            self._state,
            precision=self._precision,
            min_overlap=self._min_overlap,
            observables=measured or None,
            observable_precision=self._observable_precision if measured else None,
        )
        result = CompressedSensingEigensolverResult(estimate)
        if wanted is not None:
            pairs = {key: _evaluated(estimate, str(key), each) for key, each in given.items()}
            result.aux_operators_evaluated = (
                pairs if isinstance(wanted, Mapping) else [*pairs.values()]
            )
        return result


def _evaluated(
    estimate: HamiltonianResult, name: str, operator: object
) -> tuple[float, dict[str, Any]] | None:
    if isinstance(operator, int | None):
        return None if operator is None else (float(operator), {})
    found = cast(dict, estimate.observables)[name]
    return float(found.values[0]), {"interval": tuple(found.intervals[0].tolist())}
