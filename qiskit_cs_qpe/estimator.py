"""The phase estimator."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, cast, overload

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp, Statevector
from qiskit.synthesis import EvolutionSynthesis
from qiskit_algorithms.phase_estimators import PhaseEstimator
from scipy.sparse import sparray, spmatrix

from . import run
from .common.progress import Progress, Reporter
from .common.validation import count, positive_number
from .data.measurements import Measurements
from .data.signal import Signal, contents_of
from .execution.device.device_options import DeviceOptions
from .execution.experiment import Experiment
from .execution.jobs.job_options import JobOptions
from .execution.resources import Resources, tally_rows
from .problem.problems import HamiltonianProblem, UnitaryProblem
from .problem.request import Request, checked_overlap
from .recovery.analysis import analyse
from .recovery.fit.selection import MOST_LEVELS
from .recovery.recovery_options import RecoveryOptions
from .recovery.sparse.named import as_solver
from .recovery.sparse.search import NoSolution
from .recovery.sparse.solver import SparseSolver
from .results.assembly import make_result
from .results.error import EstimationError
from .results.result import HamiltonianResult, UnitaryResult
from .settings import Settings

UnitaryLike: TypeAlias = QuantumCircuit | Gate | Operator | np.ndarray | Callable[[int], Any]
StateLike: TypeAlias = (
    QuantumCircuit | Statevector | np.ndarray | str | Mapping[str, complex] | None
)
OperatorLike: TypeAlias = (
    SparsePauliOp | SparseObservable | Pauli | Operator | np.ndarray | sparray | spmatrix | list
)

# Of ‖H‖₁: about ten bits, and near chemical accuracy for the smallest molecules.
_DEFAULT_RELATIVE_PRECISION = 1e-3


class CompressedSensingPhaseEstimation(PhaseEstimator):
    r"""Eigenphases and energies from Hadamard tests at a few random powers of :math:`U`.

    One ancilla measures :math:`y_n = \langle\psi|U^n|\psi\rangle = \sum_k p_k e^{2\pi i\phi_k n}`.
    The levels :math:`\phi_k` are found by :math:`\ell_1` recovery on shifted grids (Yi, Zhou and
    Takahashi, Quantum, 2024), and then fitted off the grid by maximum likelihood.

    Args:
        max_power: The largest power :math:`N`. It is 256 unless planned from ``precision`` or
            lowered to what a noisy device can carry. With ``precision`` it is a ceiling, and for a
            Hamiltonian ``max_power`` default time steps are the longest evolution.
        sampler: Any V2 Sampler.
        estimator: Any V2 Estimator. With neither primitive, the built-in simulator runs.
        num_samples: The number of distinct powers, at most :math:`N`; :math:`7 \ln N` by default.
        shots: Shots per power and quadrature; by default at least 100, and 8,000 in all. With
            ``precision`` it sets the first round only, whose default follows from ``min_overlap``.
        rounds: With 2, the same budget is spent in two rounds, the second placed by the first.
        solver: ``"homotopy"``, ``"cvxpy"`` or a :class:`SparseSolver`.
        recovery: Settings of the recovery.
        transpiler: An object whose ``run(circuits, **options)`` transpiles a list of circuits. By
            default circuits are transpiled for the primitive's backend, if it has one.
        transpiler_options: Keyword arguments for ``transpiler.run``.
        jobs: A checkpoint, caps on the cost, and a limit on the size of jobs.
        seed: Fixes the powers and the built-in simulator's noise.
        callback: Called with a :class:`Progress` at each stage and job.
        device: The kind of circuits, and their protection against coherent errors.
        minimize: What to spend least of on the way to a precision. ``"depth"`` keeps circuits
            shallow, and ``"gates"`` takes the fewest two-qubit gates over all shots.

    Raises:
        ValueError: If an argument is out of range, or both primitives are given.
        TypeError: If an argument has the wrong type.
    """

    def __init__(
        self,
        max_power: int | None = None,
        sampler: BaseSamplerV2 | None = None,
        *,
        estimator: BaseEstimatorV2 | None = None,
        num_samples: int | None = None,
        shots: int | None = None,
        rounds: int = 1,
        solver: str | SparseSolver = "homotopy",
        recovery: RecoveryOptions | None = None,
        transpiler: Any = None,
        transpiler_options: Mapping[str, Any] | None = None,
        jobs: JobOptions | None = None,
        seed: int | np.random.Generator | None = None,
        callback: Callable[[Progress], object] | None = None,
        device: DeviceOptions | None = None,
        minimize: str = "depth",
    ) -> None:
        self._settings = Settings(
            max_power=max_power,
            sampler=sampler,
            estimator=estimator,
            num_samples=num_samples,
            shots=shots,
            rounds=rounds,
            solver=as_solver(solver),
            recovery=RecoveryOptions() if recovery is None else recovery,
            transpiler=transpiler,
            transpiler_options=transpiler_options,
            jobs=JobOptions() if jobs is None else jobs,
            seed=seed,
            callback=callback,
            device=DeviceOptions() if device is None else device,
            minimize=minimize,
        )

    def estimate(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike = None,
        *,
        precision: float | None = None,
        min_overlap: float | None = None,
    ) -> UnitaryResult:
        """Estimate the eigenphases that a state holds.

        Args:
            unitary: A circuit, gate, ``Operator`` or array, or a function from n to one of these
                for :math:`U^n`. Its global phase counts.
            state_preparation: A circuit, ``Statevector``, array or label, or a dict from bit
                strings to amplitudes; all zeros by default.
            precision: The wanted half-width of the 95% interval of ``phase``.
            min_overlap: Every level of this weight or more is reported, or there is a warning.
                With ``precision``, the run goes on until they are found. 0.1 by default.

        Raises:
            ValueError: If the input is invalid or past a limit. Nothing has run.
            EstimationError: If a job fails, or ``refine=False`` finds no solution.
        """
        call = self._unitary_call(unitary, state_preparation, precision, min_overlap)
        return cast(UnitaryResult, run.estimate(self._settings, *call))

    def estimate_hamiltonian(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        precision: float | None = None,
        time_step: float | None = None,
        min_overlap: float | None = None,
        trotter_error: str | None = None,
        observables: Mapping[str, OperatorLike] | Sequence[OperatorLike] | None = None,
        observable_precision: float | None = None,
        num_levels: int = 1,
    ) -> HamiltonianResult:
        r"""Estimate the energies that a state holds, from powers of Trotter steps.

        Intervals include Trotter error, unless ``evolution`` or ``time_step`` fixes the step and no
        ``precision`` is given. With none of these three and no ``max_power``, the precision is
        :math:`\|H\|_1 / 1000`, the identity term left out, or the best that a noisy device allows.

        Args:
            hamiltonian: A Hermitian ``SparsePauliOp``, ``SparseObservable``, ``Pauli``,
                ``Operator``, dense or sparse matrix, or a list of operators or of
                (label, coefficient) pairs.
            state_preparation: A circuit, ``Statevector``, array or label, or a dict from bit
                strings to amplitudes; all zeros by default.
            evolution: The synthesis of the step. By default second-order Suzuki, with the order
                of terms and the repetitions chosen for you.
            bound: A bound on the eigenvalues' size. A tight one allows a longer step.
            precision: How far the 95% interval of ``minimum_eigenvalue`` may reach on each side.
                It reaches down to ``lower_bound``.
            time_step: The time :math:`\tau` of one step :math:`U = e^{-iH\tau}`. The default time
                step is :math:`0.9\pi / \|H\|_1`, which cannot alias.
            min_overlap: The lowest weight of a level that must not be missed below
            ``minimum_eigenvalue``;
                0.1 by default. A higher one costs far less.
            trotter_error: ``"measured"`` extrapolates from a few steps, and ``"bound"`` takes one
                step that is short enough for a rigorous bound. By default it is measured wherever
                the estimator chooses the steps, unless the bound is cheaper.
            observables: A dict or a list of Hermitian operators, to measure on each level.
            observable_precision: The wanted half-width of each observable on the wanted levels;
                by default a hundredth of its 1-norm, the identity term left out.
            num_levels: ``precision`` and ``observable_precision`` hold for this many of the lowest
                levels of weight ``min_overlap`` or more. Others that show are reported too.

        Raises:
            ValueError: If the input is invalid, past a limit, or the precision is out of reach.
                Nothing has run.
            EstimationError: If a job fails, or ``refine=False`` finds no solution.
        """
        problem = HamiltonianProblem(
            hamiltonian,
            state_preparation,
            evolution,
            bound,
            time_step,
            observables,
            observable_precision,
        )
        request = self._energy_request(problem, precision, min_overlap, trotter_error, num_levels)
        return cast(HamiltonianResult, run.estimate(self._settings, problem, request))

    def forecast(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike = None,
        *,
        precision: float | None = None,
        min_overlap: float | None = None,
    ) -> Resources:
        """The expected cost of the same :meth:`estimate` call, over all rounds. Nothing runs."""
        call = self._unitary_call(unitary, state_preparation, precision, min_overlap)
        return run.forecast(self._settings, *call)

    def forecast_hamiltonian(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        precision: float | None = None,
        time_step: float | None = None,
        min_overlap: float | None = None,
        trotter_error: str | None = None,
        observables: Mapping[str, OperatorLike] | Sequence[OperatorLike] | None = None,
        observable_precision: float | None = None,
        num_levels: int = 1,
    ) -> Resources:
        """The expected cost of the same :meth:`estimate_hamiltonian` call. Nothing runs."""
        problem = HamiltonianProblem(
            hamiltonian,
            state_preparation,
            evolution,
            bound,
            time_step,
            observables,
            observable_precision,
        )
        request = self._energy_request(problem, precision, min_overlap, trotter_error, num_levels)
        return run.forecast(self._settings, problem, request)

    @overload
    def prepare(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike = ...,
        *,
        signal: None = ...,
        **arguments: Any,
    ) -> Experiment: ...
    @overload
    def prepare(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike = ...,
        *,
        signal: Signal,
        **arguments: Any,
    ) -> Experiment | None: ...
    def prepare(  # type: ignore[misc]
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike = None,
        *,
        precision: float | None = None,
        min_overlap: float | None = None,
        signal: Signal | None = None,
    ) -> Experiment | None:
        """Return the next round that :meth:`estimate` would run, and run nothing.

        Pass the data so far as ``signal``, with the same other arguments, to get the round after
        them, or ``None`` once the run is done. :meth:`estimate_from_signal` then gives the result.
        """
        call = self._unitary_call(unitary, state_preparation, precision, min_overlap)
        return run.prepare(self._settings, *call, None if signal is None else _contents(signal))

    @overload
    def prepare_hamiltonian(
        self, *given: Any, signal: None = ..., **arguments: Any
    ) -> Experiment: ...
    @overload
    def prepare_hamiltonian(
        self, *given: Any, signal: Signal, **arguments: Any
    ) -> Experiment | None: ...
    def prepare_hamiltonian(  # type: ignore[misc]
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        precision: float | None = None,
        time_step: float | None = None,
        min_overlap: float | None = None,
        trotter_error: str | None = None,
        observables: Mapping[str, OperatorLike] | Sequence[OperatorLike] | None = None,
        observable_precision: float | None = None,
        num_levels: int = 1,
        signal: Signal | None = None,
    ) -> Experiment | None:
        """Return the next round that :meth:`estimate_hamiltonian` would run, and run nothing.

        ``signal`` works as in :meth:`prepare`. With no ``precision`` the depth is fixed, at
        ``max_power`` or else 256, since no default precision is taken.
        """
        problem = HamiltonianProblem(
            hamiltonian,
            state_preparation,
            evolution,
            bound,
            time_step,
            observables,
            observable_precision,
        )
        data = None if signal is None else _contents(signal)
        request = self._energy_request(problem, precision, min_overlap, trotter_error, num_levels)
        if request.implied and not (data and data.context.is_implied):
            request = replace(request, precision=None, implied=False)
        return run.prepare(self._settings, problem, request, data)

    def estimate_from_signal(
        self, signal: Signal, *, min_overlap: float | None = None
    ) -> UnitaryResult | HamiltonianResult:
        """Recover the levels of a measured signal; energies, if it comes from a Hamiltonian.

        Args:
            signal: The data.
            min_overlap: As in :meth:`estimate_hamiltonian`; by default the signal's own.

        Raises:
            EstimationError: If ``refine=False`` finds no solution.
        """
        contents = _contents(signal)
        if min_overlap is not None:
            context = replace(contents.context, min_overlap=checked_overlap(min_overlap))
            contents = replace(contents, context=context)
        reporter = Reporter(self._settings.callback)
        reporter.report("recovery")
        try:
            known = analyse(contents, self._settings.recovery, self._settings.solver)
        except NoSolution as reason:
            raise EstimationError(str(reason), signal) from reason
        result = make_result(
            contents, known, tally_rows(signal.powers, signal.shots), self._settings.recovery
        )
        reporter.warn(result.warnings)
        reporter.report("done")
        return result

    def _unitary_call(
        self, unitary: object, state: object, precision: float | None, min_overlap: float | None
    ) -> tuple[UnitaryProblem, Request]:
        request = Request(self._checked_precision(precision), False, checked_overlap(min_overlap))
        return UnitaryProblem(unitary, state), request

    def _energy_request(
        self,
        problem: HamiltonianProblem,
        precision: float | None,
        min_overlap: float | None,
        trotter_error: str | None,
        num_levels: int,
    ) -> Request:
        settings, precision = self._settings, self._checked_precision(precision)
        if problem.observables.infos and (settings.max_power == 1 or not settings.recovery.refine):
            raise ValueError("observables need refine=True, and a max_power of at least 2.")
        plain = precision is None and settings.max_power is None and not problem.step_is_fixed
        implied = plain and settings.recovery.refine
        if implied:
            precision = _DEFAULT_RELATIVE_PRECISION * problem.norm
        num_levels = count("num_levels", num_levels, MOST_LEVELS // 4, "Ask for fewer.")
        return Request(precision, implied, checked_overlap(min_overlap), trotter_error, num_levels)

    def _checked_precision(self, precision: float | None) -> float | None:
        if precision is None:
            return None
        if not self._settings.recovery.refine:
            raise ValueError("precision needs refine=True: the paper's answer has no error bar.")
        return positive_number("precision", precision)


def _contents(signal: object) -> Measurements:
    if not isinstance(signal, Signal):
        raise TypeError(f"signal must be a Signal, not {type(signal).__name__}.")
    return contents_of(signal)
