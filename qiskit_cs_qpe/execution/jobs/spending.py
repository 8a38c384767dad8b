"""The shots and device time that a run has spent, and that further jobs would take."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...data.run_state import JobCost, JobRecord, RunState
from ..compiler import Compiler, PlannedCircuits, Toolchain
from ..costs.job_usage import JobUsage
from ..costs.quotas import Quotas
from ..costs.resources import Resources, tally_jobs, unsplit_jobs
from ..primitives.pubs import CompiledRound


@dataclass(frozen=True)
class Spending:
    """The two amounts that can be capped. Seconds are 0 where they cannot be known."""

    shots: int = 0
    seconds: float = 0.0

    def __add__(self, other: Spending) -> Spending:
        return Spending(self.shots + other.shots, self.seconds + other.seconds)

    @classmethod
    def on(cls, jobs: Iterable[JobRecord]) -> Spending:
        """Return the shots and seconds of all ``jobs`` together."""
        each = (cls(job.total_shots, (job.cost and job.cost.seconds) or 0.0) for job in jobs)
        return sum(each, cls())


class Accountant:
    """Prices jobs in shots and device time, for one primitive and backend."""

    def __init__(self, toolchain: Toolchain) -> None:
        self._toolchain = toolchain
        self.usage = JobUsage(toolchain.backend, toolchain.primitive)
        self._compiled = lru_cache(1)(self._compile)

    def jobs(self, circuits: PlannedCircuits, shots: np.ndarray) -> list[JobRecord]:
        """Return the jobs that would be sent for these ``shots``, each with its cost.

        Where the number of jobs changes neither shots nor time, nothing is compiled to split them.
        """
        if not (self.usage.has_durations or self.usage.overhead.changes_shots):
            return self.priced(circuits, unsplit_jobs(circuits, shots))
        quotas, compiled = self._compiled(circuits)
        return quotas.split(compiled, shots, self.usage)

    def _compile(self, circuits: PlannedCircuits) -> tuple[Quotas, CompiledRound]:
        compiler = Compiler(circuits.factory, self._toolchain)
        return compiler.quotas, compiler.ready(circuits)

    def spent(self, circuits: PlannedCircuits, run_state: RunState) -> Spending:
        """Return the cost of all of the run's jobs so far, whether or not they gave data.

        A job whose charge is not final counts at the most that it can be.
        """
        total = Spending()
        for each in run_state.rounds:
            jobs = [*each.jobs, *each.wasted]
            own = circuits
            unpriced = self.usage.has_durations and not all(job.cost for job in jobs)
            if unpriced and each.batch is not circuits.batch:
                own = Compiler(circuits.factory, self._toolchain).planned(each.batch)
            total += Spending.on(_at_least(job, job.most_seconds) for job in self.priced(own, jobs))
        return total

    def priced(self, circuits: PlannedCircuits, jobs: Iterable[JobRecord]) -> list[JobRecord]:
        """Return ``jobs`` with their costs: the estimate, or the charge if that is higher.

        A job that has no estimate gets one at today's calibration.
        """
        return [
            _at_least(replace(job, cost=job.cost or self.usage.cost(circuits, job)), job.charged)
            for job in jobs
        ]


def _at_least(job: JobRecord, seconds: float | None) -> JobRecord:
    if seconds is None or job.cost is None or job.cost.seconds is None:
        return job
    return replace(job, cost=job.cost._replace(seconds=max(job.cost.seconds, seconds)))


def planned_costs(circuits: PlannedCircuits) -> list[JobCost]:
    """Return the costs of a round that the user submits, as one job for each shot count."""
    usage = Accountant(circuits.toolchain).usage
    return [usage.cost(circuits, job) for job in unsplit_jobs(circuits, circuits.shots)]


def tally_run(
    circuits: Sequence[PlannedCircuits], run_state: RunState, toolchain: Toolchain
) -> Resources:
    """Add up the cost of all the data of a run.

    Args:
        circuits: Each round's circuits.
        run_state: Each round's jobs.
        toolchain: The primitive and backend that set the prices.
    """
    accountant = Accountant(toolchain)
    rounds = []
    wasted = []
    for own, each in zip(circuits, run_state.rounds, strict=True):
        rounds.append((own, accountant.priced(own, each.jobs)))
        wasted += accountant.priced(own, each.wasted)
    notes = []
    if wasted:
        lost = Spending.on(wasted)
        time = f" and {lost.seconds:,.3g} seconds" if lost.seconds else ""
        notes.append(f"Jobs that gave no data took up to {lost.shots:,} more shots{time}.")
    if (cut := run_state.rounds[-1].cut) is not None:
        notes.append(f"A cap left out {sum(cut.left_out):,} of the last round's planned shots.")
    return tally_jobs(rounds, notes)
