"""What an experiment costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..circuits.template import CircuitTemplate
from ..data.batch import Batch, total_power
from ..data.run_state import JobCost, JobRecord


class Circuits(Protocol):
    """One round's circuits, which need not have been synthesised yet."""

    @property
    def batch(self) -> Batch: ...

    @property
    def templates(self) -> Sequence[CircuitTemplate]: ...

    @property
    def shots(self) -> np.ndarray: ...

    def copies(self, index: int, shots: int) -> int: ...

    def depth(self, index: int) -> int: ...


Rounds = Sequence[tuple[Circuits, Sequence[JobRecord]]]


@dataclass(frozen=True, repr=False)
class Resources:
    """The cost of a run, of a planned experiment, or of a forecast, which prints as a table.

    Gates are counted as submitted: after transpiling if there is a device or a transpiler, and
    otherwise in the gates ``u`` and ``cx``. What a bare :class:`Signal` cannot tell is ``None``.
    A run's totals include what IBM Runtime's primitives add for twirling and error mitigation.

    Attributes:
        max_power: The largest power of U.
        num_circuits: The number of circuits: one per power and quadrature in each round.
        total_shots: The shots of all circuits.
        total_power: The sum of power times shots over all circuits, the paper's T_total.
        seconds: The device time of all shots, by the backend's durations and its wait between
            shots. Loading and queueing are not in it. ``None`` without such a backend.
        assumptions: What a forecast rests on, and what the figures leave out.
    """

    max_power: int
    num_circuits: int
    total_shots: int | None
    total_power: int | None
    seconds: float | None = None
    assumptions: tuple[str, ...] = field(default=(), compare=False)
    _rounds: Rounds = field(default=(), compare=False)
    _is_forecast: bool = field(default=False, compare=False)

    @cached_property
    def num_qubits(self) -> int | None:
        """The qubits that the deepest circuit uses, with the ancilla."""
        return None if self._deepest is None else len(_template(*self._deepest).active_qubits)

    @cached_property
    def depth(self) -> int | None:
        """The depth of the deepest circuit."""
        return None if self._deepest is None else self._deepest[0].depth(self._deepest[1])

    @cached_property
    def two_qubit_gates(self) -> int | None:
        """The two-qubit gates of the deepest circuit."""
        return None if self._deepest is None else _template(*self._deepest).two_qubit_gates

    @cached_property
    def total_two_qubit_gates(self) -> int | None:
        """The two-qubit gates run, summed over every shot of every circuit."""
        if not self._rounds:
            return None
        return sum(
            circuits.templates[index].two_qubit_gates * round(cost.executions * cost.stretch)
            for circuits, jobs in self._rounds
            for job in jobs
            for cost in [_cost(job)]
            for index in job.circuits
        )

    @cached_property
    def _deepest(self) -> tuple[Circuits, int] | None:
        ran = (
            (circuits, index)
            for circuits, jobs in self._rounds
            for index in sorted({index for job in jobs for index in job.circuits})
        )
        return max(
            ran,
            key=lambda each: (_template(*each).two_qubit_gates, _template(*each).size),
            default=None,
        )

    def __getstate__(self) -> dict[str, Any]:
        """A copy keeps the figures, since the circuits' makers cannot be pickled."""
        names = ("num_qubits", "depth", "two_qubit_gates", "total_two_qubit_gates")
        figures = {name: getattr(self, name) for name in names}
        return vars(self) | figures | {"_rounds": (), "_deepest": None}

    def __repr__(self) -> str:
        if self._is_forecast:
            return self._table()
        names = ["max_power", "num_circuits", "total_shots", "total_power"]
        names += ["num_qubits", "depth", "two_qubit_gates", "total_two_qubit_gates"]
        names += [name for name in ("seconds", "assumptions") if getattr(self, name)]
        return f"Resources({', '.join(f'{name}={getattr(self, name)}' for name in names)})"

    def _table(self) -> str:
        rows = {
            "Circuits": self.num_circuits,
            "Shots": self.total_shots,
            "Largest power": self.max_power,
            "Qubits": self.num_qubits,
            "Deepest circuit: depth": self.depth,
            "Deepest circuit: two-qubit gates": self.two_qubit_gates,
            "Two-qubit gates in all": self.total_two_qubit_gates,
            "Device seconds": self.seconds,
        }
        lines = [f"  {name:<33}{_figure(value):>12}" for name, value in rows.items()]
        assumed = [f"  - {text}" for text in self.assumptions]
        return "\n".join(["Forecast", *lines, "Assumptions", *assumed])


def _figure(value: float | None) -> str:
    if value is None:
        return "unknown"
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def _template(circuits: Circuits, index: int) -> CircuitTemplate:
    return circuits.templates[index]


def _cost(job: JobRecord) -> JobCost:
    return job.cost or JobCost(job.shots)


def tally_jobs(
    rounds: Rounds, assumptions: Sequence[str] = (), forecast: bool = False
) -> Resources:
    """The cost of each round's jobs."""
    deepest = num_circuits = power = 0
    for circuits, jobs in rounds:
        for job in jobs:
            powers = [circuits.batch.circuits[index].power for index in job.circuits]
            power += sum(powers) * _cost(job).executions
            deepest = max([deepest, *powers])
        num_circuits += len({index for job in jobs for index in job.circuits})
    everything = [job for _, jobs in rounds for job in jobs]
    times = [_cost(job).seconds for job in everything]
    return Resources(
        deepest,
        num_circuits,
        sum(job.total_shots for job in everything),
        power,
        None if None in times else sum(filter(None, times)),
        (*assumptions, *_about_overhead(everything)),
        tuple(rounds),
        forecast,
    )


def _about_overhead(jobs: Sequence[JobRecord]) -> list[str]:
    asked = sum(len(job.circuits) * job.shots for job in jobs)
    ran = sum(job.total_shots for job in jobs)
    texts = [
        f"The primitive's {what} cannot be counted, so the true cost is higher."
        for what in dict.fromkeys(_cost(job).uncounted for job in jobs)
        if what
    ]
    if ran != asked:
        texts.append(f"Twirling and error mitigation turn {asked:,} shots into {ran:,}.")
    return texts


def tally_rounds(rounds: Sequence[Circuits], costs: Sequence[JobCost] = ()) -> Resources:
    """The cost of running these rounds whole. ``costs`` are those of their :func:`unsplit_jobs`."""
    planned = [(each, unsplit_jobs(each, each.shots)) for each in rounds]
    for job, cost in zip((job for _, jobs in planned for job in jobs), costs, strict=False):
        job.cost = cost
    return tally_jobs(planned)


def unsplit_jobs(circuits: Circuits, shots: np.ndarray) -> list[JobRecord]:
    """The jobs that would run each circuit's ``shots`` if a job's size had no limit."""
    groups: dict[tuple[int, int], JobRecord] = {}
    for index in np.flatnonzero(shots).tolist():
        number = int(shots[index])
        copies = circuits.copies(index, number)
        job = groups.setdefault((number, copies), JobRecord([], number, copies=copies))
        job.circuits.append(index)
    return list(groups.values())


def tally_rows(powers: np.ndarray, shots: np.ndarray | None) -> Resources:
    """The cost of measuring ``powers`` with ``shots`` per quadrature."""
    if shots is None:
        return Resources(int(np.abs(powers).max()), 2 * len(powers), None, None)
    deepest = int(np.abs(powers[shots.any(axis=1)]).max())
    circuits = int(np.count_nonzero(shots))
    return Resources(deepest, circuits, int(shots.sum()), total_power(powers, shots))
