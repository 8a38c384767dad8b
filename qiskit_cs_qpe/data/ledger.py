"""The record of a run: its design, and each round's plan, jobs and readings."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..planning.design import Design
from ..planning.plan import CircuitKey, Plan
from .measurements import Context, Measurements, pool
from .readings import Reading


@dataclass(eq=False)
class JobRecord:
    """One job: which of its round's circuits it runs, and with how many shots each."""

    circuits: list[int]
    shots: int
    job_id: str | None = None
    readings: list[Reading] | None = None
    """One for each circuit; ``None`` until they arrive."""


@dataclass(eq=False)
class Round:
    """A plan and the jobs that have been submitted for it."""

    plan: Plan
    jobs: list[JobRecord] = field(default_factory=list)

    def unsubmitted_shots(self) -> np.ndarray:
        """For each circuit, the shots that no job covers."""
        missing = self.plan.circuit_shots.copy()
        for job in self.jobs:
            np.subtract.at(missing, job.circuits, job.shots)
        return missing

    @property
    def is_complete(self) -> bool:
        """Whether all data have arrived."""
        arrived = all(job.readings is not None for job in self.jobs)
        return arrived and not self.unsubmitted_shots().any()

    def readings(self) -> Iterator[tuple[CircuitKey, Reading]]:
        """Each reading that has arrived, with its circuit."""
        for job in self.jobs:
            for index, reading in zip(job.circuits, job.readings or (), strict=False):
                yield self.plan.circuits[index], reading


@dataclass(eq=False)
class Ledger:
    """What a run has decided and measured so far."""

    entropy: int
    """The root of the run's random numbers."""
    design: Design | None = None
    warnings: tuple[str, ...] = ()
    """The doubts that were known before anything ran."""
    rounds: list[Round] = field(default_factory=list)
    job_ids: list[str] = field(default_factory=list)
    keep: Callable[[Ledger], None] | None = None
    """Writes the ledger to its checkpoint, if there is one."""

    @property
    def plans(self) -> list[Plan]:
        """Those of all rounds so far."""
        return [each.plan for each in self.rounds]

    def rng(self, *purpose: int) -> np.random.Generator:
        """Random numbers that depend on nothing drawn before, so that a resumed run agrees."""
        return np.random.default_rng([self.entropy, len(purpose), *purpose])

    def save(self) -> None:
        """Bring the checkpoint up to date."""
        if self.keep is not None:
            self.keep(self)

    def measurements(self, context: Context) -> Measurements | None:
        """All data that have arrived; ``None`` if there are none."""
        readings = (pair for each in self.rounds for pair in each.readings())
        return pool(self.plans, readings, context)
