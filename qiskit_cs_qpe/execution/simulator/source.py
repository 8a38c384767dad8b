"""Measuring a round on the built-in simulator."""

from __future__ import annotations

from functools import cache

import numpy as np

from ...circuits.recipe import Recipe
from ...common.limits import MAX_SIMULATED_QUBITS, MAX_SIMULATED_UPDATES, MAX_TOTAL_GATES
from ...common.progress import Reporter
from ...data.ledger import JobRecord, Ledger
from ...data.readings import Reading
from ...evolution.steps import Step
from ...planning.capacity import Capacity
from ...planning.plan import Plan, SeriesPlan
from ...planning.series import Series
from ..compiler import Compiler, PlannedCircuits, Toolchain
from ..jobs.caps import Caps
from ..workbench import Workbench
from .branches import Branches
from .counting import GateCounter
from .walk import Walk

# Gates times amplitudes that the simulator gets through in well under a minute.
_QUICK_UPDATES = 10**10


def require_simulable(width: int) -> None:
    """Refuse a problem whose statevector is too large."""
    if width > MAX_SIMULATED_QUBITS:
        raise ValueError(
            f"{width} qubits are above the built-in simulator's limit of "
            f"{MAX_SIMULATED_QUBITS}. Pass a sampler or an estimator."
        )


class Simulator:
    """Draws shot noise about the exact signal of the synthesised step."""

    def __init__(self, bench: Workbench, toolchain: Toolchain) -> None:
        self._toolchain = toolchain
        self._walk = cache(lambda step: Walk(step, bench.problem.state))
        self._branches = cache(lambda step, depth: Branches(step, bench.problem.state, depth))
        self._given_value = cache(self._run_given_power)
        self._bench = bench
        self._counter: GateCounter | None = None

    def choose_circuits(self, series: Series) -> Series:
        """``series`` with the circuits that the user asked for; all give the same signal."""
        return Compiler(self._bench, self._toolchain).choose_circuits(series)

    def capacity(self, series: Series) -> Capacity:
        """How many repeats are quick. There is no noise but the shots'."""
        step = self._bench.step(series)
        return Capacity(_QUICK_UPDATES / (max(len(step.body), 1) * max(2**step.num_qubits, 1024)))

    def prepare(self, plan: Plan) -> PlannedCircuits:
        """Refuse a plan that is past a limit."""
        if given := self._bench.given_powers:
            for circuit in plan.circuits:
                given.circuit(circuit.power)  # Each is checked as it is made.
            return PlannedCircuits(self._bench, plan, None, self._toolchain)
        for part in plan.parts:
            step, deepest = self._bench.step(part.series), int(part.powers.max())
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
        return PlannedCircuits(self._bench, plan, self._counted(plan), self._toolchain)

    def measure(
        self, circuits: PlannedCircuits, ledger: Ledger, reporter: Reporter, caps: Caps
    ) -> None:
        """Fill the ledger's last round with readings, as far as the caps allow."""
        current, shots = ledger.rounds[-1], caps.affordable(circuits, ledger)
        # A round that a cap left unfinished goes on with fresh noise.
        rng = ledger.rng(len(ledger.rounds), 1, *([len(current.jobs)] if current.jobs else []))
        ends = np.cumsum([len(part.circuits) for part in current.plan.parts])
        readings = [
            reading
            for part, own in zip(current.plan.parts, np.split(shots, ends[:-1]), strict=True)
            for reading in self._readings(part, own, rng, reporter)
        ]
        jobs: dict[int, JobRecord] = {}
        for index, reading in zip(np.flatnonzero(shots).tolist(), readings, strict=True):
            job = jobs.setdefault(int(shots[index]), JobRecord([], int(shots[index])))
            job.circuits.append(index)
            job.readings = job.readings or []
            job.readings.append(reading)
        current.jobs += jobs.values()
        ledger.save()

    def _counted(self, plan: Plan) -> list[Recipe] | None:
        """Stand-ins that only count gates; ``None`` where the circuits themselves are needed."""
        series = plan.parts[0].series
        if self._bench.formula is None or series.twirled or self._toolchain.transpiler is not None:
            return None
        self._counter = self._counter or GateCounter(Compiler(self._bench, self._toolchain), series)
        return self._counter.recipes(plan)

    def _readings(
        self, part: SeriesPlan, shots: np.ndarray, rng: np.random.Generator, reporter: Reporter
    ) -> list[Reading]:
        """One for each of the part's circuits that gets any of ``shots``."""
        step, setting = self._bench.step(part.series), part.series.setting
        circuits = [circuit for circuit, number in zip(part.circuits, shots, strict=True) if number]
        if not circuits:
            return []
        powers, quadratures = np.array([circuit[1:] for circuit in circuits]).T
        shots = shots[shots > 0]
        if setting is not None:
            branches = self._branches(step, part.max_power)
            return branches.readings(self._bench.basis(setting), powers, quadratures, shots, rng)
        if self._bench.given_powers:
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
        problem, given = self._bench.problem, self._bench.given_powers
        assert given is not None
        walk = Walk(Step(problem.num_qubits, given.circuit(power)), problem.state)
        return complex(walk.signal(np.array([1]), lambda _: None)[0])
