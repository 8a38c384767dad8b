"""The phase estimator."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import Gate, QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp, Statevector
from qiskit.synthesis import EvolutionSynthesis
from qiskit_algorithms.phase_estimators import PhaseEstimator
from scipy.sparse import sparray, spmatrix

from .circuits.textbook import textbook_test
from .common.limits import MAX_POWER
from .common.progress import Progress, Reporter
from .common.validation import count, positive_number, real_number
from .compressed_sensing.recovery_options import RecoveryOptions
from .compressed_sensing.search import NoSolution, as_solver
from .compressed_sensing.solver import SparseSolver
from .data.measurements import Measurements
from .data.signal import Signal, contents_of
from .execution.costs.resources import Resources, tally_rows
from .execution.devices.device_options import DeviceOptions
from .execution.experiment import Experiment
from .execution.jobs.job_options import JobOptions
from .levels.fit.selection import MOST_LEVELS
from .levels.result import HamiltonianResult, UnitaryResult
from .levels.target import Energies, Phases
from .observables.target import ObservedEnergies
from .problem.excitation import SpectrumProblem
from .problem.problems import HamiltonianProblem, UnitaryProblem
from .problem.request import Request
from .problem.response import ResponseProblem
from .problem.statements import Statements
from .response.result import ResponseResult
from .response.target import ResponseFunction, response_from
from .runs import loop
from .runs.error import EstimationError
from .runs.forecast import forecast
from .runs.settings import Settings
from .runs.target import Target
from .spectra.result import SpectrumResult
from .spectra.target import SpectralFunction, for_levels, spectrum_from

UnitaryLike: TypeAlias = QuantumCircuit | Gate | Operator | np.ndarray | Callable[[int], Any]
StateLike: TypeAlias = (
    QuantumCircuit | Statevector | np.ndarray | str | Mapping[str, complex] | None
)
OperatorLike: TypeAlias = (
    SparsePauliOp | SparseObservable | Pauli | Operator | np.ndarray | sparray | spmatrix | list
)
ExcitationLike: TypeAlias = OperatorLike | Sequence[OperatorLike] | Mapping[Any, OperatorLike]

# Of ‖H‖₁: about ten bits, and near chemical accuracy for the smallest molecules.
_DEFAULT_RELATIVE_PRECISION = 1e-3


class CompressedSensingPhaseEstimation(PhaseEstimator):
    r"""Eigenphases and energies from Hadamard tests at a few random powers of :math:`U`.

    One ancilla measures :math:`y_n = \langle\psi|U^n|\psi\rangle = \sum_k p_k e^{2\pi i\phi_k n}`.
    The levels :math:`\phi_k` are fitted by maximum likelihood. The fit starts from the result of
    :math:`\ell_1` recovery on shifted grids (Yi, Zhou and Takahashi, Quantum, 2024), and adds any
    levels that this missed.

    A call with a ``precision`` runs in rounds. The first surveys the spectrum. Each later one is
    planned from the fit of all the data so far, and runs the cheapest circuits that narrow the
    intervals and rule out other explanations. The built-in simulator and a noiseless Sampler get
    the same plan.

    Args:
        max_power: The largest power :math:`N`. With no ``precision`` it is 256 by default, or less
            if a noisy device cannot carry that. With ``precision`` it is a ceiling, and a
            Hamiltonian evolves for at most ``max_power`` default time steps.
        sampler: Any V2 Sampler.
        estimator: Any V2 Estimator. With neither primitive, the built-in simulator runs.
        num_samples: The number of distinct powers in the first round, at most :math:`N`. At a fixed
            depth the default is about :math:`7 \ln N`.
        shots: The shots of each circuit in the first round; a power takes two circuits. At a fixed
            depth the default is at least 100, and at least 8,000 in all. With ``precision`` it
            follows from ``min_overlap``.
        rounds: With 2 and a fixed depth, the same budget is spent in two rounds, and the second
            is planned from the first. With a precision it has no effect, and gives a warning.
        solver: ``"homotopy"``, ``"cvxpy"`` or a :class:`SparseSolver`.
        recovery: The settings of the sparse recovery and of the fit.
        transpiler: An object whose ``run(circuits, **options)`` transpiles a list of circuits. By
            default circuits are transpiled for the primitive's backend, if it has one.
        transpiler_options: Keyword arguments for ``transpiler.run``.
        jobs: A checkpoint, caps on the cost, and a limit on the size of jobs.
        seed: Fixes the random powers, the twirls and the built-in simulator's shot noise.
        callback: Called with a :class:`Progress` at each stage and job.
        device: The kind of circuits, and their protection against coherent errors.
        minimize: What to spend least of on the way to a precision. ``"depth"`` keeps circuits
            shallow, and ``"gates"`` takes the fewest two-qubit gates over all shots. ``max_power``
            and a device's noise limit the depth of both.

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
        min_gap: float | None = None,
    ) -> UnitaryResult:
        """Estimate the eigenphases that a state holds.

        Args:
            unitary: A circuit, gate, ``Operator`` or array, or a function from n to one of these
                for :math:`U^n`. Its global phase counts. A warning says if a function's circuits
                are found not to be powers of one unitary.
            state_preparation: A circuit, ``Statevector``, array or label, or a dict from bit
                strings to amplitudes; all zeros by default.
            precision: The wanted half-width of the 95% interval of ``phase``, in turns. Without it
                the run has a fixed depth.
            min_overlap: Every level of this weight or more is reported, or there is a warning.
                With ``precision``, the run goes on until they are found. 0.1 by default.
            min_gap: Your statement that every other level of the state is at least this far from
                the dominant one, in turns. It allows far shallower circuits.

        Returns:
            The eigenphases in [0, 1), with their weights and intervals, the signal and the cost.

        Raises:
            ValueError: If the input is invalid or past a limit. Nothing has run.
            EstimationError: If a job fails, or ``refine=False`` finds no solution.
        """
        target = self._phases(unitary, state_preparation, precision, min_overlap, min_gap)
        return loop.estimate(self._settings, target)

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
        min_gap: float | None = None,
        energy_range: tuple[float, float] | None = None,
        trotter_error: str | None = None,
        observables: Mapping[str, OperatorLike] | Sequence[OperatorLike] | None = None,
        observable_precision: float | None = None,
        num_levels: int = 1,
    ) -> HamiltonianResult:
        r"""Estimate the energies that a state holds, from powers of Trotter steps.

        The intervals include Trotter error. The exception is a step that ``evolution`` or
        ``time_step`` fixes, with no ``precision``: the energies are then those of that step.

        With no ``precision``, ``evolution``, ``time_step`` or ``max_power``, the run aims at a
        precision of :math:`\|H\|_1 / 1000`, where the norm leaves out the identity term. On a noisy
        device it aims at the best that the noise allows.

        Args:
            hamiltonian: A Hermitian ``SparsePauliOp``, ``SparseObservable``, ``Pauli``,
                ``Operator``, dense or sparse matrix, or a list of operators or of
                (label, coefficient) pairs.
            state_preparation: A circuit, ``Statevector``, array or label, or a dict from bit
                strings to amplitudes; all zeros by default.
            evolution: The synthesis of the step. By default a second-order product formula, with
                the order of terms and the repetitions chosen for you.
            bound: A bound on the eigenvalues' size. A tight one allows a longer step.
            precision: How far the 95% interval of ``minimum_eigenvalue`` may reach on each side.
                The interval also covers every nearby energy at which the data allow an unresolved
                level of weight ``min_overlap``, so it reaches down to ``lower_bound``.
            time_step: The time :math:`\tau` of one step :math:`U = e^{-iH\tau}`. The default time
                step is :math:`0.9\pi / \|H\|_1`, which cannot alias.
            min_overlap: No level of this weight or more may be missed below ``minimum_eigenvalue``.
                It is 0.1 by default, and a higher value costs far less.
            min_gap: Your statement that every other level of the state is at least this far from
                each wanted one. It allows far shallower circuits, and fewer gates in all.
            energy_range: Your statement that the wanted levels lie within ``(low, high)``, and that
                the state has none below. Aliases are resolved into :math:`[low, low + 2\pi/\tau)`.
            trotter_error: ``"measured"`` measures at a few Trotter steps, and fits the energies and
                their dependence on the step together. ``"bound"`` takes one step that is short
                enough for a rigorous bound. By default the error is measured wherever the estimator
                chooses the steps, unless the bound is cheaper.
            observables: A dict or a list of Hermitian operators, to measure on each level. One
                that does not commute with the Hamiltonian usually warns, without ``min_gap``.
            observable_precision: The wanted half-width of each observable on the wanted levels;
                by default a hundredth of its 1-norm, the identity term left out.
            num_levels: ``precision`` and ``observable_precision`` hold for this many of the lowest
                levels of weight ``min_overlap`` or more. Others that show are reported too.
                If the state has fewer, a warning says so.

        Returns:
            The energies in ascending order, with their weights, intervals and observables, the
            signal and the cost. A degenerate level is reported once, with its whole weight.

        Raises:
            ValueError: If the input is invalid, past a limit, or the precision needs too many
                shots. Nothing has run.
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
        statements = Statements().updated(min_overlap, min_gap, energy_range)
        request = self._energy_request(problem, precision, statements, trotter_error, num_levels)
        return loop.estimate(self._settings, _energies(problem, request))

    def estimate_spectrum(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        *,
        broadening: float,
        precision: float = 0.01,
        excitation: ExcitationLike | None = None,
        lineshape: str = "gaussian",
        energies: ArrayLike | None = None,
        time_step: float | None = None,
    ) -> SpectrumResult:
        r"""Estimate a spectral function, with a 95% band.

        It is :math:`A(E) = \sum_k |\langle k|B|\psi\rangle|^2 g(E - E_k)`, where the line shape
        :math:`g` has area 1. The band includes shot noise, Trotter error, aliases, the cut-off in
        time and a device's decay.

        Args:
            hamiltonian: As in :meth:`estimate_hamiltonian`.
            state_preparation: The state :math:`\psi`, as in :meth:`estimate_hamiltonian`.
            broadening: A Gaussian's standard deviation, or a Lorentzian's half-width at half
                height, in the Hamiltonian's units.
            precision: The band's half-width, as a share of :math:`g(0) \|B\psi\|^2`.
            excitation: The operator :math:`B`, Hermitian or not; the identity by default. A list
                or dict of operators gives the sum of their spectra, and ``precision`` then refers
                to the summed weight. Pairs of a label and a coefficient are one operator. On a
                general circuit, a sum of Pauli strings takes a few more qubits and succeeds in
                only some shots; the forecast says how many.
            lineshape: ``"gaussian"`` or ``"lorentzian"``.
            energies (ArrayLike | None): Where to report the curve; by default on a grid over all
                its weight. They are the Hamiltonian's own energies, so add the ground energy to a
                frequency.
            time_step: The longest Trotter step. By default it follows from the precision, the
                state's spread of energies and the device's noise. The band holds its error and
                its aliases either way.

        Raises:
            ValueError: If the input is invalid or past a limit. Nothing has run.
            EstimationError: If a job fails.
        """
        problem = SpectrumProblem(hamiltonian, state_preparation, time_step)
        target = SpectralFunction.checked(
            problem, excitation, broadening, precision, lineshape, energies
        )
        return loop.estimate(self._settings, target)

    def estimate_response(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        *,
        perturbation: OperatorLike,
        observables: Sequence[OperatorLike],
        broadening: float,
        precision: float = 0.02,
        frequencies: ArrayLike | None = None,
        lineshape: str = "gaussian",
        time_step: float | None = None,
    ) -> ResponseResult:
        r"""Estimate how observables respond to a perturbation, with a 95% band.

        The state is kicked, evolved and read on every qubit, with no ancilla. That gives
        :math:`C(t) = i\langle\psi|[A(t), B]|\psi\rangle`. With the line shape's Fourier transform
        :math:`\hat g`, the susceptibility is
        :math:`\chi(\omega) = \int_0^\infty \hat g(t) C(t) e^{i\omega t} dt`, and
        :math:`S = \mathrm{Im}\,\chi/\pi`. For a ground state and real matrix elements,
        :math:`S(\omega) = \sum_k A_{0k} B_{k0} [g(\omega - \omega_k) - g(\omega + \omega_k)]`,
        where :math:`\omega_k = E_k - E_0`.

        The band includes shot noise, Trotter error, aliases, the cut-off in time and what is left
        of a device's noise. It does not include the error of the state.

        Args:
            hamiltonian: As in :meth:`estimate_hamiltonian`.
            state_preparation: The state :math:`\psi`, as in :meth:`estimate_hamiltonian`.
            perturbation: The Hermitian operator :math:`B`. Each of its Pauli strings has circuits
                of its own, so a local one is cheapest.
            observables: A list of the Hermitian operators :math:`A`. Those that are diagonal in
                one product basis share all their shots.
            broadening: As in :meth:`estimate_spectrum`.
            precision: The band's half-width, as a share of :math:`g(0) \|A\|_2 \|B\|_2`. The norms
                are those of the Pauli coefficients, without the identity's.
            frequencies (ArrayLike | None): Where to report the curves; by default on a grid from 0
                over all their weight.
            lineshape: ``"gaussian"`` or ``"lorentzian"``.
            time_step: The Trotter step; by default one that suits the precision and the noise. The
                band holds its error and its aliases, so a long one widens it.

        Raises:
            ValueError: If the input is invalid or past a limit. Nothing has run.
            EstimationError: If a job fails.
        """
        problem = ResponseProblem(
            hamiltonian, state_preparation, perturbation, observables, time_step
        )
        target = ResponseFunction.checked(problem, broadening, precision, frequencies, lineshape)
        return loop.estimate(self._settings, target)

    def construct_circuit(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike = None,
        *,
        power: int = 1,
        angle: float = 0.0,
    ) -> QuantumCircuit:
        r"""Return the textbook Hadamard test, for reading. Runs use cheaper circuits.

        The ancilla gives 0 with the probability
        :math:`(1 + \mathrm{Re}(e^{i\,\mathrm{angle}}\langle\psi|U^n|\psi\rangle))/2`.

        Args:
            unitary: As in :meth:`estimate`.
            state_preparation: As in :meth:`estimate`.
            power: The power :math:`n`.
            angle: The turn of the ancilla: 0 for the real part, and :math:`-\pi/2` for the
                imaginary one.
        """
        problem = UnitaryProblem(unitary, state_preparation)
        return textbook_test(problem, count("power", power, MAX_POWER), real_number("angle", angle))

    def forecast(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike = None,
        *,
        precision: float | None = None,
        min_overlap: float | None = None,
        min_gap: float | None = None,
    ) -> Resources:
        """Return the expected cost of the same :meth:`estimate` call, and run nothing.

        The first round is the real one. Later rounds are planned from a made-up signal, which the
        result's ``assumptions`` describe.
        """
        target = self._phases(unitary, state_preparation, precision, min_overlap, min_gap)
        return forecast(self._settings, target)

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
        min_gap: float | None = None,
        energy_range: tuple[float, float] | None = None,
        trotter_error: str | None = None,
        observables: Mapping[str, OperatorLike] | Sequence[OperatorLike] | None = None,
        observable_precision: float | None = None,
        num_levels: int = 1,
    ) -> Resources:
        """Return the expected cost of the same :meth:`estimate_hamiltonian` call, and run nothing.

        Later rounds are priced as in :meth:`forecast`.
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
        statements = Statements().updated(min_overlap, min_gap, energy_range)
        request = self._energy_request(problem, precision, statements, trotter_error, num_levels)
        return forecast(self._settings, _energies(problem, request))

    def forecast_spectrum(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        *,
        broadening: float,
        precision: float = 0.01,
        excitation: ExcitationLike | None = None,
        lineshape: str = "gaussian",
        energies: ArrayLike | None = None,
        time_step: float | None = None,
    ) -> Resources:
        """Return the expected cost of the same :meth:`estimate_spectrum` call, and run nothing."""
        problem = SpectrumProblem(hamiltonian, state_preparation, time_step)
        target = SpectralFunction.checked(
            problem, excitation, broadening, precision, lineshape, energies
        )
        return forecast(self._settings, target)

    def forecast_response(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        *,
        perturbation: OperatorLike,
        observables: Sequence[OperatorLike],
        broadening: float,
        precision: float = 0.02,
        frequencies: ArrayLike | None = None,
        lineshape: str = "gaussian",
        time_step: float | None = None,
    ) -> Resources:
        """Return the expected cost of the same :meth:`estimate_response` call, and run nothing."""
        problem = ResponseProblem(
            hamiltonian, state_preparation, perturbation, observables, time_step
        )
        target = ResponseFunction.checked(problem, broadening, precision, frequencies, lineshape)
        return forecast(self._settings, target)

    @overload
    def prepare(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike = None,
        *,
        precision: float | None = None,
        min_overlap: float | None = None,
        min_gap: float | None = None,
        signal: None = None,
    ) -> Experiment: ...
    @overload
    def prepare(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike = None,
        *,
        precision: float | None = None,
        min_overlap: float | None = None,
        min_gap: float | None = None,
        signal: Signal | None,
    ) -> Experiment | None: ...
    def prepare(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike = None,
        *,
        precision: float | None = None,
        min_overlap: float | None = None,
        min_gap: float | None = None,
        signal: Signal | None = None,
    ) -> Experiment | None:
        """Return the next round that :meth:`estimate` would run, and run nothing.

        Args:
            unitary: As in :meth:`estimate`.
            state_preparation: As in :meth:`estimate`.
            precision: As in :meth:`estimate`.
            min_overlap: As in :meth:`estimate`.
            min_gap: As in :meth:`estimate`.
            signal: The data so far, from the last experiment's :meth:`~Experiment.to_signal`. Keep
                the other arguments the same from round to round.

        Returns:
            The round's circuits, or ``None`` once the run is done. :meth:`estimate_from_signal`
            then gives the result.

        Raises:
            ValueError: If the input is invalid or past a limit, or ``signal`` is from another run.
        """
        target = self._phases(unitary, state_preparation, precision, min_overlap, min_gap)
        return loop.prepare(self._settings, target, None if signal is None else _contents(signal))

    @overload
    def prepare_hamiltonian(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        precision: float | None = None,
        time_step: float | None = None,
        min_overlap: float | None = None,
        min_gap: float | None = None,
        energy_range: tuple[float, float] | None = None,
        trotter_error: str | None = None,
        observables: Mapping[str, OperatorLike] | Sequence[OperatorLike] | None = None,
        observable_precision: float | None = None,
        num_levels: int = 1,
        signal: None = None,
    ) -> Experiment: ...
    @overload
    def prepare_hamiltonian(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        precision: float | None = None,
        time_step: float | None = None,
        min_overlap: float | None = None,
        min_gap: float | None = None,
        energy_range: tuple[float, float] | None = None,
        trotter_error: str | None = None,
        observables: Mapping[str, OperatorLike] | Sequence[OperatorLike] | None = None,
        observable_precision: float | None = None,
        num_levels: int = 1,
        signal: Signal | None,
    ) -> Experiment | None: ...
    def prepare_hamiltonian(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        precision: float | None = None,
        time_step: float | None = None,
        min_overlap: float | None = None,
        min_gap: float | None = None,
        energy_range: tuple[float, float] | None = None,
        trotter_error: str | None = None,
        observables: Mapping[str, OperatorLike] | Sequence[OperatorLike] | None = None,
        observable_precision: float | None = None,
        num_levels: int = 1,
        signal: Signal | None = None,
    ) -> Experiment | None:
        """Return the next round that :meth:`estimate_hamiltonian` would run, and run nothing.

        ``signal`` works as in :meth:`prepare`, and the other arguments as in
        :meth:`estimate_hamiltonian`, except that there is no default precision. Without one the
        depth is fixed, at ``max_power`` or else 256.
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
        statements = Statements().updated(min_overlap, min_gap, energy_range)
        request = self._energy_request(problem, precision, statements, trotter_error, num_levels)
        if request.is_implied and not (data and data.context.is_implied):
            request = replace(request, precision=None, is_implied=False)
        return loop.prepare(self._settings, _energies(problem, request), data)

    def prepare_spectrum(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        *,
        broadening: float,
        precision: float = 0.01,
        excitation: ExcitationLike | None = None,
        lineshape: str = "gaussian",
        energies: ArrayLike | None = None,
        time_step: float | None = None,
        signal: Signal | None = None,
    ) -> Experiment | None:
        """Return the next round that :meth:`estimate_spectrum` would run, and run nothing.

        ``signal`` works as in :meth:`prepare`.
        """
        problem = SpectrumProblem(hamiltonian, state_preparation, time_step)
        target = SpectralFunction.checked(
            problem, excitation, broadening, precision, lineshape, energies
        )
        return loop.prepare(self._settings, target, None if signal is None else _contents(signal))

    def prepare_response(
        self,
        hamiltonian: OperatorLike,
        state_preparation: StateLike = None,
        *,
        perturbation: OperatorLike,
        observables: Sequence[OperatorLike],
        broadening: float,
        precision: float = 0.02,
        frequencies: ArrayLike | None = None,
        lineshape: str = "gaussian",
        time_step: float | None = None,
        signal: Signal | None = None,
    ) -> Experiment | None:
        """Return the next round that :meth:`estimate_response` would run, and run nothing.

        ``signal`` works as in :meth:`prepare`.
        """
        problem = ResponseProblem(
            hamiltonian, state_preparation, perturbation, observables, time_step
        )
        target = ResponseFunction.checked(problem, broadening, precision, frequencies, lineshape)
        return loop.prepare(self._settings, target, None if signal is None else _contents(signal))

    def estimate_from_signal(
        self,
        signal: Signal,
        *,
        min_overlap: float | None = None,
        min_gap: float | None = None,
        energy_range: tuple[float, float] | None = None,
        broadening: float | None = None,
    ) -> UnitaryResult | HamiltonianResult | SpectrumResult | ResponseResult:
        """Recover the levels of a measured signal; energies, if it comes from a Hamiltonian.

        A signal that was measured for a spectral function gives that, unless you pass
        ``min_overlap`` or ``min_gap``, which are about levels, and no ``broadening``. One for a
        response function always gives that.

        Args:
            signal: The data, from a result, an experiment, a file or your own counts.
            min_overlap: As in :meth:`estimate_hamiltonian`; by default the signal's own.
            min_gap: Likewise.
            energy_range: Likewise.
            broadening: With it, any signal of a Hamiltonian gives a spectral function. The line
                shape is the signal's own, or else a Gaussian.

        Raises:
            EstimationError: If ``refine=False`` finds no solution.
        """
        contents = _contents(signal)
        statements = contents.context.statements.updated(min_overlap, min_gap, energy_range)
        if contents.context.energy is None:
            statements.require_for_phases()
        contents = contents.with_context(statements=statements)
        reporter = Reporter(self._settings.callback)
        reporter.report("recovery")
        resources = tally_rows(signal.powers, signal.shots)
        is_about_levels = (min_overlap, min_gap) != (None, None)
        result: UnitaryResult | HamiltonianResult | SpectrumResult | ResponseResult
        if response := contents.context.response:
            if is_about_levels or energy_range is not None:
                raise ValueError(
                    "This signal is a response function, which holds no levels. Leave min_overlap, "
                    "min_gap and energy_range out."
                )
            result = response_from(contents, response, broadening, resources)
        elif broadening is not None or (contents.context.lineshape and not is_about_levels):
            result = spectrum_from(contents, broadening, resources)
        else:
            try:
                result = self._levels_from(for_levels(contents), resources)
            except NoSolution as reason:
                raise EstimationError(str(reason), signal) from reason
        reporter.warn(result.warnings)
        reporter.report("done")
        return result

    def _levels_from(
        self, data: Measurements, resources: Resources
    ) -> UnitaryResult | HamiltonianResult:
        given = data, self._settings.recovery, self._settings.solver
        if data.context.observables:
            return ObservedEnergies.report(data, ObservedEnergies.analyse(*given), resources)
        if data.context.energy:
            return Energies.report(data, Energies.analyse(*given), resources)
        return Phases.report(data, Phases.analyse(*given), resources)

    def _phases(
        self,
        unitary: object,
        state: object,
        precision: float | None,
        min_overlap: float | None,
        min_gap: float | None,
    ) -> Phases:
        statements = Statements().updated(min_overlap, min_gap)
        statements.require_for_phases()
        request = Request(self._checked_precision(precision), False, statements)
        return Phases(UnitaryProblem(unitary, state), request)

    def _energy_request(
        self,
        problem: HamiltonianProblem,
        precision: float | None,
        statements: Statements,
        trotter_error: str | None,
        num_levels: int,
    ) -> Request:
        """The checked arguments, with the default precision where nothing fixes the depth."""
        settings = self._settings
        precision = self._checked_precision(precision)
        if problem.observables.infos and (settings.max_power == 1 or not settings.recovery.refine):
            raise ValueError("observables need refine=True, and a max_power of at least 2.")
        plain = precision is None and settings.max_power is None and not problem.step_is_fixed
        implied = plain and settings.recovery.refine
        if implied:
            precision = _DEFAULT_RELATIVE_PRECISION * problem.norm
        # With three Trotter steps, a fit holds a quarter as many levels as with one.
        num_levels = count("num_levels", num_levels, MOST_LEVELS // 4, "Ask for fewer.")
        return Request(precision, implied, statements, trotter_error, num_levels)

    def _checked_precision(self, precision: float | None) -> float | None:
        if precision is None:
            return None
        if not self._settings.recovery.refine:
            raise ValueError("precision needs refine=True: the paper's answer has no error bar.")
        return positive_number("precision", precision)


def _energies(problem: HamiltonianProblem, request: Request) -> Target[Any, HamiltonianResult]:
    """The target of a call about a Hamiltonian's levels."""
    if problem.observables.infos:
        return ObservedEnergies(problem, request)
    return Energies(problem, request)


def _contents(signal: object) -> Measurements:
    if not isinstance(signal, Signal):
        raise TypeError(f"signal must be a Signal, not {type(signal).__name__}.")
    return contents_of(signal)
