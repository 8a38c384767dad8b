"""The ways to measure a round: the built-in simulator, or a Sampler or an Estimator."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..circuits.hadamard import HadamardTests
from ..common.limits import MAX_SIMULATED_QUBITS, MAX_SIMULATED_UPDATES, MAX_TOTAL_GATES
from ..common.progress import Reporter
from ..data.ledger import JobRecord, Ledger, Round
from ..planning.design import Capacity
from ..planning.plan import Plan
from .compiler import Compiler, PlannedCircuits, Toolchain
from .jobs.runner import RoundRunner
from .pubs import CompiledRound
from .simulator.walk import exact_signal

# Gates times amplitudes that the simulator gets through in well under a minute.
_QUICK_UPDATES = 10**10


class Simulator:
    """Draws shot noise about the exact signal of the synthesised step."""

    def __init__(self, tests: HadamardTests) -> None:
        self._tests = tests
        width = tests.step.num_qubits
        if width > MAX_SIMULATED_QUBITS:
            raise ValueError(
                f"{width} qubits are above the built-in simulator's limit of "
                f"{MAX_SIMULATED_QUBITS}. Pass a sampler or an estimator."
            )
        self._gates = max(len(tests.step.body), 1)

    def capacity(self) -> Capacity:
        """How many repeats are quick. There is no noise but the shots'."""
        return Capacity(_QUICK_UPDATES / (self._gates * max(2**self._tests.step.num_qubits, 1024)))

    def prepare(self, plan: Plan) -> PlannedCircuits:
        """Refuse a plan that is past a limit."""
        step, deepest = self._tests.step, int(plan.powers.max())
        limit = min(MAX_TOTAL_GATES, MAX_SIMULATED_UPDATES >> step.num_qubits)
        gates = self._gates * step.reps
        if gates * deepest > limit:
            raise ValueError(
                f"Power {deepest} takes {gates * deepest:,} gates, above the built-in simulator's "
                f"limit of {limit:,} on {step.num_qubits} qubits. max_power={limit // gates} would "
                "fit. A coarser precision or fewer Trotter repetitions also need fewer gates."
            )
        return PlannedCircuits(self._tests, plan)

    def measure(
        self, circuits: PlannedCircuits, current: Round, ledger: Ledger, reporter: Reporter
    ) -> None:
        """Fill ``current`` with readings."""
        powers, quadratures = np.array(current.plan.circuits).T
        with reporter.bar(int(powers.max()), "power", 2) as advance:
            exact = exact_signal(self._tests.step, self._tests.state, powers, advance)
        chances = np.clip((1 + np.where(quadratures, exact.imag, exact.real)) / 2, 0, 1)
        shots = circuits.shots
        means = 2 * ledger.rng(len(ledger.rounds), 1).binomial(shots, chances) / shots - 1
        readings = np.column_stack([means, shots, shots])
        current.jobs = [JobRecord(list(range(len(shots))), int(shots[0]), None, readings)]
        ledger.save()


class PrimitiveSource:
    """Runs compiled circuits on a Sampler or an Estimator."""

    def __init__(
        self, tests: HadamardTests, primitive: Any, toolchain: Toolchain, tag: str
    ) -> None:
        self._compiler, self._primitive, self._tag = Compiler(tests, toolchain), primitive, tag

    def capacity(self) -> Capacity:
        """What the primitive's backend can carry."""
        return self._compiler.capacity()

    def prepare(self, plan: Plan) -> PlannedCircuits:
        """Refuse a plan that is past a limit, and compile any other."""
        self._compiler.check(plan)
        return PlannedCircuits(self._compiler.tests, plan, self._compiler.compile(plan))

    def compiled(self, circuits: PlannedCircuits) -> CompiledRound:
        """The circuits, ready to become PUBs."""
        return CompiledRound(circuits.plan, circuits.recipes, circuits.tests.ancilla, self._tag)

    def measure(
        self, circuits: PlannedCircuits, current: Round, ledger: Ledger, reporter: Reporter
    ) -> None:
        """Fill ``current`` with readings."""
        runner = RoundRunner(self._primitive, self.compiled(circuits), ledger, reporter)
        runner.run(current, self._compiler.quotas)


Source = Simulator | PrimitiveSource
