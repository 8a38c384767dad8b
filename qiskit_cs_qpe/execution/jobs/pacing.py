"""Keeping to the rate at which IBM's service accepts jobs."""

from __future__ import annotations

import logging
import time
import weakref
from collections import deque
from typing import Any

from ..primitives.options import is_runtime

logger = logging.getLogger(__name__)

# IBM's REST reference allows 5 jobs a minute. One more second allows for the two clocks.
_JOBS_PER_WINDOW = 5
_WINDOW = 61.0
RETRY_WAITS = (15.0, 30.0, *[_WINDOW] * 9)
"""The seconds to wait after each refusal in a row, which add up to ten minutes."""

# When each service was last sent jobs. A service compares by value, so its id is the key.
_sent: dict[int, deque[float]] = {}


def wait_for_turn(service: Any) -> None:
    """Sleep until ``service`` will accept another job from this process."""
    times = _sent.get(id(service), deque())
    if len(times) == _JOBS_PER_WINDOW and (seconds := times[0] + _WINDOW - time.monotonic()) > 0:
        wait(seconds)


def note_submission(service: Any) -> None:
    """Record that ``service`` has just been sent a job."""
    if not is_runtime(service):
        return
    if id(service) not in _sent:
        _sent[id(service)] = deque(maxlen=_JOBS_PER_WINDOW)
        weakref.finalize(service, _sent.pop, id(service), None)
    _sent[id(service)].append(time.monotonic())


def wait(seconds: float, reason: str = "the service limits how often it takes jobs") -> None:
    """Sleep, and log the ``reason``."""
    logger.info("Waiting %.0f s, since %s.", seconds, reason)
    time.sleep(seconds)
