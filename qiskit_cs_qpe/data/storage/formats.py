"""The three stored formats at their newest version: signals, experiments and checkpoints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import Field, NonNegativeFloat, PositiveInt, field_validator

from ..measurements import Measurements
from ..readings import Reading
from ..run_state import Cut, End, JobCost, JobRecord, Round, RunState
from .ended_runs import UnrecordedEnd
from .schemas import Schema, StoredBatch, StoredContext, StoredDesign, StoredParts, StoredValues


class File(Schema):
    """The contents of a file, without its format's name and version."""

    kind: ClassVar[str]


class SignalFile(File):
    kind = "signal"
    context: StoredContext
    parts: list[StoredValues]

    @classmethod
    def of(cls, data: Measurements) -> SignalFile:
        parts = list(map(StoredValues.of, data.parts))
        return cls(context=StoredContext.of(data.context), parts=parts)

    def record(self) -> Measurements:
        return Measurements(tuple(part.record() for part in self.parts), self.context.record())


class StoredTiming(Schema):
    seconds: list[tuple[str, tuple[int, ...], float]]
    dt: float | None
    alignment: int

    @field_validator("seconds", mode="before")
    @classmethod
    def _as_rows(cls, seconds: object) -> object:
        if isinstance(seconds, Mapping):
            return [(*gate, time) for gate, time in seconds.items()]
        return seconds


class StoredProtection(Schema):
    """How twirls and echoes are made. Without ``any_gate``, only cx, cz, ecr and iswap get them."""

    form: str
    timing: StoredTiming | None
    any_gate: bool = False


class StoredHeralds(Schema):
    width: PositiveInt
    qubit: int
    heralds: tuple[int, ...]


class StoredStrings(StoredParts):
    width: PositiveInt


# A circuit's width, its outcome's qubit, whether it is verified, and any Z terms of observables.
StoredReadout = (
    tuple[PositiveInt, int, bool]
    | tuple[PositiveInt, int, bool, list[list[tuple[list[int], float]]]]
    | StoredStrings
    | StoredHeralds
)


class ExperimentFile(File, StoredBatch):
    """One prepared round.

    Attributes:
        readouts: For each part, which qubits are read, before layout. A term of an observable is
            its qubits of Z after the change of basis, and its coefficient.
        costs: What the circuits are expected to cost.
        tags: For each part, the digest in its circuits' metadata.
        earlier: The data of earlier rounds.
        circuits: For each non-zero entry of the shots, row by row, its pairs of block and repeats.
        blocks: A list of circuits as QPY, compressed with zlib and encoded in base64.
    """

    kind = "experiment"
    readouts: list[StoredReadout]
    protection: StoredProtection | None = None
    costs: list[JobCost] = []
    tags: list[str]
    context: StoredContext
    earlier: list[StoredValues] = []
    circuits: list[list[tuple[int, PositiveInt]]]
    blocks: str


class StoredJob(Schema):
    """A :class:`JobRecord`."""

    circuits: list[int]
    shots: int
    job_id: str | None = None
    readings: list[Reading] | None = None
    copies: PositiveInt = 1
    cost: JobCost | None = None
    tag: str | None = None
    instance: str | None = None
    charged: NonNegativeFloat | None = None
    most_seconds: NonNegativeFloat | None = None

    def record(self) -> JobRecord:
        if self.readings is not None and len(self.readings) != len(self.circuits):
            raise ValueError("a job's readings do not match its circuits.")
        cost = self.cost
        if cost and min(cost.executions - 1, cost.calibration, cost.stretch, cost.seconds or 0) < 0:
            raise ValueError("a job's cost is negative.")
        return JobRecord(**self.kept())


class StoredRound(StoredBatch):
    jobs: list[StoredJob]
    wasted: list[StoredJob] = []
    cut: Cut | None = None

    def record(self) -> Round:
        jobs, wasted = ([job.record() for job in each] for each in (self.jobs, self.wasted))
        stored = Round(self.batch(), jobs, wasted, self.cut)
        if self.cut and len(self.cut.left_out) != len(stored.batch.circuits):
            raise ValueError("what its caps left out does not match its circuits.")
        if stored.unsubmitted_shots().min() < 0:
            raise ValueError("its jobs hold more shots than its plan.")
        return stored


class CheckpointFile(File):
    """A :class:`RunState`.

    Attributes:
        warnings: Those that were known before anything ran.
        job_ids: Every job that was submitted.
        finished: ``None`` after reading a version that does not say whether the run had ended.
        observable_precisions: Those with which the run ended.
        allowance: For such a version, the total power at which its run would have given up.
    """

    kind = "checkpoint"
    identity: dict[str, Any]
    entropy: str
    design: StoredDesign
    warnings: tuple[str, ...]
    job_ids: list[str]
    finished: bool | None
    observable_precisions: tuple[float, ...] = ()
    allowance: Annotated[float, Field(exclude=True)] = 0.0
    rounds: list[StoredRound]

    @classmethod
    def of(cls, identity: dict[str, Any], state: RunState) -> CheckpointFile:
        return cls(
            identity=identity,
            entropy=str(state.entropy),
            design=StoredDesign.of(state.design),
            warnings=state.design.warnings,
            job_ids=state.job_ids,
            finished=state.end is not None,
            observable_precisions=(state.end or End()).precisions,
            rounds=[
                StoredRound.model_validate(vars(each) | vars(each.batch)) for each in state.rounds
            ],
        )

    def record(self) -> RunState:
        if "problem" not in self.identity:
            raise KeyError("problem")
        design = replace(self.design.record(), warnings=self.warnings)
        rounds = [each.record() for each in self.rounds]
        end = End(self.observable_precisions) if self.finished else None
        if self.finished is None and rounds and rounds[-1].is_complete:
            end = UnrecordedEnd(allowance=self.allowance)
        return RunState(int(self.entropy), design, rounds, self.job_ids, end)
