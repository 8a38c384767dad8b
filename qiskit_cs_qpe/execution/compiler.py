"""From Hadamard tests to circuits that a primitive accepts as they are."""

from __future__ import annotations

import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from ..circuits.hadamard import HadamardTests
from ..circuits.recipe import Block, Recipe
from ..common.limits import MAX_GATES_IN_MEMORY, MAX_TOTAL_GATES
from ..planning.design import Capacity
from ..planning.plan import Plan
from .device.prices import Prices
from .device.quotas import Quotas
from .device.routing import Router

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


class Compiler:
    """Compiles and prices the tests of one step."""

    def __init__(self, tests: HadamardTests, toolchain: Toolchain) -> None:
        self.tests, self.toolchain = tests, toolchain
        backend = toolchain.backend
        self._prices = None if backend is None else Prices(backend.target)
        self.quotas = Quotas(backend, self._prices, toolchain.max_circuits)
        width = tests.ancilla + 1
        measurement = QuantumCircuit(width, 1)
        measurement.measure(tests.ancilla, 0)
        self._measurement = Block(measurement)
        self._frame = Block(measurement.copy_empty_like())
        self._bare_frame = Block(QuantumCircuit(width))

    def capacity(self) -> Capacity:
        """What the backend can carry, per power of these tests."""
        quick = _QUICK_ROTATIONS / (_TYPICAL_CIRCUITS / 2 * max(len(self.tests.step.body), 1))
        if self._prices is None:
            return Capacity(quick)
        one, five = (self._prices.decay_exponent(self._own(power, 0, True)) for power in (1, 5))
        decay = max(five - one, 0.0) / 4
        return Capacity(quick, decay, max(one - decay, 0.0))

    def check(self, plan: Plan) -> None:
        """Refuse a plan that is past a limit, without building its circuits."""
        deepest = int(plan.powers.max())
        reason = self._excess(deepest, plan)
        if reason is not None:
            powers = range(1, deepest)
            fits = bisect.bisect(powers, False, key=lambda n: self._excess(n, plan) is not None)
            advice = f"max_power={fits} would fit." if fits else "Not even max_power=1 would fit."
            raise ValueError(
                f"At power {deepest}, {reason}. {advice} A coarser precision or fewer Trotter "
                "repetitions also shorten the circuits."
            )

    def compile(self, plan: Plan) -> list[Recipe]:
        """One recipe for each of the plan's circuits."""
        toolchain = self.toolchain
        if toolchain.transpiler is None:
            return [self._own(*circuit, toolchain.measure) for circuit in plan.circuits]
        logical = [self._logical(*circuit, toolchain.measure) for circuit in plan.circuits]
        options = toolchain.transpiler_options or {}
        circuits = toolchain.transpiler.run([recipe.build() for recipe in logical], **options)
        recipes = [Recipe(((Block(circuit), 1),)) for circuit in circuits]
        for recipe, (power, _) in zip(recipes, plan.circuits, strict=True):
            if reason := self.quotas.excess(recipe):
                raise ValueError(
                    f"The transpiler's circuit for power {power} has {reason}. Choose a "
                    f"max_power below {power}, or leave transpiler out."
                )
        return recipes

    def _excess(self, depth: int, plan: Plan) -> str | None:
        recipe = self._own(depth, 0, True)
        if reason := self.quotas.excess(recipe):
            return f"a circuit has {reason}"
        share = np.mean([power for power, _ in plan.circuits]) / plan.powers.max()
        total = len(plan.circuits) * share * recipe.size
        # A user's transpiler takes all circuits at once.
        limit = MAX_TOTAL_GATES if self.toolchain.transpiler is None else MAX_GATES_IN_MEMORY
        if total > limit:
            return (
                f"the circuits have about {total:,.0f} gates in all, above the limit of {limit:,}"
            )
        return None

    def _logical(self, power: int, quadrature: int, measure: bool) -> Recipe:
        parts = self.tests.recipe(power, quadrature).parts
        if measure:
            return Recipe.of([(self._frame, 1), *parts, (self._measurement, 1)])
        return Recipe.of([(self._bare_frame, 1), *parts])

    def _own(self, power: int, quadrature: int, measure: bool) -> Recipe:
        recipe = self._logical(power, quadrature, measure)
        return recipe if self._router is None else self._router.map(recipe)

    @cached_property
    def _router(self) -> Router | None:
        if self.toolchain.backend is None or self._prices is None:
            return None
        typical = self._logical(_TYPICAL_POWER, 0, True)
        return Router.best(self.toolchain.backend.target, typical, self._prices)


@dataclass(frozen=True, eq=False)
class PlannedCircuits:
    """A round's circuits, compiled when first needed."""

    tests: HadamardTests
    plan: Plan
    compiled: Sequence[Recipe] | None = None

    @cached_property
    def recipes(self) -> Sequence[Recipe]:
        """One for each of the plan's circuits."""
        return self.compiled or Compiler(self.tests, Toolchain()).compile(self.plan)

    @property
    def shots(self) -> np.ndarray:
        """The shots of each."""
        return self.plan.circuit_shots
