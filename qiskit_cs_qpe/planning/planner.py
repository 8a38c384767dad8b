"""The one planner: which circuits the next round runs.

A run starts with a survey. Each later round buys the shots that meet the open goals most cheaply.
While the fit lacks a level or a Trotter step, the only goal is to find that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..common.limits import MAX_SHOTS
from ..data.batch import Batch, CircuitKey, both_quadratures
from ..data.design import Design
from ..data.measurements import Measurements
from ..problem.request import DEPTH, GATES, Request
from ..problem.statements import DEFAULT_MIN_OVERLAP
from ..recovery.analysis import known_levels
from ..recovery.estimate import Estimate
from ..recovery.fit.diagnostics import Kind
from ..recovery.fit.spectrum import SIGMAS_95, Level
from ..recovery.hidden_levels import Paths
from .goals import Candidates, hidden_paths
from .initial_design import STEP_RATIO
from .observable_goals import observable_goals, readout_calibration
from .powers import default_num_samples, graded_powers, random_powers
from .purchase import Goals, Purchase, purchase, share_jobs
from .search_goals import Search
from .survey import LEAST_SHOTS, Sampling, Survey, finding_shots

# A run that finds a doublet deepens a few times, and adds a step or two. Observables come after.
_MOST_ROUNDS = 24
_OBSERVABLE_ROUNDS = 8
_MOST_STEPS = 6
# One round spends at most this many times what all before it did, since it plans from their fit. A
# fit that is still in doubt gets less. Calibrated by steadiness in `make benchmark-reliability`.
_MOST_GROWTH = 8.0
_GROWTH_IN_DOUBT = 1.5
# Goals that take more than this many of the deepest shots are met by deeper circuits instead.
_TYPICAL_SHOTS = 3000
# Circuits are deepened by this factor at a time, for as long as that lowers the run's price times
# its depth to these powers. Calibrated by `make benchmark-precision`.
_DEEPENING = 1.3
_DEPTH_EXPONENTS = {DEPTH: 2.8, GATES: 0.0}
# Where depth is free, circuits this many times deeper than the survey's are on offer from the
# start, and the purchase picks those that are worth their price. Calibrated likewise.
_FIRST_OFFER = {DEPTH: 1.0, GATES: 3.0}
# A high min_overlap is checked against levels of this weight, which 2,000 shallow shots find.
_LEAST_DOUBTED_WEIGHT = 0.2
# A run may cost this many typical ones. Shots go as 1/weight², so that is enough for a level with a
# twentieth of the planned weight.
_ALLOWANCE = 400
# A run gets this share of that on a noisy device, or if the user named no precision. By design.
_MODEST_SHARE = 0.25
# A lowest level below min_overlap, or in a dense spectrum, cannot be shown to be the ground level.
# It gets this share of the allowance, which is enough for a quarter of the planned weight.
_SHARE_BELOW_MIN_OVERLAP = 4**2 / _ALLOWANCE

# The rest are design choices.
# A shallow shot costs at least one of so many parts of a deep one, or a plan might buy millions.
_WIDEST_PRICE_RATIO = 20
# A search for unseen levels is so many times shallower than the run, since it need not be precise.
_SEARCH_SHALLOWER = 3
# Many like levels can cancel at all the powers so far. A search against that draws from this many
# times their number, so that most are new.
_SEARCH_RANGE = 3
# If higher Trotter orders take more than this share of the precision, the tests for hidden levels
# cost more than a further step.
_MOST_EXPANSION_SHARE = 0.25
# One round deepens the circuits at most so many times.
_MOST_DEEPENINGS = 4
# The powers on offer in each of three draws, for a round toward a precision and toward a budget.
_OFFERED_POWERS = 24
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
        turn = _Round(self, data, estimate, rng)
        batch = None
        if self.design.is_adaptive and not data.joint_parts and data.context.rounds < _MOST_ROUNDS:
            batch = turn.toward_precision()
        elif self.splits_a_budget and data.context.rounds == 1:
            batch = turn.rest_of_budget(self.survey.budget)
        batch = batch or turn.toward_observables()
        return batch if batch and batch.circuit_shots.sum() + turn.shots <= MAX_SHOTS else None

    @property
    def survey(self) -> Survey:
        """The rounds that need no fit."""
        return Survey(self.design, self.sampling, self.request.min_overlap, self.minimize)

    def price(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return the price of one shot, in units of one Trotter step."""
        least = self.design.repeats / _WIDEST_PRICE_RATIO
        return repeats + max(self.design.device.shot_price, least)


