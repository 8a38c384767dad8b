"""What the service charges for jobs, and what that says about the device's speed."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from ...data.run_state import JobRecord, RunState
from ..costs.job_usage import JOB_SECONDS, TIME_MARGIN, UNTRIED_MARGIN
from . import pacing, service

logger = logging.getLogger(__name__)

# The seconds between questions about a pending charge. They add up to a minute, by design.
_PENDING_WAITS = (1, 2, 4, 8, 15, 30)
# A charge may be rounded to whole seconds, which hides the speed of a short job.
_ROUNDING = 1.0


class Slowdown(NamedTuple):
    """The factor by which the device's shots take longer than they were estimated to."""

    proven: float = 1.0
    """The least factor that the charges so far allow."""
    feared: float = UNTRIED_MARGIN
    """The factor that a job's time limit leaves room for."""

    @classmethod
    def of(cls, run_state: RunState) -> Slowdown:
        """Compare the final charges of the run's jobs with their estimates."""
        pairs = [
            (job.charged, job.cost.seconds)
            for each in run_state.rounds
            for job in (*each.jobs, *each.wasted)
            if job.charged and job.cost and job.cost.seconds
            # A job that failed early says nothing of the speed.
            if job.readings is not None or job.charged > job.cost.seconds
        ]
        expected = sum(estimate - JOB_SECONDS for _, estimate in pairs)
        if expected <= 0:
            return cls()
        measured = sum(charge - JOB_SECONDS for charge, _ in pairs) / expected
        doubt = _ROUNDING * len(pairs) / expected
        feared = max(TIME_MARGIN * max(measured, 1), min(UNTRIED_MARGIN, measured + doubt))
        return cls(max(measured - doubt, 1), feared)

    def time_limit(self, job: JobRecord) -> int:
        """Return the shortest limit at which ``job`` is safe. The service takes whole seconds."""
        assert job.cost is not None and job.cost.seconds is not None
        return math.ceil(JOB_SECONDS + self.feared * (job.cost.seconds - JOB_SECONDS))


def record_charge(record: JobRecord, job: Any) -> None:
    """Note what a job that has ended was charged, or else the most that it can be."""
    try:
        metrics = job.metrics()
        usage = metrics["usage"]
        if usage.get("status") != "pending":
            # The second name is the one that client 0.45 reads.
            seconds = usage.get("qpu_charge_time_seconds", usage.get("quantum_seconds"))
            record.charged = float(seconds)
            record.most_seconds = None
        elif (elapsed := _running_time(metrics)) is not None:
            record.most_seconds = min(record.most_seconds or math.inf, elapsed)
    except Exception as error:
        if not service.is_transient(error):
            record.most_seconds = None  # No charge will be reported, so the estimate stands.


def _running_time(metrics: dict[str, Any]) -> float | None:
    """The wall time for which a job ran, which its device time cannot exceed."""
    with suppress(KeyError, TypeError, ValueError):
        times = metrics["timestamps"]
        start, end = (datetime.fromisoformat(times[key]) for key in ("running", "finished"))
        return max((end - start).total_seconds(), JOB_SECONDS)
    return None


def settle(primitive: Any, run_state: RunState, is_worth_waiting: Callable[[], bool]) -> None:
    """Ask again for every charge that is not final, of this call's jobs and of earlier ones.

    Args:
        primitive: Gives the service.
        run_state: Receives the charges.
        is_worth_waiting: Whether the charges that are still pending hold any shots back.
    """
    records = [
        job
        for each in run_state.rounds
        for job in (*(job for job in each.jobs if job.readings is not None), *each.wasted)
        if job.charged is None and job.job_id and job.instance
    ]
    if not records:
        return
    pending = sum(record.most_seconds is not None for record in records)
    for wait in (0, *_PENDING_WAITS):
        if wait:
            if not (records and is_worth_waiting()):
                break
            pacing.wait(wait, "a job's charge is still pending")
        for record in records:
            try:
                record_charge(record, service.find(primitive, record))
            except Exception as error:
                logger.info("The charge of job %s is not to be had: %s", record.job_id, error)
        records = [record for record in records if record.most_seconds is not None]
    if len(records) < pending:
        # A round that was cut while charges were pending may now have room for more.
        run_state.rounds[-1].cut = None
    for each in run_state.rounds:
        each.wasted[:] = [job for job in each.wasted if job.charged != 0]
    run_state.save()
