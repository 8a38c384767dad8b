"""The non-adaptive choice of powers and shots."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..data.batch import SeriesBatch, both_quadratures
from ..data.series import Series
from .crowded import least_first_round
from .powers import default_num_samples, random_powers

# Enough to report a level of weight 0.08, whatever the depth.
_DEFAULT_SHOTS_PER_QUADRATURE = 4000


@dataclass(frozen=True)
class Sampling:
    """The user's wishes for a uniform round; ``None`` takes the default."""

    num_samples: int | None = None
    shots: int | None = None
    holdout: bool = False
    min_overlap: float | None = None
    """For a unitary, the lightest level that the powers and the default shots should show."""
    with_first_power: bool = False
    """Whether power 1 must be measured, because a function's circuit for it was asked for."""

    def size(self, depth: int) -> tuple[int, int]:
        """The number of powers and the shots of each circuit."""
        powers, total = (1, 0) if self.min_overlap is None else least_first_round(self.min_overlap)
        number = min(depth, self.num_samples or max(default_num_samples(depth), powers))
        shots = self.shots or max(
            100, math.ceil(max(_DEFAULT_SHOTS_PER_QUADRATURE, total) / number)
        )
        return (max(2, min(2 * number, depth)) if self.holdout else number), shots

    def plan(self, series: Series, depth: int, rng: np.random.Generator) -> SeriesBatch:
        """Both quadratures at random powers up to ``depth``."""
        number, shots = self.size(depth)
        powers = random_powers(depth, number, rng, self.min_overlap)
        return both_quadratures(series, powers, self.shots or series.round_shots(shots), depth)
