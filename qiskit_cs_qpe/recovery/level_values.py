"""What is known of the observables on each reported level."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..data.series import Series
from ..problem.observables import ObservableInfo
from .fit.amplitude import Amplitude
from .series_fit import SIGMAS_95


@dataclass(frozen=True, eq=False)
class LevelValue:
    """One observable on one level."""

    value: float = math.nan
    error: float = math.nan
    """The standard error, with what the extrapolation may have left."""
    steps: tuple[tuple[Series, Amplitude, float], ...] = ()
    """Each step's series with no setting, its amplitude, and that one's weight in the value."""


@dataclass(frozen=True, eq=False)
class ObservableEstimate:
    """One observable on all reported levels."""

    info: ObservableInfo
    number: int
    """Its place among the observables."""
    levels: tuple[LevelValue, ...]
    margin: float
    """What a device's last gates and readout add to each side of an interval."""
    is_measured: bool
    """Whether all its terms have data, at as many steps as it needs."""

    @property
    def values(self) -> np.ndarray:
        """NaN where a level's value cannot be told."""
        return np.array([level.value for level in self.levels])

    @property
    def half_widths(self) -> np.ndarray:
        """Of the 95% intervals."""
        return SIGMAS_95 * np.array([level.error for level in self.levels]) + self.margin
