"""The exact signal of a problem, from the amplitudes that its state reaches."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..circuits.factory import CircuitFactory
from ..common.limits import MAX_SIMULATED_UPDATES, MAX_STATEVECTOR_QUBITS, MAX_TOTAL_GATES
from ..common.progress import Reporter
from ..data.batch import Batch, SeriesBatch
from ..data.readings import Reading
from ..evolution.formula import Step
from ..problem.problems import GivenPowers, HamiltonianProblem, Problem, UnitaryProblem
from .amplitudes import Amplitudes
from .joint_shots import Branches, Powers
from .kernels import fused_gates
from .subspace import Runs, reachable
from .sweeps import StateSpace
from .walk import Walk, walk_together


def require_simulable(problem: Problem) -> None:
    """Refuse a problem whose state spreads too far, before any time goes into planning it.

    A Hamiltonian is judged by its terms in the order that reaches least, and a unitary by its first
    power. :meth:`StatevectorEngine.check` checks the steps themselves.

    Raises:
        TooManyAmplitudes: If the state reaches more than the limit.
    """
    if problem.num_qubits <= MAX_STATEVECTOR_QUBITS:
        return
    initial = Amplitudes.of(problem.state)
    if isinstance(problem, HamiltonianProblem):
        terms = sorted(problem.terms, key=lambda term: term.kind)
        reachable(Runs(terms, problem.num_qubits), initial.support())
    elif isinstance(problem, UnitaryProblem):
        initial.evolve(fused_gates(problem.circuit))


class StatevectorEngine:
    """Evolves the amplitudes of the problem's state, and keeps each step's signal so far.

    Args:
        factory: Has the problem and its steps.
        initial: A state that takes the place of the problem's.
    """

    def __init__(self, factory: CircuitFactory, initial: Amplitudes | None = None) -> None:
        space = StateSpace(initial or factory.problem.state)
        self._factory = factory
        self._space = space
        self._walk = cache(lambda step: Walk(step, space))
        self._branches = cache(lambda step, depth: Branches(step, depth, space))

        @cache
        def given_value(given: GivenPowers, power: int) -> complex:
            walk = Walk(Step(factory.problem.num_qubits, given.circuit(power)), space)
            return complex(walk.signal(np.array([1]), lambda _: None)[0])

        self._given_value = given_value

    def after(self, operator: SparsePauliOp) -> tuple[StatevectorEngine, float]:
        """Return an engine for the state B·ψ/‖B·ψ‖, and ‖B·ψ‖². If that is 0, it keeps ψ."""
        state, weight = self._space.initial.applied(operator)
        return StatevectorEngine(self._factory, state), weight

    def check(self, batch: Batch) -> None:
        """Raise ``ValueError`` if ``batch`` is past a limit."""
        if given := self._factory.problem.powers:
            for circuit in batch.circuits:
                given.circuit(circuit.power)  # Each is checked as it is made.
            return
        for part in batch.parts:
            step = self._factory.step(part.series)
            deepest = int(part.powers.max())
            gates = max(len(step.body), 1) * step.reps
            limit = MAX_TOTAL_GATES
            # The amplitudes that are reached need counting only if all 2ⁿ would pass the limit.
            if limit >= gates * deepest > MAX_SIMULATED_UPDATES >> step.num_qubits:
                self._walk(step).prepare(deepest)
                updates = self._walk(step).updates_per_repeat * step.reps
                limit = MAX_SIMULATED_UPDATES * gates // max(updates, 1)
            if gates * deepest > limit:
                raise ValueError(
                    f"Power {deepest} takes {gates * deepest:,} gates, above the built-in "
                    f"simulator's limit of {limit:,} on {step.num_qubits} qubits. "
                    f"max_power={limit // gates} would fit. A coarser precision or fewer Trotter "
                    "repetitions also need fewer gates."
                )

    def evolve(
        self, parts: Sequence[tuple[SeriesBatch, np.ndarray]], reporter: Reporter
    ) -> list[float]:
        """Find the exact signal of each part, up to its largest power that gets any shots.

        Returns:
            The share of its shots that each part's readings count for, which is all of them.
        """
        shares = [1.0] * len(parts)
        if self._factory.problem.powers:
            return shares
        depths: dict[Walk, int] = {}
        for part, shots in parts:
            walk = self._walk(self._factory.step(part.series))
            depths[walk] = max(depths.get(walk, 0), int(part.chosen(shots)[0].max()))
        with reporter.bar(sum(depths.values()), "power", 2) as advance:
            walk_together(depths, advance)
        return shares

    def signal(self, part: SeriesBatch, powers: np.ndarray) -> np.ndarray:
        """Return ⟨ψ|Uⁿ|ψ⟩ at these ``powers`` of the part's step."""
        if given := self._factory.problem.powers:
            return np.array([self._given_value(given, power) for power in powers.tolist()])
        return self._walk(self._factory.step(part.series)).signal(powers, lambda _: None)

    def joint_readings(
        self, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw ``shots`` of the ancilla and the system together for each of the part's circuits."""
        branches = self._branches(self._factory.step(part.series), part.max_power)
        return branches.readings(self._factory.basis(part.series.setting), *part.chosen(shots), rng)

    def bit_strings(
        self,
        step: Step,
        kick: QuantumCircuit,
        basis: QuantumCircuit,
        powers: np.ndarray,
        shots: np.ndarray,
        rng: np.random.Generator,
    ) -> list[np.ndarray]:
        """Measure every qubit of basis·Uⁿ·kick·ψ, for each power n.

        Args:
            step: The step U.
            kick: A flat circuit that acts on the problem's state ψ.
            basis: One-qubit gates that come before the measurement.
            powers: Rising powers, from 0 on.
            shots: The shots at each power.
            rng: Draws them.

        Returns:
            For each power a row of bits for each shot, with column j for qubit j.
        """
        kicked = StateSpace(self._space.initial.evolve(fused_gates(kick)))
        sweeps = kicked.sweeps(step, int(powers.max()) * step.reps)
        states = Powers(sweeps, step.reps)
        change = fused_gates(basis) if basis.data else []
        pairs = zip(powers.tolist(), shots.tolist(), strict=True)
        return [states.state(power).evolve(change).draw(number, rng) for power, number in pairs]
