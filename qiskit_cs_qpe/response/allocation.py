"""How shots are best shared among a response's circuits, and the band to expect from them.

A curve is Σₙ cₙ·sin(ωtₙ)·Σ a·C(tₙ), over the kicks, the bases and the folds. By Neyman's rule its
variance is least with each circuit's shots in proportion to the size of its factor. Without noise,
N shots of one kick and one basis then give the variance 2·Var A/N.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.statistics import SIGMAS_95
from ..data.measurements import ResponseContext
from ..data.series import Series
from ..problem.lineshape import Lineshape
from .damping import Damping
from .estimate import TYPICAL_BIAS, half_width_of
from .scales import expected_height
from .transform import trotter_share

# The mean of 4·sin² is 2, but near the lowest frequencies it reaches about this.
_VARIANCE_PER_SHOT = 2.5
# Folded circuits get at least this share of the others' shots, which shows the damping.
_LEAST_FOLDED_SHARE = 0.3
# Noise may raise a run's shots by this factor at most. Shots are also not raised once all that are
# allowed would narrow the band by less than this factor. Both are design choices.
_MOST_SHOTS_FOR_NOISE = 64
WORTH_NARROWING = 1.15


@dataclass(frozen=True)
class Allocation:
    """The plan for one step, with observables whose strings vary independently.

    Attributes:
        response: The operators.
        line: The line shape.
        series: The step.
        size: The number of times, from 0.
        damping: That of each time; ``None`` if no noise is amplified.
    """

    response: ResponseContext
    line: Lineshape
    series: Series
    size: int
    damping: Damping | None

    @cached_property
    def channels(self) -> np.ndarray:
        """The size of each kick in each basis, shape (kicks, bases)."""
        spreads = [np.linalg.norm(basis.table, axis=1).max() for basis in self.response.bases]
        return np.outer(np.abs(self.response.kicks), spreads)

    def ideal_shots(self, precision: float) -> float:
        """Return the shots that reach ``precision`` with no bias and no noise."""
        return self._variance_per_shot * (SIGMAS_95 / precision) ** 2

    def most_shots(self, precision: float) -> float:
        """Return the most shots that a run for ``precision`` may take."""
        return _MOST_SHOTS_FOR_NOISE * self.ideal_shots(precision)

    def shares(self, shots: float) -> np.ndarray:
        """Return the share of all ``shots`` for each fold and time."""
        sizes, _ = self._sizes(shots)
        return sizes / sizes.sum()

    def half_width(self, shots: float) -> float:
        """Return the band's expected half-width."""
        sizes, missed = self._sizes(shots)
        series = self.series
        times = series.time_step * np.arange(self.size)
        trotter = self._window @ trotter_share(self.response, times, series.trotter_step)
        share = math.hypot(trotter, self._window @ missed)
        height = min(expected_height(self.response) / max(1 - share, 1e-9), 2)
        tail = max(self.line.total_coefficient(series.time_step) - self._window[1:].sum(), 0)
        bias = math.hypot(share * height, 4 / math.pi * tail)
        deviation = sizes.sum() * math.sqrt(self._variance_per_shot / shots)
        return float(half_width_of(np.array(bias), np.array(deviation)))

    def shots_for(self, precision: float) -> float:
        """Return the fewest shots that reach ``precision``, or else come close to the best."""
        most = self.most_shots(precision)
        aim = max(precision, WORTH_NARROWING * self.half_width(most))
        shots = np.geomspace(self.ideal_shots(aim), most, 40)
        return float(next((each for each in shots if self.half_width(each) <= aim), most))

    @cached_property
    def _window(self) -> np.ndarray:
        window = self.line.coefficients(np.arange(self.size), self.series.time_step)
        window[0] /= 2
        return window

    @property
    def _variance_per_shot(self) -> float:
        return _VARIANCE_PER_SHOT * float(self.channels.sum()) ** 2

    def _sizes(self, shots: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the size of each fold's and time's factor, and the share that they may miss."""
        if self.damping is None:
            return np.outer([1, 0], self._window), np.zeros(self.size)
        # Each of the two folds has about half of the shots.
        cost = 2 * self._variance_per_shot / shots
        cost /= (TYPICAL_BIAS * expected_height(self.response)) ** 2
        factors, missed = self.damping.undoing(np.full((2, self.size), cost))
        plain, folded = np.abs(factors)
        plain = np.maximum(plain, 1)
        # Folded circuits that keep no signal do not show the damping either.
        least = _LEAST_FOLDED_SHARE * np.exp(-2 * self.damping.least) * plain
        return self._window * [plain, np.maximum(folded, least)], missed
