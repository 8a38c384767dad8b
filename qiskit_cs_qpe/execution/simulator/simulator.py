"""Measuring a round on the built-in simulator."""

from __future__ import annotations

from functools import cache

import numpy as np

from ...circuits.template import CircuitTemplate
from ...common.limits import MAX_SIMULATED_QUBITS, MAX_SIMULATED_UPDATES, MAX_TOTAL_GATES
from ...common.progress import Reporter
from ...data.batch import Batch, SeriesBatch
from ...data.readings import Reading
from ...data.run_state import JobRecord, RunState
from ...evolution.steps import Step
from ..circuit_factory import CircuitFactory
from ..compiler import Compiler, PlannedCircuits, Toolchain
from ..jobs.caps import Caps
from .branches import Branches
from .counting import GateCounter
from .walk import Walk


def require_simulable(width: int) -> None:
    """Refuse a problem whose statevector is too large."""
    if width > MAX_SIMULATED_QUBITS:
        raise ValueError(
            f"{width} qubits are above the built-in simulator's limit of "
            f"{MAX_SIMULATED_QUBITS}. Pass a sampler or an estimator."
        )


class Simulator:
    """Draws shot noise about the exact signal of the synthesised step."""

    def __init__(self, factory: CircuitFactory, toolchain: Toolchain) -> None:
        self._toolchain = toolchain
        self._walk = cache(lambda step: Walk(step, factory.problem.state))
        self._branches = cache(lambda step, depth: Branches(step, factory.problem.state, depth))
        self._given_value = cache(self._run_given_power)
        self._factory = factory
        self._counter: GateCounter | None = None

    def prepare(self, batch: Batch) -> PlannedCircuits:
        """Refuse a plan that is past a limit."""
        if given := self._factory.given_powers:
            for circuit in batch.circuits:
                given.circuit(circuit.power)  # Each is checked as it is made.
            return PlannedCircuits(self._factory, batch, None, self._toolchain)
        for part in batch.parts:
            step, deepest = self._factory.step(part.series), int(part.powers.max())
            gates = max(len(step.body), 1) * step.reps
            limit = MAX_TOTAL_GATES
            # Only a walk that could be too long with every amplitude is worth sizing up.
            if limit >= gates * deepest > MAX_SIMULATED_UPDATES >> step.num_qubits:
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
        """Fill the ledger's last round with readings, as far as the caps allow."""
        current, shots = run_state.rounds[-1], caps.affordable(circuits, run_state)
        # A round that a cap left unfinished goes on with fresh noise.
        rng = run_state.rng(
            len(run_state.rounds), 1, *([len(current.jobs)] if current.jobs else [])
        )
        ends = np.cumsum([len(part.circuits) for part in current.batch.parts])
        readings = [
            reading
            for part, own in zip(current.batch.parts, np.split(shots, ends[:-1]), strict=True)
            for reading in self._readings(part, own, rng, reporter)
        ]
        jobs: dict[int, JobRecord] = {}
        for index, reading in zip(np.flatnonzero(shots).tolist(), readings, strict=True):
            job = jobs.setdefault(int(shots[index]), JobRecord([], int(shots[index])))
            job.circuits.append(index)
            job.readings = job.readings or []
            job.readings.append(reading)
        current.jobs += jobs.values()
        run_state.save()

    def _counted(self, batch: Batch) -> list[CircuitTemplate] | None:
        """Stand-ins that only count gates; ``None`` where the circuits themselves are needed."""
        series = batch.parts[0].series
        if (
            self._factory.formula is None
            or series.twirled
            or self._toolchain.transpiler is not None
        ):
            return None
        self._counter = self._counter or GateCounter(
            Compiler(self._factory, self._toolchain), series
        )
        return self._counter.templates(batch)

    def _readings(
        self, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator, reporter: Reporter
    ) -> list[Reading]:
        """One for each of the part's circuits that gets any of ``shots``."""
        step, setting = self._factory.step(part.series), part.series.setting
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
            with reporter.bar(int(powers.max()), "power", 2) as advance:
                values = self._walk(step).signal(powers, advance)
        means = np.where(quadratures, values.imag, values.real)
        ones = rng.binomial(shots, np.clip((1 + means) / 2, 0, 1))
        return [
            Reading(2 * k / n - 1, n, n) for k, n in zip(ones.tolist(), shots.tolist(), strict=True)
        ]

    def _run_given_power(self, power: int) -> complex:
        problem, given = self._factory.problem, self._factory.given_powers
        assert given is not None
        walk = Walk(Step(problem.num_qubits, given.circuit(power)), problem.state)
        return complex(walk.signal(np.array([1]), lambda _: None)[0])
