"""Measuring a round on a Sampler or an Estimator."""

from __future__ import annotations

from typing import Any

from ...common.progress import Reporter
from ...data.ledger import Ledger
from ...planning.capacity import Capacity
from ...planning.plan import Plan
from ...planning.series import Series
from ..compiler import Compiler, PlannedCircuits, Toolchain
from ..pubs import CompiledRound
from ..workbench import Workbench
from .runner import RoundRunner


class PrimitiveSource:
    """Runs compiled circuits on a primitive."""

    def __init__(self, bench: Workbench, primitive: Any, toolchain: Toolchain) -> None:
        self._compiler, self._primitive = Compiler(bench, toolchain), primitive

    def choose_circuits(self, series: Series) -> Series:
        """``series`` with the kind of circuit and the protections that suit the backend."""
        return self._compiler.choose_circuits(series)

    def capacity(self, series: Series) -> Capacity:
        """What the primitive's backend can carry."""
        return self._compiler.capacity(series)

    def prepare(self, plan: Plan) -> PlannedCircuits:
        """Refuse a plan that is past a limit, and compile any other."""
        self._compiler.check(plan)
        return PlannedCircuits(self._compiler.bench, plan, self._compiler.compile(plan))

    def compiled(self, circuits: PlannedCircuits) -> CompiledRound:
        """The circuits, ready to become PUBs."""
        return self._compiler.ready(circuits)

    def measure(self, circuits: PlannedCircuits, ledger: Ledger, reporter: Reporter) -> None:
        """Fill the ledger's last round with readings."""
        runner = RoundRunner(self._primitive, self.compiled(circuits), ledger, reporter)
        runner.run(ledger.rounds[-1], self._compiler.quotas)
