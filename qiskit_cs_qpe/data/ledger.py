"""The record of a run: its plans, jobs and data, kept in a checkpoint file if there is one."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..common.validation import number_array
from ..planning.design import Design
from ..planning.plan import Plan
from . import storage
from .signal import Origin, Signal


@dataclass(eq=False)
class JobRecord:
    """One job: which of its round's circuits it runs, and with how many shots each."""

    circuits: list[int]
    shots: int
    job_id: str | None = None
    readings: np.ndarray | None = None
    """Per circuit the mean outcome, the shots run and the effective shots; ``None`` until known."""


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


def assemble(rounds: Sequence[Round], origin: Origin) -> Signal | None:
    """Pool all readings by power; ``None`` if there are none."""
    tables = [
        np.column_stack([np.array(each.plan.circuits)[job.circuits], job.readings])
        for each in rounds
        for job in each.jobs
        if job.readings is not None
    ]
    if not tables:
        return None
    powers, quadratures, means, shots, precisions = np.concatenate(tables).T
    distinct, rows = np.unique(powers, return_inverse=True)
    if len(distinct) == 1 and len(rounds[0].plan.powers) > 1:
        # The hold-out test needs two rows even when there is only one power.
        rows = np.arange(len(powers)) // 2
        distinct = np.repeat(distinct, rows[-1] + 1)
    sums = np.zeros((len(distinct), 2, 3))
    np.add.at(
        sums,
        (rows, quadratures.astype(int)),
        np.column_stack([means * precisions, shots, precisions]),
    )
    weighted, total_shots, total_precisions = np.moveaxis(sums, 2, 0)
    values = weighted / np.where(total_precisions > 0, total_precisions, 1)
    depth = max(each.plan.max_power for each in rounds)
    signal = Signal(distinct, values @ [1, 1j], total_shots, max_power=depth)
    return signal._with(origin, total_precisions)


class Ledger:
    """What a run has decided and measured so far.

    Args:
        path: The checkpoint, which is resumed if it exists.
        identity: The digests and settings that make two calls the same. ``None`` in
            ``"backend"`` matches any backend.
        entropy: The root of the run's random numbers, unless the checkpoint has one.
    """

    def __init__(
        self, path: storage.PathLike | None, identity: dict[str, Any], entropy: int
    ) -> None:
        self.path, self.entropy, self._identity = path, entropy, identity
        self.design: Design | None = None
        self.rounds: list[Round] = []
        self.job_ids: list[str] = []
        if path is not None and os.path.exists(path) and os.path.getsize(path):
            self._resume(path)

    def rng(self, *purpose: int) -> np.random.Generator:
        """Random numbers that depend on nothing drawn before, so that a resumed run agrees."""
        return np.random.default_rng([self.entropy, len(purpose), *purpose])

    def save(self) -> None:
        """Bring the checkpoint up to date."""
        if self.path is None or self.design is None:
            return
        fields = {
            "identity": self._identity,
            "entropy": str(self.entropy),
            "design": asdict(self.design),
            "job_ids": self.job_ids,
            "rounds": [
                each.plan.fields() | {"jobs": [_job_fields(job) for job in each.jobs]}
                for each in self.rounds
            ],
        }
        storage.write(self.path, "checkpoint", fields)

    def _resume(self, path: storage.PathLike) -> None:
        with storage.read(path, "checkpoint") as fields:
            stored = {key: fields["identity"][key] for key in self._identity}
            self.entropy = int(fields["entropy"])
            self.design = Design(**fields["design"] | {"notes": tuple(fields["design"]["notes"])})
            self.job_ids = list(fields["job_ids"])
            self.rounds = [_round(each) for each in fields["rounds"]]
        differing = [
            key
            for key, value in self._identity.items()
            if stored[key] != value and (key != "backend" or None not in (stored[key], value))
        ]
        if differing:
            raise ValueError(
                f"The checkpoint {path} belongs to a different problem or run (it differs in: "
                f"{', '.join(differing)}). It is left untouched; choose another path."
            )
        self._identity = stored


def _job_fields(job: JobRecord) -> dict[str, Any]:
    return vars(job) | {"readings": None if job.readings is None else job.readings.tolist()}


def _round(fields: dict[str, Any]) -> Round:
    stored = Round(Plan.from_fields(fields), [JobRecord(**job) for job in fields["jobs"]])
    for job in stored.jobs:
        if job.readings is not None:
            job.readings = number_array("readings", job.readings).reshape(len(job.circuits), 3)
    if stored.unsubmitted_shots().min() < 0:
        raise ValueError("its jobs hold more shots than its plan.")
    return stored