class _Plan(NamedTuple):
    """The cheapest way to meet the goals at one depth."""

    repeats: float
    circuits: list[CircuitKey]
    goals: list[Goals]
    shots: np.ndarray
    price: float
    """Infinite if the goals take more than a typical run."""


def _unexplained_weight(estimate: Estimate) -> float:
    """The weight that is in no sure level, less one standard error; 0 on a noisy signal."""
    # A level whose place alone is in doubt still accounts for its weight.
    sure = [
        level
        for level in estimate.spectrum.levels
        if all(each.kind is Kind.MOVABLE for each in level.diagnostics)
    ]
    error = math.hypot(*(level.weight_error for level in sure))
    explained = sum(level.weight for level in sure) + error
    return estimate.context.noise.missing_weight(explained, estimate.spectrum.fit.model.decay)


class _Round:
    """The planning of one round after the first."""

    def __init__(
        self, planner: Planner, data: Measurements, estimate: Estimate, rng: np.random.Generator
    ) -> None:
        self._planner = planner
        self._design = planner.design
        self._request = planner.request
        self._data = data
        self._estimate = estimate
        self._rng = rng
        self._steps = estimate.spectrum.likelihood.points.series
        self._earlier = {key: each.shots for part in data.parts for key, each in part.readings()}
        self.shots = sum(self._earlier.values())
        self._spent = float(self._prices(list(self._earlier)) @ list(self._earlier.values()))
        self._repeats = max(self._design.repeats, *(key.repeats for key in self._earlier))
        is_modest = self._request.implied or self._design.noise.limits_depth
        share = _MODEST_SHARE if is_modest else 1.0
        hidden = estimate.hidden
        is_light = hidden is not None and not estimate.reported[0].may_reach(hidden.weight)
        if is_light or any(each.kind is Kind.DENSE for each in estimate.diagnostics):
            share = min(share, _SHARE_BELOW_MIN_OVERLAP)
        self._left = share * _ALLOWANCE * self._typical(self._design.repeats) - self._spent

    def _search_for_unseen_levels(self) -> Search | None:
        """Return the goals of finding what the fit lacks, while it is too poor to plan from."""
        estimate = self._estimate
        noise = self._design.noise
        # If more weight is missing than 1 − min_overlap, that statement may be false.
        weight = self._request.min_overlap
        weight = min(weight, max(1 - weight, _LEAST_DOUBTED_WEIGHT))
        enough = finding_shots(weight)
        if estimate.hidden is None:
            lacks_shots = self.shots < 2 * enough * noise.shot_factor
            lacks_powers = lacks_shots and not noise.limits_depth
        else:
            lacks_shots = self.shots < enough and _unexplained_weight(estimate) > weight
            is_aliased = any(each.kind is Kind.ALIAS for each in estimate.diagnostics)
            lacks_powers = (is_aliased or estimate.hidden.may_cancel) and self._left > 0
        if not (lacks_shots or lacks_powers):
            return None
        shots = np.clip(enough - self.shots, self.shots, _MOST_GROWTH * self.shots)
        repeats = self._repeats / (1 if noise.limits_depth else _SEARCH_SHALLOWER)
        measured = {(key.series, key.power) for key in self._earlier}
        number = math.ceil(len(measured) / len(self._steps))
        offered = {}
        for series in self._steps:
            top = self._design.power_for(series, repeats)
            if lacks_powers:
                top = max(top, min(_SEARCH_RANGE * number, self._design.ceiling_of(series)))
            powers = np.union1d(np.arange(1, min(2 * number, top) + 1), self._offered(top))
            unmeasured = [n for n in powers.tolist() if (series, n) not in measured]
            offered[series] = np.array(unmeasured) if lacks_powers and unmeasured else powers
        return Search(offered, shots, len(measured))

    def _search_at_a_shorter_step(self) -> Search | None:
        """Return the goals of finding the targets at a further Trotter step, if one is due."""
        spectrum = self._estimate.spectrum
        weight = self._request.min_overlap
        if self._design.expansion is None or len(self._steps) >= _MOST_STEPS or self._left <= 0:
            return None
        if spectrum.has_level:
            weight = min(level.weight for level in self._targets)
            # A run that costs four times what it should is held back by more than shot noise.
            overrun = self._spent / self._typical(self._design.repeats) * min(4 * weight, 1) ** 2
            is_on_course = overrun < 4 ** (len(self._steps) - 2)
            if is_on_course and self._expansion_error() < _MOST_EXPANSION_SHARE * self._allowed:
                return None
        elif self._design.noise.limits_depth:
            return None
        series = replace(self._steps[-1], time_step=STEP_RATIO * self._steps[-1].time_step)
        top = self._design.power_for(series, self._repeats)
        number = math.ceil(2 * math.log(top + 1))
        # The other steps show the level too, so this one needs half of the shots that find it.
        shots = max(finding_shots(weight) / 2, 2 * number * LEAST_SHOTS)
        return Search({series: self._offered(top)}, shots, number)

    def _bought(self, search: Search) -> Batch:
        repeats = np.concatenate(
            [series.reps * powers for series, powers in search.offered.items()]
        )
        return search.batch(np.asarray(self._planner.price(repeats)), self._earlier, self._rng)

    def _expansion_error(self) -> float:
        """The half-width that higher Trotter orders would leave to a target with no shot noise."""
        spectrum = self._estimate.spectrum
        prior = self._estimate.spectrum.likelihood.prior
        assert prior is not None
        nonlinear = prior.whitening(spectrum.fit.model).nonlinear / prior.to_phase**2
        members = np.concatenate([level.members for level in self._targets])
        noise = np.zeros(len(self._steps))
        error = partial(prior.expansion.extrapolation_error, prior.steps, noise)
        return SIGMAS_95 * max(map(error, nonlinear[members]))

    def toward_precision(self) -> Batch | None:
        """Return the cheapest round that meets the goals, deeper only if that is expensive."""
        if search := self._search_for_unseen_levels():
            return self._bought(search)
        estimate = self._estimate
        design = self._design
        error = self._allowed / estimate.unit / SIGMAS_95
        is_open = max(level.margins.max() for level in self._targets) > SIGMAS_95 * error
        has_alternatives = any(each.alternatives for each in estimate.diagnostics)
        paths = hidden_paths(estimate, self._allowed) if design.guaranteed else None
        if not (is_open or has_alternatives or paths):
            return None
        if search := self._search_at_a_shorter_step():
            return self._bought(search)
        if not estimate.spectrum.has_level:
            return None
        ceiling = max(design.ceiling_of(series) * series.reps for series in self._steps)
        offered = max(self._repeats, design.repeats * _FIRST_OFFER[self._planner.minimize])
        best = self._plan_at(min(offered, ceiling), error, paths)
        for _ in range(_MOST_DEEPENINGS):
            if best.repeats >= ceiling or best.price < self._spent / 2:
                break
            deeper = self._plan_at(min(_DEEPENING * best.repeats, ceiling), error, paths)
            penalty = (deeper.repeats / best.repeats) ** _DEPTH_EXPONENTS[self._planner.minimize]
            if (self._spent + deeper.price) * penalty > self._spent + best.price:
                break
            best = deeper

        # A first plan that fell short is a sign of doubt too.
        in_doubt = has_alternatives or self._spent > self._typical(design.repeats) / 3
        budget = min(self._left, (_GROWTH_IN_DOUBT if in_doubt else _MOST_GROWTH) * self._spent)
        goals = best.goals
        shots = best.shots
        if best.price > budget:
            if self._spent > self._typical(design.repeats):
                # Past a typical run's cost, shots go only to goals that the allowance can reach.
                prices = self._prices(best.circuits)
                goals = [each.within_reach(prices, self._left) for each in goals]
            shots = self._buy(best.circuits, goals, budget).shots
        return self._batch(best.circuits, shots)

    def _plan_at(self, repeats: float, error: float, paths: Paths | None) -> _Plan:
        """What the goals cost with circuits of up to so many Trotter steps."""
        tops = [self._design.power_for(series, repeats) for series in self._steps]
        candidates = Candidates.of(self._estimate, [self._offered(top) for top in tops])
        goals = [candidates.variance_goals(self._targets, error), *candidates.alternative_goals()]
        goals += candidates.hidden_level_goals(paths)
        bought = self._buy(candidates.circuits, goals, self._typical(repeats))
        price = bought.price if bought.is_enough else math.inf
        return _Plan(repeats, candidates.circuits, goals, bought.shots, price)

    def rest_of_budget(self, budget: float) -> Batch | None:
        """Return the round that spends what is left of a T_total on the targets' variances."""
        series = self._steps[0]
        top = self._design.max_power
        estimate = self._estimate
        budget -= sum(key.power * shots for key, shots in self._earlier.items())
        if budget < top:
            return None
        number = max(self._planner.sampling.size(top)[0], default_num_samples(top))
        each = series.round_shots(max(1, round(budget / (number * (top + 1)))))
        in_doubt = any(d.alternatives or d.kind is Kind.ALIAS for d in estimate.diagnostics)
        if in_doubt or not estimate.spectrum.has_level:
            number = max(1 + self._planner.sampling.holdout, round(budget / (each * (top + 1))))
            powers = random_powers(top, number, self._rng, self._planner.sampling.min_overlap)
            return Batch((both_quadratures(series, powers, each, top),))
        offered = [self._offered(top, _OFFERED_FOR_BUDGET)]
        candidates = Candidates.of(estimate, offered, scatter=_BUDGET_SCATTER / each)
        powers = candidates.points.powers.astype(float)
        goals = [candidates.variance_goals(self._targets, 0.0)]
        bought = purchase(goals, powers, np.zeros(len(powers)), budget - each * top / 2, each, None)
        return self._batch(candidates.circuits, bought.shots, share=False)

    def toward_observables(self) -> Batch | None:
        """Return the cheapest round of joint readings that meets the observables' goals."""
        estimate = self._estimate
        context = self._data.context.observables
        if context is None or not context.norms or not estimate.spectrum.has_level:
            return None
        joint, goals = observable_goals(
            known_levels(estimate),
            context,
            estimate.observables,
            estimate.targets,
            self._steps,
            self._design,
            self._repeats,
            self._rng,
        )
        if not goals:
            return None
        left = max(self._left, self._observable_allowance - self._spent)
        bought = self._buy(joint.circuits, goals, min(left, _MOST_GROWTH / 2 * self._spent))
        table = joint.split(bought.shots)
        is_calibrated = any(part.series.is_calibration for part in self._data.parts)
        if table and not is_calibrated:
            table |= readout_calibration(context, self._steps[0])
        return self._batch(list(table), np.array(list(table.values())))

    @property
    def _observable_allowance(self) -> float:
        """What a run may spend with a stated gap, which makes its energy cheap but not its values.

        It is the usual allowance, for circuits that turn the slowest pair term by one period.
        """
        gap = self._request.statements.min_gap
        if gap is None or self._design.noise.limits_depth:
            return 0.0
        repeats = 4 * math.pi / gap / self._steps[-1].trotter_step
        return _ALLOWANCE * _TYPICAL_SHOTS * float(self._planner.price(repeats))

    @property
    def _allowed(self) -> float:
        """The precision, less any bound on Trotter error."""
        assert self._request.precision is not None
        return self._request.precision - self._estimate.margin

    @property
    def _targets(self) -> list[Level]:
        """The levels that must reach the precision."""
        return [self._estimate.reported[index] for index in self._estimate.contenders]

    def _typical(self, repeats: float) -> float:
        """The price of a typical run at this depth."""
        weight = max(self._request.min_overlap, 1 / MAX_SHOTS)
        usual = _TYPICAL_SHOTS * max(1, (DEFAULT_MIN_OVERLAP / weight) ** 2)
        shots = max(usual, self._design.least_shots)
        return shots * self._planner.price(repeats) + 2 * self._design.device.job_price

    def _prices(self, circuits: Sequence[CircuitKey]) -> np.ndarray:
        return np.asarray(self._planner.price(np.array([key.repeats for key in circuits], float)))

    def _offered(self, top: int, number: int = _OFFERED_POWERS) -> np.ndarray:
        """Random powers up to ``top``: on every scale, evenly, and in the upper half."""
        if top <= 2 * number:
            return np.arange(1, top + 1)
        graded = graded_powers(top, _OFFERED_POWERS, self._rng, geometric=True)
        even = random_powers(top, number, self._rng)
        upper = top // 2 + random_powers(top - top // 2, number, self._rng)
        return np.unique(np.concatenate([graded, even, upper]))

    def _buy(
        self, circuits: Sequence[CircuitKey], goals: Sequence[Goals], budget: float
    ) -> Purchase:
        earlier = np.array([self._earlier.get(key, 0) for key in circuits])
        return purchase(goals, self._prices(circuits), earlier, budget, LEAST_SHOTS, self._spent)

    def _batch(
        self, circuits: Sequence[CircuitKey], shots: np.ndarray, share: bool = True
    ) -> Batch | None:
        if not shots.any():
            return None
        if share:
            shots = share_jobs(shots, self._prices(circuits), self._design.device.job_price)
        chosen = zip(circuits, shots.tolist(), strict=True)
        return Batch.of({key: key.series.round_shots(number) for key, number in chosen if number})
