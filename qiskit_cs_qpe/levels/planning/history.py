"""What a run has measured and spent so far, and what it may still spend."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...common.limits import MAX_SHOTS
from ...data.batch import Batch, CircuitKey
from ...data.design import Design
from ...data.measurements import Measurements
from ...problem.statements import DEFAULT_MIN_OVERLAP
from ..estimate import Estimate
from ..fit.diagnostics import Kind
from ..fit.spectrum import Level
from .purchase import Goals, Purchase, purchase, share_jobs
from .survey import LEAST_SHOTS

# One round spends at most this many times what all before it did, since it plans from their fit. It
# is a choice: more makes the cost vary between seeds, and less takes more rounds.
MOST_GROWTH = 8.0
# A typical run costs as much as so many of its deepest shots. Goals that take more are met by
# deeper circuits instead.
_TYPICAL_SHOTS = 3000
# A run may cost this many typical ones. Shots go as 1/weight², so that is enough for a level with a
# twentieth of the planned weight.
_ALLOWANCE = 400
# A run gets this share of that on a noisy device, or if the user named no precision. By design.
_MODEST_SHARE = 0.25
# A lowest level below min_overlap, or in a dense spectrum, cannot be shown to be the ground level.
# Its run gets this share of the allowance, which is enough for a quarter of the planned weight.
_SHARE_BELOW_MIN_OVERLAP = 4**2 / _ALLOWANCE
# No run on a noisy device costs more than so many of its deepest shots, whatever its caps. They
# take about an hour. It is a choice, without which a precision out of reach would run for days.
MOST_DEVICE_SHOTS = 10**7
# A deep shot costs at most this many shallow ones. Otherwise a plan might buy millions of those.
_WIDEST_PRICE_RATIO = 20


def shot_price(design: Design, repeats: float | np.ndarray) -> float | np.ndarray:
    """Return the price of one shot with so many Trotter steps, in units of one step."""
    least = design.repeats / _WIDEST_PRICE_RATIO
    return repeats + max(design.device.shot_price, least)


class History:
    """The rounds so far, as the planning of the next one needs them.

    Attributes:
        design: The run's design.
        request: What the user asked for and stated.
        estimate: The fit of all rounds.
        steps: The series of the levels' circuits, with the longest Trotter step first.
        earlier: The shots that each circuit has had.
        shots: Their sum.
        spent: Their price.
        repeats: The most Trotter steps in any circuit so far, or in the design if that has more.
        left: The price that further rounds may have in all.
    """

    def __init__(self, data: Measurements, estimate: Estimate) -> None:
        self.design = design = data.context.design
        self.request = data.context
        self.estimate = estimate
        self.steps = estimate.spectrum.likelihood.points.series
        self.earlier = {key: each.shots for part in data.parts for key, each in part.readings()}
        self.shots = sum(self.earlier.values())
        self.spent = float(self.prices(list(self.earlier)) @ list(self.earlier.values()))
        self.repeats = max(design.repeats, *(key.repeats for key in self.earlier))
        allowed = self._share * _ALLOWANCE * self.typical_price(design.repeats)
        if design.device.decay:
            allowed = min(allowed, MOST_DEVICE_SHOTS * float(shot_price(design, self.repeats)))
        self.left = allowed - self.spent

    @property
    def allowed_error(self) -> float:
        """The precision, less any bound on Trotter error; 0 if the bound takes it all."""
        return max((self.request.precision or math.inf) - self.design.trotter.margin, 0.0)

    @property
    def targets(self) -> list[Level]:
        """The levels that must reach the precision."""
        return [self.estimate.reported[index] for index in self.estimate.contenders]

    def typical_price(self, repeats: float) -> float:
        """Return the price of a typical run whose deepest circuit has so many Trotter steps."""
        weight = max(self.request.min_overlap, 1 / MAX_SHOTS)
        usual = _TYPICAL_SHOTS * max(1, (DEFAULT_MIN_OVERLAP / weight) ** 2)
        shots = max(usual, self.design.least_shots)
        return shots * shot_price(self.design, repeats) + 2 * self.design.device.job_price

    def prices(self, circuits: Sequence[CircuitKey]) -> np.ndarray:
        """Return the price of one shot of each circuit."""
        repeats = np.array([key.repeats for key in circuits], float)
        return np.asarray(shot_price(self.design, repeats))

    def allowance(self, repeats: float) -> float:
        """Return the most that a run may cost at the default ``min_overlap`` and at this depth."""
        return _ALLOWANCE * _TYPICAL_SHOTS * float(shot_price(self.design, repeats))

    def buy(
        self, circuits: Sequence[CircuitKey], goals: Sequence[Goals], budget: float
    ) -> Purchase:
        """Return the further shots of ``circuits`` that meet the ``goals``, within ``budget``."""
        earlier = np.array([self.earlier.get(key, 0) for key in circuits])
        return purchase(goals, self.prices(circuits), earlier, budget, LEAST_SHOTS, self.spent)

    def batch(
        self, circuits: Sequence[CircuitKey], shots: np.ndarray, share: bool = True
    ) -> Batch | None:
        """Return the round of these ``shots``, which are rounded up so that they ``share`` jobs."""
        if not shots.any():
            return None
        if share:
            shots = share_jobs(shots, self.prices(circuits), self.design.device.job_price)
        chosen = zip(circuits, shots.tolist(), strict=True)
        return Batch.of({key: key.series.round_shots(number) for key, number in chosen if number})

    def within_limit(self, batch: Batch | None) -> Batch | None:
        """Return ``batch``, unless it would take the run past the limit on shots."""
        return batch if batch and batch.circuit_shots.sum() + self.shots <= MAX_SHOTS else None

    @property
    def _share(self) -> float:
        """The share of the allowance that this run gets."""
        estimate = self.estimate
        hidden = estimate.hidden
        first = estimate.reported[estimate.targets[0]]
        is_light = hidden is not None and not first.may_reach(hidden.weight)
        if is_light or any(each.kind is Kind.DENSE for each in estimate.diagnostics):
            return _SHARE_BELOW_MIN_OVERLAP
        return _MODEST_SHARE if self.request.is_implied or self.design.device.is_noisy else 1.0
