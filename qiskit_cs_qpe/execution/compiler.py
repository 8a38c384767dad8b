"""From Hadamard tests to circuits that a primitive accepts as they are."""

from __future__ import annotations

import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from ..circuits.recipe import Block, Recipe
from ..common.limits import MAX_GATES_IN_MEMORY, MAX_TOTAL_GATES
from ..planning.capacity import Capacity
from ..planning.plan import CircuitKey, Plan
from ..planning.series import Series
from .device.options import DeviceOptions
from .device.prices import Prices
from .device.quotas import Quotas
from .device.routing import Router
from .pubs import CompiledRound
from .workbench import Workbench

# Pauli rotations in a round that takes a reference primitive a few minutes, and its circuits.
_QUICK_ROTATIONS = 10**6
_TYPICAL_CIRCUITS = 80
_TYPICAL_POWER = 9


@dataclass(frozen=True)
class Toolchain:
    """Where circuits are going, and through which transpiler."""

    measure: bool = True
    backend: BackendV2 | None = None
    transpiler: Any = None
    transpiler_options: Mapping[str, Any] | None = None
    max_circuits: int | None = None
    device: DeviceOptions = DeviceOptions()
    primitive: Any = None


class Compiler:
    """Compiles and prices the circuits of one problem."""

    def __init__(self, bench: Workbench, toolchain: Toolchain) -> None:
        self.bench, self.toolchain = bench, toolchain
        backend = toolchain.backend
        self._prices = None if backend is None else Prices(backend.target)
        self.quotas = Quotas(backend, self._prices, toolchain.max_circuits)
        self._ancilla = bench.problem.num_qubits
        measurement = QuantumCircuit(self._ancilla + 1, 1)
        measurement.measure(self._ancilla, 0)
        self._measurement = Block(measurement)
        self._frame = Block(measurement.copy_empty_like())
        self._bare_frame = Block(QuantumCircuit(self._ancilla + 1))
        self._router: Router | None = None

    def choose_circuits(self, series: Series) -> Series:
        """``series`` with the kind of circuit and the protections that suit the backend."""
        forced = self.toolchain.device.circuits
        return series if forced == "auto" else replace(series, circuits=forced)

    def capacity(self, series: Series) -> Capacity:
        """What the backend can carry, per power of ``series``."""
        rotations = max(len(self.bench.step(series).body), 1)
        quick = _QUICK_ROTATIONS / (_TYPICAL_CIRCUITS / 2 * rotations)
        if self._prices is None:
            return Capacity(quick)
        one, five = (
            self._prices.decay_exponent(self._own(CircuitKey(series, power, 0), True))
            for power in (1, 5)
        )
        decay = max(five - one, 0.0) / 4
        return Capacity(quick, decay, max(one - decay, 0.0))

    def check(self, plan: Plan) -> None:
        """Refuse a plan that is past a limit, without building its circuits."""
        deepest = max(circuit.power for circuit in plan.circuits)
        reason = self._excess(1.0, plan)
        if reason is not None:
            fits = bisect.bisect(
                range(1, deepest), False, key=lambda n: self._excess(n / deepest, plan) is not None
            )
            advice = f"max_power={fits} would fit." if fits else "Not even max_power=1 would fit."
            raise ValueError(
                f"At power {deepest}, {reason}. {advice} A coarser precision or fewer Trotter "
                "repetitions also shorten the circuits."
            )

    def compile(self, plan: Plan) -> list[Recipe]:
        """One recipe for each of the plan's circuits."""
        toolchain = self.toolchain
        if toolchain.transpiler is None:
            return [self._own(circuit, toolchain.measure) for circuit in plan.circuits]
        logical = [self._logical(circuit, toolchain.measure) for circuit in plan.circuits]
        options = toolchain.transpiler_options or {}
        circuits = toolchain.transpiler.run([recipe.build() for recipe in logical], **options)
        recipes = [Recipe(((Block(circuit), 1),)) for circuit in circuits]
        for recipe, (_, power, _) in zip(recipes, plan.circuits, strict=True):
            if reason := self.quotas.excess(recipe):
                raise ValueError(
                    f"The transpiler's circuit for power {power} has {reason}. Choose a "
                    f"max_power below {power}, or leave transpiler out."
                )
        return recipes

    def ready(self, circuits: PlannedCircuits) -> CompiledRound:
        """The circuits, ready to become PUBs."""
        tags = [self.bench.tag(part.series) for part in circuits.plan.parts]
        return CompiledRound(circuits.plan, circuits.recipes, self._ancilla, tags)

    def _excess(self, scale: float, plan: Plan) -> str | None:
        """Why the plan cannot run with its powers multiplied by ``scale``; ``None`` if it can."""
        total = 0.0
        for part in plan.parts:
            deepest = int(part.powers.max())
            recipe = self._own(CircuitKey(part.series, max(1, round(scale * deepest)), 0), True)
            if reason := self.quotas.excess(recipe):
                return f"a circuit has {reason}"
            total += sum(circuit.power for circuit in part.circuits) / deepest * recipe.size
        # A user's transpiler takes all circuits at once.
        limit = MAX_TOTAL_GATES if self.toolchain.transpiler is None else MAX_GATES_IN_MEMORY
        if total > limit:
            return (
                f"the circuits have about {total:,.0f} gates in all, above the limit of {limit:,}"
            )
        return None

    def _logical(self, circuit: CircuitKey, measure: bool) -> Recipe:
        parts = self.bench.tests(circuit.series).recipe(circuit.power, circuit.quadrature).parts
        if measure:
            return Recipe.of([(self._frame, 1), *parts, (self._measurement, 1)])
        return Recipe.of([(self._bare_frame, 1), *parts])

    def _own(self, circuit: CircuitKey, measure: bool) -> Recipe:
        recipe = self._logical(circuit, measure)
        if self.toolchain.backend is None or self._prices is None:
            return recipe
        if self._router is None:
            # All series have the same gates at other angles, so one layout serves them all.
            typical = self._logical(CircuitKey(circuit.series, _TYPICAL_POWER, 0), True)
            self._router = Router.best(self.toolchain.backend.target, typical, self._prices)
        return self._router.map(recipe)


@dataclass(frozen=True, eq=False)
class PlannedCircuits:
    """A round's circuits, compiled when first needed."""

    bench: Workbench
    plan: Plan
    compiled: Sequence[Recipe] | None = None

    @cached_property
    def recipes(self) -> Sequence[Recipe]:
        """One for each of the plan's circuits."""
        return self.compiled or Compiler(self.bench, Toolchain()).compile(self.plan)

    @property
    def shots(self) -> np.ndarray:
        """The shots of each."""
        return self.plan.circuit_shots
