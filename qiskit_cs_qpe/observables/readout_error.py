"""Undoing the readout's error in an observable, from circuits that read known basis states.

On the basis state b, a setting's part O of the observable is read as m(b) on average. The line
m = scale·O + offset is fitted to those, and undone. Any state is read as a mixture of basis states,
so what the line misses on the worst of them bounds the error that is left.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..common.statistics import SIGMAS_95
from ..data.measurements import SeriesData

# A readout that keeps less than this share of a value is broken. It is not corrected, so all its
# error is left in the margin.
_LEAST_SCALE = 0.3


class ReadoutError(NamedTuple):
    """How one observable's part in one setting is misread."""

    scale: float
    offset: float
    margin: float
    """The error that is left after the correction, at 95%."""

    @classmethod
    def measured(cls, part: SeriesData, ideal: np.ndarray, column: int) -> ReadoutError | None:
        """Fit the calibration circuits of one setting; ``None`` unless all of them have data.

        Args:
            part: Their data.
            ideal: The true value on each calibration state.
            column: The observable's place among those of the setting.
        """
        assert part.moments is not None and part.inverse_variances is not None
        shots = part.inverse_variances[:, 0]
        if len(shots) != len(ideal) or not shots.all() or not np.ptp(ideal):
            return None
        _, means, squares = part.moments[:, 0, column].T
        errors = np.sqrt((np.maximum(squares - means**2, 0) + np.ptp(ideal) ** 2 / shots) / shots)
        design = np.column_stack([ideal, np.ones(len(ideal))])
        solver = np.linalg.pinv(design)
        scale, offset = solver @ means
        if scale < _LEAST_SCALE:
            return cls(1.0, 0.0, float(np.max(np.abs(means - ideal) + SIGMAS_95 * errors)))
        misses = np.maximum(np.abs(means - scale * ideal - offset) - errors, 0)
        line_errors = np.linalg.norm(design @ solver * errors, axis=1)
        return cls(scale, offset, float(np.max(misses + SIGMAS_95 * line_errors)) / scale)

    def corrected(self, ancilla: float, moments: np.ndarray) -> list[float]:
        """Return the means of ancilla·O, O and O², from those that were read."""
        product, mean, square = moments
        return [
            (product - self.offset * ancilla) / self.scale,
            (mean - self.offset) / self.scale,
            (square - 2 * self.offset * mean + self.offset**2) / self.scale**2,
        ]
