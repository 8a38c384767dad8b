"""The limits on one circuit and on one job, and the split of a round that keeps within them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from qiskit.providers import BackendV2

from ...circuits.recipe import Recipe
from ...common.limits import MAX_GATES_IN_MEMORY
from ...data.ledger import JobRecord
from .prices import Prices

# IBM Quantum's documented limits.
_GATES_PER_CIRCUIT = {"two-qubit": 5 * 10**6, "rz": 3 * 10**7, "sx": 2 * 10**7}
_EXECUTIONS_PER_JOB = 10**7
_SECONDS_PER_JOB = 3 * 3600
_INSTRUCTIONS_PER_QUBIT = 26_800_000
_REP_DELAY = 250e-6


@dataclass
class _Load:
    """What a job holds so far."""

    circuits: int = 0
    executions: int = 0
    gates: int = 0
    seconds: float = 0.0
    instructions: Counter[int] = field(default_factory=Counter)

    def __add__(self, other: _Load) -> _Load:
        return _Load(*(getattr(self, name) + value for name, value in vars(other).items()))


class Quotas:
    """IBM's limits where there is a backend, and always the user's and those of memory."""

    def __init__(
        self, backend: BackendV2 | None, prices: Prices | None, max_circuits: int | None
    ) -> None:
        self._prices = prices
        configuration = backend.configuration() if hasattr(backend, "configuration") else None  # type: ignore[union-attr]
        self._most_shots = getattr(configuration, "max_shots", None) or _EXECUTIONS_PER_JOB
        self._rep_delay = getattr(configuration, "default_rep_delay", None) or _REP_DELAY
        own_limit = getattr(backend, "max_circuits", None)
        self._most_circuits = min(max_circuits or math.inf, own_limit or math.inf)

    def excess(self, recipe: Recipe) -> str | None:
        """Why no job can take this circuit; ``None`` if one can."""
        amounts: list[tuple[str, float, float]] = []
        if self._prices is not None:
            for kind, most in _GATES_PER_CIRCUIT.items():
                amounts.append((f"{kind} gates", _count(recipe, kind), most))
            busiest = max(self._prices.instructions(recipe).values())
            amounts.append(("control instructions on one qubit", busiest, _INSTRUCTIONS_PER_QUBIT))
        amounts.append(("gates", recipe.size, MAX_GATES_IN_MEMORY))
        for name, amount, limit in amounts:
            if amount > limit:
                return f"{amount:,.0f} {name}, above the limit of {limit:,}"
        return None

    def split(self, recipes: Sequence[Recipe], shots: np.ndarray) -> list[JobRecord]:
        """As few jobs as will run each circuit's ``shots``, with equal shots within each job."""
        pieces: dict[int, list[int]] = {}
        for index in np.flatnonzero(shots).tolist():
            in_time = int(_SECONDS_PER_JOB / self._seconds(recipes[index]))
            most = max(1, min(self._most_shots, _EXECUTIONS_PER_JOB, in_time))
            number = math.ceil(shots[index] / most)
            size, larger = divmod(int(shots[index]), number)
            for piece in range(number):
                pieces.setdefault(size + (piece < larger), []).append(index)
        jobs = []
        for size, indices in pieces.items():
            held = None
            for index in indices:
                load = self._load(recipes[index], size)
                if held is None or not self._fits(held + load):
                    jobs.append(JobRecord([], size))
                    held = _Load()
                jobs[-1].circuits.append(index)
                held += load
        return jobs

    def _seconds(self, recipe: Recipe) -> float:
        if self._prices is None:
            return 1e-9
        return recipe.total(self._prices.seconds) + self._rep_delay

    def _load(self, recipe: Recipe, shots: int) -> _Load:
        instructions = Counter() if self._prices is None else self._prices.instructions(recipe)
        return _Load(1, shots, recipe.size, shots * self._seconds(recipe), instructions)

    def _fits(self, load: _Load) -> bool:
        return (
            load.circuits <= self._most_circuits
            and load.executions <= _EXECUTIONS_PER_JOB
            and load.gates <= MAX_GATES_IN_MEMORY
            and load.seconds <= _SECONDS_PER_JOB
            and max(load.instructions.values(), default=0) <= _INSTRUCTIONS_PER_QUBIT
        )


def _count(recipe: Recipe, kind: str) -> float:
    if kind == "two-qubit":
        return recipe.two_qubit_gates
    return recipe.total(lambda block: sum(n for gate, n in block.gates.items() if gate[0] == kind))
