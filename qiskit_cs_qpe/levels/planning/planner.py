"""Which circuits the next round of a run for levels has.

A run starts with a survey. Each later round buys the shots that meet the open goals most cheaply.
While the fit lacks a level or a Trotter step, the only goal is to find that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.statistics import SIGMAS_95
from ...data.batch import Batch, CircuitKey, both_quadratures
from ...data.measurements import Measurements
from ...problem.request import DEPTH, GATES
from ..estimate import Estimate
from ..fit.diagnostics import Kind
from ..hidden_levels import Paths
from .goals import Candidates, hidden_paths
from .history import MOST_GROWTH, History, shot_price
from .powers import default_num_samples, offered_powers, random_powers
from .purchase import Goals, purchase
from .search_goals import search_at_a_shorter_step, search_for_unseen_levels
from .survey import Survey

# A run that finds a doublet deepens a few times, and adds a step or two.
MOST_ROUNDS = 24
# While the fit is in doubt, a round spends at most this many times what all before it did. A run
# that has cost this share of a typical one is in doubt too, since its first plan fell short. Both
# are choices that keep a wrong fit from spending much.
_GROWTH_IN_DOUBT = 1.5
_SHARE_OF_A_FIRST_PLAN = 1 / 3
# Circuits are deepened by this factor at a time, for as long as that lowers the run's price times
# its depth to these exponents. They are choices, which say how much depth is worth in gates.
_DEEPENING = 1.3
_DEPTH_EXPONENTS = {DEPTH: 2.8, GATES: 0.0}
# Where depth is free, circuits this many times deeper than the survey's are on offer from the
# start, and the purchase picks those that are worth their price. The factor is a choice.
_FIRST_OFFER = {DEPTH: 1.0, GATES: 3.0}

# The rest are design choices.
# One round deepens the circuits at most so many times.
_MOST_DEEPENINGS = 4
# The powers in each draw that a round toward a budget is offered.
_OFFERED_FOR_BUDGET = 300
# Toward a budget, faint levels are taken to add this share of a circuit's shot noise to every
# measurement of it alike, so that a repeated circuit counts for less.
_BUDGET_SCATTER = 0.3


@dataclass(frozen=True)
class LevelPlanner:
    """The ``survey`` first, and then rounds toward a precision or the second of two ``rounds``."""

    survey: Survey
    rounds: int

    @property
    def splits_a_budget(self) -> bool:
        """Whether one round's cost is spent in two, as ``rounds=2`` asks."""
        design = self.survey.design
        return self.rounds > 1 and not design.is_adaptive and len(design.series) == 1

    @property
    def is_adaptive(self) -> bool:
        """Whether the data can call for a round after the first."""
        return self.survey.design.is_adaptive or self.splits_a_budget

    def first_batch(self, rng: np.random.Generator) -> Batch:
        """Return the survey."""
        design = self.survey.design
        job_shots = design.device.job_price / float(self.price(design.repeats))
        return self.survey.first_round(self.splits_a_budget, job_shots, rng)

    def next_batch(
        self, data: Measurements, known: Estimate, rng: np.random.Generator
    ) -> Batch | None:
        """Return the next round, or ``None`` if the goals are met or out of reach."""
        most_rounds = 2 if self.splits_a_budget else MOST_ROUNDS
        if data.context.is_capped or data.context.rounds >= most_rounds or not self.is_adaptive:
            return None
        history = History(data, known)
        turn = _Round(self.survey, history, rng)
        batch = turn.rest_of_budget() if self.splits_a_budget else turn.toward_precision()
        return history.within_limit(batch)

    def price(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return the price of one shot, in units of one Trotter step."""
        return shot_price(self.survey.design, repeats)


class _Plan(NamedTuple):
    """The cheapest way to meet the goals at one depth."""

    repeats: float
    circuits: list[CircuitKey]
    goals: list[Goals]
    shots: np.ndarray
    price: float
    """Infinite if the goals take more than a typical run."""


class _Round:
    """The planning of one round after the first."""

    def __init__(self, survey: Survey, history: History, rng: np.random.Generator) -> None:
        self._survey = survey
        self._design = history.design
        self._estimate = history.estimate
        self._rng = rng
        self._history = history

    def toward_precision(self) -> Batch | None:
        """Return the cheapest round that meets the goals, deeper only if that is expensive."""
        history = self._history
        if search := search_for_unseen_levels(history, self._rng):
            return search.batch(history, self._rng)
        estimate = self._estimate
        design = self._design
        error = history.allowed_error / estimate.axis.unit / SIGMAS_95
        is_open = max(level.margins.max() for level in history.targets) > SIGMAS_95 * error
        has_alternatives = any(each.alternatives for each in estimate.diagnostics)
        paths = (
            hidden_paths(estimate, history.allowed_error) if estimate.policy.follows_up else None
        )
        if not (is_open or has_alternatives or paths):
            return None
        # Steps that were chosen for a device's noise are as short as is of any use.
        if design.aim is None and (search := search_at_a_shorter_step(history, self._rng)):
            return search.batch(history, self._rng)
        if not estimate.spectrum.has_level:
            return None
        ceiling = max(design.ceiling_of(series) * series.reps for series in history.steps)
        offered = max(history.repeats, design.repeats * _FIRST_OFFER[self._survey.minimize])
        best = self._plan_at(min(offered, ceiling), error, paths)
        for _ in range(_MOST_DEEPENINGS):
            if best.repeats >= ceiling or best.price < history.spent / 2:
                break
            deeper = self._plan_at(min(_DEEPENING * best.repeats, ceiling), error, paths)
            penalty = (deeper.repeats / best.repeats) ** _DEPTH_EXPONENTS[self._survey.minimize]
            if (history.spent + deeper.price) * penalty > history.spent + best.price:
                break
            best = deeper

        typical = history.typical_price(design.repeats)
        in_doubt = has_alternatives or history.spent > _SHARE_OF_A_FIRST_PLAN * typical
        budget = min(history.left, (_GROWTH_IN_DOUBT if in_doubt else MOST_GROWTH) * history.spent)
        goals = best.goals
        shots = best.shots
        if best.price > budget:
            if history.spent > typical:
                # Past a typical run's cost, shots go only to goals that the allowance can reach.
                prices = history.prices(best.circuits)
                goals = [each.within_reach(prices, history.left) for each in goals]
            shots = history.buy(best.circuits, goals, budget).shots
        return history.batch(best.circuits, shots)

    def _plan_at(self, repeats: float, error: float, paths: Paths | None) -> _Plan:
        """What the goals cost with circuits of up to so many Trotter steps."""
        history = self._history
        tops = [self._design.power_for(series, repeats) for series in history.steps]
        candidates = Candidates.of(self._estimate, [offered_powers(top, self._rng) for top in tops])
        goals = [candidates.variance_goals(history.targets, error), *candidates.alternative_goals()]
        goals += candidates.hidden_level_goals(paths)
        bought = history.buy(candidates.circuits, goals, history.typical_price(repeats))
        price = bought.price if bought.is_enough else math.inf
        return _Plan(repeats, candidates.circuits, goals, bought.shots, price)

    def rest_of_budget(self) -> Batch | None:
        """Return the round that spends what is left of a T_total on the targets' variances."""
        history = self._history
        series = history.steps[0]
        top = self._design.max_power
        estimate = self._estimate
        budget = self._survey.budget - sum(
            key.power * shots for key, shots in history.earlier.items()
        )
        if budget < top:
            return None
        number = max(self._survey.sampling.size(top)[0], default_num_samples(top))
        each = series.round_shots(max(1, round(budget / (number * (top + 1)))))
        in_doubt = any(d.alternatives or d.kind is Kind.ALIAS for d in estimate.diagnostics)
        if in_doubt or not estimate.spectrum.has_level:
            number = max(1 + self._survey.sampling.holdout, round(budget / (each * (top + 1))))
            powers = random_powers(top, number, self._rng, self._survey.sampling.min_overlap)
            return Batch((both_quadratures(series, powers, each, top),))
        offered = [offered_powers(top, self._rng, _OFFERED_FOR_BUDGET)]
        candidates = Candidates.of(estimate, offered, scatter=_BUDGET_SCATTER / each)
        powers = candidates.points.powers.astype(float)
        goals = [candidates.variance_goals(history.targets, 0.0)]
        bought = purchase(goals, powers, np.zeros(len(powers)), budget - each * top / 2, each, None)
        return history.batch(candidates.circuits, bought.shots, share=False)
