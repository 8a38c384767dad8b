"""The one loop of planning, measuring and fitting, whatever the data come from."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..data.batch import Batch
from ..data.measurements import Measurements
from .settings import Settings
from .target import Known


def run_rounds(
    data: Measurements,
    fit: Callable[[Measurements], Known],
    plan: Callable[[Measurements, Known], Batch | None],
    measure: Callable[[Batch, Measurements], Measurements | None],
) -> tuple[Measurements, Known]:
    """Fit, plan and measure until the run is over, and return all its data and their fit.

    Args:
        data: Those of the rounds so far, of which there is at least one.
        fit: Gives what the data say.
        plan: Gives the next round from the data and their fit, or ``None`` to end the run.
        measure: Runs a round and gives all the data, old and new, or ``None`` to end the run.
    """
    known = fit(data)
    while (batch := plan(data, known)) and (more := measure(batch, data)):
        data = more
        known = fit(more)
    return data, known


def entropy_of(settings: Settings) -> int:
    """Return the root of a new run's random numbers, drawn from its seed."""
    return int(np.random.default_rng(settings.seed).integers(2**63))
