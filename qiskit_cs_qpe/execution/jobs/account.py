"""What IBM's service says of the user's account, and of a Session or Batch.

These questions only improve a message or a check, so one that fails gives ``None``.
"""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import Any

from ..primitives.internals import default_instance, instance_of, usage_of
from ..primitives.options import backend_of, in_batch, in_session, is_client_side, service_of

# A Batch lasts 10 minutes on the Open plan and 8 hours on the others, by IBM's guide
# "run-jobs-batch". Any limit between the two tells them apart.
_LONG_BATCH = 3600
# From this version on, the client sends a job to its backend's instance and not to the active one.
_FOLLOWS_BACKEND = (0, 48)


def destinations(primitive: Any) -> list[str]:
    """Return the instances that may get the primitive's jobs. The active one is last."""
    active = _active_instance(primitive)
    others = {_own_instance(primitive), _paying_instance(primitive)} - {active}
    return [*sorted(others), active]


def is_diverted(primitive: Any) -> bool:
    """Whether the client sends the jobs to another instance than that of their backend."""
    return _paying_instance(primitive) != _own_instance(primitive)


def _active_instance(primitive: Any) -> str:
    service = service_of(primitive)
    return service.active_instance() if hasattr(service, "active_instance") else ""


def _own_instance(primitive: Any) -> str:
    """The instance from which the user took the primitive's Session, Batch or backend."""
    own = instance_of(getattr(primitive, "mode", None)) or instance_of(backend_of(primitive))
    return own or _active_instance(primitive)


def _paying_instance(primitive: Any) -> str:
    """The instance to which the client sends the primitive's jobs."""
    from qiskit_ibm_runtime import __version__

    if is_client_side(primitive) and not (in_session(primitive) or in_batch(primitive)):
        # The Executor passes on only its backend's name, which the service looks up anew.
        with suppress(Exception):
            return _found_by_name(backend_of(primitive)) or _own_instance(primitive)
    if tuple(map(int, __version__.split(".")[:2])) < _FOLLOWS_BACKEND:
        return _active_instance(primitive)
    return _own_instance(primitive)


@lru_cache(1)
def _found_by_name(backend: Any) -> str | None:
    return default_instance(backend.service, backend.name)


def seconds_left(primitive: Any) -> float | None:
    """Return the device time that the jobs' instance has left, if it has a limit.

    An allocation is no limit: jobs past it still run, by IBM's guide "allocation-limits". So the
    client's ``usage_remaining_seconds``, which counts down either, is not used.
    """
    with suppress(Exception):
        service = service_of(primitive)
        instance = _paying_instance(primitive)
        is_active = instance == _active_instance(primitive)
        usage = service.usage() if is_active else usage_of(service, instance)
        if usage.get("usage_limit_reached"):
            return 0.0
        if limit := usage.get("usage_limit_seconds"):
            return max(float(limit) - usage.get("usage_consumed_seconds", 0), 0.0)
    return None


def in_short_batch(primitive: Any) -> bool:
    """Whether the primitive runs in a Batch that may close within minutes."""
    if not in_batch(primitive):
        return False
    plan = _plan(primitive)
    with suppress(Exception):
        return plan == "open" or primitive.mode.details()["max_time"] < _LONG_BATCH
    return plan in ("open", None)


def _plan(primitive: Any) -> str | None:
    with suppress(Exception):
        plans = {each["crn"]: each["plan"] for each in service_of(primitive).instances()}
        return plans[_paying_instance(primitive)]
    return None


def mode_status(primitive: Any) -> str | None:
    """Return the status of the primitive's Session or Batch, such as ``"Closed"``."""
    with suppress(Exception):
        return primitive.mode.status()
    return None
