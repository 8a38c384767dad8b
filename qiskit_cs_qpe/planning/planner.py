"""The one planner: which circuits the next round runs.

A run starts with a survey. Each later round buys the shots that meet the open goals most cheaply.
While the fit lacks a level or a Trotter step, the only goal is to find that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.limits import MAX_SHOTS
from ..data.batch import Batch, CircuitKey, both_quadratures
from ..data.design import Design
from ..data.measurements import Measurements
from ..problem.request import DEPTH, GATES, Request
from ..recovery.analysis import known_levels
from ..recovery.estimate import Estimate
from ..recovery.fit.diagnostics import Kind
from ..recovery.fit.spectrum import SIGMAS_95
from ..recovery.hidden_levels import Paths
from .goals import Candidates, hidden_paths
from .history import MOST_GROWTH, History, shot_price
from .observable_goals import observable_goals, readout_calibration
from .powers import default_num_samples, offered_powers, random_powers
from .purchase import Goals, Purchase, purchase, share_jobs
from .search_goals import search_at_a_shorter_step, search_for_unseen_levels
from .survey import LEAST_SHOTS, Sampling, Survey

# A run that finds a doublet deepens a few times, and adds a step or two. Observables come after.
_MOST_ROUNDS = 24
_OBSERVABLE_ROUNDS = 8
# While the fit is in doubt, a round spends at most this many times what all before it did. A run
# that has cost this share of a typical one is in doubt too, since its first plan fell short. Both
# are calibrated by steadiness in `make benchmark-reliability`.
_GROWTH_IN_DOUBT = 1.5
_SHARE_OF_A_FIRST_PLAN = 1 / 3
# Circuits are deepened by this factor at a time, for as long as that lowers the run's price times
# its depth to these powers. Calibrated by `make benchmark-precision`.
_DEEPENING = 1.3
_DEPTH_EXPONENTS = {DEPTH: 2.8, GATES: 0.0}
# Where depth is free, circuits this many times deeper than the survey's are on offer from the
# start, and the purchase picks those that are worth their price. Calibrated likewise.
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
class Planner:
    """Each batch depends only on the design, the data so far, and the random numbers given."""

    design: Design
    request: Request
    sampling: Sampling
    rounds: int
    minimize: str

    @property
    def splits_a_budget(self) -> bool:
        """Whether one round's cost is spent in two, as ``rounds=2`` asks."""
        return self.rounds > 1 and not self.design.is_adaptive and self.design.expansion is None

    @property
    def is_adaptive(self) -> bool:
        """Whether the data can call for further rounds about the levels."""
        return self.design.is_adaptive or self.splits_a_budget

    def next_batch(
        self, data: Measurements | None, estimate: Estimate | None, rng: np.random.Generator
    ) -> Batch | None:
        """Return the next round, or ``None`` if the goals are met or out of reach.

        Args:
            data: All rounds so far; ``None`` before the first.
            estimate: What they say; likewise.
            rng: Draws the powers.
        """
        if data is None or estimate is None:
            job_shots = self.design.device.job_price / float(self.price(self.design.repeats))
            return self.survey.first_round(self.splits_a_budget, job_shots, rng)
        if data.context.is_capped or data.context.rounds >= _MOST_ROUNDS + _OBSERVABLE_ROUNDS:
            return None
        history = History(self.design, self.request, data, estimate)
        turn = _Round(self, data, history, rng)
        batch = None
        if self.design.is_adaptive and not data.joint_parts and data.context.rounds < _MOST_ROUNDS:
            batch = turn.toward_precision()
        elif self.splits_a_budget and data.context.rounds == 1:
            batch = turn.rest_of_budget(self.survey.budget)
        batch = batch or turn.toward_observables()
        return batch if batch and batch.circuit_shots.sum() + history.shots <= MAX_SHOTS else None

    @property
    def survey(self) -> Survey:
        """The first round, which needs no fit."""
        return Survey(self.design, self.sampling, self.request.statements, self.minimize)

    def price(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return the price of one shot, in units of one Trotter step."""
        return shot_price(self.design, repeats)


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

    def __init__(
        self, planner: Planner, data: Measurements, history: History, rng: np.random.Generator
    ) -> None:
        self._planner = planner
        self._design = planner.design
        self._data = data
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
        error = history.allowed_error / estimate.unit / SIGMAS_95
        is_open = max(level.margins.max() for level in history.targets) > SIGMAS_95 * error
        has_alternatives = any(each.alternatives for each in estimate.diagnostics)
        paths = hidden_paths(estimate, history.allowed_error) if design.guaranteed else None
        if not (is_open or has_alternatives or paths):
            return None
        if search := search_at_a_shorter_step(history, self._rng):
            return search.batch(history, self._rng)
        if not estimate.spectrum.has_level:
            return None
        ceiling = max(design.ceiling_of(series) * series.reps for series in history.steps)
        offered = max(history.repeats, design.repeats * _FIRST_OFFER[self._planner.minimize])
        best = self._plan_at(min(offered, ceiling), error, paths)
        for _ in range(_MOST_DEEPENINGS):
            if best.repeats >= ceiling or best.price < history.spent / 2:
                break
            deeper = self._plan_at(min(_DEEPENING * best.repeats, ceiling), error, paths)
            penalty = (deeper.repeats / best.repeats) ** _DEPTH_EXPONENTS[self._planner.minimize]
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
            shots = self._buy(best.circuits, goals, budget).shots
        return self._batch(best.circuits, shots)

    def _plan_at(self, repeats: float, error: float, paths: Paths | None) -> _Plan:
        """What the goals cost with circuits of up to so many Trotter steps."""
        history = self._history
        tops = [self._design.power_for(series, repeats) for series in history.steps]
        candidates = Candidates.of(self._estimate, [offered_powers(top, self._rng) for top in tops])
        goals = [candidates.variance_goals(history.targets, error), *candidates.alternative_goals()]
        goals += candidates.hidden_level_goals(paths)
        bought = self._buy(candidates.circuits, goals, history.typical_price(repeats))
        price = bought.price if bought.is_enough else math.inf
        return _Plan(repeats, candidates.circuits, goals, bought.shots, price)

    def rest_of_budget(self, budget: float) -> Batch | None:
        """Return the round that spends what is left of a T_total on the targets' variances."""
        history = self._history
        series = history.steps[0]
        top = self._design.max_power
        estimate = self._estimate
        budget -= sum(key.power * shots for key, shots in history.earlier.items())
        if budget < top:
            return None
        number = max(self._planner.sampling.size(top)[0], default_num_samples(top))
        each = series.round_shots(max(1, round(budget / (number * (top + 1)))))
        in_doubt = any(d.alternatives or d.kind is Kind.ALIAS for d in estimate.diagnostics)
        if in_doubt or not estimate.spectrum.has_level:
            number = max(1 + self._planner.sampling.holdout, round(budget / (each * (top + 1))))
            powers = random_powers(top, number, self._rng, self._planner.sampling.min_overlap)
            return Batch((both_quadratures(series, powers, each, top),))
        offered = [offered_powers(top, self._rng, _OFFERED_FOR_BUDGET)]
        candidates = Candidates.of(estimate, offered, scatter=_BUDGET_SCATTER / each)
        powers = candidates.points.powers.astype(float)
        goals = [candidates.variance_goals(history.targets, 0.0)]
        bought = purchase(goals, powers, np.zeros(len(powers)), budget - each * top / 2, each, None)
        return self._batch(candidates.circuits, bought.shots, share=False)

    def toward_observables(self) -> Batch | None:
        """Return the cheapest round of joint readings that meets the observables' goals."""
        history = self._history
        estimate = self._estimate
        context = self._data.context.observables
        if context is None or not context.norms or not estimate.spectrum.has_level:
            return None
        joint, goals = observable_goals(
            known_levels(estimate),
            context,
            estimate.observables,
            estimate.targets,
            history.steps,
            [part.series for part in self._data.joint_parts if not part.series.is_calibration],
            self._design,
            history.repeats,
            self._rng,
        )
        if not goals:
            return None
        left = history.left_for_observables
        bought = self._buy(joint.circuits, goals, min(left, MOST_GROWTH / 2 * history.spent))
        table = joint.split(bought.shots)
        is_calibrated = any(part.series.is_calibration for part in self._data.parts)
        if table and not is_calibrated:
            table |= readout_calibration(context, history.steps[0])
        return self._batch(list(table), np.array(list(table.values())))

    def _buy(
        self, circuits: Sequence[CircuitKey], goals: Sequence[Goals], budget: float
    ) -> Purchase:
        history = self._history
        earlier = np.array([history.earlier.get(key, 0) for key in circuits])
        prices = history.prices(circuits)
        return purchase(goals, prices, earlier, budget, LEAST_SHOTS, history.spent)

    def _batch(
        self, circuits: Sequence[CircuitKey], shots: np.ndarray, share: bool = True
    ) -> Batch | None:
        if not shots.any():
            return None
        if share:
            shots = share_jobs(shots, self._history.prices(circuits), self._design.device.job_price)
        chosen = zip(circuits, shots.tolist(), strict=True)
        return Batch.of({key: key.series.round_shots(number) for key, number in chosen if number})
