"""A Hamiltonian's energies, of which the lowest are the wanted ones."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..compressed_sensing.recovery_options import RecoveryOptions
from ..compressed_sensing.search import GridSearch
from ..compressed_sensing.solver import SparseSolver
from ..data.measurements import Context, Measurements
from ..data.series import Series
from ..problem.energy_scale import EnergyScale
from . import intervals
from .analysis import as_analysed, fit_levels
from .axis import EnergyAxis, energy_axis
from .estimate import Estimate
from .fit.covariances import variances_of
from .fit.diagnostics import Diagnostic, Kind
from .fit.model import Model
from .fit.spectrum import Level, Spectrum
from .folding import end_of_search, is_folded_outside, with_aliases
from .intervals import POLICIES
from .reporting import (
    certain_levels,
    hidden_levels_of,
    least_weight,
    reaching,
    sought_weight,
    unreported_weight,
)
from .statement_checks import checked_report

# A level surely has a weight if it would with three standard errors less. A design choice.
_SURE_SIGMAS = -3
# Two levels are close within so many Fourier resolutions, where their main lobes overlap.
_CLOSE_RESOLUTIONS = 2


@dataclass(frozen=True, eq=False)
class EnergyEstimate(Estimate):
    """The energies, whose phases are not wrapped around the circle."""

    axis: EnergyAxis

    @cached_property
    def phases(self) -> np.ndarray:
        """Each level's phase in [0, 1) under the longest step."""
        phases = self.spectrum.fit.model.at_step(self.spectrum.likelihood.points, 0).phases
        return np.array([level.shares @ phases[level.members] for level in self.reported]) % 1 % 1

    @property
    def may_miss_a_level(self) -> bool:
        """Whether a level of weight ``min_overlap`` could lie among or below the wanted ones."""
        if self.hidden is None or self.policy.follows_up:
            return False
        # For the lowest energy at one step, lower_bound says what was ruled out.
        is_bounded = self.spectrum.likelihood.prior is None and self.context.num_levels == 1
        if is_bounded and not self.hidden.doubts_sharp_levels:
            return False
        return self.is_open_outside_peaks(self.hidden, self.reported[self.targets[-1]].phase)

    @property
    def lower_bound(self) -> float:
        """With 95% confidence, no level of the Hamiltonian of weight ``min_overlap`` is lower."""
        trotter = self.context.design.trotter
        if self.axis.scale.may_alias or trotter.bound is None:
            return -math.inf
        lowest = self.widenings.with_hidden(include_far=True)[0, 0]
        return float(lowest) - (trotter.bound - trotter.margin)

    def energies_at(self, series: Series) -> np.ndarray:
        """Return each fitted level's energy under the step of ``series``, less the constant."""
        model = self.spectrum.fit.model
        shifts = self.axis.unit * model.shifts @ self._mixture(series)
        return self.axis.resolved(model.phases) - self.axis.scale.constant - shifts

    def errors_at(self, series: Series) -> np.ndarray:
        """Return the standard errors of :meth:`energies_at`."""
        fit = self.spectrum.fit
        identity = np.eye(fit.model.size)
        rows = np.hstack([identity, 0 * identity, np.kron(identity, self._mixture(series))])
        covariance = self.spectrum.likelihood.covariance(fit)[: rows.shape[1], : rows.shape[1]]
        return self.axis.unit * np.sqrt(variances_of(rows, covariance))

    def _mixture(self, series: Series) -> np.ndarray:
        """Weights on the measured steps' shifts: the nearest one's, scaled to ``series``."""
        prior = self.spectrum.likelihood.prior
        if prior is None:
            return np.empty(0)
        ratios = series.trotter_step / prior.steps
        is_nearest = np.arange(len(ratios)) == np.argmin(np.abs(np.log(ratios)))
        return is_nearest * ratios**prior.expansion.order


def analyse_energies(
    data: Measurements, options: RecoveryOptions, solver: SparseSolver
) -> EnergyEstimate:
    """Return the energies that the data give."""
    search = GridSearch(data.energy_parts[0], options, solver)
    data = as_analysed(data, options)
    axis = energy_axis(data, data.context.energy or EnergyScale())
    spectrum = fit_levels(axis.likelihood, search, data.context)
    axis = axis.fitted_to(spectrum, data.context)
    estimate = checked_report(partial(_report, axis, search, spectrum), data.context)
    return with_aliases(estimate, axis)


