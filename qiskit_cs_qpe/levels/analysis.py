"""The analysis of a whole run: the paper's search for a start, and one fit of all the data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..compressed_sensing.paper import SolverFailure
from ..compressed_sensing.recovery_options import RecoveryOptions
from ..compressed_sensing.search import GridSearch, GridSolution, NoSolution
from ..data.design import SHARP
from ..data.measurements import Context, Measurements
from .fit.diagnostics import Diagnostic, Kind
from .fit.likelihood import Likelihood
from .fit.model import Model
from .fit.spectrum import Level, Spectrum
from .intervals import POLICIES
from .sharp_levels import fit_spectrum

# The search's heaviest phases start the fit, which finds any number of further levels by itself.
_MOST_SEEDS = 16


def as_analysed(data: Measurements, options: RecoveryOptions) -> Measurements:
    """Return ``data``, or for the paper's answer the same as one step's, at a fixed depth."""
    if options.refine:
        return data
    design = data.context.design
    return data.with_context(
        design=replace(design, policy=SHARP, trotter=design.trotter.at_one_step())
    )


def fit_levels(likelihood: Likelihood, search: GridSearch, context: Context) -> Spectrum:
    """Return the levels of the paper's search, refined unless its options say otherwise.

    Args:
        likelihood: All the data.
        search: That of the longest step's data.
        context: Says what noise to expect, and how intervals are made.

    Raises:
        NoSolution: If the paper's answer is asked for and there is none.
    """
    if not search.options.refine:
        return _papers_answer(likelihood, search.solution, search.options.min_weight)
    seeds = np.empty(0)
    diagnostics = []
    try:
        seeds = search.solution.levels()[0][:_MOST_SEEDS]
    except NoSolution as reason:
        # Without a tolerance to meet, a lack of seeds says nothing about the levels.
        if not search.is_derived or isinstance(reason.__cause__, SolverFailure):
            diagnostics.append(Diagnostic(Kind.NO_GRID_SOLUTION, reason=str(reason)))
    # Counts at arbitrary angles come from an experiment, so decay is expected of them too.
    is_noisy = context.design.device.is_noisy or search.part.angles is not None
    policy = POLICIES[context.design.policy]
    # Only this package's own runs have a design or several Trotter steps.
    is_from_elsewhere = not context.design.series and not likelihood.prior
    precision = 0.0
    if likelihood.prior and policy.follows_up:
        precision = (context.precision or 0.0) * likelihood.prior.to_phase
    spectrum = fit_spectrum(likelihood, seeds, is_noisy, policy, is_from_elsewhere, precision)
    return replace(spectrum, diagnostics=(*diagnostics, *spectrum.diagnostics))


def _papers_answer(
    likelihood: Likelihood, grid: GridSolution, min_weight: float | None
) -> Spectrum:
    phases, weights = grid.levels()
    if min_weight is None:
        min_weight = min(grid.tolerance, weights[0])
    if weights[0] < min_weight:
        raise NoSolution(
            f"No level reaches min_weight={min_weight:g}; the dominant one has "
            f"{weights[0]:.3g}. Lower min_weight."
        )
    # The paper gives no error bar; half a grid spacing is what its analysis supports.
    margins = np.full(2, 0.5 / len(grid.weights))
    model = Model.of(phases, weights)
    levels = tuple(
        Level(np.array([index]), np.ones(1), phases[index], weights[index], margins)
        for index in np.flatnonzero(weights >= min_weight)
    )
    return Spectrum(likelihood, likelihood.evaluate(model), levels, has_level=False)
