"""Measuring a round on the built-in simulator."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..circuits.template import CircuitTemplate
from ..common.limits import MAX_SIMULATED_UPDATES, MAX_STATEVECTOR_QUBITS, MAX_TOTAL_GATES
from ..common.progress import Reporter
from ..compilation.circuit_factory import CircuitFactory
from ..compilation.compiler import Compiler, PlannedCircuits, Toolchain
from ..data.batch import Batch, SeriesBatch
from ..data.readings import Reading
from ..data.run_state import JobRecord, RunState
from ..data.series import REFERENCE
from ..evolution.formula import Step
from ..jobs.caps import Caps
from ..problem.problems import HamiltonianProblem, Problem
from .amplitudes import Amplitudes
from .gate_counts import GateCounter
from .joint_shots import Branches
from .kernels import fused_gates
from .subspace import Runs, reachable
from .sweeps import StateSpace
from .walk import Walk, walk_together


def require_simulable(problem: Problem) -> None:
    """Refuse a problem whose state spreads too far, before any time goes into planning it.

    A Hamiltonian is judged by its terms in the order that reaches least, and a unitary by its first
    power. :meth:`Simulator.prepare` checks the steps themselves.

    Raises:
        TooManyAmplitudes: If the state reaches more than the limit.
    """
    if problem.num_qubits <= MAX_STATEVECTOR_QUBITS:
        return
    initial = Amplitudes.of(problem.state)
    if isinstance(problem, HamiltonianProblem):
        terms = sorted(problem.terms, key=lambda term: term.kind)
        reachable(Runs(terms, problem.num_qubits), initial.support())
    else:
        initial.evolve(fused_gates(problem.circuit))


class Simulator:
    """The source of a run's readings if it has no primitive: the exact signal, with shot noise."""

    def __init__(self, factory: CircuitFactory, toolchain: Toolchain) -> None:
        self._toolchain = toolchain
        state = factory.problem.state
        self._space = space = StateSpace(state)
        self._walk = cache(lambda step: Walk(step, state, space))
        self._branches = cache(lambda step, depth: Branches(step, state, depth, space))
        self._given_value = cache(self._run_given_power)
        self._factory = factory
        self._counter = GateCounter(lambda: Compiler(factory, toolchain))

    def prepare(self, batch: Batch) -> PlannedCircuits:
        """Return the circuits of ``batch``, or raise ``ValueError`` if it is past a limit."""
        if given := self._factory.given_powers:
            for circuit in batch.circuits:
                given.circuit(circuit.power)  # Each is checked as it is made.
            return PlannedCircuits(self._factory, batch, None, self._toolchain)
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
        return PlannedCircuits(self._factory, batch, self._counted(batch), self._toolchain)

    def measure(
        self, circuits: PlannedCircuits, run_state: RunState, reporter: Reporter, caps: Caps
    ) -> None:
        """Fill the run's last round with readings, as far as the caps allow."""
        current = run_state.rounds[-1]
        shots = caps.affordable(circuits, run_state)
        # A round that a cap left unfinished goes on with fresh noise.
        rng = run_state.rng(
            len(run_state.rounds), 1, *([len(current.jobs)] if current.jobs else [])
        )
        ends = np.cumsum([len(part.circuits) for part in current.batch.parts])
        parts = list(zip(current.batch.parts, np.split(shots, ends[:-1]), strict=True))
        if not self._factory.given_powers:
            self._walk_all(parts, reporter)
        readings = [reading for part, own in parts for reading in self._readings(part, own, rng)]
        jobs: dict[int, JobRecord] = {}
        for index, reading in zip(np.flatnonzero(shots).tolist(), readings, strict=True):
            job = jobs.setdefault(int(shots[index]), JobRecord([], int(shots[index])))
            job.circuits.append(index)
            job.readings = job.readings or []
            job.readings.append(reading)
        current.jobs += jobs.values()
        run_state.save()

    def _counted(self, batch: Batch) -> list[CircuitTemplate] | None:
        """Return stand-ins that count gates; ``None`` where the circuits themselves are needed."""
        if (
            self._factory.formula is None
            or any(part.series.twirled for part in batch.parts)
            or self._toolchain.transpiler is not None
        ):
            return None
        return self._counter.templates(batch)

    def _walk_all(self, parts: list[tuple[SeriesBatch, np.ndarray]], reporter: Reporter) -> None:
        """Find the exact signal of every step, up to its largest power that gets any shots."""
        depths: dict[Walk, int] = {}
        for part, shots in parts:
            if part.series.setting is None and shots.any():
                walk = self._walk(self._factory.step(part.series))
                deepest = part.powers[np.nonzero(part.shots)[0]][shots > 0].max()
                depths[walk] = max(depths.get(walk, 0), int(deepest))
        with reporter.bar(sum(depths.values()), "power", 2) as advance:
            walk_together(depths, advance)

    def _readings(
        self, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw a reading for each of the part's circuits that gets any of ``shots``."""
        step = self._factory.step(part.series)
        setting = part.series.setting
        circuits = [circuit for circuit, number in zip(part.circuits, shots, strict=True) if number]
        if not circuits:
            return []
        powers, quadratures = np.array([circuit[1:] for circuit in circuits]).T
        shots = shots[shots > 0]
        if setting is not None:
            branches = self._branches(step, part.max_power)
            return branches.readings(self._factory.basis(setting), powers, quadratures, shots, rng)
        if self._factory.given_powers:
            values = np.array([self._given_value(power) for power in powers.tolist()])
        else:
            values = self._walk(step).signal(powers, lambda _: None)
        means = np.where(quadratures, values.imag, values.real)
        if part.series.circuits == REFERENCE:
            return _reference_readings(values, means, shots, rng)
        ones = rng.binomial(shots, np.clip((1 + means) / 2, 0, 1))
        return [
            Reading(2 * k / n - 1, n, n) for k, n in zip(ones.tolist(), shots.tolist(), strict=True)
        ]

    def _run_given_power(self, power: int) -> complex:
        problem = self._factory.problem
        given = self._factory.given_powers
        assert given is not None
        walk = Walk(Step(problem.num_qubits, given.circuit(power)), problem.state, self._space)
        return complex(walk.signal(np.array([1]), lambda _: None)[0])


def _reference_readings(
    values: np.ndarray, means: np.ndarray, shots: np.ndarray, rng: np.random.Generator
) -> list[Reading]:
    """Draw the three outcomes of reference circuits.

    With the signal s and its measured quadrature m, the outcomes ±1 have the probabilities
    (1 + |s|² ± 2m)/4. In all other shots the system does not return, and the outcome is 0.
    """
    returning = np.minimum((1 + np.abs(values) ** 2) / 2, 1)
    returned = rng.binomial(shots, returning)
    plus = rng.binomial(returned, np.clip((1 + means / returning) / 2, 0, 1))
    rows = zip(plus.tolist(), returned.tolist(), shots.tolist(), strict=True)
    return [Reading((2 * k - back) / n, n, n, back / n) for k, back, n in rows]
