"""A number of shots, laid out over the powers of one series."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..common.limits import MAX_SHOTS
from ..data.batch import SeriesBatch, both_quadratures, one_quadrature
from ..data.design import Design
from ..data.series import Series
from ..recovery.series_fit import SeriesFit
from .placement import Placement
from .powers import default_num_samples, random_powers

# With fewer shots in a circuit, its deviance overstates the noise by over a tenth.
_FEWEST_SHOTS_EACH = 12
# Levels too faint to fit leave about 0.1 in each value, so further shots there add little.
_AMPLE_SHOTS_EACH = 40
# The paper's number of powers at its depths, and a number that recovery still fits quickly.
_FEWEST_POWERS = 14
_MOST_POWERS = 160
# On a device each circuit is uploaded once for every twirl, so shots are the cheaper way.
_DEVICE_POWERS = 10
# The paper's powers for each factor e of depth, which find one heavy level. Twice as many serve
# a batch that is large enough to look for light ones.
_PAPERS_POWERS = 2.3


@dataclass(frozen=True)
class Batches:
    """Many powers with few shots each, or the reverse where circuits are dear."""

    design: Design
    rng: np.random.Generator

    def even(
        self, series: Series, depth: int, shots: float, number: int | None = None
    ) -> SeriesBatch:
        """Both quadratures at random powers up to ``depth``."""
        powers = random_powers(depth, min(depth, number or self._number(depth, shots)), self.rng)
        return self._both(series, powers, shots, depth)

    def mostly_shallow(
        self, series: Series, depth: int, shots: float, number: int | None = None
    ) -> SeriesBatch:
        """Powers that grow as a cube: all show far levels, and the deepest fifth near ones."""
        number = number or self._number(depth, shots)
        if self.design.noisy_device or not 1 < number < depth:
            return self.even(series, depth, shots, number)
        places = (np.arange(number) + self.rng.random(number)) / number
        places[-1] = 1
        powers = np.arange(1, number + 1) + ((depth - number) * places**3).astype(np.int64)
        return self._both(series, powers, shots, depth)

    def deep(self, series: Series, depth: int, shots: float) -> SeriesBatch:
        """Both quadratures in the last two fifths up to ``depth``, which show a peak's shape."""
        if self.design.noisy_device:  # Only shallow powers tell decay from that shape.
            return self.even(series, depth, 2 * shots)
        start = 3 * depth // 5
        number = min(depth - start, self._number(depth, shots))
        return self._both(
            series, start + random_powers(depth - start, number, self.rng), shots, depth
        )

    def placed(
        self, fit: SeriesFit, level: int, depth: int, gain: float, most: float
    ) -> SeriesBatch:
        """Circuits that divide a level's variance by ``gain``, for at most ``most`` T_total."""
        placement = Placement(fit.spectrum.model, fit.samples, [level])
        before = placement.variance(np.array([depth]), np.array([0]), 0)
        # A well-placed shot at power n has an information of about (2π·n·weight)²/2.
        needed = (
            (gain - 1) / before / (2 * (np.pi * depth * fit.spectrum.model.weights[level]) ** 2)
        )
        needed = min(needed, most / depth)
        number = max(4, min(2 * self._number(depth, needed), int(needed / _FEWEST_SHOTS_EACH)))
        each = max(needed / number, _FEWEST_SHOTS_EACH)
        powers, quadratures = placement.choose(
            depth, math.ceil(each), each * number * depth, self.rng
        )
        limit = max(min(most / powers.sum(), MAX_SHOTS), 1)
        choices = np.geomspace(min(each / 4, limit), limit, 8 + 12 * int(np.log2(2 + limit / each)))
        enough = (n for n in choices if placement.variance(powers, quadratures, n) <= before / gain)
        shots = self._whole(fit.data.series, next(enough, min(limit, 4 * each)))
        return one_quadrature(fit.data.series, powers, quadratures, shots, depth)

    def _number(self, depth: int, shots: float) -> int:
        if self.design.noisy_device:
            return _DEVICE_POWERS
        if self.design.slow_circuits:
            many = shots > _FEWEST_POWERS * 2 * _AMPLE_SHOTS_EACH
            return math.ceil(_PAPERS_POWERS * math.log(depth + 1)) * (1 + many)
        ample = max(default_num_samples(depth), shots / (2 * _AMPLE_SHOTS_EACH))
        return int(
            np.clip(min(ample, shots / (2 * _FEWEST_SHOTS_EACH)), _FEWEST_POWERS, _MOST_POWERS)
        )

    def _both(self, series: Series, powers: np.ndarray, shots: float, depth: int) -> SeriesBatch:
        return both_quadratures(
            series, powers, self._whole(series, shots / (2 * len(powers))), depth
        )

    @staticmethod
    def _whole(series: Series, shots: float) -> int:
        return min(series.round_shots(math.ceil(shots)), MAX_SHOTS)
