"""Measuring a round on the built-in simulator."""

from __future__ import annotations

from functools import cache

import numpy as np

from ...circuits.recipe import Recipe
from ...common.limits import MAX_SIMULATED_QUBITS, MAX_SIMULATED_UPDATES, MAX_TOTAL_GATES
from ...common.progress import Reporter
from ...data.ledger import JobRecord, Ledger
from ...data.readings import Reading
from ...planning.capacity import Capacity
from ...planning.plan import Plan, SeriesPlan
from ...planning.series import Series
from ..compiler import Compiler, PlannedCircuits, Toolchain
from ..jobs.caps import Caps
from ..workbench import Workbench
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
        exact = np.concatenate([self._exact(part, reporter) for part in current.plan.parts])
        # A round that a cap left unfinished goes on with fresh noise.
        rng = ledger.rng(len(ledger.rounds), 1, *([len(current.jobs)] if current.jobs else []))
        ones = rng.binomial(shots, np.clip((1 + exact) / 2, 0, 1))
        jobs: dict[int, JobRecord] = {}
        for index in np.flatnonzero(shots).tolist():
            number = int(shots[index])
            job = jobs.setdefault(number, JobRecord([], number))
            job.circuits.append(index)
            job.readings = job.readings or []
            job.readings.append(Reading(2 * int(ones[index]) / number - 1, number, number))
        current.jobs += jobs.values()
        ledger.save()

    def _counted(self, plan: Plan) -> list[Recipe] | None:
        """Stand-ins that only count gates; ``None`` where the circuits themselves are needed."""
        series = plan.parts[0].series
        if self._bench.formula is None or series.twirled or self._toolchain.transpiler is not None:
            return None
        self._counter = self._counter or GateCounter(Compiler(self._bench, self._toolchain), series)
        return self._counter.recipes(plan)

    def _exact(self, part: SeriesPlan, reporter: Reporter) -> np.ndarray:
        """The mean outcome of each of the part's circuits."""
        with reporter.bar(int(part.powers.max()), "power", 2) as advance:
            values = self._walk(self._bench.step(part.series)).signal(part.powers, advance)
        return np.column_stack([values.real, values.imag])[part.shots > 0]
