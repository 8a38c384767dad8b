"""The file that keeps a run's state, so that the same call again runs only what is missing."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..common.validation import count, real_number
from . import storage
from .batch import Batch
from .design import Design
from .lock import exclusive
from .readings import Reading
from .run_state import Cut, JobCost, JobRecord, Round, RunState


@contextmanager
def open_run_state(
    path: storage.PathLike | None, identity: dict[str, Any], entropy: int
) -> Iterator[RunState]:
    """Yield the run's state, resumed from ``path`` if that exists, and locked meanwhile.

    Args:
        path: The checkpoint, or ``None`` to keep nothing.
        identity: The digests and settings that make two calls the same. A key that the file
            lacks matches anything, and so does ``None`` as the ``"backend"``.
        entropy: The root of the run's random numbers, unless the checkpoint has one.
    """
    run_state = RunState(entropy)
    if path is None:
        yield run_state
        return
    with exclusive(path) as locked:
        if locked:
            storage.remove_drafts(path)
        if os.path.exists(path) and os.path.getsize(path):
            run_state, stored = _read(path)
            _require_same_run(path, stored, identity)
            identity = stored
        run_state.keep = partial(_write, path, identity)
        yield run_state


def _require_same_run(
    path: storage.PathLike, stored: dict[str, Any], identity: dict[str, Any]
) -> None:
    differing = [
        key
        for key, value in identity.items()
        if stored.get(key, value) != value
        and (key != "backend" or None not in (stored[key], value))
    ]
    if differing:
        raise ValueError(
            f"The checkpoint {path} belongs to a different problem or run (it differs in: "
            f"{', '.join(differing)}). It is left untouched; choose another path."
        )


def _write(path: storage.PathLike, identity: dict[str, Any], run_state: RunState) -> None:
    assert run_state.design is not None
    fields = {
        "identity": identity,
        "entropy": str(run_state.entropy),
        "design": run_state.design.fields(),
        "warnings": run_state.warnings,
        "job_ids": run_state.job_ids,
        "finished": run_state.finished,
        "observable_precisions": run_state.observable_precisions,
        "rounds": [_round_fields(each) for each in run_state.rounds],
    }
    storage.write(path, "checkpoint", fields)


def _round_fields(stored: Round) -> dict[str, Any]:
    return stored.batch.fields() | {
        "jobs": [vars(job) for job in stored.jobs],
        "wasted": [vars(job) for job in stored.wasted],
        "cut": stored.cut,
    }


def _read(path: storage.PathLike) -> tuple[RunState, dict[str, Any]]:
    with storage.read(path, "checkpoint") as fields:
        rounds = [_round(each) for each in fields["rounds"]]
        finished = fields["finished"]
        if finished is not None or not (rounds and rounds[-1].is_complete):
            finished = bool(finished)
        run_state = RunState(
            int(fields["entropy"]),
            Design.from_fields(fields["design"]),
            tuple(map(str, fields["warnings"])),
            rounds,
            list(fields["job_ids"]),
            finished,
            tuple(map(float, fields.get("observable_precisions", ()))),
            float(fields.get("allowance", 0.0)),
        )
        return run_state, {"problem": fields["identity"]["problem"], **fields["identity"]}


def _round(fields: dict[str, Any]) -> Round:
    jobs, wasted = (list(map(_job, each)) for each in (fields["jobs"], fields.get("wasted", ())))
    stored = Round(Batch.from_fields(fields), jobs, wasted)
    if fields.get("cut") is not None:
        stored.cut = Cut(*fields["cut"])
        if len(stored.cut.left_out) != len(stored.batch.circuits):
            raise ValueError("what its caps left out does not match its circuits.")
    if stored.unsubmitted_shots().min() < 0:
        raise ValueError("its jobs hold more shots than its plan.")
    return stored


def _job(fields: dict[str, Any]) -> JobRecord:
    job = JobRecord(**fields)
    count("copies", job.copies)
    if job.cost is not None:
        job.cost = JobCost(*job.cost)
        count("executions", job.cost.executions)
        if min(real_number("a job's cost", each or 0) for each in job.cost[1:4]) < 0:
            raise ValueError("a job's cost is negative.")
    for seconds in (job.charged, job.most_seconds):
        if real_number("a job's charge", seconds or 0) < 0:
            raise ValueError("a job's charge is negative.")
    if job.readings is not None:
        job.readings = [Reading.from_fields(each) for each in job.readings]
        if len(job.readings) != len(job.circuits):
            raise ValueError("a job's readings do not match its circuits.")
    return job
