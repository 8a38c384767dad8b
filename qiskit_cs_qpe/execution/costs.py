"""What a run has cost, and what more of it would."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.ledger import Bill, JobRecord, Ledger
from ..data.resources import Resources, tally_jobs, unsplit_jobs
from .compiler import Compiler, PlannedCircuits, Toolchain
from .device.meter import Meter


@dataclass(frozen=True)
class Spending:
    """The two amounts that can be capped. Seconds are 0 where they cannot be known."""

    shots: int = 0
    seconds: float = 0.0

    def __add__(self, other: Spending) -> Spending:
        return Spending(self.shots + other.shots, self.seconds + other.seconds)

    @classmethod
    def on(cls, jobs: Iterable[JobRecord]) -> Spending:
        """The sum over ``jobs``."""
        each = (cls(job.total_shots, (job.bill and job.bill.seconds) or 0.0) for job in jobs)
        return sum(each, cls())


class Accountant:
    """Prices jobs for one toolchain."""

    def __init__(self, toolchain: Toolchain) -> None:
        self._toolchain = toolchain
        self.meter = Meter(toolchain.backend, toolchain.primitive)

    def quote(self, circuits: PlannedCircuits, shots: np.ndarray) -> Spending:
        """The cost of running each circuit with its ``shots``."""
        if not self.meter.overhead.changes_shots:
            return Spending.on(self.unsplit_jobs(circuits, shots))
        # Shots are rounded up and calibrations added job by job.
        compiler = Compiler(circuits.bench, self._toolchain)
        return Spending.on(compiler.quotas.split(compiler.ready(circuits), shots, self.meter))

    def unsplit_jobs(self, circuits: PlannedCircuits, shots: np.ndarray) -> list[JobRecord]:
        """The jobs that would run these ``shots`` if a job's size had no limit."""
        return self.billed(circuits, unsplit_jobs(circuits, shots))

    def spent(self, circuits: PlannedCircuits, ledger: Ledger) -> Spending:
        """The cost of all jobs so far, whether or not they gave data."""
        total = Spending()
        for each in ledger.rounds:
            jobs, own = [*each.jobs, *each.wasted], circuits
            unpriced = self.meter.has_durations and not all(job.bill for job in jobs)
            if unpriced and each.plan is not circuits.plan:
                own = Compiler(circuits.bench, self._toolchain).planned(each.plan)
            total += Spending.on(self.billed(own, jobs))
        return total

    def billed(self, circuits: PlannedCircuits, jobs: Iterable[JobRecord]) -> list[JobRecord]:
        """``jobs``, with a bill at today's prices for those that have none."""
        return [replace(job, bill=job.bill or self.meter.bill(circuits, job)) for job in jobs]


def planned_bills(circuits: PlannedCircuits) -> list[Bill]:
    """The bills of a round that someone else submits, in as few jobs as its shots allow."""
    meter = Accountant(circuits.toolchain).meter
    return [meter.bill(circuits, job) for job in unsplit_jobs(circuits, circuits.shots)]


def tally_run(
    circuits: Sequence[PlannedCircuits], ledger: Ledger, toolchain: Toolchain
) -> Resources:
    """The cost of the data in ``ledger``. ``circuits`` holds those of each of its rounds."""
    accountant, rounds, wasted = Accountant(toolchain), [], []
    for own, each in zip(circuits, ledger.rounds, strict=True):
        rounds.append((own, accountant.billed(own, each.jobs)))
        wasted += accountant.billed(own, each.wasted)
    notes = []
    if wasted:
        lost = Spending.on(wasted)
        time = f" and {lost.seconds:,.3g} seconds" if lost.seconds else ""
        notes.append(f"Jobs that gave no data took up to {lost.shots:,} more shots{time}.")
    return tally_jobs(rounds, notes)
