"""What each round measures, given what the earlier ones found."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.limits import MAX_SHOTS
from ..recovery.fit.model import circular_offset
from ..recovery.samples import Samples
from ..recovery.spectrum import Doubt, Spectrum
from .design import Design
from .placement import Placement
from .plan import Plan, Sampling
from .powers import default_num_samples, random_powers

_FIRST_SHARE = 0.25
_MOST_ROUNDS = 10
_MOST_ROUNDS_IN_DOUBT = 4
# Aim a little past the goal, so that one more round is usually the last.
_AIM = 0.85
_MOST_DEEPENING = 4
_DOUBTS_OF_PEAK = (Doubt.NO_LEVEL, Doubt.RIVAL, Doubt.FAINT)


@dataclass(frozen=True, eq=False)
class Knowledge:
    """The recovery so far. ``target`` indexes the wanted level among the spectrum's."""

    samples: Samples
    spectrum: Spectrum
    target: int
    by_weight: bool
    """Whether the target is the heaviest level, so that one nearly as heavy may replace it."""

    @property
    def half_width(self) -> float:
        """Of the target's interval."""
        return float(self.spectrum.margins[self.target].max())

    def doubts(self, depth: int) -> set[Doubt]:
        """The doubts that bear on the target."""
        phase = self.spectrum.phases[self.target]
        return {
            finding.doubt
            for finding in self.spectrum.findings
            if finding.doubt is Doubt.FAINT
            or not finding.phases
            or np.abs(circular_offset(np.array(finding.phases), phase)).min() < 0.5 / depth
        }

    def placement(self) -> Placement:
        """Aimed at the target, and at any level that may yet turn out heavier."""
        model, size = self.spectrum.model, self.spectrum.model.size
        offsets = circular_offset(model.phases, self.spectrum.phases[self.target])
        target = int(np.argmin(np.abs(offsets)))
        rivals: list[int] = []
        if self.by_weight:
            covariance = self.spectrum.covariance[size : 2 * size, size : 2 * size]
            variances = covariance.diagonal() + covariance[target, target] - 2 * covariance[target]
            close = model.weights[target] - model.weights < np.sqrt(np.abs(variances))
            rivals = [int(index) for index in np.flatnonzero(close) if index != target]
        return Placement(model, self.samples, [target, *rivals])


@dataclass(frozen=True)
class Schedule:
    """The rounds of one run. Each plan depends only on the earlier plans and their data."""

    design: Design
    sampling: Sampling
    rounds: int

    def first(self, rng: np.random.Generator) -> Plan:
        """The non-adaptive round that starts every run."""
        sampling = replace(self.sampling, shots=self.design.shots or self.sampling.shots)
        if self.design.goal is not None or self.rounds == 1:
            return sampling.plan(self.design.depth, rng)
        return self._survey(self.design.depth, _FIRST_SHARE * self._budget, rng)

    def following(
        self, plans: Sequence[Plan], known: Knowledge, rng: np.random.Generator
    ) -> Plan | None:
        """The next round, or ``None`` when the run is over."""
        spent = sum(plan.total_power for plan in plans)
        if self.design.goal is None:
            budget, depth = self._budget - spent, self.design.depth
            if len(plans) >= self.rounds or budget < depth:
                return None
            if known.doubts(depth).intersection(_DOUBTS_OF_PEAK):
                return self._uniform(depth, budget, rng)
            shots = self._shots_each(depth, budget)
            return _plan(*known.placement().choose(depth, shots, budget, rng), shots, depth)
        if len(plans) >= _MOST_ROUNDS:
            return None
        plan = self._toward_goal(self.design.goal, plans, known, rng)
        if plan is None or spent + plan.total_power > self.design.allowance:
            return None
        return plan if sum(each.shots.sum() for each in (*plans, plan)) <= MAX_SHOTS else None

    @property
    def _budget(self) -> float:
        """The expected T_total of a single uniform round."""
        depth = self.design.depth
        number, shots = self.sampling.size(depth)
        edges = np.arange(number + 1) * depth // number
        means = (edges[:-2] + edges[1:-1] + 1) / 2
        return 2 * shots * (np.maximum(means, 1).sum() + depth)

    def _toward_goal(
        self, goal: float, plans: Sequence[Plan], known: Knowledge, rng: np.random.Generator
    ) -> Plan | None:
        depth, ceiling = plans[-1].max_power, self.design.ceiling
        spent = sum(plan.total_power for plan in plans)
        doubts = known.doubts(depth)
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
        plans: Sequence[Plan],
        known: Knowledge,
        rng: np.random.Generator,
    ) -> Plan:
        """Enough well-placed shots to divide the half-width by ``shortfall``."""
        spent = sum(plan.total_power for plan in plans)
        placement = known.placement()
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
        return _plan(powers, quadratures, max(1, int(next(enough, fallback))), depth)

    def _number(self, depth: int) -> int:
        return max(self.sampling.size(depth)[0], default_num_samples(depth))

    def _shots_each(self, depth: int, budget: float) -> int:
        return max(1, round(budget / (self._number(depth) * (depth + 1))))

    def _survey(self, depth: int, budget: float, rng: np.random.Generator) -> Plan:
        """Many powers, mostly shallow: they cheaply find the weak levels that would pull later."""
        number = min(3 * self._number(depth) // 2, int(budget / depth))
        if not 1 < number < depth:
            return self._uniform(depth, budget, rng)
        places = (np.arange(number) + rng.random(number)) / number
        places[-1] = 1
        powers = np.arange(1, number + 1) + ((depth - number) * places**2).astype(np.int64)
        return Plan(powers, np.full((number, 2), max(1, round(budget / (2 * powers.sum())))), depth)

    def _uniform(self, depth: int, budget: float, rng: np.random.Generator) -> Plan:
        shots = self._shots_each(depth, budget)
        number = max(1 + self.sampling.holdout, round(budget / (shots * (depth + 1))))
        return Plan(random_powers(depth, number, rng), np.full((number, 2), shots), depth)


def _plan(powers: np.ndarray, quadratures: np.ndarray, shots: int, depth: int) -> Plan:
    order = np.argsort(powers, kind="stable")
    return Plan(powers[order], shots * np.eye(2, dtype=np.int64)[quadratures[order]], depth)
