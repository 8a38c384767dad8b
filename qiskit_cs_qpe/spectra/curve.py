"""The curve that is reported, with a band that spans every reading of the data."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..common.statistics import SIGMAS_95
from ..problem.lineshape import Lineshape
from .estimate import SpectralEstimate
from .fading import Fading, fading_of

# The default grid leaves out this much weight at each end, and has so many points per broadening.
_LEFT_OUT = 5e-4
_GRID_DENSITY = 8
# Powers past the line's window still show the fading. Up to this many add under a second.
_POWERS_FOR_FADING = 2048


@dataclass(frozen=True, eq=False)
class Curve:
    """A spectral function in units of one line's height. Energies lack the identity term.

    Attributes:
        line: The line shape that was asked for, which may be wider than the estimate's.
        estimate: The reading of the data that gives the values.
        rival: Another, which differs in how much of the fading it puts down to noise.
        fading: The loss by which they differ.
    """

    line: Lineshape
    estimate: SpectralEstimate
    rival: SpectralEstimate | None = None
    fading: Fading | None = None

    @classmethod
    def of(cls, estimate: SpectralEstimate, line: Lineshape) -> Curve:
        """Return the curve of ``estimate``, with a rival if nothing has measured its decay."""
        steps = estimate.steps
        is_planned = estimate.context.lineshape is not None
        if estimate.context.design.device.decay or steps.check is not None:
            return cls(line, estimate)
        if is_planned and not estimate.decay.overhead:
            return cls(line, estimate)
        top = max(int(estimate.samples.powers.max(initial=0)), _POWERS_FOR_FADING)
        fading = fading_of(steps.main, top)
        if fading is None:
            return cls(line, estimate)
        undone = replace(estimate, steps=replace(steps, main=fading.samples), decay=fading.decay)
        if fading.is_decay_sure:
            return cls(line, undone, estimate, fading)
        return cls(line, estimate, undone, fading)

    @property
    def disagreement(self) -> float:
        """The most by which the two readings of the data differ."""
        if self.rival is None:
            return 0.0
        other = self.rival
        moved = np.interp(self.estimate.table, other.table, other.periodic_curve)
        return float(np.abs(self.estimate.periodic_curve - moved).max())

    def default_energies(self) -> np.ndarray:
        """Return an even grid over all the weight."""
        table = self.estimate.table
        ends = np.searchsorted(np.cumsum(self.estimate.weights), [_LEFT_OUT, 1 - _LEFT_OUT])
        low, high = table[ends.clip(max=len(table) - 1)]
        spacing = self.line.broadening / _GRID_DENSITY
        return np.arange(low - self.line.reach, high + self.line.reach + spacing, spacing)

    def at(self, energies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the curve at ``energies``, and its band in shape (k, 2)."""
        values, band = self._of(self.estimate, energies)
        if self.rival is not None:
            other = self._of(self.rival, energies)[1]
            band = np.column_stack([np.minimum(band, other)[:, 0], np.maximum(band, other)[:, 1]])
        return values, np.clip(band, 0, 1 + self._area_error)

    def _of(self, estimate: SpectralEstimate, energies: np.ndarray) -> tuple[np.ndarray, ...]:
        if estimate.line == self.line:
            return estimate.at(energies)
        return _widened(estimate, self.line, energies, self._area_error)

    @property
    def _area_error(self) -> float:
        """The share by which the total weight may be off, where heralds have measured it."""
        return SIGMAS_95 * self.estimate.steps.heralds.error + self.estimate.leak


def _widened(
    estimate: SpectralEstimate, line: Lineshape, energies: np.ndarray, area_error: float
) -> tuple[np.ndarray, np.ndarray]:
    """The curve and its band for a line so wide that its periodic images overlap.

    The estimate's finer curve shows how much weight may be misplaced. That changes the wide curve
    by at most the range of the line's values over the window.
    """
    window = estimate.window
    values = np.zeros(len(energies))
    for place in np.flatnonzero(estimate.weights):
        values += estimate.weights[place] * line.relative(energies - estimate.table[place])
    distances = np.abs(energies - window.centre)
    nearest = line.relative(np.maximum(distances - window.period / 2, 0))
    ranges = nearest - line.relative(distances + window.period / 2)
    between_bands = window.period * estimate.line.height * estimate.mean_half_width
    misplaced = min(between_bands / 2 + estimate.edge_weight, 1)
    # A line that is flat over the window still leaves the rounding of the weights.
    arms = misplaced * ranges + area_error * values + window.weight_outside + 1e-12
    return values, np.column_stack([values - arms, values + arms])
