"""From all series' data to levels in the user's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.measurements import Measurements
from ..evolution.energy import period
from .options import RecoveryOptions
from .series_fit import SeriesFit, fit_series
from .sparse.solver import SparseSolver
from .spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Estimate:
    """The reported levels, ascending: phases for a unitary, and energies for a Hamiltonian."""

    fits: tuple[SeriesFit, ...]
    levels: np.ndarray
    weights: np.ndarray
    intervals: np.ndarray
    phases: np.ndarray
    """Each level's phase in [0, 1)."""
    target: int
    """The level that ``precision`` is about."""

    @property
    def half_width(self) -> float:
        """The longer arm of the target's interval."""
        return float(np.abs(self.intervals[self.target] - self.levels[self.target]).max())


def estimate_levels(
    measurements: Measurements, options: RecoveryOptions, solver: SparseSolver
) -> Estimate:
    """Fit each series, and give its levels in the user's units."""
    scale = measurements.context.energy
    fit = fit_series(measurements.parts[0], measurements.context, options, solver)
    spectrum, time_step = fit.spectrum, fit.data.series.time_step
    phases, intervals = _canonical_phases(spectrum)
    levels = phases
    if scale is not None:
        levels = scale.energies(spectrum.phases, time_step)
        margins = spectrum.margins[:, ::-1] * period(time_step) + scale.margin
        intervals = levels[:, None] + margins * [-1, 1]
    order = np.argsort(levels, kind="stable")
    target = int(np.argmax(order == fit.target))
    weights = spectrum.weights[order]
    return Estimate((fit,), levels[order], weights, intervals[order], phases[order], target)


def _canonical_phases(spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """Phases in [0, 1) with intervals. One that cannot be told from 1 is reported as 0."""
    phases = spectrum.phases % 1
    intervals = phases[:, None] + spectrum.margins * [-1, 1]
    wrapped = phases >= 1
    if spectrum.covariance.size:
        wrapped |= (intervals[:, 1] >= 1) & (phases > 0.9)
    return np.where(wrapped, 0.0, phases), intervals - wrapped[:, None]