def _report(
    axis: EnergyAxis, search: GridSearch, spectrum: Spectrum, context: Context
) -> EnergyEstimate:
    """Targets are the lowest level, the ``num_levels`` lowest of ``min_overlap``, and spares."""
    spectrum, model = _unwrapped(spectrum, axis)
    estimate = partial(EnergyEstimate, context, axis, search, spectrum)
    if not spectrum.has_level:
        return estimate(spectrum.levels, (0,), spectrum.diagnostics)
    policy = POLICIES[context.design.policy]
    certain = certain_levels(spectrum)
    weight = sought_weight(model, context)
    floor = least_weight(search.options, context)
    levels, diagnostics = reaching(floor, certain)
    wanted, spares, is_open_ended = _wanted_levels(levels, weight, context)
    spares = [each for each in spares if not is_folded_outside(axis, context, each)]
    sought = wanted + spares
    # Where the circuits were chosen for the targets, other levels are reported only if sure.
    planned = policy.follows_up or spectrum.likelihood.prior is not None
    if planned:
        sure = [each for each in levels if each in sought or spectrum.is_reportable(each, weight)]
        levels = sure or levels
    targets = sorted({0, *map(levels.index, sought)})
    low, high = _phase_range(axis, context)
    low = min(low, levels[-1].phase)
    last_wanted = low
    if not is_open_ended:
        last_wanted = end_of_search(axis, context, [levels[index] for index in targets])
        if policy.follows_up and (neighbour := _close_neighbour(spectrum, levels, weight)):
            last_wanted = min(last_wanted, neighbour.phase)

    for index in targets if planned else range(len(levels)):
        diagnostics += levels[index].diagnostics
    in_range = [each for each in spectrum.levels if each.phase >= last_wanted]
    left_out = [each for each in in_range if each not in levels and each.weight >= floor]
    # A level that is left out matters if it could be the lowest, or be one of those asked for.
    for level in left_out:
        if level.phase > levels[0].phase or level.may_reach(weight):
            alternatives = tuple(other for each in level.diagnostics for other in each.alternatives)
            diagnostics.append(Diagnostic(Kind.FAINT, (level.phase,), alternatives=alternatives))
    diagnostics += policy.diagnostics(spectrum)

    known = [level for level in certain if level not in left_out]
    examined = [level for level in levels if level in in_range or not planned]
    span = (last_wanted if planned else low, max(high, levels[0].phase))
    hidden = hidden_levels_of(spectrum, context, axis, model, known, examined, wanted, span)
    if planned:
        levels = _with_caution(spectrum, context, levels, sought)
    return estimate(tuple(levels), tuple(targets), tuple(diagnostics), hidden, len(spares))


def _wanted_levels(
    levels: list[Level], weight: float, context: Context
) -> tuple[list[Level], list[Level], bool]:
    """The lowest levels that may have ``weight``, spares, and whether one may lie above them all.

    A level just under ``min_overlap`` must not take a wanted one's place. Nor must a peak of two
    such levels, unless a gap is stated. So the spares go on until ``num_levels`` levels surely have
    the weight. One level alone is the lowest, whatever it weighs.
    """
    number = context.num_levels
    heavy = [level for level in levels if level.may_reach(weight)]
    if number == 1:
        return heavy[:1], [], False
    of_peak = 2 * weight if context.statements.min_gap is None else weight
    sure = [
        index
        for index, level in enumerate(heavy)
        if level.may_reach(of_peak if index else weight, _SURE_SIGMAS)
    ]
    if len(sure) >= number:
        return heavy[:number], heavy[number : sure[number - 1] + 1], False
    has_room = sum(level.weight for level in heavy) + weight <= 1
    return heavy[:number], heavy[number:], has_room or len(heavy) < number


def _close_neighbour(spectrum: Spectrum, levels: list[Level], weight: float) -> Level | None:
    """The next level of ``weight``, if the lowest is close to it and may have less.

    The two can then trade weight for distance: a fit gives the lowest too little, and puts it too
    far out. So the true one may hide anywhere between them.
    """
    lowest, *upper = levels
    if lowest.may_reach(weight, _SURE_SIGMAS):
        return None
    reach = _CLOSE_RESOLUTIONS * spectrum.likelihood.resolution(spectrum.fit.model)
    close = (each for each in upper if lowest.phase - each.phase < reach)
    return next((each for each in close if each.may_reach(weight)), None)


def _with_caution(
    spectrum: Spectrum, context: Context, levels: list[Level], sought: list[Level]
) -> list[Level]:
    """``levels``, with wider intervals for those that the circuits were not chosen for."""
    last = max(map(levels.index, sought), default=0)
    allowed = (context.precision or np.inf) * spectrum.likelihood.points.time_unit / (2 * np.pi)
    misfit = any(each.kind is Kind.MISFIT for each in spectrum.diagnostics)
    # A lowest level below min_overlap is no surer than an upper one, until its goals are met.
    trusted = sought if misfit or levels[0].margins.max() > allowed else [levels[0], *sought]
    unreported = unreported_weight(spectrum, context, levels)
    levels = [
        each if each in trusted else intervals.cautious(spectrum, each, unreported)
        for each in levels
    ]
    # An interval that holds a heavier level may be about that very level.
    upper = [each for each in levels[last + 1 :] if not any(map(each.holds_heavier, levels))]
    return levels[: last + 1] + upper


def _unwrapped(spectrum: Spectrum, axis: EnergyAxis) -> tuple[Spectrum, Model]:
    """The levels from the lowest energy up, and their model, with phases linear in energy."""
    model = spectrum.fit.model
    turns = np.round(axis.phases(axis.resolved(model.phases)) - model.phases)
    levels = (replace(each, phase=each.phase + turns[each.members[0]]) for each in spectrum.levels)
    ordered = tuple(sorted(levels, key=lambda level: -level.phase))
    return replace(spectrum, levels=ordered), replace(model, phases=model.phases + turns)


def _phase_range(axis: EnergyAxis, context: Context) -> tuple[float, float]:
    """The phases at step zero between which a level of weight ``min_overlap`` can lie."""
    lowest, highest = axis.window(context.min_overlap)
    if stated := context.statements.energy_range:
        # A single step's own energies may lie lower by their Trotter error.
        leeway = context.design.trotter.bound or 0.0
        lowest = max(lowest, stated[0] - axis.scale.constant - leeway)
    to_phase = axis.likelihood.points.time_unit / (2 * np.pi)
    return -highest * to_phase, -lowest * to_phase
