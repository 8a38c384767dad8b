"""What IBM's service says of the user's account, and of a Session or Batch.

These questions only improve a message or a check, so one that fails gives ``None``.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ..primitives.internals import instance_of
from ..primitives.options import backend_of, in_batch, service_of

# A Batch lasts 10 minutes on the Open plan and 8 hours on the others, by IBM's guide
# "run-jobs-batch". Any limit between the two tells them apart.
_LONG_BATCH = 3600


def destinations(primitive: Any) -> list[str]:
    """Return the instances that may get the primitive's jobs.

    Client 0.52 sends a job to its backend's instance, and 0.45 to the active one, which is last.
    """
    service = service_of(primitive)
    active = service.active_instance() if hasattr(service, "active_instance") else ""
    owners = backend_of(primitive), getattr(primitive, "mode", None)
    others = set(map(instance_of, owners)) - {None, active}
    return [*sorted(map(str, others)), active]


def seconds_left(primitive: Any) -> float | None:
    """Return the device time that the instance has left, if it has a limit."""
    with suppress(Exception):
        # The service reports on the active instance only.
        if len(destinations(primitive)) == 1:
            usage = service_of(primitive).usage()
            if usage.get("usage_limit_reached"):
                return 0.0
            return float(usage["usage_remaining_seconds"])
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
        return plans[destinations(primitive)[0]]
    return None


def mode_status(primitive: Any) -> str | None:
    """Return the status of the primitive's Session or Batch, such as ``"Closed"``."""
    with suppress(Exception):
        return primitive.mode.status()
    return None
