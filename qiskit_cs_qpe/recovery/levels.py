"""The analysis of a whole run: each series' recovery, and the levels that they show together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.measurements import Measurements, SeriesData
from .estimate import Estimate
from .observables import estimate_observables
from .one_step import energies_of_step, phases_of_unitary
from .recovery_options import RecoveryOptions
from .series_fit import SeriesFit, fit_series
from .several_steps import energies_at_step_zero
from .sparse.solver import SparseSolver


def estimate_levels(
    measurements: Measurements,
    options: RecoveryOptions,
    solver: SparseSolver,
    earlier: Sequence[SeriesFit] = (),
) -> Estimate:
    """Fit each series, and give the levels in the user's units.

    A fit in ``earlier``, made with the same options, is kept if its series has no new data.
    """
    context, scale = measurements.context, measurements.context.energy
    fits = tuple(
        next((fit for fit in earlier if _same(fit.data, data)), None)
        or fit_series(data, context, options, solver)
        for data in measurements.parts
        if data.series.setting is None
    )
    if scale is None:
        return phases_of_unitary(fits[0])
    if context.law is None:
        estimate = energies_of_step(fits, 0, scale, context)
    else:
        estimate = energies_at_step_zero(fits, scale, context.law, context)
    if context.observables is not None:
        joint = [data for data in measurements.parts if data.series.setting is not None]
        found = estimate_observables(joint, estimate, context.observables, context.noisy_device)
        estimate = replace(estimate, observables=found)
    return estimate.down_to_floor() if context.guaranteed and options.refine else estimate


def _same(first: SeriesData, second: SeriesData) -> bool:
    old, new = np.asarray(first.precisions), np.asarray(second.precisions)
    return first.series == second.series and np.array_equal(old, new)
