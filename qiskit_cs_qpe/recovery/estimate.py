"""From all series' data to levels in the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..evolution.energy import EnergyScale
from .ground import GroundCheck
from .level_values import ObservableEstimate
from .series_fit import Peak, SeriesFit
from .tracks import Track


@dataclass(frozen=True, eq=False)
class Estimate:
    """The reported levels, ascending: phases for a unitary, and energies for a Hamiltonian."""

    fits: tuple[SeriesFit, ...]
    levels: np.ndarray
    weights: np.ndarray
    intervals: np.ndarray
    phases: np.ndarray
    """Each level's phase in [0, 1), in the witness series."""
    target: int = 0
    """The level that ``precision`` is about."""
    witness: int = 0
    """The series whose doubts count: of those that are trusted, the one with the longest step."""
    scale: EnergyScale | None = None
    ground: GroundCheck | None = None
    """``None`` if the data cannot bound the lowest energy."""
    weight_error: float = 0.0
    """The standard error of the lowest level's weight."""
    tracks: tuple[Track, ...] = ()
    """With several Trotter steps, one for each level; none if no level could be followed."""
    strays: tuple[Peak, ...] = ()
    """The witness's peaks that no track holds, each as low as its level may be."""
    faint: tuple[float, ...] = ()
    """The energies of probable levels below the lowest certain one."""
    observables: tuple[ObservableEstimate, ...] = ()

    @property
    def half_width(self) -> float:
        """The longer arm of the target's interval."""
        return float(np.abs(self.intervals[self.target] - self.levels[self.target]).max())

    @cached_property
    def floor(self) -> float:
        """The lower bound, if the step is taken not to alias and its error to be as stated."""
        if self.ground is None or self.scale is None:
            return -math.inf
        lowest = self.levels[0] - self.ground.distance - self.scale.margin
        heavy = [
            peak.energy - 2 * peak.error
            for peak in self.strays
            if peak.weight + 2 * peak.weight_error >= self.ground.weight
        ]
        rivals = [track.rival for track in self.tracks if track.rival is not None]
        return float(min(lowest, self.intervals[0, 0], *heavy, *rivals))

    @property
    def lower_bound(self) -> float:
        """With 95% confidence, no level of the Hamiltonian of weight ``min_overlap`` is lower."""
        scale = self.scale
        if scale is None or scale.may_alias or (scale.trotter_bound is None and not self.tracks):
            return -math.inf
        return self.floor - ((scale.trotter_bound or 0.0) - scale.margin)

    def down_to_floor(self) -> Estimate:
        """This estimate with its lowest interval reaching the lower bound."""
        intervals = self.intervals.copy()
        intervals[0, 0] = self.floor
        return replace(self, intervals=intervals)
