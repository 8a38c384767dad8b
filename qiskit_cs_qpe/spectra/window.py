"""The range of energies into which a signal's aliases are resolved, and what may lie outside it.

A signal at the times nτ fixes an energy only up to the period P = 2π/τ. If the state's RMS distance
from the window's centre is s, then by Chebyshev's inequality the levels at a distance x or more
hold at most s²/x² of the weight. That bounds both what folds in and what is left out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..data.measurements import Context
from ..problem.energy_scale import EnergyScale, period
from ..problem.lineshape import Lineshape

# A period holds at least so many broadenings, so that a line has died down before its next image.
BROADENINGS_PER_PERIOD = 10
# Planning takes the curve to end so many of its standard deviations from its mean, where a Gaussian
# has fallen to 1%. Aliases matter only where there is a curve that they may be part of.
_CURVE_SIGMAS = 3


@dataclass(frozen=True)
class Window:
    """One period of energies, which lack the identity term."""

    centre: float
    period: float
    spread: float | None = 0.0
    """A bound on s. It is 0 if no level lies outside, and ``None`` if nothing is known."""

    @classmethod
    def of(cls, context: Context, scale: EnergyScale, time_step: float) -> Window:
        """Return the window of one series.

        Args:
            context: What the signal keeps of its run.
            scale: The signal's own window, or the one that the user stated.
            time_step: That of the series.
        """
        width = period(time_step)
        trotter = context.design.trotter
        if context.design.moments is not None:
            centre, spread = context.design.moments
            return cls(centre, width, spread)
        # A run that measures its Trotter error takes steps that alias, and knows the range.
        reach = min((trotter.highest - trotter.lowest) / 2, scale.reach or math.inf)
        if 2 * reach <= width:
            return cls(scale.centre, width)
        if trotter.mean is not None:
            return cls(trotter.mean - scale.constant, width, trotter.spread)
        may_alias = scale.may_alias or math.isfinite(reach)
        return cls(scale.centre, width, None if may_alias else 0.0)

    @property
    def weight_outside(self) -> float:
        """The most weight that the spread allows outside the window."""
        return float(self._weight_beyond(np.zeros(1))[0])

    def energies(self, size: int) -> np.ndarray:
        """Return an even grid from the lower edge on."""
        return self.centre + self.period * (np.arange(size) / size - 0.5)

    def folded_in(self, energies: np.ndarray, line: Lineshape) -> np.ndarray:
        """Return the most that the images of levels outside can add, in a line's heights."""
        return self._weight_beyond(self.period - np.abs(energies - self.centre) - line.broadening)

    def left_out(self, energies: np.ndarray, line: Lineshape) -> np.ndarray:
        """Return the most that those levels add to the true curve, in the same units."""
        distances = np.abs(energies - self.centre)
        tails = line.relative(np.maximum(self.period / 2 - distances, 0))
        return tails * self._weight_beyond(distances - line.broadening)

    def across_edge(self, energies: np.ndarray, line: Lineshape) -> np.ndarray:
        """Return how much a line at one edge changes the curve if it lies at the other."""
        offsets = energies - self.centre
        half = self.period / 2
        inward = np.maximum(np.abs(np.abs(offsets) - half) - line.broadening, 0)
        return line.relative(inward) - line.relative(np.abs(offsets) + half + line.broadening)

    def _weight_beyond(self, distances: np.ndarray) -> np.ndarray:
        return np.minimum((self.spread or 0) / np.maximum(distances, self.period / 2), 1) ** 2


def expected_aliases(spread: float, line: Lineshape, time_step: float) -> float:
    """Return what aliases should add to the band of a state of this ``spread``.

    Args:
        spread: The state's standard deviation in energy.
        line: The line shape, in whose heights the result is.
        time_step: The time between two values of the signal.
    """
    end = _CURVE_SIGMAS * math.hypot(spread, line.broadening)
    return float(Window(0, period(time_step), spread).folded_in(np.array(end), line))


def period_for(spread: float, line: Lineshape, aliases: float) -> float:
    """Return the period at which :func:`expected_aliases` is at most ``aliases``.

    Args:
        spread: The state's standard deviation in energy.
        line: The line shape.
        aliases: What they may add to the band, in a line's heights.
    """
    end = _CURVE_SIGMAS * math.hypot(spread, line.broadening)
    distance = spread / math.sqrt(aliases)
    return max(end + line.broadening + distance, BROADENINGS_PER_PERIOD * line.broadening)
