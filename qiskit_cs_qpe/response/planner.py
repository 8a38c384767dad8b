"""The rounds of a run for a response function.

The first round is planned for observables whose strings vary independently, and for the noise that
the backend reports. More follow if the data vary or decay more than that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..common.limits import MAX_SHOTS
from ..data.batch import Batch, CircuitKey
from ..data.design import Design
from ..data.measurements import Measurements, ResponseContext
from ..problem.lineshape import Lineshape
from .allocation import WORTH_NARROWING, Allocation
from .damping import FOLDS, Damping
from .estimate import NOISE, ResponseEstimate, deviation_for

# A round aims at this share of the precision, so that chance seldom calls for another.
_AIM = 0.97
# These are design choices: the most rounds, and the most that one may multiply the shots by, since
# the allowances that it is planned from are still uncertain.
_MOST_ROUNDS = 5
_MOST_GROWTH = 10
# Shots come in multiples of this, which gives a variance and lets circuits share jobs.
_SHOT_UNIT = 16
# The readout is measured with this share of the shots in each of its two states, and with at least
# so many, which show an error of 1% to within a third.
_CALIBRATION_SHARE = 0.01
_LEAST_CALIBRATION = 1000


@dataclass(frozen=True)
class ResponsePlanner:
    """Each batch depends only on the design and the data so far.

    Attributes:
        design: The step and the kinds of series.
        response: The operators.
        line: The line shape.
        precision: The wanted half-width.
        shots: The user's shots for each circuit, with which there is one round.
    """

    design: Design
    response: ResponseContext
    line: Lineshape
    precision: float
    shots: int | None

    @property
    def is_adaptive(self) -> bool:
        """Whether the data can call for a round after the first."""
        return self.shots is None

    def price(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return the price of one shot, in units of one Trotter step."""
        return repeats + self.design.device.shot_price

    def first_batch(self, rng: np.random.Generator) -> Batch:
        """Return the round that the backend's error rates call for."""
        plan = self._plan(None)
        wanted = self._shared(plan, plan.shots_for(_AIM * self.precision))
        if self.shots:
            return Batch.of(dict.fromkeys(wanted, self.shots))
        return _batch(wanted)

    def next_batch(
        self, data: Measurements, estimate: ResponseEstimate, rng: np.random.Generator
    ) -> Batch | None:
        """Return the next round, or ``None`` if the band is narrow enough or cannot become so."""
        is_over = data.context.is_capped or data.context.rounds >= _MOST_ROUNDS
        if is_over or not self.is_adaptive or estimate.half_width <= self.precision:
            return None
        done = {key: each.shots for part in data.parts for key, each in part.readings()}
        spent = sum(shots for key, shots in done.items() if not key.series.is_calibration)
        plan = self._plan(estimate.damping)
        most = min(plan.most_shots(self.precision), MAX_SHOTS / 2)
        total = min(spent * self._growth(estimate), most)
        if total <= spent:
            return None
        wanted = self._shared(plan, total)
        more = {key: shots - done.get(key, 0) for key, shots in wanted.items()}
        more = {key: shots for key, shots in more.items() if shots > 0}
        return _batch(more) if more else None

    def _growth(self, estimate: ResponseEstimate) -> float:
        """Return the factor on the shots that reaches the precision, or most of what can be."""
        bias = estimate.bias
        if estimate.damping is not None:
            # What is unknown of the damping shrinks with more shots, as their own noise does.
            known = estimate.damping.least.sum() / (estimate.damping.greatest.sum() or 1)
            bias = np.sqrt(
                np.maximum(bias**2 - (1 - known**2) * estimate.allowances[NOISE] ** 2, 0)
            )
        noise = np.maximum(estimate.deviations, -deviation_for(bias, estimate.bias))
        floor = WORTH_NARROWING * bias
        aim = np.maximum(_AIM * self.precision, floor)
        is_open = estimate.half_widths > np.maximum(self.precision, WORTH_NARROWING * floor)
        if not is_open.any():
            return 1.0
        growth = float(np.max(noise[is_open] / deviation_for(aim, bias)[is_open])) ** 2
        growth = max(growth, 1 / _AIM**2)
        return min(growth, _MOST_GROWTH)

    def _plan(self, measured: Damping | None) -> Allocation:
        series = self.design.series[0]
        size = self.design.max_power + 1
        damping = None
        if any(each.folds > 1 for each in self.design.series):
            damping = Damping.expected(self.design.device, series.reps * np.arange(size))
        if measured is not None and len(measured.least) == size:
            damping = measured
        return Allocation(self.response, self.line, series, size, damping)

    def _shared(self, plan: Allocation, total: float) -> dict[CircuitKey, float]:
        """Return each circuit's part of so many shots."""
        shares = plan.shares(total)
        channels = plan.channels / plan.channels.sum()
        wanted: dict[CircuitKey, float] = {}
        for kind in self.design.series:
            if kind.is_calibration:
                shots = max(_CALIBRATION_SHARE * total, _LEAST_CALIBRATION)
                wanted |= {CircuitKey(kind, 1, state): shots for state in (0, 1)}
                continue
            for (kick, basis), share in np.ndenumerate(channels):
                series = replace(kind, kick=kick, setting=basis)
                for power, shots in enumerate(total * share * shares[FOLDS.index(kind.folds)] / 2):
                    wanted |= {CircuitKey(series, power, sign): shots for sign in (0, 1)}
        return wanted


def _batch(wanted: dict[CircuitKey, float]) -> Batch:
    """Return the round of these shots, rounded up. No series has power 0 alone."""
    shots = {key: _SHOT_UNIT * math.ceil(number / _SHOT_UNIT) for key, number in wanted.items()}
    for key in wanted:
        if key.power == 0:
            shots.setdefault(key._replace(power=1), _SHOT_UNIT)
    return Batch.of({key: key.series.round_shots(max(n, _SHOT_UNIT)) for key, n in shots.items()})
