"""The goals of finding a level that no fit predicts: an unseen one, or any at a new Trotter step.

The level has the weight w and an unknown phase. On average over that phase, one shot at the power n
adds w²/2 to the χ² against there being no level. It adds w²·(1 − cos 2πΔn) to the χ² against the
same level at a distance Δ. The first goal takes many shots at any power, so the purchase puts them
in shallow circuits. The others take a few shots on every scale of depth.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.statistics import SIGMAS_95
from ...data.batch import Batch, CircuitKey
from ...data.device_model import LEAST_SIGNAL_LEFT
from ...data.series import Series
from ..estimate import Estimate
from ..fit.aliases import SURE
from ..fit.diagnostics import Kind
from ..fit.trotter_prior import TrotterPrior
from .history import MOST_GROWTH, History, shot_price
from .initial_design import STEP_RATIO
from .powers import offered_powers
from .purchase import Goals, purchase
from .survey import FINDING_CHI_SQUARED, LEAST_SHOTS, finding_shots

# The distances Δ that are told apart at each step: so many on every scale, and as many evenly. They
# are several times the powers that a step usually gets, so that few sidelobes fall between them.
_NUM_DISTANCES = 64
# A high min_overlap is checked against levels of this weight, which 2,000 shallow shots find.
_LEAST_DOUBTED_WEIGHT = 0.2

# The rest are design choices.
# A search for unseen levels is so many times shallower than the run, since it need not be precise.
_SEARCH_SHALLOWER = 3
# Many like levels can cancel at all the powers so far. A search against that draws from this many
# times their number, so that most are new.
_SEARCH_RANGE = 3
# If higher Trotter orders take more than this share of the precision, the tests for hidden levels
# cost more than a further step.
_MOST_EXPANSION_SHARE = 0.25
# A run that has cost this many times a typical one is held back by more than shot noise, and gets a
# fourth Trotter step. Each further step waits for that factor again. A level lighter than the ample
# weight is expected to cost more, by the square of their ratio.
_OVERRUN = 4
_AMPLE_WEIGHT = 0.25
_MOST_STEPS = 6


class Search(NamedTuple):
    """What one round must add, for a level of unknown phase to stand out."""

    offered: Mapping[Series, np.ndarray]
    """The ascending powers on offer at each Trotter step. The last sets the finest distance."""
    shots: float
    """The shots that bring the level's χ² to what is wanted."""
    num_powers: int
    """Over how many powers they must be spread, since unfitted levels pull on each circuit."""

    def batch(self, history: History, rng: np.random.Generator) -> Batch:
        """Return the cheapest round that meets these goals after the rounds of ``history``."""
        repeats = np.concatenate([series.reps * own for series, own in self.offered.items()])
        prices = np.asarray(shot_price(history.design, repeats))
        num_circuits = 2 * min(self.num_powers, len(prices))
        each = max(LEAST_SHOTS, int(np.ceil(self.shots / num_circuits)))
        goals = self._goals(each, history.earlier, rng)
        bought = purchase([goals], prices, np.zeros(len(prices)), np.inf, each, None)
        powers = [(series, n) for series, own in self.offered.items() for n in own.tolist()]
        return Batch.of(
            {
                CircuitKey(series, power, quadrature): series.round_shots(shots)
                for (series, power), shots in zip(powers, bought.shots.tolist(), strict=True)
                for quadrature in (0, 1)
                if shots
            }
        )

    def _goals(
        self, each: int, earlier: Mapping[CircuitKey, float], rng: np.random.Generator
    ) -> Goals:
        """The goals in units of w²/2, for candidates that are both quadratures of a power.

        Each candidate's first ``each`` shots count in full, and all later ones for as much again.
        """
        known = {key: shots for key, shots in earlier.items() if key.series in self.offered}
        # When the level just stands out, the steps together are to be sure of its place.
        share = SURE / FINDING_CHI_SQUARED / len(self.offered)
        wanted = share * (sum(known.values()) + self.shots)
        sizes = [len(powers) for powers in self.offered.values()]
        steps = np.repeat(np.arange(len(sizes)), sizes)
        gains = [np.ones((1, len(steps)))]
        shortfalls = [np.array([self.shots])]
        for step, (series, powers) in enumerate(self.offered.items()):
            distances = _distances(int(powers[-1]), rng)
            own = np.zeros((len(distances), len(steps)))
            own[:, steps == step] = _contrasts(distances, powers)
            measured = [key for key in known if key.series == series]
            contrasts = _contrasts(distances, np.array([key.power for key in measured]))
            reached = contrasts @ [known[key] for key in measured]
            # Half of what all the candidates can give is sure to be within reach.
            reachable = 2 * each * own.sum(axis=1)
            gains.append(own)
            shortfalls.append(np.minimum(wanted - reached, reachable))
        return Goals.without_parameters(
            responses=np.sqrt(2 * np.vstack(gains)),
            shortfalls=np.concatenate(shortfalls),
            shot_variances=np.full(len(steps), 1 / 2),
            scatter=1 / (2 * each),
        )


