"""Finding jobs on IBM's service again, and telling what its errors mean."""

from __future__ import annotations

import hashlib
import logging
import re
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import Enum, auto
from typing import Any

from ...data.run_state import JobRecord
from ..primitives.options import is_runtime, option, overridden, service_of
from .account import destinations, mode_status

logger = logging.getLogger(__name__)

# HTTP statuses below 500 that say nothing of the job: an expired login, a timeout, a rate limit.
_TRY_AGAIN = (401, 408, 429)
# IBM does not document this limit. A third party found that a ninth tag is refused.
_MOST_TAGS = 8
_CLOSED = re.compile(r"(?=.*(session|batch)).*(clos|time|expir|cancel|accept|active)", re.I)


class Setback(Enum):
    """Why a job's data did not arrive, where calling again is not all that it takes."""

    NOT_FOUND = auto()
    """The service does not know the job."""
    NO_RESULTS = auto()
    """The job finished, but its results are not to be had."""
    SESSION_CLOSED = auto()
    """The job's Session or Batch has ended."""
    TIMED_OUT = auto()
    """The service cancelled the job for passing its limit on device time."""
    HELD = auto()
    """The job may yet give its data, but only this process can still ask for them."""
    DROPPED = auto()
    """The connection to the job was lost, and its primitive gives no way back to it."""


class JobNotFound(Exception):
    """The service in use does not hold the job, which does not mean that it never ran."""


def new_tag(primitive: Any) -> str | None:
    """Return a tag for one job, if there is room for one and the service can search by it."""
    if not hasattr(service_of(primitive), "jobs") or not _environment(primitive):
        return None
    if len(option(primitive, "environment.job_tags", ())) >= _MOST_TAGS:
        logger.warning(
            "The primitive has %d job tags, which leaves no room for the one by which a job is "
            "found if the reply to its submission is lost. Remove one, or such a job runs twice.",
            _MOST_TAGS,
        )
        return None
    # Not from the run's seed, which other runs may share.
    return f"cs-qpe-{secrets.token_hex(8)}"


@contextmanager
def job_settings(primitive: Any, tag: str | None, seconds: int | None) -> Iterator[None]:
    """Give the jobs that are submitted meanwhile one more tag, and a limit on device time.

    Args:
        primitive: The user's Sampler or Estimator, whose options are restored afterwards.
        tag: The tag by which a lost job can be found again, if any.
        seconds: The most device time of each job, if there is a limit.
    """
    with ExitStack() as changes:
        if tag is not None:
            tags = [*option(primitive, "environment.job_tags", ()), tag]
            changes.enter_context(overridden(_environment(primitive), "job_tags", tags))
        if seconds is not None and hasattr(getattr(primitive, "options", 0), "max_execution_time"):
            changes.enter_context(overridden(primitive.options, "max_execution_time", seconds))
        yield


def _environment(primitive: Any) -> Any:
    environment = option(primitive, "environment")
    return environment if hasattr(environment, "job_tags") else None


def instance_digest(primitive: Any) -> str | None:
    """Return what identifies the instances that may get the primitive's jobs; ``None`` if local.

    They are given as digests, so that a checkpoint does not name the account.
    """
    if service_of(primitive) is None:
        return None
    return " ".join(map(_digest, destinations(primitive)))


def _digest(instance: str) -> str:
    return hashlib.sha256(str(instance).encode()).hexdigest()[:16]


def find(primitive: Any, record: JobRecord) -> Any:
    """Return the job of ``record``, or ``None`` if it never reached the service.

    Raises:
        JobNotFound: If it may be elsewhere.
    """
    from qiskit_ibm_runtime import RuntimeJobNotFound

    service = service_of(primitive)
    if service is None:
        raise JobNotFound("this primitive has no service")
    if record.job_id is not None:
        try:
            return service.job(record.job_id)
        except RuntimeJobNotFound as error:
            raise JobNotFound("the service does not know it") from error
    stored = set((record.instance or "").split())
    instances = destinations(primitive)
    if missing := stored.difference(map(_digest, instances)):
        instances = [name for name in _instances(service) if _digest(name) in missing] + instances
    # A search makes its instance the active one, so the one that was active is searched last.
    found = [
        job
        for name in instances
        for job in service.jobs(
            job_tags=[record.tag], limit=1, **{"instance": name} if name else {}
        )
    ]
    if not found and not stored.issubset(map(_digest, instances)):
        raise JobNotFound("it was sent to another instance")
    return found[0] if found else None


def _instances(service: Any) -> list[str]:
    """All instances of the account."""
    return [each["crn"] for each in service.instances()] if hasattr(service, "instances") else []


def status_of(job: Any) -> str | None:
    """Return a job's status, such as ``"DONE"`` or ``"ERROR"``; ``None`` if it does not say."""
    try:
        status = job.status()
    except Exception:
        return None
    return getattr(status, "name", status)


def has_failed(job: Any) -> bool:
    """Whether the job has ended without results."""
    return status_of(job) in ("ERROR", "CANCELLED")


def is_rate_limited(error: BaseException) -> bool:
    """Whether the service refused a request because it has had too many."""
    return _http_status(error) == 429


def is_timeout(error: BaseException) -> bool:
    """Whether the service cancelled a job for passing its limit on device time."""
    if not is_runtime(error):
        return False
    from qiskit_ibm_runtime.exceptions import RuntimeJobMaxTimeoutError

    return isinstance(error, RuntimeJobMaxTimeoutError)


def is_transient(error: BaseException) -> bool:
    """Whether an error comes from the connection or a busy server, and not from the job."""
    if (status := _http_status(error)) is not None:
        return status >= 500 or status in _TRY_AGAIN
    return any(isinstance(each, OSError) for each in _chain(error))


def is_closed_session(primitive: Any, error: BaseException) -> bool:
    """Whether a job was refused or cancelled because its Session or Batch has ended."""
    if is_transient(error):
        return False
    if (status := mode_status(primitive)) is not None:
        return status in ("Closed", "In progress, not accepting new jobs")
    # A Session on a fake backend has no status, and the service may not answer. The client has no
    # class of error for this case, so only the text is left to go by.
    return bool(_CLOSED.search(str(error)))


def is_refusal(error: BaseException) -> bool:
    """Whether the service answered a submission with ``error``, and so has made no job."""
    status = _http_status(error)
    return status is not None and status < 500 and status not in (408, 429)


def _http_status(error: BaseException) -> int | None:
    statuses = (getattr(each, "status_code", None) for each in _chain(error))
    return next((each for each in statuses if isinstance(each, int) and each >= 400), None)


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """The error and its causes, which the client often hides with ``from None``."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
