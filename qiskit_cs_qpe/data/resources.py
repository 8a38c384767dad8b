"""What an experiment costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from ..circuits.recipe import Recipe
from ..planning.plan import Plan, total_power


class Circuits(Protocol):
    """One round's circuits, which need not have been synthesised yet."""

    @property
    def plan(self) -> Plan: ...

    @property
    def recipes(self) -> Sequence[Recipe]: ...

    @property
    def shots(self) -> np.ndarray: ...


@dataclass(frozen=True, repr=False)
class Resources:
    """The cost of a run or a planned experiment.

    Gates are counted as submitted: after transpiling if there is a device or a transpiler, and
    otherwise in the gates ``u`` and ``cx``. What a bare :class:`Signal` cannot tell is ``None``.

    Attributes:
        max_power: The largest power of U.
        num_circuits: The number of circuits: one per power and quadrature in each round.
        total_shots: The shots of all circuits.
        total_power: The sum of power times shots over all circuits, the paper's T_total.
    """

    max_power: int
    num_circuits: int
    total_shots: int | None
    total_power: int | None
    _rounds: Sequence[Circuits] = field(default=(), compare=False)

    @cached_property
    def num_qubits(self) -> int | None:
        """The qubits that the deepest circuit uses, with the ancilla."""
        return None if self._deepest is None else len(self._deepest.active_qubits)

    @cached_property
    def depth(self) -> int | None:
        """The depth of the deepest circuit."""
        return None if self._deepest is None else self._deepest.depth()

    @cached_property
    def two_qubit_gates(self) -> int | None:
        """The two-qubit gates of the deepest circuit."""
        return None if self._deepest is None else self._deepest.two_qubit_gates

    @cached_property
    def total_two_qubit_gates(self) -> int | None:
        """The two-qubit gates run, summed over every shot of every circuit."""
        if not self._rounds:
            return None
        return sum(
            recipe.two_qubit_gates * int(shots)
            for circuits in self._rounds
            for recipe, shots in zip(circuits.recipes, circuits.shots, strict=True)
        )

    @cached_property
    def _deepest(self) -> Recipe | None:
        recipes = (recipe for circuits in self._rounds for recipe in circuits.recipes)
        return max(recipes, key=lambda recipe: (recipe.two_qubit_gates, recipe.size), default=None)

    def __repr__(self) -> str:
        names = ["max_power", "num_circuits", "total_shots", "total_power"]
        names += ["num_qubits", "depth", "two_qubit_gates", "total_two_qubit_gates"]
        return f"Resources({', '.join(f'{name}={getattr(self, name)}' for name in names)})"


def tally_rounds(rounds: Sequence[Circuits]) -> Resources:
    """The cost of running these rounds."""
    plans = [each.plan for each in rounds]
    return Resources(
        max(circuit.power for plan in plans for circuit in plan.circuits),
        sum(len(plan.circuits) for plan in plans),
        sum(int(plan.circuit_shots.sum()) for plan in plans),
        sum(plan.total_power for plan in plans),
        tuple(rounds),
    )


def tally_rows(powers: np.ndarray, shots: np.ndarray | None) -> Resources:
    """The cost of measuring ``powers`` with ``shots`` per quadrature."""
    if shots is None:
        return Resources(int(np.abs(powers).max()), 2 * len(powers), None, None)
    deepest = int(np.abs(powers[shots.any(axis=1)]).max())
    circuits = int(np.count_nonzero(shots))
    return Resources(deepest, circuits, int(shots.sum()), total_power(powers, shots))
