"""What the data say, in the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..data.measurements import Context
from .expectation_values import ObservableEstimate
from .fit.diagnostics import Diagnostic
from .fit.model import circular_offset
from .fit.spectrum import JUST_INSIDE, SIGMAS_95, STOPPING_SIGMAS, Level, Spectrum
from .hidden_levels import FINENESS, HiddenLevels

# An unrejected place beyond this share of the way to the window's end counts as being at the end.
# It is a design choice, which leaves room for the spacing of the places that are tested.
_NEAR_THE_END = 0.9


class Gap(NamedTuple):
    """The difference of two levels, and its 95% interval."""

    value: float
    low: float
    high: float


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
    """``None`` if no level stands out, or the paper's answer was asked for."""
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
    def weight_intervals(self) -> np.ndarray:
        """The 95% intervals of the weights.

        A peak's weight may include levels below ``min_overlap`` that lie outside its interval,
        unless a gap is stated. A device's errors may have scaled all weights down alike.
        """
        if self.hidden is None:
            return np.tile([0.0, 1.0], (len(self.reported), 1))
        errors = SIGMAS_95 * np.array([level.weight_error for level in self.reported])
        fitted = np.array([level.weight for level in self.reported])
        low = np.minimum(fitted - errors, self.weights)
        unseen = np.full(len(low), self.context.min_overlap)
        if self.context.statements.min_gap:
            unseen[list(self.targets)] = 0
        low = np.maximum(low - unseen, np.minimum(low, unseen))
        high = (fitted + errors) * self.context.min_overlap / self.hidden.weight
        return np.clip(np.column_stack([low, high]), 0, 1)

    def gap(self, lower: int, upper: int) -> Gap:
        """Return the level ``upper`` less the level ``lower``.

        Their fitted errors combine by their covariance. What the intervals allow beyond those, for
        hidden levels or Trotter error, is added in full.
        """
        pair = [lower, upper]
        arms = np.abs(self.intervals[pair] - self.levels[pair, None])
        joint = 0.0
        if self.spectrum.has_level:
            covariance = self.spectrum.likelihood.covariance(self.spectrum.fit)
            rows = np.array([self.reported[index].gradient(len(covariance)) for index in pair])
            own = (SIGMAS_95 * self.unit) ** 2 * rows @ covariance @ rows.T
            joint = math.sqrt(abs(own[0, 0] + own[1, 1] - 2 * own[0, 1]))
            arms = np.maximum(arms - np.sqrt(np.abs(own.diagonal()))[:, None], 0)
        value = float(self.levels[upper] - self.levels[lower])
        below = joint + arms[1, 0] + arms[0, 1]
        above = joint + arms[1, 1] + arms[0, 0]
        return Gap(value, float(value - below), float(value + above))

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
        """The 95% intervals.

        With a precision, each holds any level of weight ``min_overlap`` that could share its peak,
        and for energies also those further off. At a fixed depth they are the sharp levels' own,
        unless the data cast doubt on those.
        """
        if self.holds_far_levels:
            return self._with_hidden(include_far=True)
        if self.hidden is not None and (self.context.guaranteed or self.hidden.doubts_sharp_levels):
            return self._with_hidden(include_far=False)
        return self.fit_intervals

    @property
    def unresolved_reach(self) -> float:
        """How far from a target a level of weight ``min_overlap`` could share its peak."""
        if self.hidden is None:
            return math.inf
        targets = list(self.targets)
        intervals = self._with_hidden(include_far=False)[targets]
        return float(np.abs(intervals - self.levels[targets, None]).max())

    @property
    def holds_far_levels(self) -> bool:
        """Whether :attr:`intervals` hold hidden levels outside the peaks too."""
        return self.context.guaranteed and self.context.energy is not None

    @cached_property
    def contenders(self) -> list[int]:
        """The targets. For a unitary, also the levels that may yet turn out the heaviest."""
        if self.context.energy is not None:
            return list(self.targets)
        heaviest = self.reported[self.targets[0]]
        least = heaviest.weight - heaviest.weight_error
        reach = [level.weight + level.weight_error / 2 for level in self.reported]
        return [index for index, weight in enumerate(reach) if weight >= least]

    @cached_property
    def may_miss_a_level(self) -> bool:
        """Whether a wanted level could lie outside all the intervals.

        Of a unitary, every level of weight ``min_overlap`` is wanted in this sense.
        """
        if self.hidden is None or self.holds_far_levels:
            return False
        context = self.context
        # For the lowest energy at one step, lower_bound says what was ruled out.
        is_bounded = context.energy and not context.expansion and context.num_levels == 1
        if is_bounded and not self.hidden.doubts_sharp_levels:
            return False
        phases, values = self.hidden.profile
        # Only too much weight counts against a place, so the test is one-sided. Its 5% are shared
        # among the levels near min_overlap, since each such level is a chance to miss one.
        chances = 1 + np.count_nonzero(self.weights < 2 * self.hidden.weight)
        phases = phases[values < ndtri(0.05 / chances) ** 2]
        if context.energy is not None:
            phases = phases[phases >= self.reported[self.targets[-1]].phase]
        return not self.hidden.is_in_peak(phases).all() or self.hidden.may_cancel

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
        lowest = self._with_hidden(include_far=True)[0, 0]
        return float(lowest) - ((scale.trotter_bound or 0.0) - scale.margin)

    def distances(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the reported level that is nearest to each phase, and the distance above that."""
        own = np.array([level.phase for level in self.reported])
        if self.context.energy is not None:
            nearest = np.searchsorted(-(own[1:] + own[:-1]) / 2, -phases)
            return nearest, self.unit * (own[nearest] - phases)
        around = np.concatenate([own[-1:] - 1, own, own[:1] + 1])
        nearest = (np.searchsorted((around[1:] + around[:-1]) / 2, phases) - 1) % len(own)
        return nearest, circular_offset(phases, own[nearest])

    def _with_hidden(self, include_far: bool) -> np.ndarray:
        """Each interval, widened to the unrejected places that are nearest to its level."""
        arms = self.fit_intervals - self.levels[:, None]
        room = (self.context.precision or 0.0) / np.maximum(np.abs(arms), 1e-300)
        stopping = np.clip(JUST_INSIDE * room, 1, STOPPING_SIGMAS / SIGMAS_95)
        intervals = self.levels[:, None] + arms * stopping
        if self.hidden is None:
            intervals[0, 0] = -math.inf
            return intervals
        phases, values = self.hidden.profile
        open_ = phases[values < SIGMAS_95**2]
        nearest, distances = self.distances(open_)
        held = include_far | (np.abs(distances) <= self.unit * self.hidden.peak_radius)
        # The profile crosses the threshold somewhere before the next place that was tested.
        reach = self.levels[nearest] + FINENESS * distances
        np.minimum.at(intervals[:, 0], nearest[held], reach[held] - self.margin)
        np.maximum.at(intervals[:, 1], nearest[held], reach[held] + self.margin)
        if include_far and self.context.expansion is None:
            intervals[0, 0] = -math.inf if self._reaches_end(open_) else intervals[0, 0]
        return intervals

    def _reaches_end(self, open_: np.ndarray) -> bool:
        """Whether open places at the end of one step's window could stand for still lower ones."""
        assert self.hidden is not None
        if self.context.statements.energy_range is not None:
            return False
        lowest = self.reported[0].phase
        return bool(
            open_.max(initial=lowest) > lowest + _NEAR_THE_END * (self.hidden.span[1] - lowest)
        )
