"""The analysis of a whole run: the paper's search, one fit of all the data, and what to report."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..data.measurements import Context, Measurements, SeriesData
from ..data.series import Series
from .estimate import Estimate
from .expectation_values import estimate_observables
from .fit.completeness import check_overlap
from .fit.diagnostics import Diagnostic, Kind
from .fit.likelihood import Likelihood, variances_of
from .fit.model import Model
from .fit.observations import Observations
from .fit.spectrum import SIGMAS_95, Level, Spectrum, fit_spectrum
from .hidden_levels import HiddenLevels
from .pair_terms import KnownLevels
from .recovery_options import RecoveryOptions
from .sparse.search import GridSolution, NoSolution, shift_problem, solve_on_grid
from .sparse.solver import SolverFailure, SparseSolver

# Below this weight a "level" is as likely to be a flaw of the model as part of the state.
_DEFAULT_MIN_WEIGHT = 1e-3


def analyse(measurements: Measurements, options: RecoveryOptions, solver: SparseSolver) -> Estimate:
    """Return the levels, intervals and observables that the data give.

    Raises:
        NoSolution: If the paper's answer is asked for and there is none.
    """
    context = measurements.context
    parts = measurements.energy_parts
    likelihood = _likelihood(parts, context)
    problem = shift_problem(*parts[0].by_quadrature(), parts[0].max_power, options)
    derived = options.noise_tolerance is None and options.holdout_tolerance is None
    seeds, diagnostics = np.empty(0), []
    try:
        grid = solve_on_grid(problem, solver, may_relax=derived)
    except NoSolution as reason:
        if not options.refine:
            raise
        # Without a tolerance to meet, a lack of seeds says nothing about the levels.
        if not derived or isinstance(reason.__cause__, SolverFailure):
            diagnostics.append(Diagnostic(Kind.NO_GRID_SOLUTION, reason=str(reason)))
    else:
        # Seeds only shorten the fit's own search, which finds any number of levels without them.
        seeds = grid.phases[:16]

    if options.refine:
        wanted = context.min_overlap if context.energy is None else None
        # Counts at arbitrary angles come from an experiment, so decay is expected of them too.
        noisy = context.noisy_device or parts[0].angles is not None
        spectrum = fit_spectrum(likelihood, seeds, noisy, context.guaranteed, wanted)
    else:
        context = replace(context, guaranteed=False, expansion=None)
        likelihood = _likelihood(parts[:1], context)
        spectrum = _papers_answer(likelihood, grid, parts[0].max_power, options.min_weight)
    if (floor := options.min_weight) is None:
        floor = min(_DEFAULT_MIN_WEIGHT, context.min_overlap / 2)
    spectrum = replace(spectrum, diagnostics=(*diagnostics, *spectrum.diagnostics))
    estimate = (_phases if context.energy is None else _energies)(spectrum, context, floor)
    if context.observables is None:
        return estimate
    joint, levels = measurements.joint_parts, known_levels(estimate)
    return replace(estimate, observables=estimate_observables(joint, levels, context.observables))


def known_levels(estimate: Estimate) -> KnownLevels:
    """Return the fitted levels as the analysis of observables needs them."""
    model, points = estimate.spectrum.fit.model, estimate.spectrum.likelihood.points
    return KnownLevels(
        energies_at=partial(_energies_at, estimate),
        errors_at=partial(_errors_at, estimate),
        weights=np.maximum(model.mean_weights, 1e-6),
        groups=[level.members for level in estimate.reported],
        decay=(model.decay or 0.0) / points.series[0].reps,
        noisy_device=estimate.context.noisy_device,
        longest_time=float(points.times.max() * points.time_unit),
        expansion=estimate.context.expansion,
        precision=estimate.context.precision,
        min_gap=estimate.context.statements.min_gap,
        targets=estimate.targets,
    )


def _energies_at(estimate: Estimate, series: Series) -> np.ndarray:
    """Each fitted level's energy under the step of ``series``, without the identity term."""
    model, scale = estimate.spectrum.fit.model, estimate.context.energy
    assert scale is not None
    shifts = estimate.unit * model.shifts @ _mixture(estimate, series)
    return estimate.in_units(model.phases) - scale.constant - shifts


