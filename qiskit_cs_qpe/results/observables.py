"""Observables as the user reads them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..common.validation import read_only
from ..recovery.expectation_values import ObservableEstimate


@dataclass(frozen=True, eq=False)
class ObservableValues:
    """⟨k|O|k⟩ for each level, in the order of ``eigenvalues``; NaN where it cannot be told."""

    values: np.ndarray
    intervals: np.ndarray
    """The 95% intervals, shape (k, 2)."""

    @classmethod
    def of(cls, found: ObservableEstimate) -> ObservableValues:
        """The values and intervals of ``found``."""
        intervals = found.values[:, None] + np.outer(found.half_widths, [-1, 1])
        return cls(read_only(found.values), read_only(intervals))
