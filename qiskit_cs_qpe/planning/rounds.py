"""The rounds of one series: a budget spent in two, or a phase brought to a precision."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.limits import MAX_SHOTS
from ..data.batch import Batch, SeriesBatch, both_quadratures, one_quadrature
from ..data.design import Design
from ..recovery.estimate import Estimate
from ..recovery.series_fit import SeriesFit
from ..recovery.spectrum import Doubt
from .crowded import next_round
from .placement import Placement
from .powers import default_num_samples, expose_combs, random_powers
from .sampling import Sampling

# The survey's share of two rounds, chosen on the paper's Ising spectra, where a fifth to a third do
# about as well.
_FIRST_SHARE = 0.25
# Each round at least doubles the cost, so the allowance is spent within this many.
_MOST_ROUNDS = 10
# Each round in doubt triples the shots, so these find a level five times lighter than planned.
_MOST_ROUNDS_IN_DOUBT = 4
# Aim a little past the goal, so that one more round is usually the last.
_AIM = 0.85
# At four times the depth, a phase known to a tenth of a cell is still within half of one.
_MOST_DEEPENING = 4
_DOUBTS_OF_PEAK = (Doubt.NO_LEVEL, Doubt.RIVAL, Doubt.ALIAS, Doubt.FAINT)


def _placement(known: SeriesFit) -> Placement:
    """Aimed at the target, and at any level that may yet turn out heavier."""
    model, size, target = (
        known.spectrum.model,
        known.spectrum.model.size,
        known.nearest(known.spectrum.phases[known.target]),
    )
    rivals: list[int] = []
    if known.by_weight:
        covariance = known.spectrum.covariance[size : 2 * size, size : 2 * size]
        variances = covariance.diagonal() + covariance[target, target] - 2 * covariance[target]
        close = model.weights[target] - model.weights < np.sqrt(np.abs(variances))
        rivals = [int(index) for index in np.flatnonzero(close) if index != target]
    return Placement(model, known.samples, [target, *rivals])


@dataclass(frozen=True)
class Schedule:
    """The rounds of one run. Each plan depends only on the earlier plans and their data."""

    design: Design
    sampling: Sampling
    rounds: int

    def first(self, rng: np.random.Generator) -> Batch:
        """The non-adaptive round that starts every run."""
        plan = self._first(rng)
        if self.sampling.with_first_power:
            plan.parts[0].powers[np.argmin(plan.parts[0].powers)] = 1
        return plan

    def _first(self, rng: np.random.Generator) -> Batch:
        sampling = replace(self.sampling, shots=self.design.shots or self.sampling.shots)
        if self.design.goal is not None or self.rounds == 1:
            return Batch((sampling.plan(self.design.series[0], self.design.depth, rng),))
        return self._survey(self.design.depth, _FIRST_SHARE * self._budget, rng)

    def following(
        self, plans: Sequence[Batch], estimate: Estimate, rng: np.random.Generator
    ) -> Batch | None:
        """The next round, or ``None`` when the run is over."""
        known = estimate.fits[0]
        spent = sum(plan.total_power for plan in plans)
        if self.design.goal is None:
            budget, depth = self._budget - spent, self.design.depth
            if len(plans) >= self.rounds or budget < depth:
                return None
            if known.doubts().intersection(_DOUBTS_OF_PEAK):
                return self._uniform(depth, budget, rng)
            shots = self._shots_each(depth, budget)
            return self._placed(*_placement(known).choose(depth, shots, budget, rng), shots, depth)
        if len(plans) >= _MOST_ROUNDS:
            return None
        plan = self._toward_goal(self.design.goal, plans, known, rng)
        if plan is None or spent + plan.total_power > self.design.allowance:
            return None
        return (
            plan if sum(each.circuit_shots.sum() for each in (*plans, plan)) <= MAX_SHOTS else None
        )

    @property
    def _budget(self) -> float:
        """The expected T_total of a single uniform round."""
        depth = self.design.depth
        number, shots = self.sampling.size(depth)
        edges = np.arange(number + 1) * depth // number
        means = (edges[:-2] + edges[1:-1] + 1) / 2
        return 2 * shots * (np.maximum(means, 1).sum() + depth)

    def _toward_goal(
        self, goal: float, plans: Sequence[Batch], known: SeriesFit, rng: np.random.Generator
    ) -> Batch | None:
        depth, ceiling = plans[-1].max_power, self.design.ceiling
        spent = sum(plan.total_power for plan in plans)
        if self.design.min_overlap is not None:
            due = next_round(
                known.samples, known.spectrum, depth, ceiling, self.design.min_overlap, rng
            )
            if due is not None:
                return Batch((SeriesBatch(self.design.series[0], *due),))
        doubts = known.doubts()
        if len(plans) <= _MOST_ROUNDS_IN_DOUBT:
            if doubts.intersection(_DOUBTS_OF_PEAK):
                return self._uniform(depth, 2 * spent, rng)
            # Off a device, decay is what several unresolved levels look like.
            blurred = Doubt.UNRESOLVED in doubts or Doubt.DECAY in doubts
            if blurred and depth < ceiling:
                deeper = min(2 * depth, ceiling)
                return self._uniform(
                    deeper, plans[0].total_power * deeper / plans[0].max_power, rng
                )
        if known.half_width <= goal or Doubt.NO_LEVEL in doubts:
            return None
        shortfall = known.half_width / (_AIM * goal)
        depth = min(ceiling, math.ceil(depth * min(shortfall, _MOST_DEEPENING)))
        return self._placed_for(shortfall, depth, plans, known, rng)

    def _placed_for(
        self,
        shortfall: float,
        depth: int,
        plans: Sequence[Batch],
        known: SeriesFit,
        rng: np.random.Generator,
    ) -> Batch:
        """Enough well-placed shots to divide the half-width by ``shortfall``."""
        spent = sum(plan.total_power for plan in plans)
        placement = _placement(known)
        shots = self._shots_each(depth, spent)
        powers, quadratures = placement.choose(depth, shots, spent, rng)
        wanted = placement.variance(powers, quadratures, 0) / shortfall**2
        # While deeper circuits are allowed, they are cheaper than many more shots.
        affordable = (self.design.allowance - spent) / spent
        most = min(2.0 if depth < self.design.ceiling else math.inf, affordable)
        choices = np.geomspace(0.25, max(most, 0.25), 80) * shots
        enough = (
            each for each in choices if placement.variance(powers, quadratures, each) <= wanted
        )
        # Where the model promises nothing, more data may still correct the model.
        fallback = min(most, 4.0) * shots
        return self._placed(powers, quadratures, max(1, int(next(enough, fallback))), depth)

    def _number(self, depth: int) -> int:
        return max(self.sampling.size(depth)[0], default_num_samples(depth))

    def _shots_each(self, depth: int, budget: float) -> int:
        return max(1, round(budget / (self._number(depth) * (depth + 1))))

    def _survey(self, depth: int, budget: float, rng: np.random.Generator) -> Batch:
        """Many powers, mostly shallow: they cheaply find the weak levels that would pull later."""
        number = min(3 * self._number(depth) // 2, int(budget / depth))
        if not 1 < number < depth:
            return self._uniform(depth, budget, rng)
        places = (np.arange(number) + rng.random(number)) / number
        places[-1] = 1
        powers = np.arange(1, number + 1) + ((depth - number) * places**2).astype(np.int64)
        if self.sampling.min_overlap is not None:
            powers = expose_combs(powers, self.sampling.min_overlap)
        return self._both(powers, max(1, round(budget / (2 * powers.sum()))), depth)

    def _uniform(self, depth: int, budget: float, rng: np.random.Generator) -> Batch:
        shots = self._shots_each(depth, budget)
        number = max(1 + self.sampling.holdout, round(budget / (shots * (depth + 1))))
        return self._both(
            random_powers(depth, number, rng, self.sampling.min_overlap), shots, depth
        )

    def _placed(self, powers: np.ndarray, quadratures: np.ndarray, shots: int, depth: int) -> Batch:
        series = self.design.series[0]
        return Batch(
            (one_quadrature(series, powers, quadratures, series.round_shots(shots), depth),)
        )

    def _both(self, powers: np.ndarray, shots: int, depth: int) -> Batch:
        series = self.design.series[0]
        return Batch((both_quadratures(series, powers, series.round_shots(shots), depth),))
