"""The rounds of a run whose precision a device's noise puts out of reach.

No choice of circuits can then go deep enough, so each round spreads its shots evenly, as a plain
call does. Rounds follow for as long as they narrow the interval by enough to be worth their time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...data.batch import Batch, both_quadratures
from ...data.measurements import Measurements
from ..estimate import Estimate
from ..fit.diagnostics import Kind
from .device_steps import expected_half_width, shot_shares
from .history import MOST_DEVICE_SHOTS, MOST_GROWTH, History, shot_price
from .powers import random_powers
from .survey import Survey

# Shot noise alone narrows an interval as the root of the shots. A round that falls short of the
# precision is run only if it does so by this power of them, and by the least gain. Both are
# choices.
_LEAST_EXPONENT = 0.2
_LEAST_GAIN = 1.05
# A round aims at this share of the precision, so that it is usually the last: a design choice.
_AIM = 0.9
# Four rounds of the largest growth lead from the fewest shots to the most, and one is to spare.
_MOST_ROUNDS = 6
# With so many shots, only Trotter error is left.
_ENDLESS_SHOTS = 1e15


class EvenSurvey(Survey):
    """A round that spreads the design's ``shots`` evenly over the powers of each step."""

    def with_shots(self, shots: float, rng: np.random.Generator) -> Batch:
        """Return such a round with ``shots`` in all, at newly drawn powers."""
        design = self.design
        sampling = self.sampling
        parts = []
        for series, share in zip(design.series, shot_shares(design), strict=True):
            top = design.power_for(series, design.repeats)
            powers = random_powers(top, sampling.size(top)[0], rng, sampling.min_overlap)
            parts.append(both_quadratures(series, powers, shots * share / (2 * len(powers)), top))
        return Batch(tuple(parts))

    def _whole(self, job_shots: float, rng: np.random.Generator) -> Batch:
        return self.with_shots(self.design.shots or self.design.least_shots, rng)


@dataclass(frozen=True)
class NoiseLimitedPlanner:
    """Repeats the ``survey`` with more shots."""

    survey: EvenSurvey
    is_adaptive = True

    def first_batch(self, rng: np.random.Generator) -> Batch:
        """Return the survey."""
        return self.survey.first_round(False, 0.0, rng)

    def next_batch(
        self, data: Measurements, known: Estimate, rng: np.random.Generator
    ) -> Batch | None:
        """Return the next round, or ``None`` if no further one is worth its time."""
        context = data.context
        precision = context.precision or math.inf
        width = known.half_width
        if context.is_capped or context.rounds >= _MOST_ROUNDS or not precision < width < math.inf:
            return None
        # More shots on the same circuits do not cure these.
        if any(each.kind in (Kind.DENSE, Kind.MISFIT) for each in known.diagnostics):
            return None
        design = context.design
        bound = design.trotter.margin
        floor = expected_half_width(design, design.device, _ENDLESS_SHOTS) - bound
        shots = History(data, known).shots
        most = min(1 + MOST_GROWTH, MOST_DEVICE_SHOTS / shots)
        growth = _Narrowing(width, bound, floor).worthwhile_growth(precision, most)
        return None if growth is None else self.survey.with_shots((growth - 1) * shots, rng)

    def price(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return the price of one shot, in units of one Trotter step."""
        return shot_price(self.survey.design, repeats)


@dataclass(frozen=True)
class _Narrowing:
    """A half-width as bound + √(floor² + noise²), of which only the noise falls with the shots."""

    width: float
    bound: float
    floor: float

    def after(self, growth: float) -> float:
        """Return the half-width with ``growth`` times the shots."""
        fitted = (self.width - self.bound) ** 2
        lasting = min(self.floor**2, fitted)
        return self.bound + math.sqrt(lasting + (fitted - lasting) / growth)

    def worthwhile_growth(self, precision: float, most: float) -> float | None:
        """Return the factor on the shots that reaches ``precision``, or else the largest useful."""
        if most <= 1:
            return None
        factors = np.geomspace(1, most, 25)[1:].tolist()
        enough = [each for each in factors if self.after(each) <= _AIM * precision]
        useful = [
            each
            for each in factors
            if self.after(each) <= precision
            or self.width / self.after(each) >= max(_LEAST_GAIN, each**_LEAST_EXPONENT)
        ]
        return min(enough, default=max(useful, default=None))