def search_for_unseen_levels(history: History, rng: np.random.Generator) -> Search | None:
    """Return the goals of finding what the fit lacks, while it is too poor to plan from."""
    estimate = history.estimate
    is_noisy = history.design.device.is_noisy
    # If more weight is missing than 1 − min_overlap, that statement may be false.
    weight = history.request.min_overlap
    weight = min(weight, max(1 - weight, _LEAST_DOUBTED_WEIGHT))
    enough = finding_shots(weight)
    if estimate.hidden is None:
        lacks_shots = history.shots < 2 * enough / (LEAST_SIGNAL_LEFT**2 if is_noisy else 1)
        lacks_powers = lacks_shots and not is_noisy
    else:
        lacks_shots = history.shots < enough and _unexplained_weight(estimate) > weight
        is_aliased = any(each.kind is Kind.ALIAS for each in estimate.diagnostics)
        lacks_powers = (is_aliased or estimate.hidden.may_cancel) and history.left > 0
    if not (lacks_shots or lacks_powers):
        return None
    shots = np.clip(enough - history.shots, history.shots, MOST_GROWTH * history.shots)
    repeats = history.repeats / (1 if is_noisy else _SEARCH_SHALLOWER)
    measured = {(key.series, key.power) for key in history.earlier}
    number = math.ceil(len(measured) / len(history.steps))
    offered = {}
    for series in history.steps:
        top = history.design.power_for(series, repeats)
        if lacks_powers:
            top = max(top, min(_SEARCH_RANGE * number, history.design.ceiling_of(series)))
        powers = np.union1d(np.arange(1, min(2 * number, top) + 1), offered_powers(top, rng))
        unmeasured = [n for n in powers.tolist() if (series, n) not in measured]
        offered[series] = np.array(unmeasured) if lacks_powers and unmeasured else powers
    return Search(offered, shots, len(measured))


def search_at_a_shorter_step(history: History, rng: np.random.Generator) -> Search | None:
    """Return the goals of finding the targets at a further Trotter step, if one is due."""
    spectrum = history.estimate.spectrum
    weight = history.request.min_overlap
    prior = spectrum.likelihood.prior
    if prior is None or len(history.steps) >= _MOST_STEPS or history.left <= 0:
        return None
    if spectrum.has_level:
        weight = min(level.weight for level in history.targets)
        typical = history.typical_price(history.design.repeats)
        expected = typical / min(weight / _AMPLE_WEIGHT, 1) ** 2
        is_on_course = history.spent < expected * _OVERRUN ** (len(history.steps) - 2)
        tolerated = _MOST_EXPANSION_SHARE * history.allowed_error
        if is_on_course and _expansion_error(history, prior) < tolerated:
            return None
    elif history.design.device.is_noisy:
        return None
    series = replace(history.steps[-1], time_step=STEP_RATIO * history.steps[-1].time_step)
    top = history.design.power_for(series, history.repeats)
    number = math.ceil(2 * math.log(top + 1))
    # The other steps show the level too, so this one needs half of the shots that find it.
    shots = max(finding_shots(weight) / 2, 2 * number * LEAST_SHOTS)
    return Search({series: offered_powers(top, rng)}, shots, number)


def _expansion_error(history: History, prior: TrotterPrior) -> float:
    """The half-width that higher Trotter orders would leave to a target with no shot noise."""
    nonlinear = prior.whitening(history.estimate.spectrum.fit.model).nonlinear / prior.to_phase**2
    members = np.concatenate([level.members for level in history.targets])
    noise = np.zeros(len(history.steps))
    error = partial(prior.expansion.extrapolation_error, prior.steps, noise)
    return SIGMAS_95 * max(map(error, nonlinear[members]))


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
    return estimate.context.design.device.missing_weight(
        explained, estimate.spectrum.fit.model.decay
    )


def _distances(max_power: int, rng: np.random.Generator) -> np.ndarray:
    """Return distances in turns, from the one that ``max_power`` turns by half a turn, up to ½."""
    least = 1 / (2 * max_power)
    evenly = rng.uniform(least, 1 / 2, _NUM_DISTANCES)
    return np.append(np.geomspace(least, 1 / 2, _NUM_DISTANCES), evenly)


def _contrasts(distances: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Return 2·(1 − cos 2πΔn), with a row for each distance Δ and a column for each power n."""
    return 2 * (1 - np.cos(2 * np.pi * np.outer(distances, powers)))
