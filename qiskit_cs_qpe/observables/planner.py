"""The rounds of a run with observables: those of its energies, and then joint readings."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..data.batch import Batch
from ..data.measurements import Measurements
from ..levels.estimate import Estimate
from ..levels.planning.history import MOST_GROWTH, History
from ..levels.planning.planner import MOST_ROUNDS
from ..runs.target import Planner
from .expectation_values import ObservedLevels
from .goals import observable_goals, readout_calibration

# The rounds that the observables may add to the most that the energies take: a design choice.
_MORE_ROUNDS = 8


@dataclass(frozen=True)
class ObservablePlanner:
    """Takes over when the planner of the ``levels`` has no more to measure."""

    levels: Planner[Estimate]
    is_adaptive = True

    def first_batch(self, rng: np.random.Generator) -> Batch:
        """Return the survey of the levels."""
        return self.levels.first_batch(rng)

    def next_batch(
        self, data: Measurements, known: ObservedLevels, rng: np.random.Generator
    ) -> Batch | None:
        """Return a round for the energies, or else the cheapest one for the observables' goals."""
        if data.context.is_capped or data.context.rounds >= MOST_ROUNDS + _MORE_ROUNDS:
            return None
        if not data.joint_parts and (batch := self.levels.next_batch(data, known.levels, rng)):
            return batch
        context = data.context.observables
        if context is None or not context.norms or not known.levels.spectrum.has_level:
            return None
        history = History(data, known.levels)
        measured = [part.series for part in data.joint_parts if not part.series.is_calibration]
        joint, goals = observable_goals(history, known, context, measured, rng)
        if not goals:
            return None
        budget = min(_left(history), MOST_GROWTH / 2 * history.spent)
        table = joint.split(history.buy(joint.circuits, goals, budget).shots)
        if table and len(measured) == len(data.joint_parts):
            table |= readout_calibration(context, history.steps[0])
        return history.within_limit(history.batch(list(table), np.array(list(table.values()))))

    def price(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return the price of one shot, in units of one Trotter step."""
        return self.levels.price(repeats)


def _left(history: History) -> float:
    """What observables may still cost. A stated gap makes the energy cheap, but not them.

    So they then get the usual allowance for circuits that turn the slowest pair term once.
    """
    gap = history.request.statements.min_gap
    if gap is None or history.design.device.is_noisy:
        return history.left
    repeats = 4 * math.pi / gap / history.steps[-1].trotter_step
    return max(history.left, history.allowance(repeats) - history.spent)
