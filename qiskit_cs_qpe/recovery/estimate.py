"""What the data say, in the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.measurements import Context
from .expectation_values import ObservableEstimate
from .fit.diagnostics import Diagnostic
from .fit.spectrum import SIGMAS_95, STOPPING_SIGMAS, Level, Spectrum
from .hidden_levels import FINENESS, HiddenLevels


@dataclass(frozen=True, eq=False)
class Estimate:
    """The reported levels, ascending: phases for a unitary, and energies for a Hamiltonian."""

    context: Context
    spectrum: Spectrum
    reported: tuple[Level, ...]
    """A Hamiltonian's have phases that are not wrapped around the circle."""
    targets: tuple[int, ...]
    """The reported levels that ``precision`` is about."""
    diagnostics: tuple[Diagnostic, ...]
    """Those that bear on the answer."""
    hidden: HiddenLevels | None = None
    """``None`` if the data cannot bound the lowest energy."""
    observables: tuple[ObservableEstimate, ...] = ()

    @property
    def unit(self) -> float:
        """The energy that a phase of 1 stands for; 1 for a unitary."""
        time = self.spectrum.likelihood.points.time_unit
        return 1.0 if self.context.energy is None else 2 * np.pi / time

    @property
    def margin(self) -> float:
        """What a bound on Trotter error adds to each side of an interval."""
        return 0.0 if self.context.energy is None else self.context.energy.margin

    def in_units(self, phases: np.ndarray) -> np.ndarray:
        """Return fitted phases as the user reads them: as energies, or else in [0, 1)."""
        scale = self.context.energy
        if scale is None:
            return phases % 1
        if self.context.expansion is not None:
            return scale.constant - self.unit * phases
        return scale.energies(phases, self.spectrum.likelihood.points.time_unit)

    @cached_property
    def levels(self) -> np.ndarray:
        """The phases or energies."""
        phases = np.array([level.phase for level in self.reported])
        scale = self.context.energy
        return np.maximum(phases, 0.0) if scale is None else scale.constant - self.unit * phases

    @cached_property
    def weights(self) -> np.ndarray:
        """Their weights, scaled down if they would add up to more than 1."""
        weights = np.maximum([level.weight for level in self.reported], 0.0)
        return weights / max(1.0, weights.sum())

    @cached_property
    def phases(self) -> np.ndarray:
        """Each level's phase in [0, 1) under the longest step."""
        if self.context.energy is None:
            return self.levels
        points = self.spectrum.likelihood.points
        phases = self.spectrum.fit.model.at_step(points, 0).phases
        return np.array([level.shares @ phases[level.members] for level in self.reported]) % 1 % 1

    @cached_property
    def fit_intervals(self) -> np.ndarray:
        """The 95% intervals of the fitted levels, which do not allow for hidden ones."""
        phases = np.array([level.interval for level in self.reported])
        if self.context.energy is None:
            return phases
        energies = self.context.energy.constant - self.unit * phases[:, ::-1]
        return energies + self.margin * np.array([-1, 1])

    @cached_property
    def intervals(self) -> np.ndarray:
        """The 95% intervals. With a precision, they hold every level that could be hidden."""
        is_tested = self.context.guaranteed and self.context.energy
        return self._with_hidden if is_tested else self.fit_intervals

    @property
    def half_width(self) -> float:
        """The longest arm of any target's interval."""
        targets = list(self.targets)
        return float(np.abs(self.intervals[targets] - self.levels[targets, None]).max())

    @property
    def lower_bound(self) -> float:
        """With 95% confidence, no level of the Hamiltonian of weight ``min_overlap`` is lower."""
        scale = self.context.energy
        is_bounded = scale and (scale.trotter_bound is not None or self.context.expansion)
        if scale is None or scale.may_alias or not is_bounded:
            return -math.inf
        return float(self._with_hidden[0, 0]) - ((scale.trotter_bound or 0.0) - scale.margin)

    def distances(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the reported level that is nearest to each phase, and the energy above that."""
        own = np.array([level.phase for level in self.reported])
        nearest = np.searchsorted(-(own[1:] + own[:-1]) / 2, -phases)
        return nearest, self.unit * (own[nearest] - phases)

    @cached_property
    def _with_hidden(self) -> np.ndarray:
        """Each interval, widened to the unrejected places that are nearest to its level."""
        levels, arms = self.levels[:, None], self.fit_intervals - self.levels[:, None]
        room = (self.context.precision or 0.0) / np.maximum(np.abs(arms), 1e-300)
        intervals = levels + arms * np.clip(0.999 * room, 1, STOPPING_SIGMAS / SIGMAS_95)
        if self.hidden is None:
            intervals[0, 0] = -math.inf
            return intervals
        phases, values = self.hidden.profile
        open_ = phases[values < SIGMAS_95**2]
        nearest, distances = self.distances(open_)
        # The profile crosses the threshold somewhere before the next place that was tested.
        reach = self.levels[nearest] + FINENESS * distances
        np.minimum.at(intervals[:, 0], nearest, reach - self.margin)
        np.maximum.at(intervals[:, 1], nearest, reach + self.margin)
        # Open places at the end of the range of one step could stand for still lower ones.
        end, lowest = self.hidden.span[1], self.reported[0].phase
        reaches_end = open_.max(initial=lowest) > lowest + 0.9 * (end - lowest)
        if reaches_end and self.context.expansion is None:
            intervals[0, 0] = -math.inf
        return intervals
