"""Finding jobs on IBM's service again, and telling what its errors mean."""

from __future__ import annotations

import hashlib
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...data.run_state import JobRecord
from ..primitives import option, service_of

# HTTP statuses below 500 that say nothing of the job: an expired login, a timeout, a rate limit.
_TRY_AGAIN = (401, 408, 429)
_CLOSED = re.compile(r"(?=.*(session|batch)).*(clos|time|expir|cancel|accept|active)", re.I)


class JobNotFound(Exception):
    """The service in use does not hold the job, which does not mean that it never ran."""


def new_tag(primitive: Any) -> str | None:
    """A tag for one job, if the primitive can set tags and its service can search by them."""
    searches = hasattr(service_of(primitive), "jobs")
    # Not from the run's seed, which other runs may share.
    return f"cs-qpe-{secrets.token_hex(8)}" if searches and _environment(primitive) else None


@contextmanager
def tagged(primitive: Any, tag: str | None) -> Iterator[None]:
    """Add ``tag`` to the user's own for the jobs that are submitted meanwhile."""
    if tag is None:
        yield
        return
    environment = _environment(primitive)
    own = environment.job_tags
    environment.job_tags = [*option(primitive, "environment.job_tags", ()), tag]
    try:
        yield
    finally:
        environment.job_tags = own


def _environment(primitive: Any) -> Any:
    environment = option(primitive, "environment")
    return environment if hasattr(environment, "job_tags") else None


def instance_digest(service: Any) -> str | None:
    """What tells the service's instance from others, without naming the account in a file."""
    if service is None:
        return None
    name = service.active_instance() if hasattr(service, "active_instance") else ""
    return hashlib.sha256(str(name).encode()).hexdigest()[:16]


def find(service: Any, record: JobRecord) -> Any:
    """The job of ``record``, or ``None`` if it never reached the service.

    Raises:
        JobNotFound: If it may be elsewhere.
    """
    from qiskit_ibm_runtime import RuntimeJobNotFound

    if service is None:
        raise JobNotFound("this primitive has no service")
    if record.job_id is not None:
        try:
            return service.job(record.job_id)
        except RuntimeJobNotFound as error:
            raise JobNotFound("the service does not know it") from error
    found = service.jobs(job_tags=[record.tag], limit=1)
    if not found and record.instance != instance_digest(service):
        raise JobNotFound("it was sent to another instance")
    return found[0] if found else None


def status_of(job: Any) -> str | None:
    """``"DONE"``, ``"ERROR"`` and so on; ``None`` if the job does not say."""
    try:
        status = job.status()
    except Exception:
        return None
    return getattr(status, "name", status)


def has_failed(job: Any) -> bool:
    """Whether the job has ended without results."""
    return status_of(job) in ("ERROR", "CANCELLED")


def was_free(job: Any) -> bool:
    """Whether the service says that a job has ended without using the device."""
    try:
        usage = job.metrics()["usage"]
        return bool(usage["status"] != "pending" and usage["qpu_charge_time_seconds"] == 0)
    except Exception:
        return False


def is_passing(error: BaseException) -> bool:
    """Whether an error comes from the connection or a busy server, and not from the job."""
    if (status := _http_status(error)) is not None:
        return status >= 500 or status in _TRY_AGAIN
    return any(isinstance(each, OSError) for each in _chain(error))


def is_closed_session(error: BaseException) -> bool:
    """Whether a job was refused because of its Session or Batch. Only the text says so."""
    return bool(_CLOSED.search(str(error))) and not is_passing(error)


def is_refusal(error: BaseException) -> bool:
    """Whether a submission that raised ``error`` has certainly made no job."""
    status = _http_status(error)
    return is_closed_session(error) or (status is not None and status < 500 and status != 408)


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
