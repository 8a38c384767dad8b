"""The estimator as a qiskit-algorithms ``MinimumEigensolver`` and ``Eigensolver``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NoReturn, cast

import numpy as np
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp
from qiskit_algorithms import (
    AlgorithmError,
    Eigensolver,
    EigensolverResult,
    MinimumEigensolver,
    MinimumEigensolverResult,
)

from .common.nature_caller import needs_of_caller
from .common.validation import count, positive_number
from .estimator import CompressedSensingPhaseEstimation, StateLike
from .levels.result import HamiltonianResult
from .problem.hamiltonian import IMAGINARY_ROUNDING
from .problem.statements import checked_overlap

# The names under which other solvers' results hold their eigenstates.
_EIGENSTATE_NAMES = ("eigenstate", "eigenstates", "optimal_circuit", "optimal_circuits")
_NO_EIGENSTATE = "phase estimation measures energies without preparing an eigenstate"

Evaluated = tuple[complex, dict[str, Any]] | None


class _WithEstimate:
    """What both kinds of result add to their base class."""

    def __init__(self, estimate: HamiltonianResult) -> None:
        super().__init__()
        self._estimate = estimate

    @property
    def phase_estimation_result(self) -> HamiltonianResult:
        """All levels, with their intervals, warnings and cost."""
        return self._estimate

    def __getattr__(self, name: str) -> NoReturn:
        cause = f": {_NO_EIGENSTATE}" if name in _EIGENSTATE_NAMES else ""
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}{cause}.")

    def __repr__(self) -> str:
        return repr(self._estimate)

    __str__ = __repr__


class CompressedSensingEigensolverResult(_WithEstimate, MinimumEigensolverResult):
    """A ``MinimumEigensolverResult`` that also holds the whole estimate.

    Its ``eigenvalue`` is the lowest significant energy.
    """

    def __init__(self, estimate: HamiltonianResult) -> None:
        super().__init__(estimate)
        self.eigenvalue = estimate.minimum_eigenvalue


class LevelsResult(_WithEstimate, EigensolverResult):
    """An ``EigensolverResult`` that also holds the whole estimate."""


class _OnInstances:
    """A method that can be called on the class too, and then gets ``None`` for ``self``.

    The base class's ``supports_aux_operators`` is a class method, but our answer is an instance's.
    """

    def __init__(self, method: Callable[[Any], bool]) -> None:
        self._method = method

    def __get__(self, instance: object, owner: type) -> Callable[[], bool]:
        def bound() -> bool:
            return self._method(instance)

        bound.__doc__ = self._method.__doc__
        return bound


class CompressedSensingEigensolver(MinimumEigensolver, Eigensolver):
    """Finds the lowest energies that a state holds.

    It fits qiskit-nature's ``GroundStateEigensolver`` and ``ExcitedStatesEigensolver``. It makes no
    circuit for an eigenstate, so ``QEOM`` is refused.

    Args:
        phase_estimation: The estimator, with its primitive and settings.
        state_preparation: A state that overlaps the wanted levels, such as Hartree–Fock for the
            ground state.
        precision: The wanted half-width of each eigenvalue's 95% interval.
        min_overlap: No level of this weight or more may be missed; 0.1 by default.
        observable_precision: The wanted half-width of auxiliary operators, which cost further
            shots. Without it they are not evaluated.
        k: How many levels :meth:`compute_eigenvalues` returns.
        min_gap: Your statement that every other level of the state lies at least this far from
            each wanted one. It makes circuits much shallower.
    """

    def __init__(
        self,
        phase_estimation: CompressedSensingPhaseEstimation,
        state_preparation: StateLike,
        *,
        precision: float | None = None,
        min_overlap: float | None = None,
        observable_precision: float | None = None,
        k: int = 1,
        min_gap: float | None = None,
    ) -> None:
        if not isinstance(phase_estimation, CompressedSensingPhaseEstimation):
            raise TypeError(
                "phase_estimation must be a CompressedSensingPhaseEstimation, not "
                f"{type(phase_estimation).__name__}."
            )
        self._phase_estimation = phase_estimation
        self._state = state_preparation
        self._precision = _positive_or_none("precision", precision)
        self._min_overlap = None if min_overlap is None else checked_overlap(min_overlap)
        self._min_gap = _positive_or_none("min_gap", min_gap)
        self._observable_precision = _positive_or_none("observable_precision", observable_precision)
        self._k = count("k", k)

    @_OnInstances
    def supports_aux_operators(self) -> bool:  # type: ignore[override]
        """Whether auxiliary operators are evaluated, which takes ``observable_precision``."""
        evaluates = getattr(self, "_observable_precision", None) is not None
        _refuse_unworkable_caller(evaluates)
        return evaluates

    def compute_minimum_eigenvalue(
        self, operator: SparsePauliOp, aux_operators: Any = None
    ) -> CompressedSensingEigensolverResult:
        """Estimate the lowest energy of ``operator``.

        With ``observable_precision``, each of ``aux_operators`` is evaluated on that level, as its
        value and a dict that holds its 95% ``"interval"``. An operator that is ``None`` stays so.

        An operator A + iB that is not Hermitian is measured by its Hermitian parts A and B. Its
        value is complex, and the dict holds the ``"imaginary_interval"`` too.
        """
        auxiliary = self._auxiliary(aux_operators)
        estimate = self._estimate(operator, auxiliary, 1)
        result = CompressedSensingEigensolverResult(estimate)
        if auxiliary is not None:
            result.aux_operators_evaluated = auxiliary.evaluated(estimate, 0)
        return result

    def compute_eigenvalues(
        self, operator: SparsePauliOp, aux_operators: Any = None
    ) -> EigensolverResult:
        """Estimate the ``k`` lowest levels of ``operator`` that have a weight of ``min_overlap``.

        A degenerate level counts once. If the state holds fewer, those are returned with a warning.
        ``aux_operators`` are evaluated on each, as :meth:`compute_minimum_eigenvalue` describes.
        The result's ``phase_estimation_result`` has the intervals, and any levels of less weight.
        """
        auxiliary = self._auxiliary(aux_operators)
        estimate = self._estimate(operator, auxiliary, self._k)
        levels = list(estimate._estimate.heavy_wanted)
        result = LevelsResult(estimate)
        result.eigenvalues = estimate.eigenvalues[levels]
        if auxiliary is not None:
            result.aux_operators_evaluated = [auxiliary.evaluated(estimate, n) for n in levels]
        return result

    def _auxiliary(self, aux_operators: Any) -> _Auxiliary | None:
        if aux_operators is None or self._observable_precision is None:
            return None
        return _Auxiliary(aux_operators)

    def _estimate(
        self, operator: SparsePauliOp, auxiliary: _Auxiliary | None, num_levels: int
    ) -> HamiltonianResult:
        observables = auxiliary.observables if auxiliary else None
        return self._phase_estimation.estimate_hamiltonian(
            operator,
            self._state,
            precision=self._precision,
            min_overlap=self._min_overlap,
            min_gap=self._min_gap,
            observables=observables or None,
            observable_precision=self._observable_precision if observables else None,
            num_levels=num_levels,
        )


def _positive_or_none(name: str, value: float | None) -> float | None:
    return None if value is None else positive_number(name, value)


class _Auxiliary:
    """A list or a dict of auxiliary operators, and the Hermitian ``observables`` that give them."""

    def __init__(self, operators: Any) -> None:
        self._is_dict = isinstance(operators, Mapping)
        self._operators = dict(operators if self._is_dict else enumerate(operators))
        self.observables: dict[str, Any] = {}
        # For each key, the names in ``observables`` of its real part and of any imaginary part.
        self._names: dict[object, list[str]] = {}
        for key, operator in self._operators.items():
            # qiskit-algorithms lets the number 0 stand for an operator that vanishes.
            if not isinstance(operator, int | None):
                labels = (str(key), f"{key}, imaginary part")
                self._names[key] = list(map(self._add, labels, _hermitian_parts(operator)))

    def _add(self, name: str, observable: Any) -> str:
        """Add an observable, and return its name. Keys such as 1 and "1" get different names."""
        while name in self.observables:
            name += "'"
        self.observables[name] = observable
        return name

    def evaluated(self, estimate: HamiltonianResult, level: int) -> Any:
        """Return each operator's value on one level, in a list or a dict as they were given."""
        pairs = {key: self._value(key, estimate, level) for key in self._operators}
        return pairs if self._is_dict else [*pairs.values()]

    def _value(self, key: object, estimate: HamiltonianResult, level: int) -> Evaluated:
        operator = self._operators[key]
        if isinstance(operator, int | None):
            return None if operator is None else (float(operator), {})
        parts = [cast(dict, estimate.observables)[name] for name in self._names[key]]
        values = [float(part.values[level]) for part in parts]
        intervals = [tuple(part.intervals[level].tolist()) for part in parts]
        details = dict(zip(("interval", "imaginary_interval"), intervals, strict=False))
        return (complex(*values) if len(parts) == 2 else values[0]), details


