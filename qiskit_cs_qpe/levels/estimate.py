"""What the data say, in the user's units."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..common.statistics import SIGMAS_95
from ..compressed_sensing.search import GridSearch
from ..data.measurements import Context
from ..data.run_state import Standing
from .axis import Axis
from .fit.diagnostics import Diagnostic, Kind
from .fit.spectrum import Level, Spectrum
from .hidden_levels import HiddenLevels
from .intervals import POLICIES, Intervals, Policy


class Gap(NamedTuple):
    """The difference of two levels, and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Estimate(ABC):
    """The reported levels, ascending: phases for a unitary, and energies for a Hamiltonian."""

    context: Context
    axis: Axis
    search: GridSearch
    spectrum: Spectrum
    reported: tuple[Level, ...]
    """A Hamiltonian's have phases that are not wrapped around the circle."""
    targets: tuple[int, ...]
    """The reported levels that ``precision`` is about."""
    diagnostics: tuple[Diagnostic, ...]
    """Those that bear on the answer."""
    hidden: HiddenLevels | None = None
    """``None`` if no level stands out, or the paper's answer was asked for."""
    num_spares: int = 0
    """How many of the last targets are wanted only if an earlier one is below ``min_overlap``."""

    @property
    def wanted(self) -> tuple[int, ...]:
        """The targets less the spares. For energies the first is the lowest, however light."""
        return self.targets[: len(self.targets) - self.num_spares]

    @property
    def heavy_wanted(self) -> tuple[int, ...]:
        """The :attr:`wanted` levels that may have ``min_overlap``; the first if none may."""
        number = self.context.num_levels
        weight = self.hidden.weight if self.hidden else self.context.min_overlap
        # The paper's answer has no target but its lowest level.
        indices = self.wanted if self.hidden or number == 1 else range(len(self.reported))
        heavy = tuple(index for index in indices if self.reported[index].may_reach(weight))
        return heavy[:number] or self.wanted[:1]

    @property
    def policy(self) -> Policy:
        """How the intervals are made."""
        return POLICIES[self.context.design.policy]

    @cached_property
    def levels(self) -> np.ndarray:
        """The phases or energies."""
        return self.axis.reported(np.array([level.phase for level in self.reported]))

    @property
    @abstractmethod
    def phases(self) -> np.ndarray:
        """Each level's phase in [0, 1) under the longest step."""

    @property
    def contenders(self) -> list[int]:
        """The levels that must reach the precision."""
        return list(self.targets)

    @property
    @abstractmethod
    def may_miss_a_level(self) -> bool:
        """Whether a wanted level could lie outside all the intervals."""

    def is_beside_the_point(self, hidden: HiddenLevels, phases: np.ndarray) -> np.ndarray:
        """Return whether a hidden level at each of ``phases`` has no bearing on the precision."""
        return np.zeros(len(phases), dtype=bool)

    def distances(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the reported level that is nearest to each phase, and the distance above that."""
        return self.axis.nearest(phases, np.array([level.phase for level in self.reported]))

    @cached_property
    def weights(self) -> np.ndarray:
        """Their weights, scaled down if they would add up to more than 1."""
        weights = np.maximum([level.weight for level in self.reported], 0.0)
        return weights / max(1.0, weights.sum())

    @cached_property
    def weight_intervals(self) -> np.ndarray:
        """The 95% intervals of the weights.

        A peak's weight may include levels below ``min_overlap`` that lie outside its interval, so a
        light peak may be nothing but such levels. The first wanted level has ``min_overlap`` to
        itself; a later peak may be a cluster in a wanted level's place. A wanted level has all of
        its peak if a stated gap is wider. A device's errors may scale all weights alike.
        """
        if self.hidden is None:
            return np.tile([0.0, 1.0], (len(self.reported), 1))
        errors = SIGMAS_95 * np.array([level.weight_error for level in self.reported])
        fitted = np.array([level.weight for level in self.reported])
        of_peak = np.minimum(fitted - errors, self.weights)
        low = of_peak - self.context.min_overlap
        phases = np.array([level.phase for level in self.reported])
        gaps = self.axis.gaps(self.context.statements.min_gap, phases)
        for index in self.wanted:
            if gaps[index] >= self.hidden.peak_radius:
                low[index] = of_peak[index]
            elif index == self.wanted[0] and self.reported[index].may_reach(self.hidden.weight):
                low[index] = max(low[index], min(of_peak[index], self.context.min_overlap))
        high = (fitted + errors) * self.context.min_overlap / self.hidden.weight
        return np.clip(np.column_stack([low, high]), 0, 1)

    def gap(self, lower: int, upper: int) -> Gap:
        """Return the level ``upper`` less the level ``lower``.

        Their fitted errors combine by their covariance. What the intervals allow beyond those, for
        hidden levels or Trotter error, is added in full.
        """
        return _subtracted(self, upper, self, lower, self._noise[lower, upper])

    def difference(self, level: int, other: Estimate, other_level: int) -> Gap:
        """Return this run's ``level`` less ``other_level`` of the independent run ``other``.

        Their fitted errors add in quadrature, and the rest in full, as in :meth:`gap`.
        """
        return _subtracted(self, level, other, other_level, 0.0)

    @cached_property
    def _noise(self) -> np.ndarray:
        """The covariance of the fitted levels, scaled so that its diagonal is their 95% arms²."""
        if not self.spectrum.has_level:
            return np.zeros((len(self.reported),) * 2)
        covariance = self.spectrum.likelihood.covariance(self.spectrum.fit)
        rows = np.array([level.gradient(len(covariance)) for level in self.reported])
        return (SIGMAS_95 * self.axis.unit) ** 2 * rows @ covariance @ rows.T

    def _arms(self, index: int) -> tuple[float, np.ndarray]:
        """A level's fitted half-width, and what its interval adds to that below and above."""
        fitted = math.sqrt(abs(self._noise[index, index]))
        return fitted, np.maximum(np.abs(self.intervals[index] - self.levels[index]) - fitted, 0)

    @cached_property
    def widenings(self) -> Intervals:
        """The intervals before and after they allow for hidden levels."""
        return Intervals(self.context, self.axis, self.reported, self.hidden)

    @cached_property
    def intervals(self) -> np.ndarray:
        """The 95% intervals."""
        return self.policy.intervals(self.widenings)

    def longest_arm(self, intervals: np.ndarray) -> float:
        """Return how far any target's row of ``intervals`` reaches from its level."""
        targets = list(self.targets)
        return float(np.abs(intervals[targets] - self.levels[targets, None]).max())

    @property
    def half_width(self) -> float:
        """The longest arm of any target's interval."""
        return self.longest_arm(self.intervals)

    def standing(self) -> Standing:
        """Return how far the answer has come."""
        rivals = Kind.MOVABLE, Kind.ALIAS, Kind.MISFIT
        return Standing(
            self.half_width,
            self.longest_arm(self.widenings.fitted),
            self.spectrum.has_level,
            has_doubts=bool(self.diagnostics),
            has_rivals=any(each.alternatives or each.kind in rivals for each in self.diagnostics),
        )

    def is_open_outside_peaks(self, hidden: HiddenLevels, least_phase: float) -> bool:
        """Return whether a level of ``min_overlap`` could lie in no peak, past ``least_phase``."""
        phases, values = hidden.profile
        # Only too much weight counts against a place, so the test is one-sided. Its 5% are shared
        # among the levels near min_overlap, since each such level is a chance to miss one.
        chances = 1 + np.count_nonzero(self.weights < 2 * hidden.weight)
        phases = phases[(values < ndtri(0.05 / chances) ** 2) & (phases >= least_phase)]
        return not hidden.is_in_peak(phases).all() or hidden.may_cancel


def _subtracted(first: Estimate, level: int, second: Estimate, other: int, shared: float) -> Gap:
    """One level less another, whose fitted errors have the scaled covariance ``shared``."""
    own_noise, own_rest = first._arms(level)
    other_noise, other_rest = second._arms(other)
    joint = math.sqrt(abs(own_noise**2 + other_noise**2 - 2 * shared))
    # The difference is lowest where the first level is lowest and the second highest.
    below, above = joint + own_rest + other_rest[::-1]
    value = float(first.levels[level] - second.levels[other])
    return Gap(value, float(value - below), float(value + above))