def _errors_at(estimate: Estimate, series: Series) -> np.ndarray:
    """The standard errors of :func:`_energies_at`."""
    fit, identity = estimate.spectrum.fit, np.eye(estimate.spectrum.fit.model.size)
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
    expansion, scale = context.expansion, context.energy
    if expansion is None or scale is None:
        return Likelihood(Observations.of(parts[:1], parts[0].series.time_step))
    low, high = expansion.lowest - scale.constant, expansion.highest - scale.constant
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
    margins, model = np.full(2, 0.5 / size), Model.of(grid.phases, grid.weights)
    levels = tuple(
        Level(np.array([index]), np.ones(1), grid.phases[index], grid.weights[index], margins)
        for index in np.flatnonzero(grid.weights >= min_weight)
    )
    return Spectrum(likelihood, likelihood.evaluate(model), levels, has_level=False)


def _above(floor: float, levels: list[Level]) -> tuple[list[Level], list[Diagnostic]]:
    """The levels that reach ``min_weight``; or else the heaviest, with a diagnostic."""
    heaviest = max(levels, key=lambda level: level.weight)
    if heaviest.weight >= floor:
        return [level for level in levels if level.weight >= floor], []
    return [heaviest], [Diagnostic(Kind.NO_LEVEL, numbers={"min_weight": floor})]


def _certain(spectrum: Spectrum) -> list[Level]:
    certain = [level for level in spectrum.levels if not level.is_probable_only]
    return certain or list(spectrum.levels)


def _phases(spectrum: Spectrum, context: Context, floor: float) -> Estimate:
    """A unitary's levels. The target is the heaviest."""
    certain, diagnostics = _certain(spectrum), list(spectrum.diagnostics)
    levels = certain
    if spectrum.has_level:
        levels, filtered = _above(floor, certain)
        diagnostics += [*filtered, *(each for level in levels for each in level.diagnostics)]
        members = np.concatenate([level.members for level in certain])
        likelihood = spectrum.likelihood
        diagnostics += check_overlap(likelihood, spectrum.fit, members, context.min_overlap)

    def canonical(level: Level) -> Level:
        """A phase that cannot be told from 1 is reported as 0."""
        phase = level.phase % 1
        wraps = phase >= 1 or (spectrum.has_level and phase > 0.9 and phase + level.margins[1] >= 1)
        return replace(level, phase=phase - wraps)

    levels = sorted(map(canonical, levels), key=lambda level: level.phase)
    heaviest = int(np.argmax([level.weight for level in levels]))
    return Estimate(context, spectrum, tuple(levels), (heaviest,), tuple(diagnostics))


def _energies(spectrum: Spectrum, context: Context, floor: float) -> Estimate:
    """A Hamiltonian's levels. The targets are the lowest, and the lowest of ``min_overlap``."""
    spectrum, model = _unwrapped(spectrum, context)
    if not spectrum.has_level:
        return Estimate(context, spectrum, spectrum.levels, (0,), spectrum.diagnostics)
    likelihood, certain = spectrum.likelihood, _certain(spectrum)
    # Device errors scale all weights down alike.
    faded = context.noisy_device or model.decay is not None
    weight = context.min_overlap * (min(float(model.weights.sum()), 1.0) if faded else 1.0)
    levels, diagnostics = _above(floor, certain)
    wanted = [level for level in levels if level.may_reach(weight)][: context.num_levels]

    # Where the circuits were chosen for the targets, other levels must be vouched for.
    planned = context.guaranteed or context.expansion is not None
    if planned:
        vouched = [each for each in levels if each in wanted or spectrum.vouches_for(each, weight)]
        levels = vouched or levels
    targets = sorted({0, *map(levels.index, wanted)})
    low, high = _phase_range(likelihood, context)
    complete = len(wanted) == context.num_levels or context.num_levels == 1
    low = levels[targets[-1]].phase if complete else min(low, levels[-1].phase)

    for index in targets if planned else range(len(levels)):
        diagnostics += levels[index].diagnostics
    in_range = [each for each in spectrum.levels if each.phase >= low]
    left_out = [each for each in in_range if each not in levels and each.weight >= floor]
    # A level that is left out matters if it could be the lowest, or be one of those asked for.
    for level in left_out:
        if level.phase > levels[0].phase or level.may_reach(weight):
            alternatives = tuple(other for each in level.diagnostics for other in each.alternatives)
            diagnostics.append(Diagnostic(Kind.FAINT, (level.phase,), alternatives=alternatives))
    diagnostics += _about_the_answer(spectrum, context)

    known = [member for level in certain if level not in left_out for member in level.members]
    errors = {
        known.index(member): min(level.margins.min() / SIGMAS_95, likelihood.resolution(model))
        for level in levels
        if level in in_range
        for member in level.members
    }
    span, noisy = (low, max(high, levels[0].phase)), context.noisy_device
    centres = np.array(list(errors)), np.array(list(errors.values()))
    hidden = HiddenLevels(likelihood, model.select(known), weight, *centres, span, noisy)
    if planned:
        levels = _with_caution(spectrum, context, levels, wanted, faded)
    return Estimate(context, spectrum, tuple(levels), tuple(targets), tuple(diagnostics), hidden)


