"""Where levels lie: on a circle of phases, in one step's window of energies, or on a line.

The fit works in phases throughout. An axis turns those into what the user reads, and goes with the
model of Trotter error: none for a circle, bounded for a window, and extrapolated for a line.
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..data.measurements import Context, Measurements, SeriesData
from ..evolution.trotter_models import TrotterExpansion
from ..problem.energy_scale import EnergyScale, period
from .fit.likelihood import Likelihood
from .fit.model import circular_offset
from .fit.observations import Observations
from .fit.spectrum import Level, Spectrum
from .hidden_across_steps import HiddenAcrossSteps
from .hidden_levels import HiddenLevels, HiddenPhases

# A level may be this many of its 95% margins from where it was fitted: about four standard errors.
_MARGINS_OF_DOUBT = 2


class Axis(ABC):
    """The place of a signal's levels, and the likelihood of its values."""

    likelihood: Likelihood
    unit = 1.0
    """What a phase of 1 stands for."""
    is_ordered: ClassVar[bool]
    """Whether there is a lowest level, which is then the wanted one."""
    hidden_levels: ClassVar[type[HiddenLevels]]

    @abstractmethod
    def values(self, phases: np.ndarray) -> np.ndarray:
        """Return what phases stand for that are not wrapped around the circle."""

    @abstractmethod
    def phases(self, values: np.ndarray) -> np.ndarray:
        """Return the inverse of :meth:`values`."""

    @abstractmethod
    def nearest(self, phases: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which of the reported ``levels`` is nearest to each phase, and how far below."""

    def reported(self, phases: np.ndarray) -> np.ndarray:
        """Return the :meth:`values` of reported levels."""
        return self.values(phases)

    def resolved(self, phases: np.ndarray) -> np.ndarray:
        """Return the :meth:`values` of phases that may be off by whole turns."""
        return self.values(phases)

    def gaps(self, min_gap: float | None, phases: np.ndarray) -> np.ndarray:
        """Return how far in phase a stated gap keeps every other peak from each of ``phases``."""
        return np.full(len(phases), (min_gap or 0.0) / self.unit)

    def may_lie_higher(self, level: Level) -> bool:
        """Return whether ``level`` could be the alias of an energy one period higher."""
        return False

    def may_lie_lower(self, level: Level) -> bool:
        """Return whether it could be that of an energy one period lower."""
        return False


class Circle(Axis):
    """A unitary's phases, in turns."""

    is_ordered = False
    hidden_levels = HiddenPhases

    def __init__(self, parts: list[SeriesData]) -> None:
        self.likelihood = Likelihood(Observations.of(parts[:1], parts[0].series.time_step))

    def values(self, phases: np.ndarray) -> np.ndarray:
        return phases

    def phases(self, values: np.ndarray) -> np.ndarray:
        return values

    def nearest(self, phases: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        around = np.concatenate([levels[-1:] - 1, levels, levels[:1] + 1])
        nearest = (np.searchsorted((around[1:] + around[:-1]) / 2, phases) - 1) % len(levels)
        return nearest, circular_offset(phases, levels[nearest])

    def reported(self, phases: np.ndarray) -> np.ndarray:
        return np.maximum(phases, 0.0)

    def resolved(self, phases: np.ndarray) -> np.ndarray:
        return phases % 1


class EnergyAxis(Axis):
    """The energies E = constant − unit·φ, so a higher phase is a lower energy."""

    is_ordered = True
    limits = (-math.inf, math.inf)
    """The energies between which all levels of the state lie, where aliases depend on them."""

    def __init__(self, scale: EnergyScale, likelihood: Likelihood) -> None:
        self.scale = scale
        self.likelihood = likelihood
        self.unit = period(likelihood.points.time_unit)

    @abstractmethod
    def window(self, weight: float) -> tuple[float, float]:
        """Return the energies, less the constant, between which a level of this weight can lie."""

    def fitted_to(self, spectrum: Spectrum, context: Context) -> EnergyAxis:
        """Return the axis on which to read the levels of ``spectrum``."""
        return self

    def least_energy(self, level: Level) -> float:
        """Return the lowest energy from which noise could have moved ``level``."""
        return float(self.values(np.array(level.phase))) - self._doubt(level)

    def _doubt(self, level: Level) -> float:
        return float(_MARGINS_OF_DOUBT * self.unit * level.margins.min())

    def values(self, phases: np.ndarray) -> np.ndarray:
        return self.scale.constant - self.unit * phases

    def phases(self, values: np.ndarray) -> np.ndarray:
        return (self.scale.constant - values) / self.unit

    def nearest(self, phases: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nearest = np.searchsorted(-(levels[1:] + levels[:-1]) / 2, -phases)
        return nearest, self.unit * (levels[nearest] - phases)


class Window(EnergyAxis):
    """The energies of one step, which are known up to its period and are read within one."""

    hidden_levels = HiddenLevels

    def __init__(self, data: Measurements, scale: EnergyScale) -> None:
        part = data.energy_parts[0]
        likelihood = Likelihood(Observations.of([part], part.series.time_step))
        super().__init__(data.in_stated_window(scale), likelihood)
        self._stated = None if self.scale is scale else data.context.statements.energy_range
        reach = scale.reach
        if reach is None:
            # A range is stated for a step that aliases. With none, the window is taken on trust.
            reach = math.inf if scale.may_alias or self._stated else self.unit / 2
        middle = scale.constant + scale.centre
        self.limits = (self._stated[0] if self._stated else middle - reach, middle + reach)

    def fitted_to(self, spectrum: Spectrum, context: Context) -> Window:
        """Return the window, begun early enough for a level that just misses the stated range.

        Noise or Trotter error can put a wanted level below the range, and so at the window's top.
        """
        if self._stated is None or not spectrum.has_level:
            return self
        low, high = self._stated
        levels = [level for level in spectrum.levels if not level.is_probable_only]
        energies = self.resolved(np.array([level.phase for level in levels]))
        slack = np.array([self._doubt(level) for level in levels]) + context.design.trotter.margin
        below = low + self.unit - energies
        # With no level in the range, the wanted one is the nearest that Trotter error allows.
        nearest = min(below.min(initial=np.inf), (energies - high).min(initial=np.inf))
        slack = np.maximum(slack, min(nearest, context.design.trotter.bound or 0.0))
        # A level that is nearer to the range's high end is read there.
        missed = below[(below <= slack) & (below < energies - high)]
        if not len(missed):
            return self
        begun = copy.copy(self)
        # The window begins midway between that level and the next one round the circle.
        earlier = (missed.max() + below[below > missed.max()].min(initial=self.unit)) / 2
        earlier = min(earlier, missed.max() + slack.max())
        begun.scale = replace(self.scale, centre=self.scale.centre - earlier)
        return begun

    def gaps(self, min_gap: float | None, phases: np.ndarray) -> np.ndarray:
        """Return the stated gap, or less where the spectrum's far end comes round the circle."""
        bottom, top = self.limits
        energies = self.values(phases)
        furthest = np.maximum(top - energies, energies - bottom)
        return np.clip(1 - furthest / self.unit, 0, super().gaps(min_gap, phases))

    def may_lie_higher(self, level: Level) -> bool:
        return _is_placed(level) and self.least_energy(level) + self.unit <= self.limits[1]

    def may_lie_lower(self, level: Level) -> bool:
        highest = self.least_energy(level) + 2 * self._doubt(level)
        return _is_placed(level) and highest - self.unit >= self.limits[0]

    def window(self, weight: float) -> tuple[float, float]:
        return self.scale.centre - self.unit / 2, self.scale.centre + self.unit / 2

    def resolved(self, phases: np.ndarray) -> np.ndarray:
        return self.scale.energies(phases, self.likelihood.points.time_unit)


class Line(EnergyAxis):
    """The energies at step zero. Several steps have different periods, and so leave no alias."""

    hidden_levels = HiddenAcrossSteps

    def __init__(
        self, parts: list[SeriesData], scale: EnergyScale, expansion: TrotterExpansion
    ) -> None:
        low = expansion.lowest - scale.constant
        high = expansion.highest - scale.constant
        mean = None if expansion.mean is None else expansion.mean - scale.constant
        # In this unit of time all energies lie within half of the circle, so none wraps around.
        unit = np.pi / (high - low + 2 * expansion.leeway(expansion.step))
        self._expansion = replace(expansion, lowest=low, highest=high, mean=mean)
        super().__init__(scale, Likelihood(Observations.of(parts, unit), self._expansion))

    def window(self, weight: float) -> tuple[float, float]:
        return self._expansion.window(weight)


def energy_axis(data: Measurements, scale: EnergyScale) -> EnergyAxis:
    """Return the axis that goes with the signal's model of Trotter error."""
    trotter = data.context.design.trotter
    if isinstance(trotter, TrotterExpansion):
        return Line(data.energy_parts, scale, trotter)
    return Window(data, scale)


def _is_placed(level: Level) -> bool:
    """Whether a level has a place on the circle at all, without which it has no aliases."""
    return bool(_MARGINS_OF_DOUBT * level.margins.min() < 1 / 2)
