"""The analysis of a whole run: the paper's search for a start, and one fit of all the data."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..data.measurements import Context, Measurements, SeriesData
from ..data.noise import NoiseModel
from ..data.series import Series
from .estimate import Estimate
from .expectation_values import estimate_observables
from .fit.covariances import variances_of
from .fit.diagnostics import Diagnostic, Kind
from .fit.levels import fit_spectrum
from .fit.likelihood import Likelihood
from .fit.model import Model
from .fit.observations import Observations
from .fit.spectrum import Level, Spectrum
from .pair_terms import KnownLevels
from .recovery_options import RecoveryOptions
from .reporting import report_energies, report_phases
from .sparse.search import GridSolution, NoSolution, shift_problem, solve_on_grid
from .sparse.solver import SolverFailure, SparseSolver
from .statement_checks import checked_report, with_stated_window

# Below this weight a "level" is as likely to be a flaw of the model as part of the state.
_DEFAULT_MIN_WEIGHT = 1e-3
# The search's heaviest phases start the fit, which finds any number of further levels by itself.
_MOST_SEEDS = 16


def analyse(measurements: Measurements, options: RecoveryOptions, solver: SparseSolver) -> Estimate:
    """Return the levels, intervals and observables that the data give.

    Args:
        measurements: All rounds so far, with what the user has stated.
        options: The parameters of the paper's search, and whether a fit follows it.
        solver: Solves that search's ℓ1 problems.

    Raises:
        NoSolution: If the paper's answer is asked for and there is none.
    """
    context = with_stated_window(measurements)
    parts = measurements.energy_parts
    likelihood = _likelihood(parts, context)
    problem = shift_problem(*parts[0].by_quadrature(), parts[0].max_power, options)
    derived = options.noise_tolerance is None and options.holdout_tolerance is None
    seeds = np.empty(0)
    diagnostics = []
    try:
        grid = solve_on_grid(problem, solver, may_relax=derived)
    except NoSolution as reason:
        if not options.refine:
            raise
        # Without a tolerance to meet, a lack of seeds says nothing about the levels.
        if not derived or isinstance(reason.__cause__, SolverFailure):
            diagnostics.append(Diagnostic(Kind.NO_GRID_SOLUTION, reason=str(reason)))
    else:
        seeds = grid.phases[:_MOST_SEEDS]

    if options.refine:
        # Counts at arbitrary angles come from an experiment, so decay is expected of them too.
        noise = context.noise if parts[0].angles is None else NoiseModel(is_reported=True)
        spectrum = fit_spectrum(likelihood, seeds, noise, context.guaranteed)
    else:
        context = replace(context, guaranteed=False, expansion=None)
        likelihood = _likelihood(parts[:1], context)
        spectrum = _papers_answer(likelihood, grid, parts[0].max_power, options.min_weight)
    if (floor := options.min_weight) is None:
        floor = min(_DEFAULT_MIN_WEIGHT, context.min_overlap / 2)
    spectrum = replace(spectrum, diagnostics=(*diagnostics, *spectrum.diagnostics))
    report = report_phases if context.energy is None else report_energies
    estimate = checked_report(partial(report, spectrum, min_weight=floor), context)
    if context.observables is None:
        return estimate
    joint = measurements.joint_parts
    levels = known_levels(estimate)
    return replace(estimate, observables=estimate_observables(joint, levels, context.observables))


def known_levels(estimate: Estimate) -> KnownLevels:
    """Return the fitted levels as the analysis of observables needs them."""
    model = estimate.spectrum.fit.model
    points = estimate.spectrum.likelihood.points
    return KnownLevels(
        energies_at=partial(_energies_at, estimate),
        errors_at=partial(_errors_at, estimate),
        weights=np.maximum(model.mean_weights, 1e-6),
        groups=[level.members for level in estimate.reported],
        decay=(model.decay or 0.0) / points.series[0].reps,
        noise=estimate.context.noise,
        longest_time=float(points.times.max() * points.time_unit),
        expansion=estimate.context.expansion,
        precision=estimate.context.precision,
        min_gap=estimate.context.statements.min_gap,
        targets=estimate.targets,
    )


def _energies_at(estimate: Estimate, series: Series) -> np.ndarray:
    """Each fitted level's energy under the step of ``series``, without the identity term."""
    model = estimate.spectrum.fit.model
    scale = estimate.context.energy
    assert scale is not None
    shifts = estimate.unit * model.shifts @ _mixture(estimate, series)
    return estimate.in_units(model.phases) - scale.constant - shifts


def _errors_at(estimate: Estimate, series: Series) -> np.ndarray:
    """The standard errors of :func:`_energies_at`."""
    fit = estimate.spectrum.fit
    identity = np.eye(estimate.spectrum.fit.model.size)
    rows = np.hstack([identity, 0 * identity, np.kron(identity, _mixture(estimate, series))])
    covariance = estimate.spectrum.likelihood.covariance(fit)[: rows.shape[1], : rows.shape[1]]
    return estimate.unit * np.sqrt(variances_of(rows, covariance))


def _mixture(estimate: Estimate, series: Series) -> np.ndarray:
    """Weights on the measured steps' shifts: the nearest one's, scaled to ``series``."""
    prior = estimate.spectrum.likelihood.prior
    if prior is None:
        return np.empty(0)
    ratios = series.trotter_step / prior.steps
    is_nearest = np.arange(len(ratios)) == np.argmin(np.abs(np.log(ratios)))
    return is_nearest * ratios**prior.expansion.order


def _likelihood(parts: list[SeriesData], context: Context) -> Likelihood:
    expansion = context.expansion
    scale = context.energy
    if expansion is None or scale is None:
        return Likelihood(Observations.of(parts[:1], parts[0].series.time_step))
    low = expansion.lowest - scale.constant
    high = expansion.highest - scale.constant
    mean = None if expansion.mean is None else expansion.mean - scale.constant
    # In this unit of time all energies lie within half of the circle, so none wraps around.
    unit = np.pi / (high - low + 2 * expansion.leeway(expansion.step))
    centred = replace(expansion, lowest=low, highest=high, mean=mean)
    return Likelihood(Observations.of(parts, unit), centred)


def _papers_answer(
    likelihood: Likelihood, grid: GridSolution, size: int, min_weight: float | None
) -> Spectrum:
    if min_weight is None:
        min_weight = min(grid.tolerance, grid.weights[0])
    if grid.weights[0] < min_weight:
        raise NoSolution(
            f"No level reaches min_weight={min_weight:g}; the dominant one has "
            f"{grid.weights[0]:.3g}. Lower min_weight."
        )
    # The paper gives no error bar; half a grid spacing is what its analysis supports.
    margins = np.full(2, 0.5 / size)
    model = Model.of(grid.phases, grid.weights)
    levels = tuple(
        Level(np.array([index]), np.ones(1), grid.phases[index], grid.weights[index], margins)
        for index in np.flatnonzero(grid.weights >= min_weight)
    )
    return Spectrum(likelihood, likelihood.evaluate(model), levels, has_level=False)