def _with_caution(
    spectrum: Spectrum, context: Context, levels: list[Level], wanted: list[Level], faded: bool
) -> list[Level]:
    """``levels``, with wider intervals for those that the circuits were not chosen for."""
    likelihood, last = spectrum.likelihood, max(map(levels.index, wanted), default=0)
    allowed = (context.precision or np.inf) * likelihood.points.time_unit / (2 * np.pi)
    misfit = any(each.kind is Kind.MISFIT for each in spectrum.diagnostics)
    # A lowest level below min_overlap is no surer than an upper one, until its goals are met.
    trusted = wanted if misfit or levels[0].margins.max() > allowed else [levels[0], *wanted]
    unreported = 0.0 if faded else max(1 - sum(level.weight for level in levels), 0)
    unreported += 3 * likelihood.weight_error
    levels = [each if each in trusted else spectrum.cautious(each, unreported) for each in levels]
    # An interval that holds a heavier level may be about that very level.
    upper = [each for each in levels[last + 1 :] if not any(map(each.holds_heavier, levels))]
    return levels[: last + 1] + upper


def _unwrapped(spectrum: Spectrum, context: Context) -> tuple[Spectrum, Model]:
    """The levels from the lowest energy up, and their model, with phases linear in energy."""
    assert context.energy is not None
    units, model = Estimate(context, spectrum, (), (), ()), spectrum.fit.model
    linear = (context.energy.constant - units.in_units(model.phases)) / units.unit
    turns = np.round(linear - model.phases)
    levels = (replace(each, phase=each.phase + turns[each.members[0]]) for each in spectrum.levels)
    ordered = tuple(sorted(levels, key=lambda level: -level.phase))
    return replace(spectrum, levels=ordered), replace(model, phases=model.phases + turns)


def _phase_range(likelihood: Likelihood, context: Context) -> tuple[float, float]:
    """The phases at step zero between which a level of weight ``min_overlap`` can lie."""
    assert context.energy is not None
    if prior := likelihood.prior:
        low, high = prior.expansion.window(context.min_overlap)
        return -high * prior.to_phase, -low * prior.to_phase
    middle = -context.energy.centre * likelihood.points.time_unit / (2 * np.pi)
    return middle - 0.5, middle + 0.5


def _about_the_answer(spectrum: Spectrum, context: Context) -> list[Diagnostic]:
    """The fit's diagnostics, less those that the intervals of a run with a precision allow for."""

    def is_allowed_for(diagnostic: Diagnostic) -> bool:
        # Levels too faint to fit leave a variance of at most half their total weight squared.
        missing = diagnostic.numbers.get("missing", -1) if diagnostic.kind is Kind.MISFIT else -1
        return diagnostic.kind is Kind.UNRESOLVED or missing >= np.sqrt(2 * spectrum.scatter)

    return [
        each for each in spectrum.diagnostics if not (context.guaranteed and is_allowed_for(each))
    ]
