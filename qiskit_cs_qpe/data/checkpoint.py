"""The file that keeps a run's ledger, so that the same call again runs only what is missing."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..common.validation import count, real_number
from ..planning.design import Design
from ..planning.plan import Plan
from . import storage
from .ledger import Bill, Cut, JobRecord, Ledger, Round
from .lock import exclusive
from .readings import Reading


@contextmanager
def open_ledger(
    path: storage.PathLike | None, identity: dict[str, Any], entropy: int
) -> Iterator[Ledger]:
    """The run's ledger, resumed from ``path`` if that exists, and closed to other calls.

    Args:
        path: The checkpoint, or ``None`` to keep nothing.
        identity: The digests and settings that make two calls the same. A key that the file
            lacks matches anything, and so does ``None`` as the ``"backend"``.
        entropy: The root of the run's random numbers, unless the checkpoint has one.
    """
    ledger = Ledger(entropy)
    if path is None:
        yield ledger
        return
    with exclusive(path) as locked:
        if locked:
            storage.remove_drafts(path)
        if os.path.exists(path) and os.path.getsize(path):
            ledger, stored = _read(path)
            _require_same_run(path, stored, identity)
            identity = stored
        ledger.keep = partial(_write, path, identity)
        yield ledger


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


def _write(path: storage.PathLike, identity: dict[str, Any], ledger: Ledger) -> None:
    assert ledger.design is not None
    fields = {
        "identity": identity,
        "entropy": str(ledger.entropy),
        "design": ledger.design.fields(),
        "warnings": ledger.warnings,
        "job_ids": ledger.job_ids,
        "rounds": [_round_fields(each) for each in ledger.rounds],
    }
    storage.write(path, "checkpoint", fields)


def _round_fields(stored: Round) -> dict[str, Any]:
    return stored.plan.fields() | {
        "jobs": [vars(job) for job in stored.jobs],
        "wasted": [vars(job) for job in stored.wasted],
        "cut": stored.cut,
    }


def _read(path: storage.PathLike) -> tuple[Ledger, dict[str, Any]]:
    with storage.read(path, "checkpoint") as fields:
        ledger = Ledger(
            int(fields["entropy"]),
            Design.from_fields(fields["design"]),
            tuple(map(str, fields["warnings"])),
            [_round(each) for each in fields["rounds"]],
            list(fields["job_ids"]),
        )
        return ledger, {"problem": fields["identity"]["problem"], **fields["identity"]}


def _round(fields: dict[str, Any]) -> Round:
    jobs, wasted = (list(map(_job, each)) for each in (fields["jobs"], fields.get("wasted", ())))
    stored = Round(Plan.from_fields(fields), jobs, wasted)
    if fields.get("cut") is not None:
        stored.cut = Cut(*fields["cut"])
        if len(stored.cut.left_out) != len(stored.plan.circuits):
            raise ValueError("what its caps left out does not match its circuits.")
    if stored.unsubmitted_shots().min() < 0:
        raise ValueError("its jobs hold more shots than its plan.")
    return stored


def _job(fields: dict[str, Any]) -> JobRecord:
    job = JobRecord(**fields)
    count("copies", job.copies)
    if job.bill is not None:
        job.bill = Bill(*job.bill)
        count("executions", job.bill.executions)
        if min(real_number("a job's cost", each or 0) for each in job.bill[1:4]) < 0:
            raise ValueError("a job's cost is negative.")
    if job.readings is not None:
        job.readings = [Reading.from_fields(each) for each in job.readings]
        if len(job.readings) != len(job.circuits):
            raise ValueError("a job's readings do not match its circuits.")
    return job
