"""The levels of one series, as phases or as energies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.measurements import Context
from ..evolution.energy import EnergyScale, period
from .estimate import Estimate
from .ground import GroundCheck, Sighting
from .series_fit import SIGMAS_95, SeriesFit
from .spectrum import Spectrum


def phases_of_unitary(fit: SeriesFit) -> Estimate:
    """The target is the heaviest level."""
    phases, intervals = _canonical_phases(fit.spectrum)
    order = np.argsort(phases, kind="stable")
    levels, weights, target = phases[order], fit.spectrum.weights[order], order == fit.target
    return Estimate((fit,), levels, weights, intervals[order], levels, int(np.argmax(target)))


def energies_of_step(
    fits: tuple[SeriesFit, ...], index: int, scale: EnergyScale, context: Context
) -> Estimate:
    """The energies of series ``index``, with the bound on its Trotter error if that counts."""
    fit = fits[index]
    spectrum, time_step = fit.spectrum, fit.data.series.time_step
    energies = scale.energies(spectrum.phases, time_step)
    order = np.argsort(energies, kind="stable")
    levels, margins = energies[order], spectrum.margins[order, ::-1] * period(time_step)
    intervals = levels[:, None] + (margins + scale.margin) * [-1, 1]
    phases = _canonical_phases(spectrum)[0][order]
    estimate = Estimate(fits, levels, spectrum.weights[order], intervals, phases, 0, index, scale)
    if not fit.has_level:
        return estimate
    phase = float(spectrum.phases[order[0]])
    ground = GroundCheck(
        Sighting(fit, phase),
        others=(),
        error=margins[0, 0] / SIGMAS_95,
        min_overlap=context.min_overlap,
        span=levels[0] - (scale.constant + scale.centre - period(time_step) / 2),
        accounted=np.array([fit.nearest(each) for each in spectrum.phases[order[1:]]], dtype=int),
        noisy_device=context.noisy_device,
    )
    faint = scale.energies(np.array(fit.faint_phases), time_step)
    return replace(
        estimate,
        ground=ground,
        weight_error=fit.weight_error(fit.nearest(phase)),
        faint=tuple(faint[faint < levels[0]].tolist()),
    )


def _canonical_phases(spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """Phases in [0, 1) with intervals. One that cannot be told from 1 is reported as 0."""
    phases = spectrum.phases % 1
    intervals = phases[:, None] + spectrum.margins * [-1, 1]
    wrapped = phases >= 1
    if spectrum.covariance.size:
        wrapped |= (intervals[:, 1] >= 1) & (phases > 0.9)
    return np.where(wrapped, 0.0, phases), intervals - wrapped[:, None]