def _hermitian_parts(operator: Any) -> list[Any]:
    """Return A and B of ``operator`` = A + iB, or the operator alone if it is Hermitian."""
    if isinstance(operator, Operator):
        matrix = operator.data
        parts = [(matrix + matrix.conj().T) / 2, (matrix - matrix.conj().T) / 2j]
        sizes = [np.abs(part).max() for part in parts]
    elif isinstance(operator, SparsePauliOp | SparseObservable | Pauli):
        terms = SparsePauliOp(operator) if isinstance(operator, Pauli) else operator
        if getattr(terms, "parameters", None):
            return [operator]
        adjoint = terms.adjoint()
        parts = [((terms + adjoint) / 2).simplify(0), ((terms - adjoint) / 2j).simplify(0)]
        sizes = [np.abs(part.coeffs[:]).max(initial=0) for part in parts]
    else:
        return [operator]
    return parts if sizes[1] > IMAGINARY_ROUNDING * sizes[0] else [operator]


def _refuse_unworkable_caller(evaluates_aux_operators: bool) -> None:
    """Refuse a qiskit-nature solver that needs what this one cannot give, before any job."""
    needs = needs_of_caller()
    if needs.eigenstate:
        raise AlgorithmError(
            f"QEOM needs a circuit for the ground state, but {_NO_EIGENSTATE}. Use "
            "ExcitedStatesEigensolver with CompressedSensingEigensolver(..., k=...) instead."
        )
    if needs.density and not evaluates_aux_operators:
        raise AlgorithmError(
            "The problem's electronic_density must be measured, which takes further shots. "
            "Give CompressedSensingEigensolver an observable_precision, or set "
            "problem.properties.electronic_density to None."
        )
