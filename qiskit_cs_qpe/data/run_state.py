"""The record of a run: its design, and each round's plan, jobs and readings."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .batch import Batch, CircuitKey
from .design import Design
from .measurements import Context, Measurements, pool
from .readings import Reading


class JobCost(NamedTuple):
    """What one job really runs."""

    executions: int
    """The shots of each of its circuits, with those that the primitive adds."""
    calibration: int = 0
    """The shots of the circuits that the primitive adds."""
    stretch: float = 1.0
    """The mean gates of a shot, over those of its circuit as submitted."""
    seconds: float | None = None
    """The device time of its shots and of loading it; ``None`` if durations are unknown."""
    uncounted: str | None = None
    """What else the primitive runs, in an amount that cannot be known."""


class Cut(NamedTuple):
    """The part of a round that the caps leave no room for."""

    max_shots: int | None
    max_seconds: float | None
    left_out: list[int]
    """The shots of each circuit."""


@dataclass(eq=False)
class JobRecord:
    """One job: which of its round's circuits it runs, and with how many shots each."""

    circuits: list[int]
    """A circuit that is listed k times runs k times ``shots``."""
    shots: int
    job_id: str | None = None
    readings: list[Reading] | None = None
    """One for each entry of ``circuits``; ``None`` until they arrive."""
    copies: int = 1
    """The twirled copies that share each circuit's shots."""
    cost: JobCost | None = None
    """Fixed on submission, because options and calibrations change."""
    tag: str | None = None
    """Stored before the job is sent, so that it can be found if its id never arrives."""
    instance: str | None = None
    """Digests of the service's instances that may hold the job; ``None`` for a local job."""
    charged: float | None = None
    """The seconds that the service charged; ``None`` until it has given a final figure."""
    most_seconds: float | None = None
    """Until then, the most that it can charge, such as the job's limit on device time."""

    @property
    def total_shots(self) -> int:
        """All shots that the job runs."""
        cost = self.cost or JobCost(self.shots)
        return len(self.circuits) * cost.executions + cost.calibration


@dataclass(eq=False)
class Round:
    """A round's planned circuits, and the jobs that have been submitted for them."""

    batch: Batch
    jobs: list[JobRecord] = field(default_factory=list)
    wasted: list[JobRecord] = field(default_factory=list)
    """Jobs that may have been paid for, but gave no data."""
    cut: Cut | None = None
    stopped: str | None = None
    """Why this call did not run the rest, if not for a cap. The next call tries again."""

    def unsubmitted_shots(self) -> np.ndarray:
        """Return, for each circuit, the shots that no job covers."""
        missing = self.batch.circuit_shots.copy()
        for job in self.jobs:
            np.subtract.at(missing, job.circuits, job.shots)
        return missing

    @property
    def is_complete(self) -> bool:
        """Whether all data have arrived."""
        arrived = all(job.readings is not None for job in self.jobs)
        return arrived and not self.unsubmitted_shots().any()

    def readings(self) -> Iterator[tuple[CircuitKey, Reading]]:
        """Yield each reading that has arrived, with its circuit."""
        for job in self.jobs:
            for index, reading in zip(job.circuits, job.readings or (), strict=False):
                yield self.batch.circuits[index], reading


class Standing(NamedTuple):
    """How far a run's answer has come, in terms that suit any target."""

    half_width: float
    fitted_half_width: float = 0.0
    """The same, without what the intervals allow for levels that the data do not show."""
    has_answer: bool = True
    has_doubts: bool = False
    has_rivals: bool = False
    """Whether a different answer fits about as well."""
    precisions: tuple[float, ...] = ()
    """Those of further quantities, which a later call may tighten."""
    half_widths: tuple[float | None, ...] = ()
    """What each of those quantities has reached; ``None`` if it is still to be measured."""


@dataclass(frozen=True)
class End:
    """The mark of a run that has ended, with the :attr:`Standing.precisions` that it had then."""

    precisions: tuple[float, ...] = ()

    def holds(self, state: RunState, context: Context, standing: Standing) -> bool:
        """Return whether the run is still over, as it is unless a finer precision is asked for."""
        pairs = zip(standing.precisions, self.precisions, strict=False)
        return all(asked >= stored for asked, stored in pairs)

    def advice(self, context: Context, standing: Standing) -> list[str]:
        """Return the warnings for a call that ran nothing because of this mark."""
        return []


@dataclass(eq=False)
class RunState:
    """What a run has decided and measured so far."""

    entropy: int
    """The root of the run's random numbers."""
    design: Design = Design()
    """It has no series until the run has begun."""
    rounds: list[Round] = field(default_factory=list)
    job_ids: list[str] = field(default_factory=list)
    end: End | None = None
    """``None`` while the run has not ended."""
    keep: Callable[[RunState], None] | None = None
    """Writes this state to its checkpoint, if there is one."""

    def finish(self, standing: Standing) -> None:
        """Record that the run has ended, so that no later planner adds a round to it."""
        self.end = End(standing.precisions)
        # All data are stored already, and the answer matters more than this mark.
        with suppress(OSError):
            self.save()

    @property
    def batches(self) -> list[Batch]:
        """The planned circuits of each round so far."""
        return [each.batch for each in self.rounds]

    def rng(self, *purpose: int) -> np.random.Generator:
        """Return a generator that depends only on the run's entropy and on ``purpose``.

        Since it does not depend on earlier draws, a resumed run draws the same numbers.
        """
        return np.random.default_rng([self.entropy, len(purpose), *purpose])

    def save(self) -> None:
        """Bring the checkpoint up to date."""
        if self.keep is not None:
            self.keep(self)

    def measurements(self, context: Context) -> Measurements:
        """Return all data that have arrived, pooled."""
        readings = (pair for each in self.rounds for pair in each.readings())
        return pool([each.batch for each in self.rounds if each.jobs], readings, context)
