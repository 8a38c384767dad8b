"""The one loop of planning, measuring and fitting, whatever the data come from."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..data.batch import Batch
from ..data.measurements import Measurements
from .settings import Settings

Known = TypeVar("Known")


def run_rounds(
    plan: Callable[[Measurements | None, Known | None], Batch | None],
    measure: Callable[[Batch, Measurements | None], Measurements | None],
    fit: Callable[[Measurements], Known],
    data: Measurements | None = None,
) -> tuple[Measurements, Known]:
    """Plan, measure and fit until the run is over, and return all its data and their fit.

    Args:
        plan: Gives the next round from the data and their fit, or ``None`` to end the run.
        measure: Runs a round and gives all the data, old and new, or ``None`` to end the run.
        fit: Gives the estimate that the data support.
        data: Those of earlier rounds.
    """
    known = fit(data) if data else None
    while (batch := plan(data, known)) and (more := measure(batch, data)):
        data = more
        known = fit(more)
    assert data is not None and known is not None
    return data, known


def entropy_of(settings: Settings) -> int:
    """Return the root of a new run's random numbers, drawn from its seed."""
    return int(np.random.default_rng(settings.seed).integers(2**63))
