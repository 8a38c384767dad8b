"""Where levels lie: on a circle of phases, in one step's window of energies, or on a line.

The fit works in phases throughout. An axis turns those into what the user reads, and goes with the
model of Trotter error: none for a circle, bounded for a window, and extrapolated for a line.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..data.measurements import Measurements, SeriesData
from ..evolution.trotter_models import TrotterExpansion
from ..problem.energy_scale import EnergyScale, period
from .fit.likelihood import Likelihood
from .fit.model import circular_offset
from .fit.observations import Observations
from .hidden_across_steps import HiddenAcrossSteps
from .hidden_levels import HiddenLevels, HiddenPhases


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

    def __init__(self, scale: EnergyScale, likelihood: Likelihood) -> None:
        self.scale = scale
        self.likelihood = likelihood
        self.unit = period(likelihood.points.time_unit)

    @abstractmethod
    def window(self, weight: float) -> tuple[float, float]:
        """Return the energies, less the constant, between which a level of this weight can lie."""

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

    def __init__(self, parts: list[SeriesData], scale: EnergyScale) -> None:
        super().__init__(scale, Likelihood(Observations.of(parts[:1], parts[0].series.time_step)))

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
    return Window(data.energy_parts, data.in_stated_window(scale))
