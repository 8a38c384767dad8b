"""Running one round on a primitive without losing a finished shot."""

from __future__ import annotations

import logging
from collections.abc import Callable
from itertools import repeat
from typing import Any

from ...common.progress import Reporter
from ...data.ledger import JobRecord, Ledger, Round
from ..device.quotas import Quotas
from ..primitives import is_queued, service_of, with_independent_noise
from ..pubs import CompiledRound

logger = logging.getLogger(__name__)

# Checkpointed jobs whose data have not arrived. Local ones cannot be fetched in any other way.
_unfinished: dict[str, Any] = {}
_SLOW_GATES = 10**5


class JobFailure(Exception):
    """A job could not be submitted, fetched or read. The cause is chained."""


class RoundRunner:
    """Submits what a round still lacks, and collects everything that it can."""

    def __init__(
        self, primitive: Any, compiled: CompiledRound, ledger: Ledger, reporter: Reporter
    ) -> None:
        self._primitive, self._compiled = primitive, compiled
        self._ledger, self._reporter = ledger, reporter
        self._waiting: dict[JobRecord, Any] = {}
        self._failures: list[tuple[str, Exception]] = []
        self._total = 0

    def run(self, current: Round, quotas: Quotas) -> None:
        """Complete ``current``, or raise :class:`JobFailure` with all else recorded."""
        for record in [job for job in current.jobs if job.readings is None]:
            self._fetch(current, record)
        records = quotas.split(self._compiled.recipes, current.unsubmitted_shots())
        self._total = len(current.jobs) + len(records)
        queued = is_queued(self._primitive)
        slow = queued or sum(recipe.size for recipe in self._compiled.recipes) > _SLOW_GATES
        with self._reporter.bar(
            len(self._waiting) + len(records), "job", 0 if slow else 2
        ) as advance:
            for record in records:
                if self._failures:
                    break
                self._submit(current, record)
                if not queued:
                    self._collect(current, advance)
            self._collect(current, advance)
        if self._failures:
            action, cause = self._failures[0]
            raise JobFailure(f"{action} failed with {type(cause).__name__}: {cause}") from cause

    def _fetch(self, current: Round, record: JobRecord) -> None:
        """Find a job that an earlier call submitted; forget it if it can give no data."""
        service, job = service_of(self._primitive), _unfinished.get(record.job_id or "")
        if service is not None:
            from qiskit_ibm_runtime import RuntimeJobNotFound

            try:
                job = service.job(record.job_id)
            except RuntimeJobNotFound:
                job = None
            except Exception as error:
                self._failures.append((f"Fetching job {record.job_id}", error))
                return
        if job is None or _has_failed(job):
            logger.info("Job %s gave no data, so its circuits run again.", record.job_id)
            self._forget(current, record)
        else:
            self._waiting[record] = job

    def _submit(self, current: Round, record: JobRecord) -> None:
        pubs = self._compiled.pubs(record.circuits, repeat(record.shots))
        stream = [len(self._ledger.rounds), len(current.jobs), record.circuits[0]]
        try:
            job = with_independent_noise(self._primitive, stream).run(pubs)
            record.job_id = str(job.job_id()) if hasattr(job, "job_id") else None
        except Exception as error:
            self._failures.append(("Submitting a job", error))
            return
        self._waiting[record] = job
        current.jobs.append(record)
        if record.job_id is not None:
            self._ledger.job_ids.append(record.job_id)
            if self._ledger.keep is not None:
                _unfinished[record.job_id] = job
        self._announce("submitted", current, record)

    def _collect(self, current: Round, advance: Callable[[int], object]) -> None:
        for record in list(self._waiting):
            job, arrived = self._waiting.pop(record), False
            try:
                result = job.result()
                arrived = True
                record.readings = self._compiled.read(result, record.circuits, repeat(record.shots))
            except Exception as error:
                self._failures.append((f"Job {record.job_id}", error))
                # After a lost connection the job may be sound, so its id is kept.
                recoverable = is_queued(self._primitive) or service_of(self._primitive)
                if arrived or not recoverable or _has_failed(job):
                    self._forget(current, record)
            except BaseException:
                if not is_queued(self._primitive):
                    _unfinished.pop(record.job_id or "", None)
                raise
            else:
                _unfinished.pop(record.job_id or "", None)
                advance(1)
                self._announce("finished", current, record)

    def _forget(self, current: Round, record: JobRecord) -> None:
        _unfinished.pop(record.job_id or "", None)
        current.jobs.remove(record)
        self._ledger.save()

    def _announce(self, stage: str, current: Round, record: JobRecord) -> None:
        self._ledger.save()
        done = sum(job.readings is not None for job in current.jobs)
        self._reporter.report(stage, record.job_id, done, self._total)


def _has_failed(job: Any) -> bool:
    try:
        status = job.status()
    except Exception:
        return False
    return getattr(status, "name", status) in ("ERROR", "CANCELLED")
